"""The move that changes integers by propagation alone."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from psolp.search.auto.finisher import Finisher
from psolp.search.auto.ranges import Ranges
from psolp.search.auto.rounder import Rounder
from psolp.search.auto.turn import Outcome, Turn
from psolp.search.auto.variables import Variables

_PAIR_CHANCE = 0.3  # of forcing two related integers and not one
_SWAP_CHANCE = 0.4  # of turning one off, and maybe another on. Most are off, so a blind pick seldom does.
_SHORT_STEPS = 6  # the power of a uniform number: higher moves a wide integer by 1 more often
_LONGEST_STEP = 0.5  # of its range


def flip(
    turn: Turn, variables: Variables, ranges: Ranges, rounder: Rounder, finisher: Finisher, rng: Generator
) -> Outcome:
    """Force one or two integers a step, and keep as many of the others as propagation allows."""
    x = rounder.whole(*_forced(turn.best, variables, ranges, rng))
    return Outcome(None if x is None or finisher.is_stale(x) else finisher.polish(x))


def _forced(best: np.ndarray, variables: Variables, ranges: Ranges, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    """The point with one or two integers moved, mostly by 1; and those integers."""
    x, integers, problem = best.copy(), variables.integers, variables.problem
    on = x[integers] > ranges.low[integers]
    pair = rng.random() < _PAIR_CHANCE
    chosen = variables.near(integers, 2) if pair else integers[rng.integers(len(integers), size=1)]
    if on.any() and not on.all() and rng.random() < _SWAP_CHANCE:
        chosen = np.array([rng.choice(integers[on]), rng.choice(integers[~on])])[: rng.integers(1, 3)]
    lower, upper = problem.lower[chosen], problem.upper[chosen]
    direction = np.select([x[chosen] <= lower, x[chosen] >= upper], [1, -1], rng.choice((-1, 1), len(chosen)))
    step = np.ceil(rng.random() ** _SHORT_STEPS * problem.scale[chosen] * _LONGEST_STEP)
    x[chosen] = np.clip(x[chosen] + direction * step, lower, upper)
    return x, chosen
