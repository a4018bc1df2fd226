"""The augmented Lagrangian of the model, and its descent within a box by projected L-BFGS (Bertsekas, 1982).

A step needs one value and one gradient, and no matrix. Both passes skip what is 0. In a network most flows are 0 and
most rows are slack, so a step visits only a small part of the model.
"""

import numpy as np

cimport cython

from psolp._core.checks cimport doubles
from psolp._core.gradient cimport Gradient
from psolp._core.libm cimport INFINITY, fabs, isfinite
from psolp._core.operators cimport LINEAR
from psolp._core.scalars cimport clip, greater
from psolp._core.tape cimport Tape


cdef enum:
    MEMORY = 5  # So many past steps shape the next. More cost as much as they save.
    TRIALS = 12  # a line search that needs more has met round-off

cdef double SUFFICIENT = 1e-4  # A step is taken if it gains this share of what its slope promised.
cdef double SHORTEST = 0.1, LONGEST = 0.5  # A failed trial is cut to between these shares of its length.
cdef double FIRST_STEP = 0.1  # With no past step to go by, no variable moves by more than this share of its unit.
cdef double SOFTENING = 1e-6  # A root's slope is taken this share of its range from 0.


@cython.final
cdef class Lagrangian:
    """A row costs half its `weight` times the square of its violation, after a shift by `multiplier / weight`.

    Its `force` is the slope of that cost, and so the next estimate of its multiplier.
    """

    cdef Gradient gradient
    cdef Tape tape
    cdef Py_ssize_t n, m, free, remembered
    cdef double[::1] row_lower, row_upper
    cdef readonly double[::1] x, lower, upper, unit, slope, weight, multiplier, force
    cdef public double objective_weight
    cdef readonly double work  # the entries of the tape that it has visited
    cdef int[::1] sums, inner, user_start, user, moving
    cdef double[::1] user_weight, trial, trial_slope, direction
    cdef double[:, ::1] moves, bends  # the past steps, and how each changed the slope

    def __init__(self, Gradient gradient, row_lower, row_upper):
        cdef Tape tape = gradient.tape
        self.gradient, self.tape, self.n, self.m = gradient, tape, tape.inputs, tape.output.shape[0] - 1
        self.row_lower, self.row_upper = doubles(row_lower, self.m), doubles(row_upper, self.m)
        self.x, self.lower, self.upper, self.slope, self.trial, self.trial_slope, self.direction = np.zeros((7, self.n))
        self.multiplier, self.force = np.zeros((2, self.m))
        self.unit, self.weight, self.objective_weight = np.ones(self.n), np.ones(self.m), 1.0
        self.moves, self.bends = np.zeros((2, MEMORY, self.n))
        self.moving = np.zeros(self.n, dtype=np.intc)
        # The sums that no other node uses are added up by columns, so that a term of 0 costs nothing.
        argument, owner = np.asarray(tape.argument), np.repeat(np.arange(tape.nodes), np.diff(tape.start))
        is_sum = np.asarray(tape.op) == LINEAR
        is_sum[argument] = False
        self.sums = np.flatnonzero(is_sum).astype(np.intc)
        self.inner = (self.n + np.flatnonzero(~is_sum[self.n:])).astype(np.intc)
        edges = np.flatnonzero(is_sum[owner])
        edges = edges[np.argsort(argument[edges], kind="stable")]
        self.user_start = np.searchsorted(argument[edges], np.arange(tape.nodes + 1)).astype(np.intc)
        self.user, self.user_weight = owner[edges].astype(np.intc), np.asarray(tape.weight)[edges]

    cdef double merit_at(self, const double* point) noexcept nogil:
        """Fill the tape's values and the forces. The merit is infinite where the model is undefined."""
        cdef Py_ssize_t k, e, visits = 0
        cdef double value, total
        cdef double* values = &self.gradient.values[0]
        for k in range(self.n):
            values[k] = point[k]
        for k in range(self.inner.shape[0]):
            self.tape.execute(values, 1, 1, self.inner[k], self.inner[k] + 1)
        for k in range(self.sums.shape[0]):
            values[self.sums[k]] = self.tape.constant[self.sums[k]]
        for k in range(self.tape.nodes):
            value = values[k]
            if value != 0:
                visits += self.user_start[k + 1] - self.user_start[k]
                for e in range(self.user_start[k], self.user_start[k + 1]):
                    values[self.user[e]] += self.user_weight[e] * value
        total = self.objective_weight * values[self.tape.output[0]]
        for k in range(self.m):
            value = values[self.tape.output[k + 1]] + self.multiplier[k] / self.weight[k]
            value -= clip(value, self.row_lower[k], self.row_upper[k])
            self.force[k] = self.weight[k] * value
            total += self.force[k] * value / 2
        self.work += visits + 4 * (self.tape.argument.shape[0] - self.user.shape[0] + self.m + self.n)
        return total if isfinite(total) else INFINITY

    cdef int differentiate(self, double* slope) except -1 nogil:
        """The slope of the merit at the last point, by one sweep back over the tape."""
        cdef Py_ssize_t k, e, visits = 0
        cdef double value
        cdef double* adjoint = &self.gradient.adjoint[0]
        self.gradient.local_slopes(SOFTENING)
        adjoint[self.tape.output[0]] = self.objective_weight
        for k in range(self.m):
            adjoint[self.tape.output[k + 1]] += self.force[k]
        for k in range(self.tape.nodes - 1, self.n - 1, -1):
            value, adjoint[k] = adjoint[k], 0.0
            if value != 0:
                visits += self.tape.start[k + 1] - self.tape.start[k]
                for e in range(self.tape.start[k], self.tape.start[k + 1]):
                    adjoint[self.tape.argument[e]] += value * self.gradient.slope[e]
        for k in range(self.n):
            slope[k], adjoint[k] = adjoint[k] if isfinite(adjoint[k]) else 0.0, 0.0
        self.work += visits + 4 * self.tape.nodes
        return 0

    cdef double dot(self, const double* a, const double* b) noexcept nogil:
        """Over the variables that may move."""
        cdef Py_ssize_t k
        cdef double total = 0.0
        for k in range(self.free):
            total += a[self.moving[k]] * b[self.moving[k]]
        return total

    cdef void add(self, double factor, const double* vector) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.free):
            self.direction[self.moving[k]] += factor * vector[self.moving[k]]

    cdef void direct(self) noexcept nogil:
        """The two loops of L-BFGS, on the variables that the slope does not press against a bound."""
        cdef Py_ssize_t j, k, i, count = 0
        cdef double size = 0.0, curvature
        cdef double[MEMORY] curvatures, shares
        cdef Py_ssize_t[MEMORY] slots
        self.free = 0
        for j in range(self.n):
            if (self.slope[j] < 0 and self.x[j] < self.upper[j]) or (self.slope[j] >= 0 and self.x[j] > self.lower[j]):
                self.moving[self.free], self.direction[j] = j, -self.slope[j]
                self.free += 1
        for k in range(min(self.remembered, <Py_ssize_t>MEMORY)):
            i = (self.remembered - 1 - k) % MEMORY
            curvature = self.dot(&self.moves[i, 0], &self.bends[i, 0])
            if curvature > 0:
                slots[count], curvatures[count] = i, curvature
                shares[count] = self.dot(&self.moves[i, 0], &self.direction[0]) / curvature
                self.add(-shares[count], &self.bends[i, 0])
                count += 1
        for k in range(self.free):
            j = self.moving[k]
            if count:
                size += (self.unit[j] * self.bends[slots[0], j]) ** 2 / curvatures[0]
            else:
                size = greater(size, fabs(self.unit[j] * self.slope[j]) / FIRST_STEP)
        for k in range(self.free):
            j = self.moving[k]
            self.direction[j] *= self.unit[j] * self.unit[j] / size if size > 0 else 0.0
        for k in range(count - 1, -1, -1):
            i = slots[k]
            self.add(shares[k] - self.dot(&self.bends[i, 0], &self.direction[0]) / curvatures[k], &self.moves[i, 0])
        self.work += 6 * self.n + 6 * count * self.free

    cdef double search(self, double merit) noexcept nogil:
        """Fill `trial` with a better point along the direction, bent at the bounds. Infinite if there is none."""
        cdef Py_ssize_t j, k, _
        cdef double length = 1.0, promise, reached
        self.trial[:] = self.x
        for _ in range(TRIALS):
            promise = 0.0
            for k in range(self.free):
                j = self.moving[k]
                self.trial[j] = clip(self.x[j] + length * self.direction[j], self.lower[j], self.upper[j])
                promise += self.slope[j] * (self.x[j] - self.trial[j])
            if not promise > 0:  # The bounds have bent the step uphill.
                length *= SHORTEST
                continue
            reached = self.merit_at(&self.trial[0])
            if reached <= merit - SUFFICIENT * promise:
                return reached
            length *= clip(promise / (reached - merit + promise) / 2, SHORTEST, LONGEST)
        return INFINITY

    def descend(self, Py_ssize_t steps):
        """Move `x` by at most so many steps. False if the model is undefined there."""
        cdef Py_ssize_t j, i, _
        cdef double merit, reached
        with nogil:
            self.gradient.degree[:] = 2  # A linearisation may have marked some nodes constant.
            merit, self.remembered = self.merit_at(&self.x[0]), 0
            self.differentiate(&self.slope[0])
            for _ in range(steps if merit < INFINITY else 0):
                self.direct()
                reached = self.search(merit)
                if reached == INFINITY:
                    if not self.remembered:
                        break
                    self.remembered = 0
                    continue
                self.differentiate(&self.trial_slope[0])
                i, merit = self.remembered % MEMORY, reached
                self.remembered += 1
                for j in range(self.n):
                    self.moves[i, j], self.bends[i, j] = self.trial[j] - self.x[j], self.trial_slope[j] - self.slope[j]
                    self.x[j], self.slope[j] = self.trial[j], self.trial_slope[j]
            self.merit_at(&self.x[0])
        return merit < INFINITY
