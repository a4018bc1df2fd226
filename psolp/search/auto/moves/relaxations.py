"""Moves that start from an optimum of the linear relaxation."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from psolp.search.auto.domains import Domains
from psolp.search.auto.finisher import Finisher, Manner
from psolp.search.auto.milps import Milps
from psolp.search.auto.moves.changes import neighbourhood
from psolp.search.auto.ranges import Ranges
from psolp.search.auto.turn import Outcome, Turn, choose
from psolp.search.auto.variables import Variables

_NOISES = 0.01, 0.1, 0.3  # in the costs. Little only breaks ties, and much gives a new start that is less good.
_ROOT_EVERY = 4  # tries, it ignores the ranges that were learnt, as they may shut a better plan out
_HOLD_CHANCE = 0.5  # of holding continuous variables too, which tightens the relaxation and narrows the search
_FREE_SHARE = 0.1, 0.7  # of them, drawn from this range
_REACHES = 0.0, 0.05, 0.2  # of its range, for one that is held: at 0 its products are exact
_LOCAL_NOISES = 0.0, 0.03  # the neighbourhood already varies the start


def relaxation(
    turn: Turn, ranges: Ranges, domains: Domains, milps: Milps, finisher: Finisher, rng: Generator
) -> Outcome:
    """The whole relaxation, as an LP; after the first time, with its costs disturbed."""
    noise = choose(rng, _NOISES) if turn.tries else 0.0
    box = domains.usual_box(ranges) if (turn.tries + 1) % _ROOT_EVERY else domains.root
    return finisher.best_of(milps.on_relaxation(box, turn.effort, noise, turn.best if turn.tries % 2 else None))


def local_relaxation(
    turn: Turn, variables: Variables, ranges: Ranges, domains: Domains, milps: Milps, finisher: Finisher, rng: Generator
) -> Outcome:
    """Relax only a neighbourhood. The tighter box makes the relaxation tighter too."""
    x, outer, box = turn.best, variables.outer, domains.usual_box(ranges)
    if len(variables.integers):
        box = domains.fixing(neighbourhood(turn, variables, rng), x, box)
    if len(outer) and (rng.random() < _HOLD_CHANCE or not len(variables.integers)):
        held = variables.others(variables.near(outer, 1 + int(len(outer) * rng.uniform(*_FREE_SHARE))), outer)
        reach = choose(rng, _REACHES) * variables.problem.scale[held]
        box[:, held] = np.clip([x[held] - reach, x[held] + reach], box[0, held], box[1, held])
    if not domains.tighten(box):
        return Outcome()
    return finisher.best_of(milps.on_relaxation(box, turn.effort, choose(rng, _LOCAL_NOISES), x))


def whole_relaxation(turn: Turn, domains: Domains, ranges: Ranges, milps: Milps, finisher: Finisher) -> Outcome:
    """The whole relaxation as a MILP, with HiGHS's own neighbourhoods. Where it is tight, this jumps to the optimum."""
    return finisher.best_of(milps.on_relaxation(domains.usual_box(ranges), turn.effort, 0.0, turn.best, deep=True))


def pump(turn: Turn, domains: Domains, milps: Milps, finisher: Finisher, rng: Generator) -> Outcome:
    """Round the whole relaxation by the feasibility pump. Until there is a plan, every other try is frugal."""
    no_plan, noise = finisher.cutoff == np.inf, choose(rng, _NOISES) if turn.tries > 1 else 0.0
    proposals = milps.by_pump(domains.open_box(), noise, frugal=no_plan and turn.tries % 2 == 0)
    return finisher.best_of(proposals, Manner(stubborn=no_plan))
