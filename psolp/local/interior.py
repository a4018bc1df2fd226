"""An interior-point method with elastic rows (Gould, Orban and Toint, 2003), on exact second derivatives."""

import math

import numpy as np

from psolp import _core
from psolp.local.barrier import BarrierSolve
from psolp.local.factors import Factors
from psolp.local.scaled import Programs, Scaled
from psolp.local.solver import LocalOptions, LocalSolver, Point, Setting
from psolp.meter import Stopped

# The option `radius` sets how far the start is forgotten, since a heavy barrier draws the point to the centre.
_WEIGHT_POWER = 3  # The first weight is this power of the radius.
_PUSH, _PUSH_POWER = 0.1, 2  # The start keeps this factor times this power of the radius from each bound.
_PENALTY = 10.0  # With a lower first penalty the objective runs off along a broken row. A higher one shortens steps.

# A slow solve is mostly a badly scaled one. So it goes in rounds, each scaled anew where the last one ended.
_ROUNDS, _STEPS = 6, 50  # More steps finish a slow solve, at the cost of other starts that are not tried.
_LATER_WEIGHT, _LATER_PUSH = 1e-6, 100  # A later round has at least this weight, and a push of 100 times its weight.
_REPAIRED = 0.5  # The rounds end if one leaves more than this share of a violation that is not yet small.
# On a chain of equations, Newton's method may need thousands of steps to move a whole trajectory. So a patient solve
# goes on for more rounds, until several in a row have gained less than this share of the objective or the violation.
_PATIENT_ROUNDS, _IDLE_ROUNDS, _PROGRESS = 100, 4, 2e-3
_ROUGH = 1.0  # With a larger violation, a better objective has only run off along the broken rows.
_USUAL_STEPS = 30  # A solve takes about so many steps. It is not begun if its budget pays for fewer.
_TOO_DENSE_WORK = 200_000  # This is the work of finding out that a factor is too large.

_SNAP, _SNAP_WEIGHTS = 1e-7, 1e3  # A variable within both 1e-7 and 1e3 times the weight of a bound is put on it.
_AS_IT_IS = LocalOptions(radius=1.0, penalty=1.0, steps=0, repair=False)

# The repair's damping holds the point near where it is, against the push of the logarithms.
_NEARLY_FEASIBLE = 1e-2  # A larger violation cannot be repaired this way.
_REPAIR_STEPS, _REPAIR_WEIGHT, _REPAIR_DAMPING = 8, 1e-14, 1e-2


def _is_idle(course: list[Point]) -> bool:
    """Whether the last rounds have brought nothing."""
    earlier, last = course[:-_IDLE_ROUNDS], course[-_IDLE_ROUNDS:]
    if not earlier:
        return False
    violation = min(point.violation for point in earlier)
    objective = min((point.objective for point in earlier if point.violation < _ROUGH), default=math.inf)
    return not any(
        point.violation < _REPAIRED * violation
        or (point.violation < _ROUGH and point.objective + _PROGRESS * abs(point.objective) < objective)
        for point in last
    )


class InteriorPoint:
    """The `other` solver measures the points, and takes over where this one cannot begin."""

    def __init__(self, programs: Programs, other: LocalSolver, setting: Setting, is_patient: bool = False) -> None:
        self.programs, self.other, self.is_patient = programs, other, is_patient
        self.meter, _, self.offer = setting
        self.factors = Factors()

    def solve(self, x: np.ndarray, domain: np.ndarray, options: LocalOptions, cutoff: float = math.inf) -> Point:
        outer_phase = self.meter.enter("polish")
        point = self._in_rounds(x, domain, options, cutoff)
        self.meter.enter(outer_phase)
        return point or self.other.solve(x, domain, options, cutoff)

    def _in_rounds(self, x: np.ndarray, domain: np.ndarray, options: LocalOptions, cutoff: float) -> Point | None:
        push, weight = _PUSH * options.radius**_PUSH_POWER, options.radius**_WEIGHT_POWER
        scaled, until, latest = None, self.meter.work + self.meter.share, self.meter.work + options.budget
        best: Point | None = None
        course, is_patient = list[Point](), self.is_patient and options.repair
        for _ in range(_PATIENT_ROUNDS if is_patient else _ROUNDS):
            scaled = self.programs.within(domain, x, push, scaled)
            solve = self._begin(scaled, weight) if scaled else None
            if not (scaled and solve) or _USUAL_STEPS * solve.factoring > options.budget:
                break
            barrier, began = solve.barrier, self.meter.work
            try:
                ended = solve.run(_STEPS, options.accuracy, cutoff, min(until, latest))
                x, weight = scaled.variables(barrier.point), min(max(barrier.weight, _LATER_WEIGHT), weight)
                point = self._finish(solve, domain, cutoff if options.repair else -math.inf)
            except Stopped:
                if options.repair:  # Any other solve may have relaxed the integers.
                    for reached in [scaled.variables(barrier.point), *([best.x] if best else [])]:
                        self.offer(reached)
                raise
            stuck = best is not None and point.violation > max(_REPAIRED * best.violation, _NEARLY_FEASIBLE)
            if is_patient:
                course.append(point)
                stuck = _is_idle(course)
                until += self.meter.work - began  # Only its progress and its budget limit it.
            if not best or best.violation > 0 or (point.violation == 0 and point.objective < best.objective):
                best = point
            if ended or stuck:
                break
            push = min(push, _LATER_PUSH * weight)
        return best

    def _begin(self, scaled: Scaled, weight: float) -> BarrierSolve | None:
        lower, upper = scaled.bounds / scaled.unit
        try:
            barrier = _core.Barrier(scaled.program, lower, upper, scaled.equal, self.factors)
        except OverflowError:
            self.meter.charge(_TOO_DENSE_WORK)
            return None
        solve = BarrierSolve(scaled, barrier, self.meter)
        return solve if barrier.begin(scaled.x[scaled.free] / scaled.unit, weight, _PENALTY) else None

    def _finish(self, solve: BarrierSolve, domain: np.ndarray, repair_below: float) -> Point:
        """Put variables on the bounds that only the barrier keeps them off, if the point stays feasible."""
        scaled, barrier = solve.scaled, solve.barrier
        point = self._measure(scaled.variables(barrier.point, min(_SNAP, _SNAP_WEIGHTS * barrier.weight)), domain)
        if point.violation > 0:
            point = self._measure(scaled.variables(barrier.point), domain)
        if 0 < point.violation < _NEARLY_FEASIBLE and point.objective < repair_below:
            return self._repair(solve, domain, point)
        return point

    def _repair(self, solve: BarrierSolve, domain: np.ndarray, best: Point) -> Point:
        """Newton steps to the nearest feasible point, with no objective."""
        scaled, barrier = solve.scaled, solve.barrier
        np.asarray(scaled.program.scale)[-1] = 0.0
        if not barrier.begin(np.array(barrier.point), _REPAIR_WEIGHT, _PENALTY):
            return best
        for _ in range(_REPAIR_STEPS):
            barrier.damping = _REPAIR_DAMPING
            if best.violation == 0 or not solve.step()[1]:
                break
            point = self._measure(scaled.variables(barrier.point), domain)
            best = point if point.violation < best.violation else best
        return best

    def _measure(self, x: np.ndarray, domain: np.ndarray) -> Point:
        return self.other.solve(x, domain, _AS_IT_IS)
