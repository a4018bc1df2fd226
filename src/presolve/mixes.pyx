# cython: boundscheck=True, cdivision=False
"""Find the rows that mix a pool's quality from those of its inlets."""

from psolp._core.flows cimport Flows
from psolp._core.reduction cimport Reduction


def mixes(Reduction r not None):
    """For each among the new rows: the quality, and the share, the constant and the terms of each inlet.

    The quality is the sum of `flow * (constant + terms)` over the inlets, divided by that of `flow * share`.
    """
    cdef Flows flows = Flows(r)
    cdef list products, signed_products, found = []
    cdef dict terms, rest
    cdef double sign
    for row in sorted(r.new_rows()):
        terms = r.rows[row]
        if r.row_lower[row] != r.constant[row] or not r.is_equation(row):
            continue
        products = [k for k in terms if <Py_ssize_t> k >= r.size]
        if not products or any([(<tuple> r.nodes[k])[0] != "mul" for k in products]):
            continue
        for sign in 1.0, -1.0:
            signed_products = [k for k in products if sign * <double> terms[k] > 0]
            if len(signed_products) != 1:  # The pool's product is the only one with its sign.
                continue
            pool, rest = signed_products[0], None
            first, second = <tuple> (<tuple> r.nodes[pool])[1]
            for quality, flow in (first, second), (second, first):
                if <Py_ssize_t> quality >= r.size or r.pinned[quality]:
                    continue
                if (<Py_ssize_t> flow < r.size and not flows.sums(flow)) or not can_rest(r, flows, quality, flow):
                    continue
                rest = rest or {k: -weight / terms[pool] for k, weight in terms.items() if k != pool}
                if inlets := inlets_of(r, flows, flow, rest):
                    found.append((quality, inlets))
    return found


cdef bint can_rest(Reduction r, Flows flows, quality, flow) except -1:
    """Whether the pool is never empty, or its quality then has no effect."""
    return r.range_of(flow)[0] > 0 or flows.is_idle(quality, flow)


cdef list inlets_of(Reduction r, Flows flows, flow, dict rest):
    cdef dict shares, constants, inlets
    shares, offset = r.graph.terms(flow)
    if offset or max(shares) >= r.size:
        return None
    constants = {k: weight for k, weight in rest.items() if <Py_ssize_t> k < r.size}
    cdef list products = [k for k in rest if <Py_ssize_t> k >= r.size]
    cdef set wanted = set(constants)
    for node in products:
        wanted.update((<tuple> r.nodes[node])[1])
    shares = flows.traced(shares, wanted)
    constants = flows.traced(constants, set(shares))
    if any([k not in shares for k in constants]) or any([share <= 0 or r.lower[k] < 0 for k, share in shares.items()]):
        return None
    inlets = {k: (share, constants.get(k, 0.0), {}) for k, share in shares.items()}
    for node in products:
        inlet, quality = <tuple> (<tuple> r.nodes[node])[1]
        if inlet not in shares:
            inlet, quality = quality, inlet
        if inlet not in shares:
            return None
        inlets[inlet][2][quality] = rest[node]
    return list(inlets.values())
