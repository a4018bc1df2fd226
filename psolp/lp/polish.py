"""Successive LP: walk to a nearby local optimum, then restore feasibility to within round-off."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from psolp import _core
from psolp.lp.highs import Highs, Program
from psolp.meter import Meter, Stopped

# Violations below are scaled, so that 1 is the size of a row's largest term.
_ON_LINEAR_ROWS = 1e-6
_NEARLY_FEASIBLE = 1e-6
_REPAIRABLE = 1e-3
_DEAREST = 1e6  # a penalty this high that still leaves a violation means a local minimum of the violation
_REPAIR_STEPS = 8
_SALVAGE_SECONDS = 0.05


class Point(NamedTuple):
    x: np.ndarray
    objective: float
    violation: float  # scaled; 0 if the point is feasible


def program_of(linearisation: _core.Linearisation, integer: np.ndarray) -> Program:
    """A view of the linearisation's arrays."""
    s = linearisation
    return Program(
        s.columns, s.active, s.nonzeros, np.asarray(s.cost), np.asarray(s.lower), np.asarray(s.upper),
        np.asarray(s.row_lower), np.asarray(s.row_upper), np.asarray(s.start), np.asarray(s.index),
        np.asarray(s.entries), integer,
    )  # fmt: skip


class Polisher:
    def __init__(
        self,
        stepper: _core.Stepper,
        meter: Meter,
        tolerance: float,
        step_work: float,
        offer: Callable[[np.ndarray], Any],
    ) -> None:
        self.offer = offer
        self.stepper = stepper
        self.meter = meter
        self.tolerance = tolerance
        self.step_work = step_work
        self.highs = Highs(
            meter, presolve="off", simplex_scale_strategy=0, simplex_dual_edge_weight_strategy=1,
            primal_feasibility_tolerance=1e-8, dual_feasibility_tolerance=1e-9,
        )  # fmt: skip
        self._continuous = np.zeros(len(stepper.cost), np.int32)
        self._row_numbers = np.arange(len(stepper.row_lower), dtype=np.int32)
        self._program = program_of(stepper, self._continuous)
        self._basis: Any = None

    def polish(
        self,
        x: np.ndarray,
        box: np.ndarray,
        radius: float,
        penalty: float,
        cutoff: float = math.inf,
        steps: int = 80,
        accuracy: float = 1e-8,
        repair: bool = True,
    ) -> Point:
        """Polish `x` within the box. The further its objective is above `cutoff`, the sooner this gives up."""
        outer_phase = self.meter.enter("polish")
        stepper = self.stepper
        self.meter.count_points(1)
        stepper.select(box, x, False)
        stepper.begin(radius, penalty)
        self._program = self._program._replace(columns=stepper.columns, rows=stepper.active, nonzeros=stepper.nonzeros)
        self._basis = None
        if stepper.free:
            try:
                self._descend(cutoff, steps, accuracy)
                if repair:
                    self._repair()
            except Stopped:
                if repair:
                    self._salvage()
                raise
        objective, curved, linear, excess, undefined = stepper.state
        self.meter.enter(outer_phase)
        if undefined:
            return Point(np.array(stepper.x), math.inf, math.inf)
        return Point(np.array(stepper.x), objective, max(curved, linear, 1e-7) if excess > self.tolerance else 0.0)

    def _salvage(self) -> None:
        """On a large model a polish takes seconds, so keep what it had reached when the run was stopped."""
        if self.meter.stop_reason in ("time_limit", "interrupted") and not self.meter.counts_calls:
            with self.meter.grace(_SALVAGE_SECONDS), contextlib.suppress(Stopped):
                self._repair()
        self.offer(np.array(self.stepper.x))

    def _descend(self, cutoff: float, steps: int, accuracy: float) -> None:
        stepper, api = self.stepper, self.highs.api
        rescale, widenings, least_violation, stuck = True, 0, math.inf, 0
        for _ in range(steps):
            objective, curved, linear, _, undefined = stepper.state
            if self.meter.max_evaluations - self.meter.counts["evaluations"] < 3 * stepper.free + 6 and curved:
                return  # the calls that are left go to the repair
            stepper.prepare_step(1e-6, rescale)
            if not self._solve():  # the linear rows are out of the region's reach
                widenings += 1
                if widenings > 3 or stepper.widen(4 if widenings < 3 else 1e6, 0.02) == math.inf:
                    return
                continue
            solution = api.getSolution()
            predicted, actual = self._try(solution)
            rescale = linear > _ON_LINEAR_ROWS or undefined > 0
            if linear > _ON_LINEAR_ROWS or actual == math.inf:
                stepper.accept(0.5)
                continue
            if undefined:
                if actual <= 1e-9:
                    return
                stepper.accept(0.5)
                continue
            scale = stepper.objective_scale
            negligible = max(accuracy * max(abs(objective), 1e-4 * scale), (objective - cutoff) / 200) / scale
            if predicted <= negligible and (curved <= _NEARLY_FEASIBLE or predicted <= 0.01 * curved):
                if actual > 0:
                    stepper.accept(0.5)
                if curved <= _NEARLY_FEASIBLE or stepper.reprice(solution.row_dual, 30.0) >= _DEAREST:
                    return
                stepper.widen(1.0, 10 * curved)
                continue
            if actual < 0.25 * predicted and stepper.correct() and self._resolve():
                actual = self._try(api.getSolution())[1]
            if actual > 0.01 * predicted:
                stepper.accept(actual / predicted)
            elif stepper.reject() < 1e-11:
                return
            dearest = stepper.reprice(solution.row_dual, 3.0)
            stuck = 0 if curved < 0.9 * least_violation or curved < 1e-5 or dearest < 1e3 else stuck + 1
            least_violation = min(least_violation, curved) if dearest >= 1e3 else math.inf
            if stuck > 3:
                return

    def _repair(self) -> None:
        stepper, reach = self.stepper, 10.0
        for _ in range(_REPAIR_STEPS):
            _, curved, linear, excess, undefined = stepper.state
            if undefined or excess <= 1e-3 * self.tolerance or max(curved, linear) > _REPAIRABLE:
                return
            stepper.prepare_repair(reach)
            if self._solve():
                self._try(self.highs.api.getSolution())
                if stepper.trial_excess < excess:
                    progress = stepper.trial_excess < 0.3 * excess
                    stepper.accept(0.5)
                    if progress:
                        continue
            if excess <= 0.5 * self.tolerance or reach * max(curved, linear) > 1e-3:
                return
            reach *= 30

    def _try(self, solution: Any) -> tuple[float, float]:
        self.meter.count_points(1)
        self.meter.work += self.step_work
        return self.stepper.try_step(solution.col_value, self.highs.api.getObjectiveValue())

    def _solve(self) -> bool:
        """Nearly every coefficient changes, so reload the model and keep the basis."""
        highs = self.highs
        highs.load(self._program)
        if self._basis is not None:
            highs.api.setBasis(self._basis)
        outcome = highs.run()
        if outcome == "failed":
            highs.load(self._program)
            outcome = highs.run()
        if outcome == "optimal":
            self._basis = highs.api.getBasis()
        return outcome == "optimal"

    def _resolve(self) -> bool:
        p = self._program
        self.highs.api.changeRowsBounds(p.rows, self._row_numbers, p.row_lower, p.row_upper)
        return self.highs.run() == "optimal"
