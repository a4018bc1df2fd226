"""The slope of the optimum as one side moves one way. Where multipliers are not unique, that is an LP of its own."""

import contextlib
import math
from functools import cached_property

import numpy as np

from psolp._util.sparse import Entries
from psolp.questions.prices.degeneracy import Dependencies
from psolp.questions.prices.directions import NO_VALUE, NUDGE, Directions
from psolp.questions.prices.tableau import STILL, Tableau

_OPEN = 1e-4 * NUDGE  # A corner's row with more slack than this is not met.
_ALIKE = 1e-4  # Two slopes within this share are the same.
_NUDGE_WORK = 40, 0.1  # for reading an answer from HiGHS, and for each of its places
_MOST_LPS = 400  # for one value, as the corners that hang together are tried on either side


class OneSided:
    """A **step** moves the binding sides of a place, and has a sign. The LP is solved, and each corner is `pinned`.

    A slope is infinite if no direction follows the step. It is minus infinity if the LPs give no clear answer.
    """

    def __init__(self, lp: Directions, pinned: range) -> None:
        self.lp, self.highs, self.pinned = lp, lp.highs, pinned
        # What a local solve has left of a slope would pass for the step's own gain, so it is taken out of the costs.
        self.cost = lp.cost - lp.residual(lp.duals)
        self.highs.set_costs(self.cost)
        self.highs.configure(presolve="off")
        self.highs.run()
        duals = lp.duals_of(self.highs)
        duals[lp.count :] -= lp.residual(duals)
        self.duals = np.where(np.abs(duals) > NO_VALUE, duals, 0.0)
        self.noise = NO_VALUE + 1e-12 * float(np.abs(self.cost * ~lp.binds[:, lp.count :].all(axis=0)).max())
        self.is_basic = self.mask(lp.basic()[lp.basic() < lp.places])
        self.is_basic[: lp.count] |= ~lp.is_binding[: lp.count]
        self.at_corner = self.links.linked_to(self.mask(pinned)) if pinned else self.mask(pinned)
        self._slopes = np.full(2 * lp.places, np.nan)  # Each place has its step up, and then its step down.
        self._repairs = Entries.joined([])

    @cached_property
    def links(self) -> Dependencies:
        return Dependencies(self.lp)

    @cached_property
    def tableau(self) -> Tableau | None:
        with contextlib.suppress(OverflowError):
            return Tableau(self.lp, self.is_basic, self.duals)
        return None

    @cached_property
    def is_dependent(self) -> np.ndarray:
        """Whether a place's multiplier could be another."""
        if self.tableau is None:
            return self.links.linked_to(self.lp.is_binding)
        return self.tableau.has_effect | (self.is_basic & self.lp.is_binding)

    def mask(self, places: range | np.ndarray) -> np.ndarray:
        mask = np.zeros(self.lp.places, bool)
        mask[places] = True
        return mask

    def slopes(self, places: np.ndarray, signs: np.ndarray, until: float) -> np.ndarray:
        """Past the work `until`, a slope that needs the whole LP is left at NaN."""
        steps = 2 * places + (signs < 0)
        new = np.unique(steps[np.isnan(self._slopes[steps])])
        place, sign = new // 2, 1.0 - 2.0 * (new % 2)
        needs_lp = self.is_dependent[place] & self.lp.is_binding[place]
        # More room for a side that has no price gains nothing, whatever the other multipliers are. The place stays.
        widens = ~self.lp.binds[(sign < 0).astype(int), place] & (self.duals[place] == 0) & ~self.at_corner[place]
        stays = Entries(new, place, -sign).where(widens & needs_lp & ~self.is_basic[place])
        self._repairs, needs_lp = Entries.joined([self._repairs, stays]), needs_lp & ~widens
        self._slopes[new[~needs_lp]] = (sign * self.duals[place])[~needs_lp]
        if self.tableau and len(some := np.flatnonzero(needs_lp & ~self.at_corner[place])):
            costs, (step, moved, amount) = self.tableau.repairs(place[some], sign[some])
            self._repairs = Entries.joined([self._repairs, (new[some][step], moved, amount)])
            self._slopes[new[some]] = costs + sign[some] * self.duals[place[some]]
        for step_number in dict.fromkeys(steps[np.isnan(self._slopes[steps])].tolist()):
            if self.lp.meter.work > until:
                break
            self._solve_whole(step_number)
        return self._slopes[steps]

    def moves(self, places: np.ndarray, signs: np.ndarray) -> Entries:
        """For each step whose slope is known, how far the nonbasic places move."""
        own = Entries(np.arange(len(places)), places, signs).where(~self.is_basic[places] & self.lp.is_binding[places])
        repairs = self._repairs.by_rows(len(self._slopes)).rows(2 * places + (signs < 0))
        return Entries.joined([own, repairs]).summed()

    def nudged(self, place: int, sign: float) -> tuple[float, np.ndarray]:
        """The slope by the whole LP, and the move of every place for a step of 1."""
        lp, matrix = self.lp, self.lp.matrix
        corners = self._corners_with(place) if self.at_corner[place] else []
        nudge = NUDGE / np.abs(matrix.value[matrix.column == place - lp.count]).max(initial=1.0)
        lp.set_sides(place, lp.sides[:, place] + sign * nudge * lp.binds[:, place])
        try:
            slope, moves = self._least(place, sign, corners)
        finally:
            lp.set_sides(place, lp.sides[:, place])
        return slope, moves / nudge

    def _solve_whole(self, step: int) -> None:
        place, sign = step // 2, 1.0 - 2.0 * (step % 2)
        slope, moves = self.nudged(place, sign)
        moves[place] -= sign
        # A place that does not bind may rest anywhere within its reach, so its move says nothing.
        moved = np.flatnonzero((np.abs(moves) > STILL) & ~self.is_basic & self.lp.is_binding)
        self._repairs = Entries.joined([self._repairs, (np.full(len(moved), step), moved, moves[moved])])
        self._slopes[step] = slope

    def has_descent(self, allowed: float) -> bool:
        """Whether the objective falls on either side of some corner. The LP held the plan on all of them."""
        done = set[int]()
        for row in self.pinned[::2]:
            if row not in done and min(self.lp.duals[row : row + 2]) < -self.noise:
                corners = self._corners_with(row) if self.at_corner[row : row + 2].any() else [row]
                done.update(corners)
                with contextlib.suppress(_Unclear):
                    if self._branch(row, 0.0, corners, allowed)[0] == -math.inf:
                        return True
        return False

    def consistent_duals(self) -> np.ndarray:
        """At a convex corner, the duals are a subgradient only if both of the corner's rows press the right way."""
        lp = self.lp
        if not (self.duals[self.pinned] < -self.noise).any():
            return self.duals
        sides = lp.sides.copy()
        sides[1, self.pinned] = math.inf
        if (highs := lp.loaded(self.cost, sides)).run() != "optimal":
            return self.duals
        duals = lp.duals_of(highs)
        return duals if np.abs(lp.residual(duals)).sum() <= self.noise else self.duals

    def _corners_with(self, place: int) -> list[int]:
        """The first row of each corner that shares a dependency with this place."""
        pinned, seeds = self.pinned, self.mask(np.array([place]))
        while True:
            rows = np.array(pinned[::2], int)[(seeds | self.links.linked_to(seeds))[pinned].reshape(-1, 2).any(axis=1)]
            if seeds[rows].all() and seeds[rows + 1].all():
                return rows.tolist()
            seeds[rows] = seeds[rows + 1] = True

    def _least(self, place: int, sign: float, corners: list[int]) -> tuple[float, np.ndarray]:
        try:
            return self._branch(place, sign, corners, 0.0)
        except _Unclear:
            return -math.inf, np.zeros(self.lp.places)

    def _branch(self, place: int, sign: float, corners: list[int], allowed: float) -> tuple[float, np.ndarray]:
        """The least slope over the ways of leaving the corners, by branching on which of a corner's rows is met.

        It is minus infinity if some direction gains more than is `allowed` without the step.
        """
        lp, waiting = self.lp, [dict[int, int]()]
        least, best, pairs = math.inf, np.zeros(lp.places), np.array(corners, int)[:, None] + np.arange(2)
        try:
            for _ in range(_MOST_LPS):
                if not waiting:
                    return least, best
                met = waiting.pop()
                for row in pairs.ravel().tolist():
                    lp.set_sides(row, np.array([0.0, 0.0 if row in met.values() else math.inf]))
                lp.meter.charge_for(_NUDGE_WORK, lp.places)
                if (outcome := self.highs.run()) == "infeasible":
                    continue
                if outcome != "optimal":
                    raise _Unclear
                duals = lp.duals_of(self.highs)
                gains = np.abs(lp.residual(duals)).sum() > max(self.noise, allowed)
                slope = -math.inf if gains else sign * float(duals[place])
                if slope >= least - NO_VALUE:
                    continue
                slack = (moves := lp.moves_of(self.highs))[pairs].min(axis=1)
                if slack.max(initial=0.0) > _OPEN:
                    first = corners[int(slack.argmax())]
                    waiting += [met | {first: first + side} for side in (0, 1)]
                else:
                    least, best = slope, moves
            raise _Unclear
        finally:
            for row in pairs.ravel().tolist():
                lp.set_sides(row, np.zeros(2))


def are_alike(first: np.ndarray | float, second: np.ndarray | float) -> np.ndarray:
    difference, size = np.abs(first - second), np.minimum(np.abs(first), np.abs(second))
    return (difference < np.inf) & (difference <= _ALIKE * size + 10 * NO_VALUE)


class _Unclear(Exception):
    """HiGHS failed, or too many corners hang together."""
