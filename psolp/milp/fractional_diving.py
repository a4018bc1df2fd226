"""Fractional diving rounds up the integer that is nearest to that, solves the LP again, and repeats (Berthold, 2006).

Where both sides of a choice fail, an earlier one is to blame, and backtracking would take long to reach it. So the dive
takes back the choices that weigh most in the LP's proof, and keeps the others. That is decision repair (Jussien and
Lhomme, 2002).
"""

import math
from typing import NamedTuple

import numpy as np

from psolp._core import INTEGRALITY
from psolp.milp.presolved import Presolved

_NOISE = 0.7, 1.0  # Each fraction is multiplied by a draw from this range, so that two dives differ.
_TAKEN_BACK = 2  # With one choice for each dead end, a dive circles. With more, it loses too much of its depth.
_FOCUS = 3.0  # A choice is taken back with a chance that goes as this power of its weight in the proof.
_TENURE = 20  # The choice that is most to blame is reversed, for so many dead ends.
_GAP = 1e-4  # A later solution must be better by this share.


class _Manner(NamedTuple):
    dives: int
    dead_ends: int  # A dive ends after so many. By then a new one is likelier to succeed.
    is_hasty: bool  # It fixes all that an LP has at its upper bound, and tries a choice's other side before a repair.


# Any solution comes soonest from many short, hasty dives. Those seldom beat a cutoff, which takes long repairs.
_FOR_ANY, _FOR_BETTER = _Manner(6, 6, True), _Manner(2, 25, False)


class _Choice(NamedTuple):
    place: int  # among the integers
    value: int
    side: int  # 0 if the integer is at most the value, and 1 if it is at least that
    expiry: float = math.inf  # the number of dead ends at which it is taken back


class FractionalDiving:
    """`found` has the solutions below the cutoff, the best last. `nearest` is the LP point that was nearest to one."""

    def __init__(self, milp: Presolved, rng: np.random.Generator, cutoff: float) -> None:
        self.milp, self.rng, self.cutoff, self.found = milp, rng, cutoff - milp.offset, list[np.ndarray]()
        self.nearest: np.ndarray | None = None
        self._least_distance, self._is_cold = math.inf, True
        milp.prepare_for_branching()

    def search(self, until: float) -> None:
        """Dive a few times, or until the meter's work passes `until`. Without a cutoff, the first solution ends it."""
        manner = _FOR_ANY if self.cutoff == math.inf else _FOR_BETTER
        for _ in range(manner.dives):
            if not self._dive(until, manner) or (self.found and manner is _FOR_ANY):
                break

    def _dive(self, until: float, manner: _Manner) -> bool:
        """Returns whether another dive could end differently."""
        milp, integers, dead_ends = self.milp, self.milp.integers, 0
        self._begin([])
        while dead_ends < manner.dead_ends and milp.meter.work < until:
            milp.highs.set_bounds(self._domain[0, integers], self._domain[1, integers], integers)
            x, self._is_cold = milp.solve(milp.meter.share, self._is_cold, self.cutoff), False
            if x is not None and (cost := float(milp.program.cost @ x)) <= self.cutoff:
                if (np.abs(x - np.rint(x))[integers] <= INTEGRALITY).all():
                    self.found.append(x)
                    self.cutoff = cost - _GAP * abs(cost + milp.offset)
                    return bool(self._choices)
                if self._round_one(x, manner.is_hasty):
                    continue
            if not self._choices:
                return False
            dead_ends += 1
            if not (manner.is_hasty and self._turn_last()):
                self._repair(dead_ends)
        return True

    def _round_one(self, x: np.ndarray, keeps_whole: bool) -> bool:
        """False if propagation allows neither side of the integer that is chosen."""
        values = x[self.milp.integers]
        fraction = values - np.floor(values + INTEGRALITY)
        if (distance := np.minimum(fraction, 1 - fraction).sum()) < self._least_distance:
            self.nearest, self._least_distance = x.copy(), distance
        low, high = self._domain[:, self.milp.integers]
        for place in np.flatnonzero((values > high - INTEGRALITY) & (low < high)).tolist() if keeps_whole else ():
            self._choose(_Choice(place, round(values[place]), 1))
        place = int((fraction * self.rng.uniform(*_NOISE, len(values))).argmax())
        below = math.floor(values[place])
        return self._choose(_Choice(place, below + 1, 1)) or self._choose(_Choice(place, below, 0))

    def _begin(self, choices: list[_Choice]) -> None:
        """Go back to the root, and make those of the choices that propagation still allows."""
        self._domain, self._choices = self.milp.root.copy(), list[_Choice]()
        self._cause = np.full(len(self.milp.integers), -1)  # the choice that last narrowed each integer
        for choice in choices:
            self._choose(choice)

    def _choose(self, choice: _Choice) -> bool:
        milp, integers = self.milp, self.milp.integers
        wish = np.zeros(milp.program.columns)
        if (part := milp.branch(self._domain, integers[choice.place], choice.value, choice.side, wish)) is None:
            return False
        if (is_narrowed := (part[:, integers] != self._domain[:, integers]).any(axis=0)).any():
            self._cause[is_narrowed], self._domain = len(self._choices), part
            self._choices.append(choice)
        return True

    def _turn_last(self) -> bool:
        """The other side of the last choice takes few pivots, so it is tried first. False if it has been."""
        *kept, last = self._choices
        if last.side == 1:
            self._begin([*kept, _Choice(last.place, last.value - 1, 0)])
        return last.side == 1

    def _repair(self, dead_ends: int) -> None:
        choices, is_narrowed = self._choices, self._cause >= 0
        weights = np.bincount(self._cause[is_narrowed], self.milp.blame()[is_narrowed], len(choices))
        scores = _FOCUS * np.log(weights + 1e-9) + self.rng.gumbel(size=len(choices))
        blamed = np.argsort(-scores)[:_TAKEN_BACK].tolist()
        kept = [choice for k, choice in enumerate(choices) if k not in blamed and choice.expiry > dead_ends]
        if (worst := choices[blamed[0]]).side == 1:
            kept.insert(0, _Choice(worst.place, worst.value - 1, 0, dead_ends + _TENURE))
        self._begin(kept)
