"""The model's slopes at a plan, scaled, and which of its rows and bounds bind there."""

from typing import Any, NamedTuple

import numpy as np

from psolp._util.sparse import Entries
from psolp.lp.linear_model import sizes
from psolp.meter import Meter
from psolp.problem.problem import Problem
from psolp.problem.tape import CODES
from psolp.questions.prices.directions import Directions
from psolp.questions.prices.kinks import NONSMOOTH

_STATIONARY = 1e-3  # A local solve may leave a direction that gains this share of the objective's largest term.
_LEAST_GAIN = 1e-7  # It may always leave this share of the smallest cost.
_STEP = 1e-3  # A nonlinear optimum within this share of the variables' sizes is the plan's own.
# The LP's largest cost lies in this range. Above it, round-off would pass the LP's tolerance. Below it, small prices
# would be lost where the objective is one variable, and the prices stand in a row.
_LARGEST_COST = 1e5, 1e7
_LARGEST_ENTRY = 1e12  # HiGHS refuses much more. Only an integer's entry can pass 1.
_SOFTENING = 1e-9  # The slope of a root is taken no nearer to 0 than this.


class KinkRows(NamedTuple):
    """The rows that follow the model's own: two for each corner, then the jumps, and then the kinks that lie ahead."""

    pinned: range
    jumps: range


class Cone:
    """The rows come first in every list here, and then the variables. `unit` has each variable's size.

    A side binds if its room is at most `closeness` of the size of its terms. An integer is held as by two bounds, and
    a row of integers alone is left out.
    """

    def __init__(
        self,
        problem: Problem,
        x: np.ndarray,
        unit: np.ndarray,
        hook: Any,
        closeness: Any,
        kinks: KinkRows,
        meter: Meter,
    ) -> None:
        self.problem, self.x, self.unit, self.meter, (self.pinned, self.jumps) = problem, x, unit, meter, kinks
        whole, self.count = problem.whole, len(problem.rows)
        self.gradient = whole.gradient(np.ones((2, whole.tape.nodes)), hook)
        self.pattern, self.moves = whole.jacobian, ~problem.integer
        cost, entries = self._slopes(x)
        self.values = np.array(self.gradient.values)
        row, column = self.pattern.row, self.pattern.column
        self.here = np.append(self.values[np.asarray(whole.tape.output)[1:]], x)
        moving = np.abs(entries) * self.moves[column]
        lower = np.append(problem.row_lower, np.where(self.moves, problem.declared_lower, x))
        upper = np.append(problem.row_upper, np.where(self.moves, problem.declared_upper, x))
        self.room = room = np.array([self.here - lower, upper - self.here])
        size = np.append(np.bincount(row, moving, self.count), unit)
        # Of a very narrow range, only the nearer end binds.
        self.at_side = ((room <= closeness(size)) & (room <= room[::-1])) | (lower == upper)
        self.is_rigid = np.pad(np.bincount(row, self.moves[column], self.count) == 0, (0, len(x)))
        self.is_rigid[self.pinned.start :] = False
        binds = self.at_side & ~self.is_rigid
        binds[:, self.pinned], binds[:, self.jumps.stop : self.count] = True, False
        largest = np.zeros(self.count)
        np.maximum.at(largest, row, moving)
        self.scale = np.append(np.where(largest > 0, largest, 1.0), unit)  # of each row and variable in the LP
        found = sizes(cost * self.moves)
        least, most = (found.min(), found.max()) if found.size else (1.0, 1.0)
        self.cost_scale = float(np.clip(least, most / _LARGEST_COST[1], most / _LARGEST_COST[0]))
        self.lp = Directions(*self._scaled(cost, entries), binds, self.scale, meter)
        self.largest_term = float(np.abs(self.lp.cost * self.moves * x / unit).max())
        self.allowed_gain = _STATIONARY * self.largest_term + _LEAST_GAIN * max(least / self.cost_scale, 1.0)
        self.terms = Entries(row, column, entries * (x / unit)[column])

    def _slopes(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the objective, by variable; and of the rows, by entry. Each is for a step of the variable's size."""
        self.gradient.at(x, _SOFTENING)
        self.meter.check()
        column, first = np.asarray(self.gradient.column), self.pattern.first
        slopes = np.nan_to_num(self.gradient.data, posinf=0.0, neginf=0.0) * self.unit[column]
        return np.bincount(column[:first], slopes[:first], len(x)).astype(float), slopes[first:]

    def _scaled(self, cost: np.ndarray, entries: np.ndarray) -> tuple[Entries, np.ndarray]:
        entries = np.clip(entries / self.scale[self.pattern.row], -_LARGEST_ENTRY, _LARGEST_ENTRY)
        return Entries(self.pattern.row, self.pattern.column, entries), cost / self.cost_scale

    def slopes_at(self, x: np.ndarray) -> tuple[Entries, np.ndarray]:
        """The matrix and the costs at another point, in the scales of the plan."""
        return self._scaled(*self._slopes(x))

    def moves_to(self, x: np.ndarray) -> np.ndarray:
        """How far each place moves from the plan to another point, in its scale."""
        self.gradient.at(x, _SOFTENING)
        rows = np.asarray(self.gradient.values)[np.asarray(self.problem.whole.tape.output)[1:]]
        return (np.append(rows, x) - self.here) / self.scale

    def sides_ahead(self) -> np.ndarray:
        """How far each place can move down, as a negative number, and up. Both are in its scale."""
        return np.where(self.lp.binds, 0.0, np.maximum(self.room, 0.0) / self.scale) * [[-1.0], [1.0]]

    def is_stationary(self) -> bool:
        """Whether no direction gains; or, near a smooth optimum, whether the gain is over within a short step."""
        problem, lp = self.problem, self.lp
        if lp.gain <= self.allowed_gain:
            return True
        x = np.clip(self.x + _STEP * lp.direction * self.unit, problem.declared_lower, problem.declared_upper)
        (row, column, entries), cost = self.slopes_at(x)
        if (self._branches(self.values) != self._branches(np.asarray(self.gradient.values))).any():
            return False
        return bool(cost @ lp.direction >= (lp.duals[row] * entries) @ lp.direction[column])

    def _branches(self, values: np.ndarray) -> np.ndarray:
        """For each function that is not smooth, a number that changes where it passes a corner or a jump."""
        tape = self.problem.whole.tape
        nodes = np.flatnonzero(np.isin(tape.op, [CODES[name] for name in NONSMOOTH]))
        is_corner = np.isin(np.asarray(tape.op)[nodes], [CODES["abs"], CODES["min"], CODES["max"]])
        first = values[np.asarray(tape.argument)[np.asarray(tape.start)[nodes]]]
        return np.nan_to_num(np.where(is_corner, values[nodes] == first, values[nodes]))

    def amounts(self, duals: np.ndarray) -> np.ndarray:
        """For a row, the size of each side of its balance. For a variable, all that a unit of it earns or costs."""
        row, column, entries = self.lp.matrix
        gross = np.abs(self.lp.cost) + np.bincount(column, np.abs(duals[row] * entries), len(self.x))
        of_rows = np.bincount(self.terms.row, np.abs(self.terms.value), self.count)
        return np.append(of_rows, gross * self.cost_scale / self.unit) / 2
