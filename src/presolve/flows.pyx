# cython: boundscheck=True
"""The flows of a process model, read from its balances: which flows add up to which, and which stop together."""

cimport cython

from psolp._core.reduction cimport Reduction

cdef enum:
    MOST_FOLLOWED = 150  # So many flows are followed from one that stops, which keeps presolve linear in the size.
    DEPTH = 2  # A flow is traced back through at most so many balances.


cdef dict shares_in(dict terms, list inlets, list outlets):
    """The sum of the outlets as a sum of the inlets. None unless the outlets all have the same weight."""
    return {k: -terms[k] / terms[outlets[0]] for k in inlets} if len({terms[k] for k in outlets}) == 1 else None


@cython.final
cdef class Flows:
    """A balance is a row of terms that are never negative, with a side of 0. It has inlets, and outlets."""

    def __init__(self, Reduction r not None):
        """Each row is read when it is first needed, since a rule mostly asks about few flows."""
        self.r, self.balances, self.fed, self.summed, self.stopped = r, {}, {}, {}, {}

    cdef list balances_of(self, row):
        cdef Reduction r = self.r
        cdef dict terms
        cdef bint low, high, is_linear = True
        cdef double weight
        cdef list plus, minus, found = self.balances.get(row)
        if found is not None:
            return found
        found = self.balances[row] = []
        low, high = r.row_lower[row] == r.constant[row], r.row_upper[row] == r.constant[row]
        if not (low or high) or row in r.faint:
            return found
        terms, plus, minus = r.rows[row], [], []
        for k, weight in terms.items():
            is_linear &= <Py_ssize_t> k < r.size
            if (len(terms) > 2 and not is_linear) or r.range_of(k)[0] < 0:
                return found
            if weight:
                (plus if weight > 0 else minus).append(k)
        if low:
            found.append((plus, minus, shares_in(terms, plus, minus) if high and is_linear else None))
        if high:
            found.append((minus, plus, shares_in(terms, minus, plus) if low and is_linear else None))
        return found

    cpdef list feeds(self, inlet):
        """The balances of which it is an inlet. If all their inlets stop, their outlets do."""
        cdef list found = self.fed.get(inlet)
        if found is None:
            found = self.fed[inlet] = []
            for row in sorted(self.r.uses.get(inlet, ())):
                found.extend([balance for balance in self.balances_of(row) if inlet in balance[0]])
        return found

    cdef list sums(self, flow):
        """The ways to write a flow, or the sum of a frozen set of flows, as a sum of others."""
        cdef list found = self.summed.get(flow)
        if found is None:
            found, wanted = self.summed.setdefault(flow, []), flow if type(flow) is frozenset else {flow}
            for row in sorted(self.r.uses.get(min(wanted), ())):
                for _, outlets, shares in self.balances_of(row):
                    if shares is not None and len(outlets) == len(wanted) and wanted.issuperset(outlets):
                        found.append(shares)
        return found

    cpdef bint stop_with(self, flow, nodes) except -1:
        """Whether each of these nodes is 0 wherever the flow is."""
        if flow not in self.stopped:
            self.stopped[flow] = self.follow(flow)
        for node in nodes:
            if not self.is_zero(node, self.stopped[flow]):
                return False
        return True

    cpdef bint is_idle(self, quality, flow) except -1:
        """Whether a variable has no effect wherever the flow is 0, as an empty pool's quality has none."""
        cdef Reduction r = self.r
        cdef list factors = []
        if r.uses.get(quality) or r.integer[quality] or r.pinned[quality]:
            return False
        for node in r.live_parents(quality):
            op, arguments = (<tuple> r.nodes[node])[0], (<tuple> r.nodes[node])[1]
            if op != "mul" or quality not in arguments or r.operands(node).count(quality) > 1:
                return False
            factors.append(sum(arguments) - quality)
        return self.stop_with(flow, factors)

    cdef set follow(self, flow):
        cdef Reduction r = self.r
        cdef list found, waiting = [flow]
        op, arguments, weights, constant = <tuple> r.nodes[flow]
        if op == "linear" and constant == 0 and min(weights) > 0 and min([r.range_of(k)[0] for k in arguments]) >= 0:
            waiting.extend(arguments)
        cdef set stopped = set(waiting)
        for node in waiting:
            if len(waiting) > MOST_FOLLOWED:
                break
            found = [k for k in r.parents.get(node, ()) if self.feeds(k) and self.is_zero(k, stopped)]
            op, arguments = (<tuple> r.nodes[node])[0], (<tuple> r.nodes[node])[1]
            if op == "mul":
                found.extend([k for k in arguments if r.range_of(sum(arguments) - k)[0] > 0])
            for inlets, outlets, _ in self.feeds(node):
                for k in <list> inlets:
                    if k not in stopped:
                        break
                else:
                    found.extend(outlets)
            for k in found:
                if k not in stopped:
                    waiting.append(k)
                    stopped.add(k)
        return stopped

    cdef bint is_zero(self, node, set stopped) except -1:
        if node in stopped or <Py_ssize_t> node < self.r.size:
            return node in stopped
        op, arguments = (<tuple> self.r.nodes[node])[0], (<tuple> self.r.nodes[node])[1]
        for k in <tuple> arguments if op == "mul" else ():
            if k in stopped or self.is_zero_sum(k, stopped):
                return True
        return self.is_zero_sum(node, stopped)

    cdef bint is_zero_sum(self, node, set stopped) except -1:
        cdef tuple parts = <tuple> self.r.nodes[node]
        return parts[0] == "linear" and parts[3] == 0 and stopped.issuperset(parts[1])

    cpdef dict traced(self, dict terms, set wanted, int depth=DEPTH):
        """The same sum of flows, written in the `wanted` ones as far as the balances allow."""
        cdef dict best, parts, total = {}
        cdef double weight, share
        if len(terms) > 1 and len(set(terms.values())) == 1 and wanted.isdisjoint(terms):
            if self.sums(key := frozenset(terms)):
                terms = {key: max(terms.values())}
        for flow, weight in terms.items():
            best, most = dict.fromkeys(flow if type(flow) is frozenset else (flow,), 1.0), 0
            for parts in self.sums(flow) if depth and flow not in wanted else ():
                if not wanted.issuperset(parts):
                    parts = self.traced(parts, wanted, depth - 1)
                if (count := len(wanted.intersection(parts))) > most:
                    best, most = parts, count
            for k, share in best.items():
                total[k] = <double> total.get(k, 0.0) + weight * share
        return total
