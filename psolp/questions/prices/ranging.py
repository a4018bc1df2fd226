"""How far a limit or a parameter can move before another row or bound binds, or one that binds lets go.

The conditions of optimality on the binding set give the first-order change of the plan and of its multipliers
(Fiacco, 1976). A ratio test then says where that change ends.
"""

import numpy as np

from psolp import _core
from psolp._util.limits import MAX_NONZEROS
from psolp._util.sparse import Entries
from psolp.questions.prices.cone import Cone
from psolp.questions.prices.directions import NO_VALUE
from psolp.questions.prices.one_sided import OneSided
from psolp.questions.prices.tableau import ELIMINATION_LIMITS, STILL

_FLAT = 1e-9  # A direction is flat if its curvature is below this share of the largest.
# A table's ratio tests may take so many products, which is a few seconds. With hundreds of scenarios, each step moves
# them all, and the ranges of every row would take a minute.
_TABLE_PRODUCTS = 3e8


class Ranging:
    """Each place has one equation and one unknown. The unknown is its multiplier if it is held, and else its move.

    `sides` may be of a wider LP than the cone's, in which the cone has these `places`. An OverflowError says that the
    equations are too dense.
    """

    def __init__(self, cone: Cone, sides: OneSided, places: np.ndarray) -> None:
        self.cone, self.sides, self.places, lp = cone, sides, places, sides.lp
        self.is_held = ~sides.is_basic & lp.is_binding
        is_free = ~sides.is_basic & ~lp.is_binding
        self.order = np.argsort(is_free, kind="stable")  # Only the free directions can be flat, so they come last.
        self.position = np.argsort(self.order)
        self.curvature = self._curvature()
        rows, (row, variable, slope) = np.arange(lp.count), lp.gradients()
        in_rows = lp.count + lp.matrix.column, lp.matrix.row, lp.matrix.value
        of_moves = Entries.joined([in_rows, (rows, rows, -np.ones(lp.count)), self.curvature])
        of_multipliers = Entries(row, lp.count + variable, -slope).where(self.is_held[row])
        unknown, equation, value = Entries.joined([of_moves.where(~self.is_held[of_moves.row]), of_multipliers])
        self.pushes = Entries(of_moves.row, self.position[of_moves.column], -of_moves.value).by_rows(lp.places)
        self.flat = _FLAT * np.abs(self.curvature.value).max(initial=0.0)
        self.factors = _core.Elimination(
            lp.places, self.position[equation], self.position[unknown], value, int((~is_free).sum()), self.flat,
            ELIMINATION_LIMITS, lp.meter.check,
        )  # fmt: skip
        self.room = np.full((2, lp.places), np.inf)  # to the sides that do not bind
        self.room[:, places] = np.where(cone.lp.binds | cone.is_rigid, np.inf, np.maximum(cone.room, 0.0) / cone.scale)
        self.presses = lp.binds & ~lp.binds[::-1]  # The multiplier of such a side has a sign.
        self.presses[0, sides.pinned] = sides.duals[sides.pinned] >= 0

    def _curvature(self) -> Entries:
        """The Hessian of the Lagrangian, by places and in their scales."""
        cone, size = self.cone, len(self.cone.x)
        cone.slopes_at(cone.x)
        hessian = _core.Hessian(cone.gradient, MAX_NONZEROS)
        if not hessian.select(np.arange(size), np.arange(cone.count + 1), ELIMINATION_LIMITS[0]):
            raise OverflowError("the Hessian is too dense")
        hessian.weigh(np.append(1 / cone.cost_scale, -(self.sides.duals[self.places] / cone.scale)[: cone.count]))
        row = np.repeat(np.arange(size), np.diff(np.asarray(hessian.start)[: size + 1]))
        column, place = np.asarray(hessian.index)[: len(row)], self.places[cone.count :]
        value = np.nan_to_num(np.asarray(hessian.data)[: len(row)], posinf=0.0, neginf=0.0)
        lower = Entries(place[row], place[column], value * cone.unit[row] * cone.unit[column]).where(value != 0)
        return Entries.joined([lower, lower.transposed.where(lower.row != lower.column)])

    def lengths(self, places: np.ndarray, signs: np.ndarray, is_for_table: bool) -> np.ndarray:
        """How far each of these steps of the cone's places can go. Their slopes must be known, and finite.

        A length is NaN if a table has no time for it.
        """
        sides, moves = self.sides, self._moves(places, signs)
        # A multiplier that is not unique may change its sign while others take over, so it ends no range here.
        ends = self.presses & (~sides.is_dependent | sides.mask(sides.pinned))
        room = np.where(self.is_held, np.where(ends, np.abs(sides.duals), np.inf), self.room)
        pushes = moves.times(self.pushes).by_rows(len(places))
        below, above = room[:, self.order]
        most = _TABLE_PRODUCTS if is_for_table else np.inf
        lengths = self.factors.longest_steps(*pushes, below, above, STILL, most)[1]
        np.minimum.at(lengths, moves.row, self.room[(moves.value > 0).astype(int), moves.column] / np.abs(moves.value))
        return lengths

    def _moves(self, places: np.ndarray, signs: np.ndarray) -> Entries:
        moves = self.sides.moves(self.places[places], signs)
        return moves.where(self.is_held[moves.column])

    def changes(self, places: np.ndarray, signs: np.ndarray) -> tuple[Entries, np.ndarray]:
        """For each step, the change of each place's unknown; and whether the step breaks a tie between plans."""
        pushes = self._moves(places, signs).times(self.pushes).by_rows(len(places))
        step, position, value, unmet = self.factors.solutions(*pushes)
        return Entries(step, self.order[position], value).where(np.abs(value) > STILL), unmet > self.flat + STILL

    def break_evens(self, parameters: np.ndarray, signs: np.ndarray, until: float) -> tuple[np.ndarray, np.ndarray]:
        """How far each step can go before some direction gains, and before a step of an integer does.

        One LP covers all sets of multipliers.
        """
        if self.sides.tableau is None:
            raise OverflowError("the basis is too dense")
        (step, place, change), breaks_tie = self.changes(parameters, signs)
        rates = Entries(step, place, -change).where(self.is_held[place])
        ends = self.sides.tableau.cheapest_gains(len(parameters), rates)
        return np.where(breaks_tie, 0.0, ends), self._integer_break_evens(parameters, rates, until)

    def _integer_break_evens(self, parameters: np.ndarray, rates: Entries, until: float) -> np.ndarray:
        """A price also breaks even where one more, or one less, of an integer such as a cargo begins to pay.

        Where a fraction of one pays already, only a price that multiplies that integer has its end at once.
        """
        cone, places, ends = self.cone, self.sides.lp.places, np.full(len(parameters), np.inf)
        bounds = np.array([cone.problem.declared_lower, cone.problem.declared_upper])
        side, integers = np.nonzero(~cone.moves & (cone.x != bounds))
        integers, signs = self.places[cone.count + integers], 2.0 * side - 1.0
        losses = self.sides.slopes(integers, signs, until)
        step, change, gain = rates.times(self.sides.moves(integers, signs).transposed.by_rows(places))
        owner, factor, _ = self.curvature.by_rows(places).rows(self.places[parameters])
        is_own = np.isin(step * places + integers[change], owner * places + factor)
        counts = (gain > STILL) & ((losses[change] > NO_VALUE) | is_own)
        np.minimum.at(ends, step[counts], np.maximum(losses[change], 0.0)[counts] / gain[counts])
        return ends
