"""Moves that start from an optimum of the model itself, with its integers relaxed."""

from __future__ import annotations

import math

import numpy as np
from numpy.random import Generator

from psolp.local.polisher import Point
from psolp.search.auto.domains import Domains
from psolp.search.auto.finisher import Finisher
from psolp.search.auto.menus import Menus
from psolp.search.auto.milps import Aim, Milps
from psolp.search.auto.moves.changes import forced, neighbourhood
from psolp.search.auto.rounder import Rounder
from psolp.search.auto.turn import Outcome, Turn, choose
from psolp.search.auto.variables import Variables

_WHOLE_EVERY = 4  # tries, it frees all the integers, and not a neighbourhood
_THROW_CHANCE = 0.5  # of starting some way toward a random point: where the relaxation is not convex, a plan is its optimum
_FORCE_CHANCE = 0.6
_FIN=False
_BROKEN = 1e-3  # a larger scaled violation shows that the relaxed model has no solution near here
_ROUNDS = 3, 6, 12, 24  # of fixing. More let the others make way, and each costs a polish.
_WHOLE = 1e-3  # an integer this near to a whole number needs no rounding
_SHUFFLES = 0.0, 0.2, 0.5  # noise in the order: little follows the relaxation, and much finds other plans
_LEANS = 0.0, 0.45  # up, before rounding: a big M leaves a switch that is needed barely on
_MENU_WEIGHT = 3  # on an item's distance, beside a fraction's: higher lets the shuffle pick a poor size less often
_RADII = 0.03, 0.1, 0.3, np.inf  # around the relaxed optimum, where the linearisation is true
_PENALTIES = 3.0, 30.0


def dive(
    turn: Turn, variables: Variables, domains: Domains, menus: Menus, rounder: Rounder, finisher: Finisher, rng: Generator
) -> Outcome:
    """Round the integers a few at a time, the surest first, and let the rest make way after each few.

    Where a few fail, it rounds them the other way.
    """
    meter, integers, items = domains.meter, variables.integers, menus.items
    until, shuffle, lean = meter.work + meter.share, choose(rng, _SHUFFLES), choose(rng, _LEANS)
    if (start := _relaxed(turn, variables, domains, finisher, rng)) is None:
        return Outcome(finished=True)
    box, x = start
    for left in range(int(choose(rng, _ROUNDS)), 0, -1):
        fraction = x - np.floor(x + _WHOLE)
        loose = integers[fraction[integers] > _WHOLE]
        if not len(loose) or meter.work > until:
            break
        doubt = np.where(items, _MENU_WEIGHT * menus.distances(x), 1 - fraction)[loose]
        count = math.ceil(np.where(items, fraction, 1.0)[loose].sum() / left)
        few = loose[np.argsort(doubt + shuffle * rng.random(len(loose)))[:count]]
        wish = np.where(items, 1.0, np.rint(x + lean))
        for values in wish, np.where(wish > x, np.floor(x), np.ceil(x)):
            inner = box.copy()
            if domains.dive(inner, few, values) is None and _is_promising(point := finisher.relaxed(x, inner), finisher):
                box, x = inner, point.x
                break
        else:
            break
    return Outcome(finisher.polish(rounder.whole(x)), finished=_FIN)


def rounding(
    turn: Turn, variables: Variables, domains: Domains, milps: Milps, finisher: Finisher, rng: Generator
) -> Outcome:
    """The best integers on the linearisation at the relaxed optimum."""
    if (start := _relaxed(turn, variables, domains, finisher, rng)) is None:
        return Outcome(finished=True)
    (box, x), aim = start, Aim(choose(rng, _PENALTIES), choose(rng, _RADII))
    return finisher.best_of(milps.on_linearisation(x, box, turn.effort, aim))


def _relaxed(
    turn: Turn, variables: Variables, domains: Domains, finisher: Finisher, rng: Generator
) -> tuple[np.ndarray, np.ndarray] | None:
    """A box, and the relaxed optimum in it, if that is promising. The first try is from the model's own start."""
    whole = turn.tries % _WHOLE_EVERY == 0 or finisher.cutoff == math.inf
    if whole:
        box = domains.open_box()
    elif rng.random() < _FORCE_CHANCE:
        x, moved = forced(turn.best, variables, finisher.ranges, rng)
        free = variables.near(variables.integers, math.ceil(turn.size * len(variables.integers)), moved[0])
        box = domains.fixing(np.append(moved, variables.others(free)), x)
    else:
        box = domains.fixing(neighbourhood(turn, variables, rng), turn.best)
    if not (whole or domains.tighten(box)):
        return None
    x = turn.best if turn.tries else variables.problem.resting_point()
    if turn.tries and rng.random() < _THROW_CHANCE:
        x = x + rng.random() * (finisher.ranges.random_point() - x)
    point = finisher.relaxed(x, box)
    return (box, point.x) if _is_promising(point, finisher) else None


def _is_promising(point: Point, finisher: Finisher) -> bool:
    return point.violation < _BROKEN and point.objective < finisher.cutoff
