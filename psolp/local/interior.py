"""The second-order polish: an interior-point method on exact second derivatives. The core takes its Newton steps."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from psolp import _core
from psolp.local.polisher import Point, Polisher, Style
from psolp.local.scaled import MOST_PRODUCTS, Programs, Scaled
from psolp.meter import Meter, Stopped

# All sizes here are scaled, so that a variable's unit, a row's largest slope and the largest cost are about 1.
# The style's radius sets how far the start is forgotten: a heavy weight on the logarithms draws it to the centre.
_WEIGHT, _WEIGHT_POWER = 0.1, 3.0  # the first weight is this factor times this power of the radius
_PUSH, _PUSH_POWER = 0.01, 2.0  # the same for the least distance from a bound
_LEAST_PENALTY, _MOST_FIRST_PENALTY = 10.0, 1000.0  # lower lets the objective run off along a broken row
_LATER_WEIGHT=1e-6
_LATER_PENALTY=100.
_AGAIN=1e-5
_LP=1
_ROUNDS=4
_STEPS = 80  # more finish a slow descent, at the cost of the other starts that are not tried

# The weight falls once the point is near its centre. Faster saves steps, until the point jams against its bounds.
_CENTRED = 3.0  # times the weight: a step that promises less shows that
_FALL, _FALL_POWER = 0.2, 1.5
_LEAST_WEIGHT = 1e-13  # a lighter one is lost in round-off
_LEAST_OBJECTIVE = 1e-4  # the accuracy of an objective near 0 is measured against this,
_LEAST_FREE_OBJECTIVE = 1e-16  # or this, with no bounds and no rows to blur it
_HOPE = 3  # times what the logarithms and the penalties cost: the objective may still fall so far

# A row's penalty rises while the row stays broken, with its multiplier near that penalty.
_BROKEN, _LEAST_BROKEN = 30.0, 1e-9  # times the weight, for its cost; and for the largest violation
_NEAR_PENALTY, _PRICE_RISE = 0.5, 10.0
_DEAREST = 1e7  # a penalty this high that still leaves a violation means a local minimum of the violation
_PATIENCE = 10  # steps, after which penalties rise even off the centre

# Where the line search cuts a step short, the next is damped, as by Levenberg and Marquardt.
_SHORT = 0.3  # of what the bounds allowed
_DAMPING_RISE, _DAMPING_FALL = 3.0, 0.3
_FIRST_DAMPING, _DAMPING_AFTER_FAILURE, _NO_DAMPING = 1e-6, 1e-2, 1e-12
_FAILURES = 2  # steps in a row that gain nothing: the point is as central as round-off lets it be

_SNAP, _SNAP_WEIGHTS = 1e-7, 1e3  # a variable within the less of these, the second times the weight, is on its bound
_AS_IT_IS = Style(radius=1.0, penalty=1.0, steps=0, repair=False)

# The repair. The damping holds the point near where it is, against the logarithms' push.
_NEARLY_FEASIBLE = 1e-2  # a larger violation is beyond it
_RF=.3
_REPAIR_STEPS, _REPAIR_WEIGHT, _REPAIR_PENALTY, _REPAIR_DAMPING = 12, 1e-14, 1.0, 1e-2

# Work: of the order, for each entry that it visits; and of a step, for the parts of `_work_of`.
_ORDERING_WORK, _STEP_WORK = 0.004, 12
_PRODUCT_WORK, _ENTRY_WORK, _PIVOT_WORK, _NODE_WORK, _LOGARITHM_WORK = 0.0007, 0.002, 0.012, 0.006, 0.016


class InteriorPoint:
    """The `other` polish measures the last point, and stands in where this cannot begin."""

    def __init__(
        self, programs: Programs, other: Polisher, meter: Meter, offer: Callable[[np.ndarray], Any]
    ) -> None:
        self.programs, self.other, self.meter, self.offer = programs, other, meter, offer
        self.nodes = len(programs.problem.whole.tape.argument)

    def polish(self, x: np.ndarray, box: np.ndarray, style: Style, cutoff: float = math.inf) -> Point:
        outer_phase = self.meter.enter("polish")
        point = self._polish(x, box, style, cutoff)
        self.meter.enter(outer_phase)
        return point or self.other.polish(x, box, style, cutoff)

    def _polish(self, x: np.ndarray, box: np.ndarray, style: Style, cutoff: float) -> Point | None:
        """In rounds, each scaled anew where the last one ended."""
        push, weight = _PUSH * style.radius**_PUSH_POWER, _WEIGHT * style.radius**_WEIGHT_POWER
        penalty, until = min(max(style.penalty, _LEAST_PENALTY), _MOST_FIRST_PENALTY), self.meter.work + self.meter.share
        scaled, point = None, None
        for _ in range(_ROUNDS):
            if not ((scaled := self.programs.within(box, x, push, scaled)) and (barrier := self._begin(scaled, weight, penalty))):
                break
            try:
                ended = self._descend(scaled, barrier, style.accuracy, cutoff * scaled.objective_scale, until)
            except Stopped:
                self.offer(scaled.variables(barrier.point))
                raise
            x, weight = scaled.variables(barrier.point), min(max(barrier.weight, _LATER_WEIGHT), weight)
            push, penalty = _LP*weight, max(penalty, min(np.max(barrier.penalty), _LATER_PENALTY))
            last, point = point, self._finish(scaled, barrier, box, style, cutoff)
            if last and last.violation == 0 and (point.violation > 0 or last.objective < point.objective):
                point = last
            if ended and not (_AGAIN and style.repair and 0 < point.violation < _AGAIN and point.objective < cutoff) or self.meter.work > until:
                break
        return point

    def _begin(self, scaled: Scaled, weight: float, penalty: float) -> _core.Barrier | None:
        lower, upper = scaled.bounds / scaled.unit
        try:
            barrier = _core.Barrier(scaled.program, lower, upper, scaled.equal, MOST_PRODUCTS)
        except OverflowError:
            self.meter.charge(_PRODUCT_WORK * MOST_PRODUCTS)
            return None
        self.meter.charge(_ORDERING_WORK * barrier.factor.ordering_work + _PIVOT_WORK * barrier.factor.entries)
        return barrier if barrier.begin(scaled.x[scaled.free] / scaled.unit, weight, penalty) else None

    def _descend(self, scaled: Scaled, barrier: _core.Barrier, accuracy: float, cutoff: float, until: float) -> bool:
        """False if it ran out of steps."""
        since = failures = 0
        for _ in range(_STEPS):
            promise, length = self._step(scaled, barrier)
            since, failures = since + 1, 0 if length else failures + 1
            if math.isnan(promise) or self.meter.work > until:
                return True
            if not barrier.logarithms:
                if promise <= accuracy * max(abs(barrier.objective), _LEAST_FREE_OBJECTIVE) or failures > _FAILURES:
                    return True
                continue
            centred = promise < _CENTRED * barrier.weight or failures >= _FAILURES
            if centred or since >= _PATIENCE:
                if (cheapest := _reprice(scaled, barrier)) is not None:
                    if cheapest >= _DEAREST:
                        return True
                    since = 0
                elif centred:
                    if not _lighten(barrier, accuracy, cutoff):
                        return True
                    since = 0
        return False

    def _step(self, scaled: Scaled, barrier: _core.Barrier) -> tuple[float, float]:
        """Returns what it promised, which is NaN if there was no step, and the share of it that was taken."""
        self.meter.check()
        self.meter.count_points(1)
        before, promise = self._work_of(barrier), barrier.direct()
        length = 0.0 if math.isnan(promise) else barrier.advance()
        derivatives = _STEP_WORK + 3 * _NODE_WORK * self.nodes + _ENTRY_WORK * scaled.products
        self.meter.charge(derivatives + self._work_of(barrier) - before)
        if length < _SHORT * barrier.reach:
            barrier.damping = max(_DAMPING_RISE * barrier.shift, _FIRST_DAMPING if length else _DAMPING_AFTER_FAILURE)
        else:
            barrier.damping *= _DAMPING_FALL * (barrier.damping > _NO_DAMPING)
        return promise, length

    def _work_of(self, barrier: _core.Barrier) -> float:
        factor = barrier.factor
        factoring = _PRODUCT_WORK * factor.products + 3 * _ENTRY_WORK * factor.entries + _PIVOT_WORK * len(factor.diagonal)
        evaluation = _NODE_WORK * self.nodes + _LOGARITHM_WORK * barrier.logarithms
        return barrier.factorings * factoring + barrier.solves * _ENTRY_WORK * factor.entries + barrier.evaluations * evaluation

    def _finish(self, scaled: Scaled, barrier: _core.Barrier, box: np.ndarray, style: Style, cutoff: float) -> Point:
        """The point with its variables put on the bounds that only the logarithms keep them off, if that is feasible."""
        point = self._measure(scaled.variables(barrier.point, min(_SNAP, _SNAP_WEIGHTS * barrier.weight)), box)
        if point.violation > 0:
            point = self._measure(scaled.variables(barrier.point), box)
        if style.repair and 0 < point.violation < _NEARLY_FEASIBLE and point.objective < cutoff:
            return self._repair(scaled, barrier, box, point)
        return point

    def _measure(self, x: np.ndarray, box: np.ndarray) -> Point:
        return self.other.polish(x, box, _AS_IT_IS)

    def _repair(self, scaled: Scaled, barrier: _core.Barrier, box: np.ndarray, best: Point) -> Point:
        """Newton steps to the nearest feasible point, with no objective."""
        np.asarray(scaled.program.scale)[-1] = 0.0
        if not barrier.begin(np.array(barrier.point), _REPAIR_WEIGHT, _REPAIR_PENALTY):
            return best
        for step in range(_REPAIR_STEPS):
            barrier.damping = _REPAIR_DAMPING * _RF**step
            if not self._step(scaled, barrier)[1]:
                break
            point = self._measure(scaled.variables(barrier.point), box)
            if point.violation == 0:
                return point
            best = point if point.violation < best.violation else best
        return best


def _reprice(scaled: Scaled, barrier: _core.Barrier) -> float | None:
    """Raise the penalties if a row is broken. Returns the least that such a row had, or None if there is none."""
    penalty, multiplier = np.asarray(barrier.penalty)[:-1], np.asarray(barrier.multiplier)[:-1]
    strained = np.abs(multiplier) > _NEAR_PENALTY * penalty
    broken = strained & (scaled.violations() * penalty > _BROKEN * barrier.weight)
    if not broken.any() or barrier.violation[0] <= _LEAST_BROKEN:
        return None
    cheapest = float(penalty[broken].min())
    penalty[strained & (penalty < _DEAREST)] *= _PRICE_RISE
    return cheapest


def _lighten(barrier: _core.Barrier, accuracy: float, cutoff: float) -> bool:
    """Lower the weight. False if the objective is accurate already, or cannot reach the cutoff."""
    weight, objective = barrier.weight, barrier.objective
    least = max(accuracy * max(abs(objective), _LEAST_OBJECTIVE) / barrier.logarithms, _LEAST_WEIGHT)
    if _FALL * weight < least * _FALL**0.5 or objective - _HOPE * (barrier.logarithms * weight + barrier.violation[1]) > cutoff:
        return False
    barrier.weight = max(least, min(_FALL * weight, weight**_FALL_POWER))
    return True
