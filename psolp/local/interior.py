"""The second-order polish: an interior-point method on exact second derivatives. The core takes its Newton steps."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from psolp import _core
from psolp.local.polisher import Point, Polisher, Style
from psolp.local.scaled import Programs, Scaled
from psolp.meter import Meter, Stopped

# All sizes here are scaled, so that a variable's unit, a row's largest slope and the largest cost are about 1.
# The style's radius sets how far the start is forgotten: a heavy weight on the logarithms draws it to the centre.
_WEIGHT, _WEIGHT_POWER = 0.1, 3.0  # the first weight is this factor times this power of the radius
_PUSH, _PUSH_POWER = 0.01, 2.0  # the same for the least distance from a bound
_LEAST_PENALTY, _MOST_FIRST_PENALTY = 10.0, 1000.0  # lower lets the objective run off along a broken row
_STEPS = 2  # Newton steps for each LP that the style allows
_MOST_PRODUCTS = 2e8  # in one factorisation, which nothing can stop: about 0.2 s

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
_NEARLY_FEASIBLE = 1e-2  # a few LPs mend a smaller violation
_MENDING = Style(radius=1e-3, penalty=1e3, steps=4)

# Work: of the order, for each entry that it visits; and of a step, for the parts of `_work_of`.
_ORDERING_WORK, _STEP_WORK = 0.004, 12
_PRODUCT_WORK, _ENTRY_WORK, _PIVOT_WORK, _NODE_WORK, _LOGARITHM_WORK = 0.0007, 0.002, 0.012, 0.006, 0.016


class InteriorPoint:
    """`repairer` takes the last point from nearly feasible to feasible, and stands in where this cannot begin."""

    def __init__(
        self, programs: Programs, repairer: Polisher, meter: Meter, offer: Callable[[np.ndarray], Any]
    ) -> None:
        self.programs, self.repairer, self.meter, self.offer = programs, repairer, meter, offer
        self.nodes = len(programs.problem.whole.tape.argument)

    def polish(self, x: np.ndarray, box: np.ndarray, style: Style, cutoff: float = math.inf) -> Point:
        outer_phase = self.meter.enter("polish")
        scaled = self.programs.within(box, x, _PUSH * style.radius**_PUSH_POWER, _MOST_PRODUCTS)
        barrier = scaled and self._begin(scaled, style)
        if not (scaled and barrier):
            self.meter.enter(outer_phase)
            return self.repairer.polish(x, box, style, cutoff)
        try:
            self._descend(scaled, barrier, style, cutoff * scaled.objective_scale)
        except Stopped:
            self.offer(scaled.variables(np.asarray(barrier.point)))
            raise
        self.meter.enter(outer_phase)
        return self._finish(scaled, barrier, box, style, cutoff)

    def _begin(self, scaled: Scaled, style: Style) -> _core.Barrier | None:
        lower, upper = scaled.bounds / scaled.unit
        try:
            barrier = _core.Barrier(scaled.program, lower, upper, scaled.equal, _MOST_PRODUCTS)
        except OverflowError:
            self.meter.charge(_PRODUCT_WORK * _MOST_PRODUCTS)
            return None
        self.meter.charge(_ORDERING_WORK * barrier.factor.ordering_work + _PIVOT_WORK * barrier.factor.entries)
        penalty = min(max(style.penalty, _LEAST_PENALTY), _MOST_FIRST_PENALTY)
        begun = barrier.begin(scaled.x[scaled.free] / scaled.unit, _WEIGHT * style.radius**_WEIGHT_POWER, penalty)
        return barrier if begun else None

    def _descend(self, scaled: Scaled, barrier: _core.Barrier, style: Style, cutoff: float) -> None:
        since = failures = 0
        until = self.meter.work + self.meter.share
        for _ in range(_STEPS * style.steps):
            promise, length = self._step(scaled, barrier)
            since, failures = since + 1, 0 if length else failures + 1
            if math.isnan(promise) or self.meter.work > until:
                return
            if not barrier.logarithms:
                if promise <= style.accuracy * max(abs(barrier.objective), _LEAST_FREE_OBJECTIVE) or failures > _FAILURES:
                    return
                continue
            centred = promise < _CENTRED * barrier.weight or failures >= _FAILURES
            if centred or since >= _PATIENCE:
                if (cheapest := _reprice(scaled, barrier)) is not None:
                    if cheapest >= _DEAREST:
                        return
                    since = 0
                elif centred:
                    if not _lighten(barrier, style.accuracy, cutoff):
                        return
                    since = 0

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
        """Put on their bounds the variables that only the logarithms keep off them, and repair the rows."""
        columns, repair = np.asarray(barrier.point), style._replace(steps=0, lenient=False)

        def is_worth_mending(point: Point) -> bool:
            return style.repair and 0 < point.violation < _NEARLY_FEASIBLE and point.objective < cutoff

        snapped = scaled.variables(columns, min(_SNAP, _SNAP_WEIGHTS * barrier.weight))
        point = self.repairer.polish(snapped, box, repair, cutoff)
        if is_worth_mending(point) or point.objective == math.inf:
            point = self.repairer.polish(scaled.variables(columns), box, repair, cutoff)
        return self.repairer.polish(point.x, box, _MENDING, cutoff) if is_worth_mending(point) else point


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
