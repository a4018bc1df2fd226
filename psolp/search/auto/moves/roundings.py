"""Moves that change integers by propagation and rounding."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from psolp.local.polisher import Point
from psolp.search.auto.domains import Domains
from psolp.search.auto.finisher import Finisher
from psolp.search.auto.moves.changes import forced
from psolp.search.auto.ranges import Ranges
from psolp.search.auto.rounder import Rounder
from psolp.search.auto.turn import Outcome, Turn, choose
from psolp.search.auto.variables import Variables

_FRESH_CHANCE = 0.3  # of a dive from a random point, which is dearer and finds other basins
_FREE_SHARE = 0.2, 1.0  # of the integers, drawn from this range

_PACES = 0.15, 0.3, 0.5  # the share of the fractional integers that a stage rounds: quicker is less careful
_MOST_STAGES = 20
_FIRST_STEPS, _LATER_STEPS = 15, 4  # of the rough polish. A later stage starts near its optimum.
_WHOLE = 1e-6  # a smaller fraction is HiGHS's round-off
_HOPELESS = 0.3  # a violation this large is not mended by fixing more
_WORSE = 0.05  # of the best objective: rounding seldom makes up for more
_ORDER_NOISE = 0.5, 1.0  # factors on the fractions, so that dives from one point differ
_UP_CHANCE, _UP_GROWTH = 0.5, 2  # at a fraction of 0, and with the fraction. Up mostly allows more, at a fixed cost.
_BARELY_ON = 0.01  # at the end, any more than this is rounded up


def flip(
    turn: Turn, variables: Variables, ranges: Ranges, rounder: Rounder, finisher: Finisher, rng: Generator
) -> Outcome:
    """Force one or two integers a step, and keep as many of the others as propagation allows."""
    x = rounder.whole(*forced(turn.best, variables, ranges, rng))
    return Outcome(None if x is None or finisher.is_stale(x) else finisher.polish(x))


def dive(
    turn: Turn,
    variables: Variables,
    ranges: Ranges,
    domains: Domains,
    rounder: Rounder,
    finisher: Finisher,
    rng: Generator,
) -> Outcome:
    """Round a relaxed polish: from a random point, or around the particle's best with an integer forced."""
    integers, box = variables.integers, domains.open_box()
    if turn.tries == 0 or rng.random() < _FRESH_CHANCE:
        return Outcome(_round_gradually(ranges.random_point(), box, domains, rounder, finisher, rng))
    x, moved = forced(turn.best, variables, ranges, rng)
    free = variables.near(integers, max(2, int(len(integers) * rng.uniform(*_FREE_SHARE))), moved[0])
    kept = variables.others(free, integers[variables.problem.scale[integers] == 1])  # a wider integer has to follow
    if domains.dive(box, np.append(moved, kept), x) is not None:
        return Outcome()
    return Outcome(_round_gradually(x, box, domains, rounder, finisher, rng))


def _round_gradually(
    x: np.ndarray, box: np.ndarray, domains: Domains, rounder: Rounder, finisher: Finisher, rng: Generator
) -> Point | None:
    """Polish with fractional integers, round the surest, and repeat until all are whole."""
    integers, pace = rounder.integers, choose(rng, _PACES)
    for stage in range(_MOST_STAGES):
        free = integers[box[0, integers] < box[1, integers]]
        if not len(free):
            break
        point = finisher.relax(x, box, _LATER_STEPS if stage else _FIRST_STEPS)
        x = point.x
        fraction = x[free] - np.floor(x[free] + _WHOLE)
        unsure = fraction > _WHOLE
        if point.violation > _HOPELESS or not unsure.any():
            break
        if point.objective > finisher.cutoff + _WORSE * abs(finisher.cutoff):
            return None
        sureness = (fraction * rng.uniform(*_ORDER_NOISE, len(free)))[unsure]
        order = np.argsort(-sureness)[: 1 + int(pace * unsure.sum())]
        chosen, wish = free[unsure][order], x.copy()
        up = rng.random() < _UP_CHANCE + _UP_GROWTH * fraction[unsure][order[0]]
        wish[chosen[0]] = np.floor(x[chosen[0]]) + up
        if domains.dive(box, chosen[(wish[chosen] % 1 == 0) | (wish[chosen] % 1 > 0.5)], wish) is not None:
            return None
    wish = np.clip(x, *box[:, : len(x)])
    wish[integers] = np.ceil(wish[integers] - _BARELY_ON)
    return finisher.polish(rounder.whole(wish))
