"""Share the effort among moves, by what each has gained for its cost."""

from __future__ import annotations

import numpy as np

_FADE = 0.98  # of old gains, at each move
_MOST_SHARE = 6.0  # beside 1 for a move that has gained nothing


class Effort:
    """Each move has a clock that runs slower the more it has gained. The one that is furthest behind goes next."""

    def __init__(self, shares: list[float], delays: list[float]) -> None:
        self.shares = np.array(shares)
        self.clock, self.gain = self.table = np.array([delays, [0.0] * len(shares)])

    def next(self) -> int:
        return int(self.clock.argmin())

    def record(self, move: int, work: float, gain: float) -> None:
        self.gain *= _FADE
        self.gain[move] += gain
        bonus = (_MOST_SHARE - 1) * self.gain[move] / (self.gain.max() + 0.5)
        self.clock[move] += work / (self.shares[move] * (1 + bonus))
