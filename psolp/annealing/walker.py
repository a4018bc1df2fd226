"""One walk of the annealer, from hot to cold. Its temperature follows from the model's own uphill moves."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from psolp import _core
from psolp.annealing.balances import Balances
from psolp.annealing.layout import Layout
from psolp.annealing.regrouping import regrouped
from psolp.lp.highs import Highs
from psolp.meter import Meter
from psolp.structure.equations import Equations
from psolp.structure.formulas import Formulas

_STEP_WORK = 0.008  # The core counts in steps of this much work.
_SLICE, _SLICE_WORK = 5000.0, 40.0  # The clock is read after at most this work. Python's part of a slice is the second.
_FEWEST_SLICES = 40  # With fewer, the temperature could not follow its aim.
_COLDEST = 0.003  # This share of the uphill moves is accepted at the end. With less, the walk is frozen for too long.
_QUENCH = 0.02  # In this last share of the walk, none is.
_GAIN, _MOST_CHANGE = 20.0, 0.3  # The temperature's logarithm can change by this much in a walk, and in a slice.
_FORGETTING = 0.25  # After this share of the walk the start is forgotten, so that the walk's result is its own.


class Walker:
    def __init__(self, model: Formulas, equations: Equations, meter: Meter) -> None:
        model = self.model = regrouped(model)
        problem, self.meter = model.problem, meter
        balances = self.balances = Balances(model, equations)
        layout = self.layout = Layout(model, balances.others, len(balances.limits))
        balances.rest_at(layout.gate, layout.gate_level)
        self.activities = _core.Activities(layout)
        # An integer in a balance stays as it is, since the flows could seldom follow a whole step.
        integers = np.setdiff1d(np.flatnonzero(model.is_free & problem.integer), equations.in_balances)
        bounds = np.pad([problem.lower, problem.upper], [(0, 0), (0, len(balances.limits))])
        self.flips, self.shifts = (
            _core.Flips(self.activities, integers, *bounds),
            _core.Shifts(self.activities, balances),
        )
        self.annealer = _core.Annealer(self.activities, self.shifts, self.flips)
        self._gauge = _core.Gauge(model.whole.to([model.objective]).tape, [], [], [])
        self._places = model.whole.places(model.values)

    def begin(self, x: np.ndarray, seed: int, is_strict: bool) -> bool:
        """Returns whether it can begin there, or where an LP has met the balances. A strict walk keeps to plans."""
        point, sides = self.balances.begin_at(x)
        if not (self.annealer.reset(point, sides, seed) or self._begin_balanced(point, sides, seed)):
            return False
        self.annealer.is_strict = is_strict and not self.activities.violations
        self.annealer.price = 1 + abs(self.activities.value[self.activities.objective])
        return True

    def _begin_balanced(self, point: np.ndarray, sides: np.ndarray, seed: int) -> bool:
        balances, highs = self.balances, Highs(self.meter)
        if not len(balances.variable):
            return False
        highs.load(balances.program(sides, np.random.default_rng(seed).random(len(balances.variable))))
        if highs.run(share=self.meter.share) != "optimal":
            return False
        point[balances.variable] = highs.columns() * balances.unit
        return self.annealer.reset(point, sides, seed)

    def walk(self, work: float, hottest: float) -> Iterator[float]:
        """At first the `hottest` share of the uphill moves is accepted. Each slice gives the best objective."""
        annealer, slices = self.annealer, max(_FEWEST_SLICES, math.ceil(work / _SLICE))
        temperature, steps = 0.0, math.ceil(work / _STEP_WORK / slices)
        for number in range(slices):
            self.meter.check()
            if number == int(_FORGETTING * slices):
                annealer.best_objective = math.inf
            before, done = annealer.work, (number + 1) / slices
            is_defined = annealer.run(steps, temperature if done < 1 - _QUENCH else 0.0)
            self.meter.charge(_STEP_WORK * (annealer.work - before) + _SLICE_WORK)
            yield annealer.best_objective
            if not is_defined:
                return
            if len(rises := np.asarray(annealer.rises)[: annealer.uphill]):
                temperature = temperature or float(np.sort(rises)[int(hottest * len(rises))])
                miss = 1 - np.exp(-rises / temperature).mean() / (hottest * (_COLDEST / hottest) ** done)
                temperature *= math.exp(max(miss, -1.0) * min(_GAIN / slices, _MOST_CHANGE))

    def best_plan(self) -> np.ndarray | None:
        return self._completed(self.annealer.best) if self.annealer.best_objective < math.inf else None

    def last_point(self) -> np.ndarray:
        return self._completed(self.activities.value)

    def _completed(self, values: Any) -> np.ndarray:
        """A point of the problem, with the followers' values."""
        problem = self.model.problem
        self._gauge.measure(np.asarray(values)[: problem.size])
        return np.clip(np.nan_to_num(np.asarray(self._gauge.values)[self._places]), problem.lower, problem.upper)
