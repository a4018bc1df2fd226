# cython: boundscheck=True
"""The flows of a process model, read from its balances: which flows add up to which, and which stop together."""

cimport cython

from psolp._core.reduction cimport Reduction

cdef enum:
    MOST_FOLLOWED = 150  # So many flows are followed from one that stops, which keeps presolve linear in the size.
    DEPTH = 2  # A flow is traced back through at most so many balances.


@cython.final
cdef class Flows:
    """A balance is a row of terms that are never negative, with a side of 0. It has inlets, and outlets."""

    def __init__(self, Reduction r not None):
        cdef dict terms
        cdef bint low, high, is_linear
        cdef double weight
        cdef list plus, minus
        self.r, self.feeds, self.sums, self.stopped = r, {}, {}, {}
        for row, terms in r.rows.items():
            low, high = r.row_lower[row] == r.constant[row], r.row_upper[row] == r.constant[row]
            if not (terms and (low or high)) or row in r.faint:
                continue
            plus, minus, is_linear = [], [], True
            for k, weight in terms.items():
                is_linear &= <Py_ssize_t> k < r.size
                if (len(terms) > 2 and not is_linear) or r.range_of(k)[0] < 0:
                    break
                if weight:
                    (plus if weight > 0 else minus).append(k)
            else:
                if low:
                    self.note_balance(terms, plus, minus, high and is_linear)
                if high:
                    self.note_balance(terms, minus, plus, low and is_linear)

    cdef int note_balance(self, dict terms, list inlets, list outlets, bint is_sum) except -1:
        balance = inlets, outlets
        for k in inlets:
            self.feeds.setdefault(k, []).append(balance)
        if is_sum and len({terms[k] for k in outlets}) == 1:
            key = outlets[0] if len(outlets) == 1 else frozenset(outlets)
            self.sums.setdefault(key, []).append({k: -terms[k] / terms[outlets[0]] for k in inlets})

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
            found = [k for k in r.parents.get(node, ()) if k in self.feeds and self.is_zero(k, stopped)]
            op, arguments = (<tuple> r.nodes[node])[0], (<tuple> r.nodes[node])[1]
            if op == "mul":
                found.extend([k for k in arguments if r.range_of(sum(arguments) - k)[0] > 0])
            for inlets, outlets in self.feeds.get(node, ()):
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
            if (key := frozenset(terms)) in self.sums:
                terms = {key: max(terms.values())}
        for flow, weight in terms.items():
            best, most = dict.fromkeys(flow if type(flow) is frozenset else (flow,), 1.0), 0
            for parts in self.sums.get(flow, ()) if depth and flow not in wanted else ():
                if not wanted.issuperset(parts):
                    parts = self.traced(parts, wanted, depth - 1)
                if (count := len(wanted.intersection(parts))) > most:
                    best, most = parts, count
            for k, share in best.items():
                total[k] = <double> total.get(k, 0.0) + weight * share
        return total
