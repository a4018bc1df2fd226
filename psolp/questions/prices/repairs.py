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
_AT_ONCE = 512  # More LPs side by side save calls of HiGHS, but make each of its pivots dearer.
_WHOLE = 0.999  # The needs can be met in full or not at all, so a smaller share is round-off.


class Repairs:
    """`entries` has a row for each column of the LPs. The row after their last is each LP's own."""

    def __init__(self, entries: Entries, cost: np.ndarray, rows: int, meter: Meter) -> None:
        self.cost, self.rows, self.meter = cost, rows, meter
        self.columns = entries.by_rows(len(cost))
        self.helpers = entries.transposed.where(entries.value > 0).by_rows(rows + 1)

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
                found, (problem, column, amount) = solved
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
        helping, found = own.where(own.value > 0), list[Entries]()
        while len(problem):
            entry, column, value = self.helpers.rows(row)
            problem, column = _newly_marked(columns, Entries.joined([(problem[entry], column, value), helping]))
            found.append(Entries(problem, column, self.cost[column]))
            entry, row, value = self.columns.rows(column)
            problem, row = _newly_marked(rows, Entries(problem[entry], row, value).where(value < 0))
            helping = Entries.joined([])
        return rows, *Entries.joined(found)[:2]

    def _side_by_side(
        self, count: int, needs: Entries, own: Entries, widest: float
    ) -> tuple[np.ndarray, Entries] | None:
        """Each LP has a further column, for the share of its needs that it meets. A first solve raises those shares."""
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
        highs = Highs(self.meter)
        program = Program.of(-1.0 * is_share, bounds, sides, (row, entries.row, entries.value), np.zeros(len(owner)))
        highs.load(program)
        if highs.run(count) != "optimal":
            return None
        is_met = highs.columns()[width:] > _WHOLE
        lower, upper = np.append(np.zeros(width), is_met), np.append(_LONGEST_MOVE * is_met[problem], is_met)
        highs.load(program._replace(cost=np.append(self.cost[column], np.zeros(count)), lower=lower, upper=upper))
        if highs.run(count) != "optimal":
            return None
        amounts = highs.columns()[:width]
        costs = np.where(is_met, np.bincount(problem, self.cost[column] * amounts, count), np.inf)
        return np.where(is_wide, np.nan, costs), Entries(problem, column, amounts).where(amounts > 0)


def _newly_marked(marks: np.ndarray, positions: Entries) -> tuple[np.ndarray, np.ndarray]:
    row, column, _ = positions.where(~marks[positions.row, positions.column])
    row, column = np.divmod(np.unique(row * marks.shape[1] + column), max(marks.shape[1], 1))
    marks[row, column] = True
    return row, column
