"""The method of multipliers (Hestenes, 1969; Powell, 1969), shaken by noise that fades.

It solves no LP and factorises no matrix, so on a large model a whole run costs about as much as a few steps of the
other local solvers. The rows are soft at first, and the noise lets the point leave a poor local optimum, while the
multipliers keep what it has learnt of each row's price. The last point only nearly meets the rows.
"""

import math
from typing import NamedTuple

import numpy as np

from psolp import _core
from psolp.local.substitution import Substitution
from psolp.meter import Meter

_STEPS = 20  # A round has so many steps of the descent. From 15 to 30 it ends about alike.
_FIRST_PENALTY, _NOISY_RISE = 1.5, 3.0  # The penalty rises by this factor while the noise fades.
# Then quiet rounds follow, each with this rise, until the violation is that small. A larger one needs many more LPs.
_QUIET_RISE, _SMALL = 1.07, 3e-4
_FEWEST_QUIET, _MOST_QUIET = 20, 80
_HOPELESS = 0.01  # The quiet rounds also end once the objective is this share above the cutoff.
_TYPICAL = 0.1  # The rows are scaled at this share of each range, since most flows of a network are small.
_ROUND_WORK, _VISIT_WORK = (40, 0.01), 0.0012  # for a round, and for each variable and row; for each entry visited


class Estimate(NamedTuple):
    x: np.ndarray
    objective: float  # once the rows are met, to first order
    violation: float  # the largest, as the step that would meet its row, in shares of the ranges


class Multipliers:
    def __init__(self, substitution: Substitution, meter: Meter, rng: np.random.Generator) -> None:
        self.substitution, self.problem, self.meter, self.rng = substitution, substitution.problem, meter, rng
        self.lagrangian = _core.Lagrangian(substitution.gradient, self.problem.row_lower, self.problem.row_upper)

    def solve(self, x: np.ndarray, ranges: np.ndarray, rounds: int, noise: float, cutoff: float) -> Estimate:
        """The noise begins at the given share of the `ranges`, and fades over so many rounds."""
        lagrangian, problem, outer_phase = self.lagrangian, self.problem, self.meter.enter("polish")
        domain = self.substitution.closed(np.array([problem.lower, problem.upper]))
        low, high = np.clip(ranges, *domain)
        np.asarray(lagrangian.lower)[:], np.asarray(lagrangian.upper)[:] = domain
        point, weight, free = np.asarray(lagrangian.x), self._scale(low, high), np.flatnonzero(low < high)
        point[:], np.asarray(lagrangian.multiplier)[:] = np.clip(x, *domain), 0.0
        for progress in np.linspace(0, 1, rounds):
            last = point.copy()
            point[free] += noise * (1 - progress) * (high - low)[free] * self.rng.standard_normal(len(free))
            np.clip(point, *domain, out=point)
            if not self._round(weight * _FIRST_PENALTY * _NOISY_RISE**progress):
                point[:] = last
        for number in range(_MOST_QUIET):
            if not self._round(weight * _FIRST_PENALTY * _NOISY_RISE * _QUIET_RISE**number):
                objective = violation = math.inf
                break
            objective, violation = self._estimate(weight)
            if number >= _FEWEST_QUIET and (violation < _SMALL or objective > cutoff + _HOPELESS * abs(cutoff)):
                break
        self.meter.enter(outer_phase)
        return Estimate(self.substitution.complete(point.copy()), objective, violation)

    def _round(self, weight: np.ndarray) -> bool:
        """Descend, and update the multipliers. False if the model is undefined at the point."""
        lagrangian, meter, before = self.lagrangian, self.meter, self.lagrangian.work
        meter.check()
        meter.count_points(1)
        np.asarray(lagrangian.weight)[:] = weight
        if is_defined := lagrangian.descend(_STEPS):
            np.asarray(lagrangian.multiplier)[:] = lagrangian.force
        meter.charge_for(_ROUND_WORK, self.problem.size + len(weight))
        meter.charge(_VISIT_WORK * (lagrangian.work - before))
        return is_defined

    def _scale(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Make the largest cost 1. Returns the weights that give each row a gradient of length 1."""
        gradient, jacobian, unit = self.substitution.gradient, self.problem.whole.jacobian, high - low
        gradient.at(low + _TYPICAL * unit)
        slopes = np.nan_to_num(np.asarray(gradient.data) * unit[gradient.column], posinf=0.0, neginf=0.0)
        squares = np.bincount(jacobian.row, slopes[jacobian.first :] ** 2, len(self.problem.rows))
        np.asarray(self.lagrangian.unit)[:] = unit
        self.lagrangian.objective_weight = 1 / (np.abs(slopes[: jacobian.first]).max(initial=0.0) or 1.0)
        return np.where(squares > 0, 1 / squares, self.problem.row_scale**2)

    def _estimate(self, weight: np.ndarray) -> tuple[float, float]:
        problem, lagrangian = self.problem, self.lagrangian
        values = np.asarray(self.substitution.gradient.values)[np.asarray(problem.whole.tape.output)]
        excess = values[1:] - np.clip(values[1:], problem.row_lower, problem.row_upper)
        objective = values[0] + (excess * lagrangian.multiplier).sum() / lagrangian.objective_weight
        return float(objective), float(np.abs(excess * weight**0.5).max(initial=0.0))
