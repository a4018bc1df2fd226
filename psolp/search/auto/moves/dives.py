"""Moves that start from an optimum of the model itself, with its integers relaxed."""

from __future__ import annotations

import math

import numpy as np
from numpy.random import Generator

from psolp.search.auto.domains import Domains
from psolp.search.auto.finisher import Finisher
from psolp.search.auto.milps import Aim, Milps
from psolp.search.auto.moves.changes import neighbourhood
from psolp.search.auto.turn import Outcome, Turn, choose
from psolp.search.auto.variables import Variables

_WHOLE_EVERY = 4  # tries, it frees all the integers, and not a neighbourhood
_BROKEN = 1e-3  # a larger scaled violation shows that the relaxed model has no solution near here
_ROUNDS = 6, 12, 24  # of fixing. More let the others make way, and each costs a polish.
_WHOLE = 1e-3  # an integer this near to a whole number is fixed there for nothing
_SHUFFLE = 0.0, 0.2, 0.5  # noise in the order: little follows the relaxation, and much finds other plans
_RADII = 0.03, 0.1, 0.3, np.inf  # around the relaxed optimum, where the linearisation is true
_PENALTIES = 3.0, 30.0


def _relaxed(
    turn: Turn, variables: Variables, domains: Domains, finisher: Finisher, rng: Generator
) -> tuple[np.ndarray, np.ndarray] | None:
    """A box, and the relaxed optimum in it, if that beats the cutoff."""
    whole = turn.tries % _WHOLE_EVERY == 0 or finisher.cutoff == math.inf
    box = domains.open_box() if whole else domains.fixing(neighbourhood(turn, variables, rng), turn.best)
    if not (whole or domains.tighten(box)):
        return None
    point = finisher.relaxed(turn.best if turn.tries else variables.problem.resting_point(), box)
    return (box, point.x) if point.violation < _BROKEN and point.objective < finisher.cutoff else None


def dive(turn: Turn, variables: Variables, domains: Domains, finisher: Finisher, rng: Generator) -> Outcome:
    """Fix the integers a few at a time, and let the rest make way after each few."""
    if (start := _relaxed(turn, variables, domains, finisher, rng)) is None:
        return Outcome(finished=True)
    (box, x), integers, shuffle = start, variables.integers, choose(rng, _SHUFFLE)
    for left in range(int(choose(rng, _ROUNDS)), 0, -1):
        free = integers[box[0, integers] < box[1, integers]]
        fraction = x[free] - np.floor(x[free] + _WHOLE)
        if not (loose := fraction > _WHOLE).any():
            break
        order = free[loose][np.argsort(-fraction[loose] - shuffle * rng.random(loose.sum()))]
        if domains.dive(box, order[: math.ceil(len(order) / left / _SLOW)], x) is not None:
            return Outcome(finished=False)
        point = finisher.relaxed(x, box)
        x = point.x
        if point.violation > _BROKEN or point.objective > finisher.cutoff:
            break
    if domains.dive(box, integers[np.argsort(np.floor(x[integers] + _WHOLE) - x[integers] - (x[integers] > box[0, integers] + _WHOLE) * 1.0)], x) is not None:
        return Outcome(finished=False)
    return Outcome(finisher.polish(np.clip(x, *box[:, : len(x)])))

_SLOW = 1

def rounding(
    turn: Turn, variables: Variables, domains: Domains, milps: Milps, finisher: Finisher, rng: Generator
) -> Outcome:
    """The best integers on the linearisation at the relaxed optimum."""
    if (start := _relaxed(turn, variables, domains, finisher, rng)) is None:
        return Outcome(finished=True)
    box, x = start
    return finisher.best_of(milps.on_linearisation(x, box, turn.effort, Aim(choose(rng, _PENALTIES), choose(rng, _RADII))))
