"""The LP over the directions that the binding rows and bounds leave open at a plan. Its duals are the multipliers."""

from __future__ import annotations

import numpy as np

from psolp.lp.highs import Highs, Program
from psolp.meter import Meter
from psolp.prepare.problem import Problem
from psolp.search.boxes.slopes import Slopes

_BINDS = 1e-6  # of the size of a row's terms, or of a variable's: less room than this is none
_STATIONARY = 1e-3  # of the largest cost: a direction that gains less is what a polish leaves
_STEP = 1e-3  # of the variables' sizes: an optimum within this distance is the plan's own
_NUDGE = 1e-5  # of a side, in the LP's units: far above the tolerance, and far below the reach of a direction
_TOLERANCE = 1e-10
_NO_VALUE = 1e-9  # of the largest cost
_NUDGE_WORK = 40


class Cone:
    """`unit` has each variable's size. The rows come first in every list here, and then the variables."""

    def __init__(self, problem: Problem, x: np.ndarray, unit: np.ndarray, slopes: Slopes, meter: Meter) -> None:
        self.problem, self.x, self.unit, self.meter = problem, x, unit, meter
        whole, self.count = problem.whole, len(problem.rows)
        self.gradient = whole.gradient(np.ones((2, whole.tape.nodes)), slopes)
        self.pattern, self.moves = whole.jacobian, ~problem.integer
        cost, entries = self._slopes(x)
        row, values = self.pattern.row, np.asarray(self.gradient.values)[np.asarray(whole.tape.output)[1:]]
        largest = np.zeros(self.count)
        np.maximum.at(largest, row, np.abs(entries))
        size = np.append(np.bincount(row, np.abs(entries), self.count), unit * self.moves)
        lower, upper = np.hstack(
            [[problem.row_lower, problem.row_upper], [problem.declared_lower, problem.declared_upper]]
        )
        room = np.array([np.append(values, x) - lower, upper - np.append(values, x)])
        self.binds = ((room <= _BINDS * size) | (lower == upper)) & (size > 0)
        self.binds &= (room <= room[::-1]) | (lower == upper)  # of a very narrow range, only the nearer end
        self.scale = np.append(np.where(largest > 0, largest, 1.0), unit)  # of each row and variable in the LP
        self.cost_scale = float(np.abs(cost).max()) or 1.0
        reach = np.append(np.full(self.count, np.inf), self.moves)
        self.sides = np.where(self.binds, 0.0, [-reach, reach])
        self.rows = np.flatnonzero(self.binds[:, : self.count].any(axis=0))
        used = np.isin(row, self.rows)
        triplets = np.searchsorted(self.rows, row[used]), self.pattern.column[used], (entries / self.scale[row])[used]
        self.highs = Highs(meter, primal_feasibility_tolerance=_TOLERANCE, dual_feasibility_tolerance=_TOLERANCE)
        bounds, row_bounds = self.sides[:, self.count :], self.sides[:, self.rows].copy(order="C")
        self.highs.load(Program.of(cost / self.cost_scale, bounds, row_bounds, triplets, np.zeros(len(x))))
        self.duals, self.direction, self.gain = np.zeros(len(size)), np.zeros(len(x)), np.inf

    def _slopes(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the objective, by variable; and of the rows, by entry. Each is for a unit of a variable that can move."""
        self.gradient.at(x)
        self.meter.check()
        first, column = self.pattern.first, np.asarray(self.gradient.column)
        slopes = np.nan_to_num(self.gradient.data, posinf=0.0, neginf=0.0) * (self.unit * self.moves)[column]
        return np.bincount(column[:first], slopes[:first], len(x)).astype(float), slopes[first:]

    def solve(self) -> bool:
        if self.highs.run() != "optimal":
            return False
        solution = self.highs.api.getSolution()
        self.duals[self.rows], self.duals[self.count :] = solution.row_dual, solution.col_dual
        self.direction, self.gain = np.array(solution.col_value), -self.highs.api.getObjectiveValue()
        return True

    def escapes(self, variables: np.ndarray) -> np.ndarray:
        """Which of these free variables no multiplier holds in place."""
        return np.abs(self.duals[self.count + variables]) > _STATIONARY

    def is_stationary(self, is_smooth: bool) -> bool:
        """Whether no direction gains; or, near a curved optimum, whether the gain is over within a short step."""
        if self.gain <= _STATIONARY or not is_smooth:
            return self.gain <= _STATIONARY
        x = np.clip(
            self.x + _STEP * self.direction * self.unit, self.problem.declared_lower, self.problem.declared_upper
        )
        cost, entries = self._slopes(x)
        held = (self.duals / self.scale)[self.pattern.row] * entries @ self.direction[self.pattern.column]
        return bool(cost @ self.direction / self.cost_scale - held >= 0)

    def marginals(self, wanted: np.ndarray, work: float) -> np.ndarray:
        """For one more unit of each wanted side. Where several bind at once, a dual may hold only for one unit less,
        so each is tried with its side nudged, the largest first, while the work lasts."""
        signed = np.where(self.binds[0], np.maximum(self.duals, 0), 0) + np.where(
            self.binds[1], np.minimum(self.duals, 0), 0
        )
        until, places = self.meter.work + work, wanted[self.binds[:, wanted].any(axis=0)]
        self.highs.configure(presolve="off")
        for place in places[np.argsort(-np.abs(signed[places]), kind="stable")].tolist():
            if self.meter.work > until or self.meter.remaining < 0:
                break
            value = self._nudged(place, _NUDGE)
            value = self._nudged(place, -_NUDGE) if value is None else value
            if value is not None and abs(value - signed[place]) > 1e-6 * max(abs(value), _STATIONARY):
                signed[place] = value
        return (np.where(np.abs(signed) > _NO_VALUE, signed, 0.0) * self.cost_scale / self.scale)[wanted]

    def _nudged(self, place: int, step: float) -> float | None:
        api, sides = self.highs.api, self.sides[:, place]
        is_row = place < self.count
        change = api.changeRowBounds if is_row else api.changeColBounds
        index = int(np.searchsorted(self.rows, place)) if is_row else place - self.count
        change(index, *(sides + step * self.binds[:, place]))
        self.meter.charge(_NUDGE_WORK)
        value = (api.getObjectiveValue() + self.gain) / step if self.highs.run() == "optimal" else None
        change(index, *sides)
        return value
