"""Share the effort among the moves, by what each has gained for its cost."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from psolp.search.auto.turn import Outcome

_FADE = 0.98  # of old gains, at each move. Lower follows the search's changing needs sooner, and luck too.
_MOST_SHARE = 6.0  # beside 1 for a move that has gained nothing: more exploits the best, and starves the rest
_DOUBT = 0.5  # a gain this large earns half the bonus, so that old, faded gains earn little
_FIRST_SIZE, _LEAST_SIZE = 0.5, 0.05  # of a neighbourhood, as a share of the integers
_GROWTH, _SHRINKAGE = 1.1, 0.75  # so about three MILPs in four finish: larger ones find more, but less often


class Move(NamedTuple):
    make: Callable[..., Outcome]
    share: float = 1.0  # of the effort, before any has gained
    needs: str = ""  # "integers", or "curves": continuous variables in nonlinear terms
    delay: float = 0.0  # work for each nonzero that the others do before its first try
    fractional: bool = False  # it evaluates the model between integers, or reads its form: neither suits a black box


class Schedule:
    """Each move has a clock that runs slower the more it has gained. The one that is furthest behind goes next."""

    def __init__(self, moves: Sequence[Move], nonzeros: int) -> None:
        self.shares = np.array([move.share for move in moves])
        self.clock, self.gain = self.table = np.array([[move.delay * nonzeros for move in moves], [0.0] * len(moves)])
        self.tries, self.sizes = np.zeros(len(moves)), np.full(len(moves), _FIRST_SIZE)

    def next(self) -> int:
        return int(self.clock.argmin())

    def record(self, move: int, work: float, gain: float, finished: bool) -> None:
        self.tries[move] += 1
        self.sizes[move] = np.clip(self.sizes[move] * (_GROWTH if finished else _SHRINKAGE), _LEAST_SIZE, 1.0)
        self.gain *= _FADE
        self.gain[move] += gain
        bonus = (_MOST_SHARE - 1) * self.gain[move] / (self.gain.max() + _DOUBT)
        self.clock[move] += work / (self.shares[move] * (1 + bonus))
