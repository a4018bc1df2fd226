"""A sparse square matrix as L U, for many solves whose right sides and solutions are sparse too.

HiGHS can solve with its basis, but each call takes time in proportion to the whole LP. A solve here visits only its own
nonzeros, and so takes microseconds on a large plant.
"""

from heapq import heapify, heappop, heappush

import numpy as np

cimport cython

from psolp._core.checks cimport doubles, indices, require, starts
from psolp._core.libm cimport INFINITY, NAN, fabs

cdef double STABLE = 0.1  # A pivot is at least this share of the largest entry in its column.
cdef double CANCELLED = 1e-10  # A difference below this share of what was subtracted is round-off.


cdef enum:
    GROUP = 64  # A solve skips so many untouched places at a time.
    CHECK_EVERY = 200000  # The caller may stop the elimination, or the solves, after so many products.


cdef class _Active:
    """The part of the matrix that is not yet eliminated. Each pivot is chosen for little fill (Markowitz, 1957)."""

    cdef list rows, columns  # for each row its entries by column, and for each column the set of its rows
    cdef list pivots, lower, upper
    cdef long long products, entries, most_products, most_entries
    cdef object check

    def __init__(self, Py_ssize_t size, row, column, entry, long long most_products, long long most_entries, check):
        self.rows, self.columns = [{} for _ in range(size)], [set() for _ in range(size)]
        self.pivots, self.lower, self.upper = [], [], []
        self.most_products, self.most_entries, self.check = most_products, most_entries, check
        for i, j, value in zip(row.tolist(), column.tolist(), entry.tolist()):
            require(j not in <dict>self.rows[i], "repeated entry")
            if value:
                (<dict>self.rows[i])[j] = value
                (<set>self.columns[j]).add(i)

    cdef int eliminate(self, Py_ssize_t first, Py_ssize_t end, double least) except -1:
        """Take pivots above `least` from these rows and columns. Rows of one entry go first, then short columns."""
        cdef list waiting = [(len(self.columns[j]), j) for j in range(first, end)]
        cdef list singles = [i for i in range(first, end) if len(self.rows[i]) == 1]
        cdef set rows
        heapify(waiting)
        while waiting:
            if singles:
                i = singles.pop()
                if self.rows[i] is None or len(self.rows[i]) != 1:
                    continue
                (j, value), = self.rows[i].items()
                if not (first <= j < end and fabs(value) > least):
                    continue
            else:
                count, j = heappop(waiting)
                if self.columns[j] is None or len(self.columns[j]) != count:
                    continue
                i = self.pivot_row(j, first, end, least)
                if i < 0:
                    continue
            rows, entries = self.columns[j], self.rows[i]
            self.pivot(i, j)
            singles += [k for k in rows if first <= k < end and len(self.rows[k]) == 1]
            for k in entries:
                if first <= k < end:
                    heappush(waiting, (len(self.columns[k]), k))
        return 0

    cdef Py_ssize_t pivot_row(self, j, Py_ssize_t first, Py_ssize_t end, double least) except -2:
        cdef list sizes = [(fabs(self.rows[i][j]), i) for i in self.columns[j] if first <= i < end]
        if not sizes or max(sizes)[0] <= least:
            return -1
        cdef double stable = STABLE * max(sizes)[0]
        return min([(len(self.rows[i]), -size, i) for size, i in sizes if size >= stable])[2]

    cdef int pivot(self, i, j) except -1:
        cdef dict entries = self.rows[i], other
        cdef set rows = self.columns[j]
        cdef double pivot = entries.pop(j), factor, value, change, left
        cdef long long before = self.products
        cdef Py_ssize_t step = len(self.pivots)
        self.rows[i] = self.columns[j] = None
        rows.remove(i)
        self.pivots.append((i, j, pivot))
        for k, value in entries.items():
            (<set>self.columns[k]).remove(i)
            self.upper += (step, k, value)
        for r in rows:
            other = self.rows[r]
            factor = <double>other.pop(j) / pivot
            self.lower += (r, step, factor)
            self.entries -= len(other)
            for k, value in entries.items():
                change = factor * value
                left = <double>other.get(k, 0.0) - change
                if fabs(left) > CANCELLED * fabs(change):
                    other[k] = left
                    (<set>self.columns[k]).add(r)
                elif other.pop(k, None) is not None:
                    (<set>self.columns[k]).remove(r)
            self.entries += len(other)
        self.products += len(rows) * len(entries) + 100
        if self.products > self.most_products or self.entries > self.most_entries:
            raise OverflowError("the factors are too dense")
        if self.products // CHECK_EVERY > before // CHECK_EVERY:
            self.check()
        return 0


cdef tuple by_columns(row, column, entry, Py_ssize_t size):
    order = np.argsort(column, kind="stable")
    return np.searchsorted(column[order], np.arange(size + 1)).astype(np.intc), row[order].astype(np.intc), entry[order]


@cython.final
cdef class Elimination:
    """Rows and columns are renumbered here by the step that eliminates them."""

    cdef readonly Py_ssize_t size, rank
    cdef int[::1] step_of_row, column_at
    cdef int[::1] lower_start, lower_row, upper_start, upper_row
    cdef double[::1] lower, upper, diagonal
    cdef double[::1] work, found  # The first is all zeros between two solves.
    cdef int[::1] found_at
    cdef unsigned char[::1] touched  # for each group of places in `work`
    cdef double unmet
    cdef long long products  # of the solves since the last check
    cdef object check

    def __init__(self, Py_ssize_t size, row, column, entry, Py_ssize_t regular, double least, limits, check):
        """The first `regular` rows and columns should form a regular matrix. The others may depend on them.

        Among those others, an entry up to `least` is no pivot, and a column without a pivot stays at 0 in a solution.
        More products or more fill than the two `limits` is an OverflowError. `check` is called now and then.
        """
        row, column = indices(row, 0, size), indices(column, 0, size)
        require(0 <= regular <= size and len(row) == len(column), "shape")
        cdef _Active active = _Active(size, row, column, doubles(entry, len(row)), limits[0], limits[1], check)
        active.eliminate(0, regular, 0.0)
        active.eliminate(regular, size, least)
        pivots, lower, upper = [np.reshape(part, (-1, 3)).T for part in (active.pivots, active.lower, active.upper)]
        self.size, self.rank, self.check = size, pivots.shape[1], check
        rows, columns = [np.append(taken, np.setdiff1d(np.arange(size), taken)) for taken in pivots[:2].astype(int)]
        step_of_row, step_of_column = np.argsort(rows), np.argsort(columns)
        self.step_of_row, self.column_at = step_of_row.astype(np.intc), columns.astype(np.intc)
        self.diagonal = np.append(pivots[2], 0.0)
        steps = step_of_row[lower[0].astype(int)]
        self.lower_start, self.lower_row, self.lower = by_columns(steps, lower[1], lower[2], size)
        steps = step_of_column[upper[1].astype(int)]
        self.upper_start, self.upper_row, self.upper = by_columns(upper[0], steps, upper[2], size)
        self.work, self.found = np.zeros((2, size + GROUP))
        self.found_at, self.touched = np.zeros(size + 1, np.intc), np.zeros(size // GROUP + 1, np.uint8)

    def solutions(self, start, row, entry):
        """Solve for each right side, which are given as compressed columns.

        Returns the nonzeros as the number of the right side, the column and the value. The fourth array has, for each
        right side, the most by which it misses a row that has no pivot.
        """
        cdef int[::1] rows = indices(row, 0, self.size), firsts = starts(start, len(start) - 1, len(row))
        cdef double[::1] entries = doubles(entry, len(row)), unmet = np.zeros(len(start) - 1)
        cdef Py_ssize_t k, count
        found_at, found = np.asarray(self.found_at), np.asarray(self.found)
        columns, values = [found_at[:0]], [found[:0]]
        for k in range(unmet.shape[0]):
            count = self.solve(rows, entries, firsts[k], firsts[k + 1])
            unmet[k] = self.unmet
            self.check_if_due()
            columns.append(found_at[:count].copy())
            values.append(found[:count].copy())
        number = np.repeat(np.arange(unmet.shape[0]), list(map(len, columns[1:])))
        return number, np.concatenate(columns), np.concatenate(values), np.asarray(unmet)

    def longest_steps(self, start, row, entry, below, above, double still, double most=INFINITY):
        """The ratio test. For each right side: how far its solution can be followed backward, and forward.

        Each column may fall by `below` and rise by `above`. One that moves by at most `still` does not count.
        Once the solves have taken `most` products, the later right sides get NaN.
        """
        cdef int[::1] rows = indices(row, 0, self.size), firsts = starts(start, len(start) - 1, len(row))
        cdef double[::1] entries = doubles(entry, len(row))
        cdef double[::1] down = doubles(below, self.size), up = doubles(above, self.size)
        cdef double[:, ::1] steps = np.full((2, len(start) - 1), INFINITY)
        cdef Py_ssize_t k, e, j
        cdef double speed
        cdef bint rises
        for k in range(steps.shape[1]):
            if most <= 0:
                steps[:, k:] = NAN
                break
            for e in range(self.solve(rows, entries, firsts[k], firsts[k + 1])):
                j, speed, rises = self.found_at[e], fabs(self.found[e]), self.found[e] > 0
                if speed > still:
                    steps[rises, k] = min(steps[rises, k], up[j] / speed)
                    steps[not rises, k] = min(steps[not rises, k], down[j] / speed)
            most -= self.check_if_due()
        return np.asarray(steps)

    cdef long long check_if_due(self) except -1:
        """Returns the products since the last check, or 0 if it made none."""
        cdef long long products = self.products
        if products < CHECK_EVERY:
            return 0
        self.products = 0
        self.check()
        return products

    cdef Py_ssize_t solve(self, int[::1] rows, double[::1] entries, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        """Fill `found_at` and `found`, and return the number of nonzeros."""
        cdef Py_ssize_t group, k, e, count = 0
        cdef double value
        for e in range(first, end):
            self.subtract(self.step_of_row[rows[e]], -entries[e])
        for group in range(self.touched.shape[0]):
            for k in range(group * GROUP, (group + self.touched[group]) * GROUP):
                if self.work[k] != 0:
                    for e in range(self.lower_start[k], self.lower_start[k + 1]):
                        self.subtract(self.lower_row[e], self.lower[e] * self.work[k])
        self.unmet, self.products = 0.0, self.products + self.touched.shape[0]
        for group in range(self.touched.shape[0] - 1, -1, -1):
            for k in range((group + self.touched[group]) * GROUP - 1, group * GROUP - 1, -1):
                value, self.work[k] = self.work[k], 0.0
                if k >= self.rank:
                    self.unmet = max(self.unmet, fabs(value))
                elif value != 0:
                    value /= self.diagonal[k]
                    self.found_at[count], self.found[count] = self.column_at[k], value
                    count += 1
                    for e in range(self.upper_start[k], self.upper_start[k + 1]):
                        self.subtract(self.upper_row[e], self.upper[e] * value)
            self.touched[group] = 0
        return count

    cdef inline void subtract(self, Py_ssize_t k, double change) noexcept nogil:
        cdef double left = self.work[k] - change
        self.work[k] = 0.0 if fabs(left) <= CANCELLED * fabs(change) else left
        self.touched[k // GROUP] = 1
        self.products += 1
