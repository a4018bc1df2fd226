"""The degenerate part of the simplex tableau. On a real plant it is far smaller and sparser than the LP itself.

Moving a nonbasic place costs its multiplier, and the basic places follow. That is all, unless it pushes a basic place
over a side that binds too. Other nonbasic places must then move as well, and a small LP finds the cheapest such
**repair**.
"""

import numpy as np

from psolp import _core
from psolp._util.sparse import Compressed, Entries
from psolp.questions.prices.directions import Directions
from psolp.questions.prices.repairs import Repairs

# An elimination may take so many products, and so many new entries. That is some seconds, and some hundred megabytes.
ELIMINATION_LIMITS = 50_000_000, 1_500_000
# A push below this is within a plan's tolerance, both for a step of one unit and for one of the place's whole size.
# Long chains of tanks leave many such, and a repair for one would give a steep value that no second solve finds.
_UNFELT = 1e-6
# A repair with more columns takes longer than a warm solve of the whole LP. This has a part for each of its places.
_WIDEST = 100, 0.02
STILL = 1e-9  # A place that moves by less than this, for a unit of another, does not move.


class Tableau:
    """Each binding side of a basic place is a row here, which must stay at or above 0.

    Each way in which a nonbasic place may move is a column. An OverflowError says that the basis is too dense.
    """

    def __init__(self, lp: Directions, is_basic: np.ndarray, duals: np.ndarray) -> None:
        self.meter, nonbasic = lp.meter, np.flatnonzero(~is_basic)
        self.widest = _WIDEST[0] + _WIDEST[1] * lp.places
        side, basic = np.nonzero(lp.binds & is_basic)
        inward, effects = 1.0 - 2.0 * side, Entries.joined([])
        if len(basic):
            gradients, size = lp.gradients().by_rows(lp.places), len(nonbasic)
            matrix = gradients.rows(nonbasic).transposed
            factors = _core.Elimination(size, *matrix, size, 0.0, ELIMINATION_LIMITS, self.meter.check)
            if factors.rank < size:
                raise OverflowError("the basis is singular")
            row, column, value, _ = factors.solutions(*gradients.rows(basic).by_rows(len(basic)))
            effects = Entries(nonbasic[column], row, value * inward[row])
            units = lp.scale[basic[row]] / lp.scale[effects.row]
            effects = effects.where(np.abs(value) * np.maximum(units, 1.0) > _UNFELT)
        self.has_effect = np.bincount(effects.row, minlength=lp.places) > 0
        # Where the side of a basic place moves, the place is left behind by as much.
        self.effects = Entries.joined([effects, (basic, np.arange(len(basic)), -inward)]).by_rows(lp.places)
        side, self.place = np.nonzero(~lp.binds[::-1] & ~is_basic)
        self.sign, self.rows = 1.0 - 2.0 * side, len(basic)
        self.cost = np.maximum(self.sign * duals[self.place], 0.0)
        column, row, value = self.effects.rows(self.place)
        self.entries = Entries(column, row, value * self.sign[column])
        self.ways = Entries(self.place, np.arange(len(self.place)), self.sign).by_rows(lp.places)
        self.free_moves = self._free_moves()
        self.is_easy = np.any([np.zeros(self.rows, bool), *(np.diff(m.start) > 0 for m in self.free_moves)], axis=0)
        self.hard = Repairs(self.entries.where(~self.is_easy[self.entries.column]), self.cost, self.rows, self.meter)
        self.columns = self.entries.by_rows(len(self.cost))

    def _free_moves(self) -> list[Compressed]:
        """The rows that a column can raise at no cost, in rounds. Each has that column, and its move for a rise of 1.

        Such a column lowers only rows of earlier rounds. The LPs can leave all these rows out, and that is what keeps
        them small: the quality of an empty pool is free, and would otherwise link the whole plant.
        """
        rounds, (column, row, value) = list[Compressed](), self.entries.where(self.cost[self.entries.row] == 0)
        while True:
            harmless = np.flatnonzero(np.bincount(column, value < 0, len(self.cost))[column] == 0)
            if not len(harmless):
                return rounds
            harmless = harmless[np.argsort(-value[harmless], kind="stable")]
            raised, first = np.unique(row[harmless], return_index=True)
            rounds.append(Entries(raised, column[harmless[first]], 1 / value[harmless[first]]).by_rows(self.rows))
            column, row, value = Entries(column, row, value).where(~np.isin(row, raised))

    def repairs(self, places: np.ndarray, signs: np.ndarray) -> tuple[np.ndarray, Entries]:
        """For a step of each of these places: the cost of its repair, and how far that moves which places.

        The cost is infinite where there is no repair, and NaN where the whole LP must decide.
        """
        step, row, value = self.effects.rows(places)
        pushes = Entries(step, row, value * signs[step])
        needs = Entries(step, row, -pushes.value).where(~self.is_easy[row])
        costs, moves = self.hard.cheapest(len(places), needs, Entries.joined([]), self.widest)
        found, pushes = [moves], pushes.where(np.isfinite(costs[step]))
        for free_moves in reversed(self.free_moves):
            pushes = Entries.joined([pushes, found[-1].times(self.columns)])
            pushes = pushes.where(self.is_easy[pushes.column]).summed()
            found.append(pushes._replace(value=-pushes.value).where(pushes.value < -STILL).times(free_moves))
        step, column, amount = Entries.joined(found)
        return costs, Entries(step, self.place[column], amount * self.sign[column])

    def cheapest_gains(self, count: int, rates: Entries) -> np.ndarray:
        """Each row of `rates` has a gain for a unit of each place. Returns the least cost of a move that gains 1."""
        gains, largest, costs = rates.times(self.ways), np.zeros(count), np.zeros(count)
        np.maximum.at(largest, gains.row, gains.value)
        largest[largest == 0] = 1.0
        gains = gains._replace(value=gains.value / largest[gains.row])
        # Where a free move would lose some of the gain, it is not free, and the LP needs the rows that it raises.
        free = np.concatenate([np.empty(0, int), *(moves.column for moves in self.free_moves)])
        loses = np.bincount(gains.row, np.isin(gains.column, free) & (gains.value < 0), count) > 0
        for repairs, some in (self.hard, ~loses), (Repairs(self.entries, self.cost, self.rows, self.meter), loses):
            needs = Entries(np.arange(count), np.full(count, self.rows), np.ones(count)).where(some)
            costs += repairs.cheapest(count, needs, gains)[0]
        return costs / largest
