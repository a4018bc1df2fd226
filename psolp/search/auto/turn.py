"""What a move is given, and what it gives back."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from psolp.local.polisher import Point


class Turn(NamedTuple):
    best: np.ndarray  # the particle's best point
    position: np.ndarray  # where a particle is now, completed by its inner LP
    other: np.ndarray  # another particle's best point
    tries: int  # how often this move has been made
    size: float  # the share of the integers to free: it shrinks when this move's MILPs are too hard
    effort: float  # for a MILP


class Outcome(NamedTuple):
    """The proposal, if there is one, and what the move learnt."""

    point: Point | None = None
    finished: bool | None = None  # whether its MILP was solved to the end, if it had one


def choose(rng: np.random.Generator, options: Sequence[float]) -> float:
    """No one setting suits every model, so a move draws one each time."""
    return options[int(rng.integers(len(options)))]
