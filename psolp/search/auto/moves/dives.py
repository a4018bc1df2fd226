"""The move that rounds an optimum of the model itself, with its integers relaxed."""

from __future__ import annotations

import math

import numpy as np
from numpy.random import Generator

from psolp.local.polisher import Point
from psolp.search.auto.domains import Domains
from psolp.search.auto.finisher import Finisher
from psolp.search.auto.menus import Menus
from psolp.search.auto.moves.changes import forced, neighbourhood
from psolp.search.auto.ranges import Ranges
from psolp.search.auto.rounder import Rounder
from psolp.search.auto.turn import Outcome, Turn, choose
from psolp.search.auto.variables import Variables

_WHOLE_EVERY = 4  # tries, it frees all the integers, and not a neighbourhood
_FORCE_CHANCE = 0.6  # of forcing a change in the neighbourhood. Without one, a dive often comes back to where it was.
_THROW_CHANCE = 0.5  # of starting on the way to a random point, as a plan may be a local optimum of the relaxed model
_BROKEN = 1e-3  # a larger scaled violation shows that the relaxed model has no solution near here
_ROUNDS = 3, 6, 12, 24  # of fixing. More let the others make way, and each costs a polish.
_WHOLE = 1e-3  # an integer this near to a whole number needs no rounding
_SHUFFLES = 0.0, 0.2, 0.5  # noise in the order: little follows the relaxation, and much finds other plans
_LEANS = 0.0, 0.45  # up, before rounding: a big M leaves a switch that is needed barely on
_MENU_WEIGHT = 3  # on an item's distance, beside a fraction's: higher lets the shuffle pick a poor size less often


def dive(
    turn: Turn,
    variables: Variables,
    ranges: Ranges,
    domains: Domains,
    menus: Menus,
    rounder: Rounder,
    finisher: Finisher,
    rng: Generator,
) -> Outcome:
    """Round the integers a few at a time, the surest first, and let the rest make way after each few.

    Where a few fail, it rounds them the other way. Its neighbourhood grows when it is ruled out at once.
    """
    meter, integers, items = domains.meter, variables.integers, menus.items
    until, shuffle, lean = meter.work + meter.share, choose(rng, _SHUFFLES), choose(rng, _LEANS)
    whole = turn.tries % _WHOLE_EVERY == 0 or finisher.cutoff == math.inf
    box = domains.open_box() if whole else _neighbourhood(turn, variables, ranges, domains, rng)
    x = turn.best if turn.tries else variables.problem.resting_point()
    if turn.tries and rng.random() < _THROW_CHANCE:
        x = x + rng.random() * (ranges.random_point() - x)
    if not ((whole or domains.tighten(box)) and _is_promising(point := finisher.relaxed(x, box), finisher)):
        return Outcome(finished=True)
    x = point.x
    for left in range(int(choose(rng, _ROUNDS)), 0, -1):
        fraction = x - np.floor(x + _WHOLE)
        loose = integers[fraction[integers] > _WHOLE]
        if not len(loose) or meter.work > until:
            break
        doubt = np.where(items, _MENU_WEIGHT * menus.distances(x), 1 - fraction)[loose]
        count = math.ceil(np.where(items, fraction, 1.0)[loose].sum() / left)
        few = loose[np.argsort(doubt + shuffle * rng.random(len(loose)))[:count]]
        if (deeper := _step(x, box, few, np.where(items, 1.0, np.rint(x + lean)), domains, finisher)) is None:
            break
        x, box = deeper
    return Outcome(finisher.polish(rounder.whole(x)), finished=False)


def _neighbourhood(turn: Turn, variables: Variables, ranges: Ranges, domains: Domains, rng: Generator) -> np.ndarray:
    if rng.random() >= _FORCE_CHANCE:
        return domains.fixing(neighbourhood(turn, variables, rng), turn.best)
    x, moved = forced(turn.best, variables, ranges, rng)
    free = variables.near(variables.integers, math.ceil(turn.size * len(variables.integers)), moved[0])
    return domains.fixing(np.append(moved, variables.others(free)), x)


def _step(
    x: np.ndarray, box: np.ndarray, few: np.ndarray, wish: np.ndarray, domains: Domains, finisher: Finisher
) -> tuple[np.ndarray, np.ndarray] | None:
    """The relaxed optimum and its box, with a few more integers fixed: as wished, or else the other way."""
    for values in wish, np.where(wish > x, np.floor(x), np.ceil(x)):
        inner = box.copy()
        if domains.dive(inner, few, values) is None and _is_promising(point := finisher.relaxed(x, inner), finisher):
            return point.x, inner
    return None


def _is_promising(point: Point, finisher: Finisher) -> bool:
    return point.violation < _BROKEN and point.objective < finisher.cutoff
