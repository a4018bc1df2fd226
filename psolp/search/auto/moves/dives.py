"""Moves that start from an optimum of the model itself, with its integers relaxed."""

from __future__ import annotations

import math

import numpy as np
from numpy.random import Generator

from psolp.local.polisher import Point
from psolp.search.auto.domains import Domains
from psolp.search.auto.finisher import Finisher
from psolp.search.auto.milps import Aim, Milps
from psolp.search.auto.moves.changes import neighbourhood
from psolp.search.auto.rounder import Rounder
from psolp.search.auto.turn import Outcome, Turn, choose
from psolp.search.auto.variables import Variables

_WHOLE_EVERY = 4  # tries, it frees all the integers, and not a neighbourhood
_BROKEN = 1e-3  # a larger scaled violation shows that the relaxed model has no solution near here
_ROUNDS = 6, 12, 24  # of fixing. More let the others make way, and each costs a polish.
_WHOLE = 1e-3  # an integer this near to a whole number needs no rounding
_SHUFFLES = 0.0, 0.2, 0.5  # noise in the order: little follows the relaxation, and much finds other plans
_RADII = 0.03, 0.1, 0.3, np.inf  # around the relaxed optimum, where the linearisation is true
_PENALTIES = 3.0, 30.0
_OA=0.5


def dive(
    turn: Turn, variables: Variables, domains: Domains, rounder: Rounder, finisher: Finisher, rng: Generator
) -> Outcome:
    """Round the integers a few at a time, the largest fractions first, and let the rest make way after each few."""
    meter, integers, shuffle = domains.meter, variables.integers, choose(rng, _SHUFFLES)
    until = meter.work + meter.share
    if (start := _relaxed(turn, variables, domains, finisher, rng)) is None:
        return Outcome(finished=True)
    box, x = start
    for left in range(int(choose(rng, _ROUNDS)), 0, -1):
        fraction = x[integers] - np.floor(x[integers] + _WHOLE)
        loose = np.flatnonzero(fraction > _WHOLE)
        if not len(loose) or meter.work > until:
            break
        order = integers[loose[np.argsort(-fraction[loose] - shuffle * rng.random(len(loose)))]]
        if domains.dive(box, order[: math.ceil(len(order) / left)], x) is not None:
            break
        point = finisher.relaxed(x, box)
        x = point.x
        if not _is_promising(point, finisher):
            break
    return Outcome(finisher.polish(rounder.whole(x)))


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
    box = domains.open_box() if whole else domains.fixing(neighbourhood(turn, variables, rng), turn.best)
    if not (whole or domains.tighten(box)):
        return None
    point = finisher.relaxed(turn.best if turn.tries else variables.problem.resting_point(), box)
    return (box, point.x) if _is_promising(point, finisher) else None


def _is_promising(point: Point, finisher: Finisher) -> bool:
    return point.violation < _BROKEN and point.objective < finisher.cutoff
