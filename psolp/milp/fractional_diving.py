"""Fractional diving rounds up the integer that is nearest to that, solves the LP again, and repeats (Berthold, 2006).

Its LPs take few pivots, since each stays near the last. A dive that meets dead ends begins again at the root, in
another order, because an early choice is mostly to blame.
"""

import math
from typing import NamedTuple

import numpy as np

from psolp._core import INTEGRALITY
from psolp.milp.presolved import Presolved

_NOISE = 0.7, 1.0  # Each fraction is multiplied by a draw from this range, so that two dives differ.
_DEAD_ENDS = 5  # A dive ends after so many. Going further back up one at a time is slower than a new dive.
_BLAME, _BLAME_KEPT = (
    0.5,
    0.9,
)  # A dead end counts as so much of a fraction, and this share of it stays for the next dive.
_GAP = 1e-4  # A later solution must be better by this share.


class _Style(NamedTuple):
    blames: bool  # whether the integers that have met dead ends are chosen earlier
    keeps_whole: bool  # whether the integers that the LP has at their upper bounds are fixed there at once


# Each suits some models, so the dives take them in turn.
_STYLES = _Style(True, True), _Style(False, True), _Style(False, True), _Style(True, False)


class FractionalDiving:
    """`found` has the solutions below the cutoff, the best last. `nearest` is the LP point that was nearest to one."""

    def __init__(self, milp: Presolved, rng: np.random.Generator, cutoff: float) -> None:
        self.milp, self.rng, self.cutoff = milp, rng, cutoff - milp.offset
        self.blame, self.found = np.zeros(len(milp.integers)), list[np.ndarray]()
        self.nearest: np.ndarray | None = None
        self._least_distance, self._is_cold = math.inf, True
        milp.prepare_for_branching()

    def dive(self, number: int, until: float) -> bool:
        """It ends once the meter's work passes `until`. Returns whether another dive could end differently."""
        milp, integers, dead_ends = self.milp, self.milp.integers, 0
        waiting, style = [(milp.root.copy(), -1)], _STYLES[number % len(_STYLES)]
        self.blame *= _BLAME_KEPT
        while waiting and dead_ends < _DEAD_ENDS and milp.meter.work < until:
            domain, chosen = waiting.pop()
            milp.highs.set_bounds(domain[0, integers], domain[1, integers], integers)
            x, self._is_cold = milp.solve(milp.meter.share, self._is_cold, self.cutoff), False
            if x is None or (cost := float(milp.program.cost @ x)) > self.cutoff:
                dead_ends += 1
                self.blame[chosen] += _BLAME
                continue
            fraction = x[integers] - np.floor(x[integers] + INTEGRALITY)
            if not len(places := np.flatnonzero(fraction > INTEGRALITY)):
                self.found.append(x)
                self.cutoff = cost - _GAP * abs(cost + milp.offset)
                return chosen >= 0
            if (distance := np.minimum(fraction, 1 - fraction).sum()) < self._least_distance:
                self.nearest, self._least_distance = x.copy(), distance
            nearness = fraction[places] * self.rng.uniform(*_NOISE, len(places)) + style.blames * self.blame[places]
            waiting += self._sides(domain, x, int(places[nearness.argmax()]), style.keeps_whole)
        return bool(waiting) or dead_ends > 1

    def _sides(self, domain: np.ndarray, x: np.ndarray, place: int, keeps_whole: bool) -> list[tuple[np.ndarray, int]]:
        """The domains below and above an integer's value, unless propagation empties them."""
        milp, integers, sides = self.milp, self.milp.integers, []
        if keeps_whole:
            low, high = domain[:, integers]
            whole, kept = integers[(x[integers] > high - INTEGRALITY) & (low < high)], domain.copy()
            domain = kept if len(whole) and milp.fix(kept, whole, x) < 0 else domain
        below = math.floor(x[integers[place]])
        for side in (0, 1):
            if (part := milp.branch(domain, integers[place], below + side, side, x)) is None:
                self.blame[place] += _BLAME / 2
            else:
                sides.append((part, place))
        return sides
