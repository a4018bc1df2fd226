"""The changes of a point that several families of moves start from."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from psolp.search.auto.ranges import Ranges
from psolp.search.auto.turn import Turn
from psolp.search.auto.variables import Variables

_RELATED_CHANCE = 0.6  # of freeing integers that belong together. Otherwise two particles are crossed.
_DIFFERENT_FIRST = 0.7  # the head start, on a scale of 1, of the integers on which they differ
_FEWEST_FREE = 2  # one alone cannot swap
_THROW = -0.6, 1.2  # of the range, then cut to it: a third land on the lower bound and a ninth on the upper
_MOST_THROWN = 0.5  # of the variables. More would make it a restart.
_PAIR_CHANCE = 0.3  # of forcing two related integers and not one
_SWAP_CHANCE = 0.4  # of turning one off, and maybe another on. Most are off, so a blind pick seldom does.
_SHORT_STEPS = 6  # the power of a uniform number: higher moves a wide integer by 1 more often
_LONGEST_STEP = 0.5  # of its range


def neighbourhood(turn: Turn, variables: Variables, rng: Generator) -> np.ndarray:
    """The integers to keep fixed: all but some that belong together, or some on which two particles differ."""
    integers = variables.integers
    count = max(_FEWEST_FREE, round(turn.size * len(integers)))
    if count >= len(integers):
        return integers[:0]
    if rng.random() < _RELATED_CHANCE:
        free = variables.near(integers, count)
    else:
        differ = turn.best[integers] != turn.other[integers]
        free = integers[np.argsort(rng.random(len(integers)) - _DIFFERENT_FIRST * differ)[:count]]
    return variables.others(free)


def thrown(
    best: np.ndarray, among: np.ndarray, variables: Variables, ranges: Ranges, rng: Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The point with a few related variables thrown far off, often to a bound; and those variables."""
    x = best.copy()
    chosen = variables.near(among, 1 + int(len(among) ** rng.random() * _MOST_THROWN))
    share = np.clip(rng.uniform(*_THROW, len(chosen)), 0, 1)
    x[chosen] = ranges.low[chosen] + share * (ranges.high[chosen] - ranges.low[chosen])
    return x, chosen


def forced(best: np.ndarray, variables: Variables, ranges: Ranges, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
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
