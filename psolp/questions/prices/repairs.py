"""Many small LPs on one matrix: the cheapest moves, none below 0, that raise some rows and lower no other.

Each LP gets only the rows and columns that its needs can reach. HiGHS then solves many of them side by side.
"""

import numpy as np

from psolp._util.sparse import Entries
from psolp.lp.highs import Highs
from psolp.lp.program import Program
from psolp.meter import Meter

_LONGEST_MOVE = 1e6  # A repair that needs a longer move, for a need of 1, is none.
_MOST_MARKS = 10_000_000  # The LPs that are traced together have a mark for each row and column, up to so many.
_AT_ONCE = 128  # More LPs side by side save calls of HiGHS, but make each of its pivots dearer.
_LONG_ROW = 30  # So many columns that raise one row would already make up most of an LP.
_DANTZIG = 0  # On LPs this small, the plainest pricing and no presolve take a third of the time.
_CLOSE = 1e-7
_WHOLE = 0.999  # The needs can be met in full or not at all, so a smaller share is round-off.


class Repairs:
    """`entries` has a row for each column of the LPs. The row after their last is each LP's own."""

    def __init__(self, entries: Entries, cost: np.ndarray, rows: int, meter: Meter) -> None:
        self.cost, self.rows, self.meter = cost, rows, meter
        self.columns = entries.by_rows(len(cost))
        blocked = _blocked(entries, len(cost), rows)
        self.blocked, self.is_open = blocked.by_rows(rows + 1), ~np.isin(np.arange(len(cost)), blocked.column)
        self.raising = entries.transposed.where((entries.value > 0) & self.is_open[entries.row])
        self.is_left_out = np.bincount(self.raising.row)[self.raising.row] > _LONG_ROW
        self._take_in(np.empty(0, int))

    def _take_in(self, columns: np.ndarray) -> None:
        """A row that much of the plant can raise begins without those columns, and gets the ones that would pay."""
        self.is_left_out &= ~np.isin(self.raising.column, columns)
        self.helpers = self.raising.where(~self.is_left_out).by_rows(self.rows + 1)
        self.left_out = self.raising.where(self.is_left_out).by_rows(self.rows + 1)

    def _paying(self, duals: Entries, has_costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The LPs for whose duals a column that was left out would pay, and the best such column of each."""
        problem, column, gain = duals.times(self.left_out)
        cost = self.cost[column] * has_costs[problem]
        order = np.argsort(cost / gain, kind="stable")
        order = order[(gain > (1 + _CLOSE) * cost + _CLOSE)[order]]
        problems, best = np.unique(problem[order], return_index=True)
        return problems, column[order[best]]

    def cheapest(self, count: int, needs: Entries, own: Entries, widest: float = np.inf) -> tuple[np.ndarray, Entries]:
        """Each LP has a row of `needs`, by the LPs' rows, and one of `own`, by their columns. A need may be below 0.

        Returns the least costs, and a row of moves for each LP. A cost is infinite if the needs cannot be met. It is
        NaN if HiGHS fails, or if the LP would have more columns than `widest`.
        """
        size = np.zeros(count)
        np.maximum.at(size, needs.row, needs.value)
        needy, costs, moves = np.flatnonzero(size), np.zeros(count), list[Entries]()
        needs_of = needs._replace(value=needs.value / np.where(size > 0, size, 1.0)[needs.row]).by_rows(count)
        own_of = own.by_rows(count)
        at_once = int(np.clip(_MOST_MARKS // (self.rows + len(self.cost) + 1), 1, _AT_ONCE))
        waiting = [needy[first : first + at_once] for first in range(0, len(needy), at_once)]
        while waiting:
            some = waiting.pop()
            with self.meter.uncharged():  # Only the LPs on a whole model are rationed.
                solved = self._side_by_side(len(some), needs_of.rows(some), own_of.rows(some), widest)
            if solved:
                found, moved, duals = solved
                again, paying = self._paying(duals, np.isfinite(found))
                if len(again):
                    self._take_in(paying)
                    waiting.append(some[again])
                problem, column, amount = moved.where(~np.isin(moved.row, again))
                costs[some] = found * size[some]
                moves.append(Entries(some[problem], column, amount * size[some][problem]))
            elif len(some) > 1:
                waiting += np.array_split(some, 2)
            else:
                costs[some] = np.nan
        return costs, Entries.joined(moves)

    def _reached(self, count: int, needs: Entries, own: Entries) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows that can fall short, as marks for each LP; and the LP and the number of each helpful column."""
        rows, columns = np.zeros((count, self.rows + 1), bool), np.zeros((count, len(self.cost)), bool)
        problem, row = _newly_marked(rows, needs.where(needs.value > 0))
        helping = Entries.joined([own.where((own.value > 0) & self.is_open[own.column]), self._freed(count, needs)])
        found = list[Entries]()
        while len(problem):
            entry, column, value = self.helpers.rows(row)
            problem, column = _newly_marked(columns, Entries.joined([(problem[entry], column, value), helping]))
            found.append(Entries(problem, column, self.cost[column]))
            entry, row, value = self.columns.rows(column)
            problem, row = _newly_marked(rows, Entries(problem[entry], row, value).where(value < 0))
            helping = Entries.joined([])
        return rows, *Entries.joined(found)[:2]

    def _freed(self, count: int, needs: Entries) -> Entries:
        """For each LP, the blocked columns that may move after all, because a need below 0 leaves room in a row."""
        marks, found, raised = np.zeros((count, self.rows + 1), bool), list[Entries](), needs.where(needs.value < 0)
        while len(raised.row):
            problem, row = _newly_marked(marks, raised)
            entry, column, value = self.blocked.rows(row)
            found.append(Entries(problem := problem[entry], column, value))
            entry, row, value = self.columns.rows(column)
            raised = Entries(problem[entry], row, value).where(value > 0)
        return Entries.joined(found)

    def _side_by_side(
        self, count: int, needs: Entries, own: Entries, widest: float
    ) -> tuple[np.ndarray, Entries, Entries] | None:
        """Each LP has a further column, for the share of its needs that it meets. A first solve raises those shares.

        It returns the costs, the moves and the duals. Those of an LP whose needs cannot be met prove that.
        """
        is_reached, problem, column = self._reached(count, needs, own)
        is_wide = np.bincount(problem, minlength=count) > widest
        is_reached[is_wide], problem, column = False, problem[~is_wide[problem]], column[~is_wide[problem]]
        order = np.lexsort((column, problem))
        problem, column, width = problem[order], column[order], len(order)
        keys, own_keys = problem * len(self.cost) + column, own.row * len(self.cost) + own.column
        owned = Entries(np.searchsorted(keys, own_keys), np.full(len(own_keys), self.rows), own.value)
        shares = Entries(width + needs.row, needs.column, -needs.value)
        entries = Entries.joined([self.columns.rows(column), owned.where(np.isin(own_keys, keys)), shares])
        owner = np.append(problem, np.arange(count))
        entries = entries.where(is_reached[owner[entries.row], entries.column])
        rows, row = np.unique(owner[entries.row] * (self.rows + 1) + entries.column, return_inverse=True)

        is_share = np.arange(width + count) >= width
        bounds = np.zeros(len(owner)), np.where(is_share, 1.0, _LONGEST_MOVE)
        sides = np.zeros(len(rows)), np.full(len(rows), np.inf)
        highs = Highs(self.meter, presolve="off", simplex_dual_edge_weight_strategy=_DANTZIG)
        program = Program.of(-1.0 * is_share, bounds, sides, (row, entries.row, entries.value), np.zeros(len(owner)))
        highs.load(program)
        if highs.run(count) != "optimal":
            return None
        is_met, shortages = highs.columns()[width:] > _WHOLE, np.array(highs.solution().row_dual)
        lower, upper = np.append(np.zeros(width), is_met), np.append(_LONGEST_MOVE * is_met[problem], is_met)
        highs.load(program._replace(cost=np.append(self.cost[column], np.zeros(count)), lower=lower, upper=upper))
        if highs.run(count) != "optimal":
            return None
        amounts = highs.columns()[:width]
        costs = np.where(is_met, np.bincount(problem, self.cost[column] * amounts, count), np.inf)
        of_row, row = np.divmod(rows, self.rows + 1)
        duals = np.where(is_met[of_row], highs.solution().row_dual, shortages)
        moves = Entries(problem, column, amounts).where(amounts > 0)
        return np.where(is_wide, np.nan, costs), moves, Entries(of_row, row, duals).where(duals > 0)


def _blocked(entries: Entries, columns: int, rows: int) -> Entries:
    """The columns that cannot move, as those of a unit that is off. Each is under a row that it would lower.

    Only columns that were found earlier could raise that row again.
    """
    found = list[Entries]()
    while True:
        is_stuck = np.bincount(entries.column, entries.value > 0, rows) == 0
        lowering = entries.where((entries.value < 0) & is_stuck[entries.column])
        if not len(lowering.row):
            return Entries.joined(found)
        # A short row is the least likely to get room, and so to free the column.
        lengths = np.bincount(lowering.column, minlength=rows)[lowering.column]
        lowering = lowering.where(np.argsort(lengths, kind="stable"))
        found.append(lowering.where(np.unique(lowering.row, return_index=True)[1]).transposed)
        entries = entries.where(np.bincount(lowering.row, minlength=columns)[entries.row] == 0)


def _newly_marked(marks: np.ndarray, positions: Entries) -> tuple[np.ndarray, np.ndarray]:
    row, column, _ = positions.where(~marks[positions.row, positions.column])
    row, column = np.divmod(np.unique(row * marks.shape[1] + column), max(marks.shape[1], 1))
    marks[row, column] = True
    return row, column
