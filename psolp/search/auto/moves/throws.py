"""Moves that throw continuous variables to random places."""

from __future__ import annotations

from numpy.random import Generator

from psolp.search.auto.domains import Domains
from psolp.search.auto.finisher import Finisher, Manner
from psolp.search.auto.moves.changes import thrown
from psolp.search.auto.ranges import Ranges
from psolp.search.auto.rounder import Rounder
from psolp.search.auto.turn import Outcome, Turn
from psolp.search.auto.variables import Variables

_FROM_REST = Manner(stubborn=True, steps=10)  # more steps would improve a plan that later moves soon beat
_SPARSE_CHANCE = 0.5  # of a start near the plant at rest, where most flows of a network are best
_SPARSENESS = 3  # the power of a uniform number: higher starts nearer to it
_OUTER_CHANCE = 0.5  # of throwing outer variables alone, and not either factor of a product
_HOLD_CHANCE = 0.6  # of holding them at first. Left free they often slide straight back; held, they cost a polish more.
_MOST_HELD = 3  # more are seldom feasible together
_HELD_STEPS = 8  # enough for the rest to make way


def restart(
    turn: Turn, variables: Variables, ranges: Ranges, rounder: Rounder, finisher: Finisher, rng: Generator
) -> Outcome:
    """Polish a random point. The first is the plant at rest, which is the cheapest way to some plan."""
    rest = variables.problem.resting_point()
    x = ranges.random_point() if turn.tries else rest
    if turn.tries and rng.random() < _SPARSE_CHANCE:
        x = rest + (x - rest) * rng.random(len(x)) ** _SPARSENESS
    whole = rounder.whole(x) if len(variables.integers) else x
    if turn.tries:
        return Outcome(finisher.polish(whole))
    return Outcome(finisher.polish(x if whole is None else whole, _FROM_REST))


def kick(
    turn: Turn, variables: Variables, ranges: Ranges, domains: Domains, finisher: Finisher, rng: Generator
) -> Outcome:
    """Throw some continuous variables far off, and polish with them held there and then freed."""
    among = variables.outer if rng.random() < _OUTER_CHANCE else variables.curved
    x, chosen = thrown(turn.best, among, variables, ranges, rng)
    if rng.random() < _HOLD_CHANCE:
        box = domains.fixing(variables.integers, x)
        if domains.tighten(box) and domains.dive(box, chosen[:_MOST_HELD], x) is None:
            x = finisher.roughly(x, box, _HELD_STEPS).x
    return Outcome(finisher.polish(x))
