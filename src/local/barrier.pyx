"""Newton steps of a primal-dual barrier method, in which every row may be broken at a price.

A row's value is `over - under`, two positive slacks. `over` costs the row's penalty, and so does `under` in an
equation. The merit is the objective, plus those costs, less `weight` times the logarithms of all slacks and of the
distances to the bounds. At each point the slacks are set to their best values, so every point inside the bounds is
feasible, and there is no separate phase to restore feasibility.
"""

import numpy as np

cimport cython

from psolp._core.checks cimport doubles, indices, require
from psolp._core.factor cimport Factor
from psolp._core.libm cimport INFINITY, NAN, fabs, isfinite, log, sqrt
from psolp._core.scalars cimport clip, greater, lesser
from psolp._core.smooth cimport Smooth

cdef double PULL = 1e-4  # Each distance costs this share of the weight, or a free slack would run to infinity.
cdef double TO_BOUND = 0.995  # A step goes this share of the way to a bound. Nearer is quicker, but jams more.
cdef double FARTHEST = 100.0  # A step beyond this multiple of a column's size follows a direction without curvature.
cdef double SUFFICIENT = 1e-4  # A step is taken if it gains this share of the promised fall in merit.
cdef double ROUND_OFF = 1e-14  # A smaller relative rise in merit is none. Prices keep this far from their limits.
cdef double OFF_CENTRE = 1e8  # A price stays within this factor of weight / slack. Less slows the last steps.
cdef double STABILITY = 1e-10  # This is added to the diagonal, as `Factor` does not pivot. More slows hard models.
cdef int CORRECTIONS = 2  # A step gets so many second-order corrections. Each costs a solve, but saves halvings.
cdef int HALVINGS = 25  # a step that is shorter still gains nothing

# These shift the diagonal. Each try costs a factorisation, and a shift that is too large shortens the step.
cdef double FIRST_SHIFT = 1e-4, SHIFT_GROWTH = 8.0, SHIFT_KEPT = 0.25, LEAST_SHIFT = 1e-20, MOST_SHIFT = 1e25


@cython.final
cdef class Barrier:
    cdef Smooth program
    cdef readonly Factor factor
    cdef Py_ssize_t n, m
    cdef double[:, ::1] bound, bound_price  # for each side of each column: the bound, and its multiplier
    cdef int[::1] equal, in_rows
    cdef readonly double[::1] point, multiplier, penalty
    cdef double[::1] over, under, value  # each row's value is its slack over 0, less its slack under 0
    cdef double[::1] curvature, right, step, residual, bend, trial
    cdef public double weight  # of the logarithms
    cdef public double damping  # the least shift
    cdef readonly double shift  # what was added to the diagonal, to make the model convex along the rows
    cdef double last_shift, merit, descent
    cdef readonly double reach  # the share of the last step that the bounds allowed
    cdef readonly Py_ssize_t logarithms, factorings, solves, evaluations

    def __init__(self, Smooth program, lower, upper, equal, factor_for):
        """The rows are at most 0, or where `equal`, are 0. `factor_for` gives a `Factor` of a size and a pattern."""
        cdef Py_ssize_t n = program.columns, m = program.rows
        require(n > 0, "number of columns")
        self.program, self.n, self.m = program, n, m
        self.bound = np.array([doubles(lower, n), doubles(upper, n)])
        self.equal = indices(doubles(equal, m), 0, 2)
        rows, columns = (part[:program.start[m]] for part in program.first_pattern())
        bent_rows, bent_columns = program.second_pattern()
        self.factor = factor_for(n + m, np.append(n + rows, bent_rows), np.append(columns, bent_columns))
        require(self.factor.size == n + m and self.factor.data.shape[0] == len(rows) + len(bent_rows), "factor")
        self.in_rows = np.bincount(columns, minlength=n).astype(np.intc)
        self.logarithms = np.isfinite(self.bound).sum() + 2 * m
        self.bound_price = np.zeros((2, n))
        self.point, self.curvature, self.trial = np.zeros((3, n))
        self.multiplier, self.penalty, self.over, self.under, self.value = np.zeros((5, m + 1))
        self.right, self.step, self.residual, self.bend = np.zeros((4, n + m))

    def begin(self, point, double weight, double penalty):
        """Start at a point strictly inside the bounds. False if it is undefined."""
        cdef Py_ssize_t k, side
        self.point = doubles(point, self.n)
        self.weight, self.damping, self.last_shift = weight, 0.0, 0.0
        self.penalty[:] = penalty
        if not (self.program.evaluate(&self.point[0]) and self.merit_at(&self.point[0]) < INFINITY):
            return False
        self.value[:] = self.program.value
        for k in range(self.n):
            for side in range(2):
                self.bound_price[side, k] = weight / fabs(self.point[k] - self.bound[side, k])
        for k in range(self.m):
            self.multiplier[k] = 0.0 if self.equal[k] else lesser(weight / greater(-self.value[k], 1.0), penalty / 2)
        return True

    @property
    def objective(self):
        return self.value[self.m]

    @property
    def violation(self):
        """The largest violation of a row, and the sum of all violations times their penalties."""
        cdef Py_ssize_t r
        cdef double amount, largest = 0.0, total = 0.0
        for r in range(self.m):
            amount = fabs(self.value[r]) if self.equal[r] else greater(self.value[r], 0.0)
            largest, total = greater(largest, amount), total + self.penalty[r] * amount
        return largest, total

    cdef double under_price(self, Py_ssize_t r) noexcept nogil:
        return self.penalty[r] if self.equal[r] else PULL * self.weight

    cdef double slack(self, Py_ssize_t r, double value, bint over) noexcept nogil:
        """The best slack over or under 0, for this value of the row."""
        cdef double least = self.weight / (self.penalty[r] + self.under_price(r))
        cdef double far = sqrt(value * value + 4 * least * least) + fabs(value)
        return least + (far / 2 if (value > 0) == over else 2 * least * least / far)

    cdef double merit_at(self, const double* point) noexcept nogil:
        """At the point where the program was last evaluated."""
        cdef Py_ssize_t k, side
        cdef double over, under, distance, logarithms = 0.0, total = self.program.value[self.m]
        for k in range(self.n):
            for side in range(2):
                distance = (1 - 2 * side) * (point[k] - self.bound[side, k])
                if distance < INFINITY:
                    logarithms += log(distance) - PULL * distance
        for k in range(self.m):
            over = self.slack(k, self.program.value[k], True)
            under = self.slack(k, self.program.value[k], False)
            total += self.penalty[k] * over + self.under_price(k) * under
            logarithms += log(over * under)
        total -= self.weight * logarithms
        return total if isfinite(total) else INFINITY

    def direct(self):
        """Find the Newton step. Returns the fall in merit that its slope promises, or NaN if there is no step."""
        with nogil:
            self.merit = self.merit_at(&self.point[0])
            self.program.derive()
            self.assemble_rows()
            self.assemble_columns()
            self.descent = NAN
            if self.convexify():
                self.solve()
                self.descent = self.promise()
        return self.descent

    cdef double promise(self) noexcept nogil:
        cdef Py_ssize_t k, e
        cdef double slope, price, total = 0.0
        for k in range(self.n):
            total += self.right[k] * self.step[k]
        for k in range(self.m):
            slope, price = 0.0, self.penalty[k] - self.weight / self.over[k]
            if self.under[k] > self.over[k]:  # the same number, with less round-off
                price = self.weight / self.under[k] - self.under_price(k)
            for e in range(self.program.start[k], self.program.start[k + 1]):
                slope += self.program.slope[e] * self.step[self.program.index[e]]
            total -= (price - self.multiplier[k]) * slope
        return total

    cdef void assemble_rows(self) noexcept nogil:
        """The Newton equations are in the steps of the columns and the multipliers, with the slacks eliminated."""
        cdef Py_ssize_t k
        cdef double up, down, least
        for k in range(self.m):
            self.over[k], self.under[k] = self.slack(k, self.value[k], True), self.slack(k, self.value[k], False)
            least = ROUND_OFF * self.penalty[k]
            up = greater(self.weight / self.over[k] / OFF_CENTRE, least)
            down = greater(self.weight / self.under[k] / OFF_CENTRE, least * self.equal[k])
            self.multiplier[k] = clip(
                self.multiplier[k], down - self.under_price(k) * (1 - ROUND_OFF), self.penalty[k] - up
            )
            up, down = self.penalty[k] - self.multiplier[k], self.under_price(k) + self.multiplier[k]
            self.factor.diagonal[self.n + k] = -(self.over[k] / up + self.under[k] / down) - STABILITY
            self.right[self.n + k] = self.weight / up - self.weight / down - self.value[k]

    cdef void assemble_columns(self) noexcept nogil:
        cdef Py_ssize_t k, e, side, n = self.n, entries = self.program.start[self.m]
        cdef double distance, least
        cdef double* crossed = &self.factor.data[entries] if entries < self.factor.data.shape[0] else NULL
        self.program.bend(&self.multiplier[0], &self.curvature[0], crossed)
        for k in range(n):
            self.right[k] = 0.0
            self.curvature[k] += STABILITY * (self.in_rows[k] > 0)
            for side in range(2):
                distance = (1 - 2 * side) * (self.point[k] - self.bound[side, k])
                if distance < INFINITY:
                    least = self.weight / distance
                    self.bound_price[side, k] = clip(self.bound_price[side, k], least / OFF_CENTRE, least * OFF_CENTRE)
                    self.curvature[k] += self.bound_price[side, k] / distance
                    self.right[k] += (1 - 2 * side) * (least - PULL * self.weight)
        for k in range(self.m + 1):
            for e in range(self.program.start[k], self.program.start[k + 1]):
                self.right[self.program.index[e]] -= self.program.slope[e] * (self.multiplier[k] if k < self.m else 1.0)
        for e in range(entries):
            self.factor.data[e] = self.program.slope[e]

    cdef bint convexify(self) noexcept nogil:
        """Factorise, with the least shift that leaves one negative eigenvalue for each row. The step then descends."""
        cdef Py_ssize_t k
        self.shift = self.damping
        while self.shift < MOST_SHIFT:
            for k in range(self.n):
                self.factor.diagonal[k] = self.curvature[k] + self.shift
            self.factorings += 1
            if self.factor.decompose() == self.m:
                if self.shift > self.damping:
                    self.last_shift = self.shift
                return True
            if self.shift == self.damping:
                self.shift = greater(SHIFT_KEPT * self.last_shift, LEAST_SHIFT) if self.last_shift else FIRST_SHIFT
                self.shift = greater(self.shift, SHIFT_GROWTH * self.damping)
            else:
                self.shift *= SHIFT_GROWTH
        return False

    cdef void solve(self) noexcept nogil:
        cdef Py_ssize_t k
        self.step[:] = self.right
        self.factor.substitute(&self.step[0])
        self.residual[:] = self.right
        self.factor.subtract_product(&self.step[0], &self.residual[0])
        self.factor.substitute(&self.residual[0])
        for k in range(self.n + self.m):
            self.step[k] += self.residual[k]
        self.solves += 2

    cdef double longest_step(self) noexcept nogil:
        cdef Py_ssize_t k, side
        cdef double dual, up, down, worst = 0.0
        for k in range(self.n):
            worst = greater(worst, fabs(self.step[k]) / (FARTHEST * (1 + fabs(self.point[k]))))
            side = self.step[k] > 0
            worst = greater(worst, fabs(self.step[k] / (self.bound[side, k] - self.point[k])))
        for k in range(self.m):
            dual = self.step[self.n + k]
            up, down = self.penalty[k] - self.multiplier[k], self.under_price(k) + self.multiplier[k]
            worst = greater(worst, 1 - (self.weight / self.over[k] + dual) / up)
            worst = greater(worst, 1 - (self.weight / self.under[k] - dual) / down)
        return lesser(TO_BOUND / worst, 1.0)

    def advance(self):
        """Search along the step, bent to follow the rows. Returns the share of it that was taken: 0 if none gains."""
        cdef Py_ssize_t _
        cdef double merit, length, first
        with nogil:
            self.reach = first = length = self.longest_step()
            self.bend[:] = 0.0
            merit = self.try_step(length, 0.0)
            for _ in range(CORRECTIONS if self.m else 0):
                if self.gains(merit, length) or merit == INFINITY:
                    break
                self.correct(length)
                merit = self.try_step(length, 1.0)
            for _ in range(HALVINGS):
                if self.gains(merit, length):
                    self.accept(length)
                    break
                length /= 2
                merit = self.try_step(length, (length / first) ** 2)
                if self.m and not self.gains(merit, length):
                    merit = self.try_step(length, 0.0)
            else:
                length = 0.0
                self.program.evaluate(&self.point[0])
        return length

    cdef bint gains(self, double merit, double length) noexcept nogil:
        return merit <= self.merit - SUFFICIENT * length * self.descent + ROUND_OFF * fabs(self.merit)

    cdef double try_step(self, double length, double bent) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n):
            self.trial[k] = self.point[k] + clip(
                length * self.step[k] + bent * self.bend[k],
                TO_BOUND * (self.bound[0, k] - self.point[k]), TO_BOUND * (self.bound[1, k] - self.point[k]),
            )
        self.evaluations += 1
        return self.merit_at(&self.trial[0]) if self.program.evaluate(&self.trial[0]) else INFINITY

    cdef void correct(self, double length) noexcept nogil:
        """Bend the step so that the rows take the values that it promised."""
        cdef Py_ssize_t k, e
        self.bend[:self.n] = 0.0
        for k in range(self.m):
            self.bend[self.n + k] = self.value[k] - self.program.value[k]
            for e in range(self.program.start[k], self.program.start[k + 1]):
                self.bend[self.n + k] += self.program.slope[e] * (
                    self.trial[self.program.index[e]] - self.point[self.program.index[e]]
                )
        self.factor.substitute(&self.bend[0])
        self.solves += 1

    cdef void accept(self, double length) noexcept nogil:
        """Each multiplier goes its own way, as far as it can stay positive."""
        cdef Py_ssize_t k, side
        cdef double distance, price, dual
        for k in range(self.n):
            for side in range(2):
                distance, price = (1 - 2 * side) * (self.point[k] - self.bound[side, k]), self.bound_price[side, k]
                if distance < INFINITY:
                    dual = (self.weight - price * (1 - 2 * side) * self.step[k]) / distance - price
                    self.bound_price[side, k] += greater(dual, -TO_BOUND * price)
            self.point[k] = self.trial[k]
        for k in range(self.m):
            self.multiplier[k] += clip(
                length * self.step[self.n + k],
                -TO_BOUND * (self.under_price(k) + self.multiplier[k]),
                TO_BOUND * (self.penalty[k] - self.multiplier[k]),
            )
        self.value[:] = self.program.value
