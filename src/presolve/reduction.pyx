# cython: boundscheck=True
"""The problem while presolve reduces it, and the few changes that the rules make to it.

The rules are Python, in `psolp/prepare/presolve/rules`. They share these lists, sets and dictionaries, so this module
works on Python's own containers, and is compiled only because each variable and row passes through it several times.
"""

import copy

cimport cython

cimport psolp._core.libm as c
from psolp._core.libm cimport INFINITY, fabs, isfinite
from psolp._core.scalars cimport greater, integrality, lesser

# A sum that is below this share of its terms is 0, since data that were computed can be so far off.
cdef double round_off = 1e-12
ROUND_OFF = round_off
# A row such as 2e-15 * y == 0 is a modelling tool's round-off, and holds within the tolerance for any y. A term is
# faint if it stays below the first number, for a variable of at most the second.
cdef double FAINT = 1e-9, MOST_SIZE = 1e3
cdef tuple POLYNOMIAL = ("input", "linear", "mul", "square")


class Contradiction(Exception):
    """The exact rows seem to allow no point. They may still hold within the tolerance, so this proves nothing."""


cdef inline double difference(double a, double b) noexcept:
    return 0.0 if fabs(a - b) <= round_off * fabs(b) else a - b


cdef inline double times(double a, double b) noexcept:
    return a * b if a != 0 and b != 0 else 0.0


@cython.final
cdef class Reduction:
    """A row is a sum of weighted nodes between two sides. The objective counts as a row without sides."""

    def __init__(self, problem):
        self.graph, self.size, self.objective = copy.copy(problem.graph), problem.size, len(problem.rows)
        self.nodes = self.graph.nodes
        self.lower, self.upper = problem.declared_lower.tolist(), problem.declared_upper.tolist()
        self.integer, self.pinned = problem.integer.tolist(), problem.forced.tolist()
        self.start = problem.start.tolist()
        self.row_lower = [*problem.row_lower.tolist(), -INFINITY]
        self.row_upper = [*problem.row_upper.tolist(), INFINITY]
        self.rows, self.constant, self.uses, self.parents, self.peaks = {}, [], {}, {}, {}
        self.sensitive, self.partial, self.known, self.stale, self.mixed = set(), set(), set(), set(), set()
        self.image, self.origin, self.removed, self.faint, self.rule = {}, {}, {}, set(), ""
        for row, root in enumerate(problem.rows + [problem.objective]):
            self.rows[row], constant = self.graph.terms(root)
            if not isfinite(constant):
                raise Contradiction
            self.constant.append(constant)
            for node, weight in (<dict> self.rows[row]).items():
                if <Py_ssize_t> node >= self.size:
                    self.register(node)
                self.uses_of(node).add(row)
                if fabs(weight) < FAINT and self.is_faint(node, weight):
                    self.faint.add(row)
        self.changed_rows, self.changed_columns = list(self.rows), list(range(self.size))
        self.rows_read, self.columns_read = {}, {}

    cdef int register(self, root) except -1:
        if <Py_ssize_t> root < self.size or root in self.known:
            return 0
        cdef list inner, new, waiting = [(root, False)]
        while waiting:
            node, is_ready = waiting.pop()
            if node in self.known:
                continue
            inner = self.operands(node)
            new = [(k, False) for k in inner if <Py_ssize_t> k >= self.size and k not in self.known]
            if new and not is_ready:
                waiting += [(node, True), *new]
                continue
            self.known.add(node)
            for k in inner:
                self.parents.setdefault(k, []).append(node)
            is_polynomial = (<tuple> self.nodes[node])[0] in POLYNOMIAL
            if not is_polynomial:
                self.sensitive.update(self.graph.under(inner))
            if not (is_polynomial and self.partial.isdisjoint(inner)):
                self.partial.add(node)

    cdef bint is_faint(self, Py_ssize_t node, double weight) except -1:
        cdef double low, high
        if not 0 < fabs(weight) < FAINT:
            return False
        low, high = self.range_of(node)
        return fabs(weight) * lesser(greater(-low, high), MOST_SIZE) < FAINT

    cpdef bint is_equation(self, Py_ssize_t row) except -1:
        return <double> self.row_lower[row] == <double> self.row_upper[row] and not (self.faint and row in self.faint)

    cdef set uses_of(self, node):
        rows = self.uses.get(node)
        if rows is None:
            rows = self.uses[node] = set()
        return rows

    cpdef list operands(self, Py_ssize_t node):
        """The arguments of a nonlinear node, with each sum replaced by its terms."""
        cdef list found = []
        for k in <tuple> (<tuple> self.nodes[node])[1]:
            if <Py_ssize_t> k >= self.size and (<tuple> self.nodes[k])[0] == "linear":
                found.extend((<tuple> self.nodes[k])[1])
            else:
                found.append(k)
        return found

    def new_rows(self, Py_ssize_t most_terms=2**31 - 1):
        """The rows that have changed since the present rule last asked. Some may be gone by the time they are used."""
        return [
            row for row in self.news(self.changed_rows, self.rows_read)
            if (terms := self.rows.get(row)) is not None and len(<dict> terms) <= most_terms and row not in self.faint
        ]

    def new_columns(self):
        news = self.news(self.changed_columns, self.columns_read)
        return [j for j in news if j not in self.image and not self.pinned[j]]

    cdef list news(self, list changed, dict read):
        cdef Py_ssize_t first, k
        first, read[self.rule] = read.get(self.rule, 0), len(changed)
        cdef list found = []
        cdef bytearray is_found = bytearray(max(self.size, len(self.constant)) if first < len(changed) else 0)
        for k in range(first, len(changed)):
            if not is_found[<Py_ssize_t> changed[k]]:
                is_found[<Py_ssize_t> changed[k]] = True
                found.append(changed[k])
        return found

    cpdef (double, double) sides(self, Py_ssize_t row) except *:
        """The sides of the row's terms, without its constant."""
        cdef double constant = self.constant[row]
        return difference(self.row_lower[row], constant), difference(self.row_upper[row], constant)

    cpdef (double, double) range_of(self, Py_ssize_t node) except *:
        """It knows only variables and their products. The search's own propagation does the rest."""
        cdef double low = INFINITY, high = -INFINITY, corner
        if node < self.size:
            return self.lower[node], self.upper[node]
        op, arguments = (<tuple> self.nodes[node])[0], <tuple> (<tuple> self.nodes[node])[1]
        if op != "mul" or <Py_ssize_t> arguments[1] >= self.size or node in self.stale:
            return 0.0 if op == "square" else -INFINITY, INFINITY
        a, b = <tuple> arguments
        for u in self.lower[a], self.upper[a]:
            for v in self.lower[b], self.upper[b]:
                corner = times(u, v)
                low, high = lesser(low, corner), greater(high, corner)
        return low, high

    cpdef (double, double) activity(self, dict terms) except *:
        cdef double least = 0.0, most = 0.0, low, high, weight
        for node, weight in terms.items():
            low, high = self.range_of(node)
            least += times(weight, low if weight > 0 else high)
            most += times(weight, high if weight > 0 else low)
        return least, most

    cpdef bint is_used(self, node) except -1:
        return bool(self.uses.get(node)) or self.is_nonlinear(node)

    cpdef bint is_nonlinear(self, node) except -1:
        """Whether the node is inside a nonlinear term that some row still has."""
        if node not in self.parents:
            return False
        cdef list waiting = [node]
        cdef set seen = set()
        while waiting:
            for parent in <list> self.parents[waiting.pop()]:
                if self.uses.get(parent):
                    return True
                if parent not in seen and parent in self.parents:
                    seen.add(parent)
                    waiting.append(parent)
        return False

    cpdef list live_parents(self, node):
        return [k for k in dict.fromkeys(self.parents.get(node, ())) if self.is_used(k)]

    cpdef count(self, str what, Py_ssize_t amount=1):
        key = self.rule, what
        self.removed[key] = self.removed.get(key, 0) + amount
        self.changes += 1

    def narrow(self, Py_ssize_t j, double low, double high):
        cdef double old_low = self.lower[j], old_high = self.upper[j]
        if self.integer[j]:
            low, high = c.ceil(low - integrality()), c.floor(high + integrality())
        if low <= old_low and high >= old_high:
            return
        low, high = greater(low, old_low), lesser(high, old_high)
        if high - low <= round_off * fabs(low) < INFINITY:
            if low - high > round_off * fabs(low):
                raise Contradiction
            low = high = old_high if high == old_high else low
        self.lower[j], self.upper[j] = low + 0.0, high + 0.0
        self.changed_columns.append(j)
        self.changed_rows.extend(self.uses.get(j, ()))

    def drop_row(self, row):
        """A row that may be undefined stays without its sides, since a plan must keep it defined."""
        if self.partial and not self.partial.isdisjoint(self.rows[row]):
            self.row_lower[row], self.row_upper[row] = -INFINITY, INFINITY
            return
        self.rewrite(row, {})
        del self.rows[row]
        self.count("rows")

    def add_row(self, dict terms, low, high, like):
        row = len(self.constant)
        self.rows[row], self.origin[row] = {}, self.origin.get(like, like)
        for sides in self.row_lower, self.row_upper, self.constant:
            sides.append(0.0)
        self.set_row(row, {k: weight for k, weight in terms.items() if weight or k in self.partial}, low, high)
        self.count("rows", -1)

    def set_row(self, row, dict terms, low, high):
        self.rewrite(row, terms)
        self.row_lower[row], self.row_upper[row], self.constant[row] = low, high, 0.0
        self.changed_rows.append(row)

    cdef int touch(self, node) except -1:
        """Let the rules look again at a variable, or at those of a nonlinear term."""
        if <Py_ssize_t> node < self.size:
            self.changed_columns.append(node)
        else:
            self.changed_columns.extend([j for j in self.operands(node) if <Py_ssize_t> j < self.size])

    cdef int rewrite(self, row, dict terms) except -1:
        for node in <dict> self.rows[row]:
            self.uses_of(node).discard(row)
            self.touch(node)
        for node in terms:
            self.register(node)
            self.uses_of(node).add(row)
        self.rows[row] = terms

    def eliminate(self, j, dict terms, double constant):
        """Replace a variable everywhere. This record of its value is all that postsolve needs to undo it."""
        self.replace(j, terms, constant)
        if j in self.sensitive:
            self.sensitive.update(terms)
        self.count("variables")

    cpdef replace(self, node, dict terms, double constant):
        self.image[node] = terms, constant
        rows, parents = self.uses.pop(node, ()), self.parents.get(node)
        if parents:
            self.stale.update(parents)
        if <Py_ssize_t> node >= self.size:
            self.touch(node)
        elif not (rows or parents):
            return
        for k in terms:
            if <Py_ssize_t> k < self.size:
                self.changed_columns.append(k)
            self.register(k)
        for row in rows:
            self.substitute(row, node, terms, constant)
        self.changed_rows.extend(rows)

    cdef int substitute(self, row, node, dict terms, double constant) except -1:
        cdef dict row_terms = self.rows[row]
        cdef double factor = row_terms.pop(node), peak = self.peaks.pop((row, node), 0.0), weight, old, new
        if constant:
            self.constant[row] = difference(self.constant[row], -factor * constant)
        for k, weight in terms.items():
            old = row_terms.get(k, 0.0)
            new = old + factor * weight
            if old or peak:
                old = greater(greater(fabs(old), peak * fabs(weight)), self.peaks.get((row, k), 0.0))
                self.peaks[row, k] = old
            if fabs(new) > round_off * old or k in self.partial:
                row_terms[k] = new
                self.uses_of(k).add(row)
            elif k in row_terms:
                del row_terms[k]
                self.uses_of(k).discard(row)

    def current(self, node):
        """A node in terms of what is left."""
        cdef dict terms = {node: 1.0}
        cdef double constant = 0.0, weight, part
        if <Py_ssize_t> node >= self.size:
            terms, constant = self.graph.terms(node)
        while gone := [k for k in terms if k in self.image]:
            for k in gone:
                if k in terms:
                    weight, (parts, offset) = terms.pop(k), self.image[k]
                    for other, part in (<dict> parts).items():
                        terms[other] = <double> terms.get(other, 0.0) + weight * part
                    constant += weight * <double> offset
        return terms, constant
