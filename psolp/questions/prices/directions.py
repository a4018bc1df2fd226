"""The LP over the directions that some binding rows and bounds leave open. Its duals are their multipliers."""

import numpy as np

from psolp._util.sparse import Entries
from psolp.lp.highs import Highs
from psolp.lp.program import Program
from psolp.meter import Meter

REACH = 100.0  # How far a direction may go, in each variable's own size. Only its ratio to a nudge matters.
NUDGE = 1e-5 * REACH  # It is far above the LP's tolerance, and far below the reach of a direction.
NO_VALUE = 1e-7  # A dual this small is within the LP's tolerance.


class Directions:
    """A **place** is a row or a variable, and the rows come first. `binds` says which of its two sides bind.

    `matrix` has the rows that do not bind too, but the LP leaves them out. Each place is in units of its `scale`.
    """

    def __init__(self, matrix: Entries, cost: np.ndarray, binds: np.ndarray, scale: np.ndarray, meter: Meter) -> None:
        self.matrix, self.cost, self.binds, self.meter = matrix.where(matrix.value != 0), cost, binds, meter
        self.scale = scale
        self.places, self.count = binds.shape[1], binds.shape[1] - len(cost)
        self.is_binding: np.ndarray = binds[0] | binds[1]
        self.rows = np.flatnonzero(self.is_binding[: self.count])
        reach = np.append(np.full(self.count, np.inf), np.full(len(cost), REACH))
        self.sides = np.where(binds, 0.0, [-reach, reach])
        self.duals, self.direction, self.gain = np.zeros(self.places), np.zeros(len(cost)), np.inf
        self.highs: Highs

    def triplets(self) -> Entries:
        """The LP's entries, by its own numbers of the rows."""
        row, column, value = self.matrix.where(self.is_binding[self.matrix.row])
        return Entries(np.searchsorted(self.rows, row), column, value)

    def loaded(self, cost: np.ndarray, sides: np.ndarray) -> Highs:
        """The LP has a last row and column of no meaning, because without entries HiGHS keeps no basis."""
        spare = len(self.rows), len(cost), 1.0
        triplets = tuple(np.append(part, last) for part, last in zip(self.triplets(), spare))
        bounds = np.append(sides[:, self.count :], [[0.0], [1.0]], axis=1)
        row_bounds = np.ascontiguousarray(np.append(sides[:, self.rows], [[0.0], [1.0]], axis=1))
        highs = Highs(self.meter, primal_feasibility_tolerance=1e-9, dual_feasibility_tolerance=1e-8)
        # HiGHS's default pricing cannot be stopped while it weighs a basis, which takes seconds on a large model.
        highs.configure(simplex_dual_edge_weight_strategy=1)
        highs.load(Program.of(np.append(cost, 0.0), bounds, row_bounds, triplets, np.zeros(len(cost) + 1)))
        return highs

    def solve(self, again: bool = False) -> bool:
        """With `again`, it goes on from the last basis, and the caller has told HiGHS of any change."""
        if not again:
            self.highs = self.loaded(self.cost, self.sides)
        if self.highs.run() != "optimal":  # HiGHS may miss its fine tolerances, and often meets its usual ones.
            self.highs = self.loaded(self.cost, self.sides)
            self.highs.configure(presolve="off", primal_feasibility_tolerance=1e-7, dual_feasibility_tolerance=1e-7)
            if self.highs.run() != "optimal":
                return False
        self.duals = self.duals_of(self.highs)
        self.direction = self.highs.columns()[:-1] / REACH
        self.gain = float(np.abs(self.residual(self.duals)).sum())
        return True

    def duals_of(self, highs: Highs) -> np.ndarray:
        solution = highs.solution()
        return self._by_place(solution.row_dual, solution.col_dual)

    def moves_of(self, highs: Highs) -> np.ndarray:
        solution = highs.solution()
        return self._by_place(solution.row_value, solution.col_value)

    def _by_place(self, of_rows: list[float], of_columns: list[float]) -> np.ndarray:
        values = np.zeros(self.places)
        values[self.rows], values[self.count :] = of_rows[:-1], of_columns[:-1]
        return values

    def residual(self, duals: np.ndarray) -> np.ndarray:
        """The part of each reduced cost that no binding bound accounts for."""
        reduced, binds = duals[self.count :], self.binds[:, self.count :]
        return np.where(np.where(reduced > 0, binds[0], binds[1]), 0.0, reduced)

    def basic(self) -> np.ndarray:
        """The place at each position of the present basis. The spare row and column get the number `places`."""
        numbers = self.highs.basic_variables()
        rows = np.append(self.rows, self.places)[np.maximum(-1 - numbers, 0)]
        return np.where(numbers >= 0, numbers + self.count, rows)

    def set_sides(self, place: int, sides: np.ndarray) -> None:
        if place < self.count:
            self.highs.set_sides(sides[:1], sides[1:], np.searchsorted(self.rows, [place]))
        else:
            self.highs.set_bounds(sides[:1], sides[1:], [place - self.count])

    def gradients(self) -> Entries:
        """For each place, its slope in each variable."""
        variables = np.arange(len(self.cost))
        return Entries.joined([self.matrix, (self.count + variables, variables, np.ones(len(variables)))])
