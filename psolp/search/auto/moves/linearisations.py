"""Moves that solve a MILP on the linearisation at a particle's best point."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from psolp.search.auto.domains import Domains
from psolp.search.auto.finisher import Finisher
from psolp.search.auto.milps import Aim, Milps
from psolp.search.auto.moves.changes import neighbourhood, thrown
from psolp.search.auto.ranges import Ranges
from psolp.search.auto.turn import Outcome, Turn, choose
from psolp.search.auto.variables import Variables

_RADII = 0.3, np.inf, np.inf  # in a trust region the linearisation is truer; without one an idle unit can come on
_PENALTIES = (
    0.01,
    0.3,
    10.0,
)  # a weak one leaves the curved rows to the polish, and a strong one believes their tangents
_EXACT_PENALTY = 30.0  # where the rows are exact, slack is only there to give some point when none is feasible
_OUTER_CHANCE = 0.7  # of fixing the outer factors, which are fewer, and not the others
_CHANGE_CHANCE = 0.4  # of changing some of them first: it leaves a local optimum, and is often infeasible
_BORROW_CHANCE = 0.5  # of taking the new values from another particle, and not at random
_LEAVE_CHANCE = 0.6  # of barring the present integers: it gives a new point, but often a worse one


def linearise(
    turn: Turn, variables: Variables, domains: Domains, milps: Milps, finisher: Finisher, rng: Generator
) -> Outcome:
    """The best other integers on the linearisation, with a weak or a strong penalty, in a trust region or not."""
    box = domains.fixing(neighbourhood(turn, variables, rng), turn.best)
    if not domains.tighten(box):
        return Outcome()
    radius, penalty = choose(rng, _RADII), choose(rng, _PENALTIES)
    return finisher.best_of(milps.on_linearisation(turn.best, box, turn.effort, Aim(penalty, radius, leave=True)))


def exact(
    turn: Turn, variables: Variables, ranges: Ranges, domains: Domains, milps: Milps, finisher: Finisher, rng: Generator
) -> Outcome:
    """Fix one factor of every product, so that the MILP is exact: where it is, or with some of them changed."""
    x, side = turn.best, variables.outer if rng.random() < _OUTER_CHANCE else variables.other_side
    changed = len(side) > 0 and side is variables.outer and rng.random() < _CHANGE_CHANCE
    if changed:
        x, chosen = thrown(x, side, variables, ranges, rng)
        if rng.random() < _BORROW_CHANCE:
            x[chosen] = turn.other[chosen]
    box = domains.fixing(np.append(side, neighbourhood(turn, variables, rng)), x)
    leave = not changed and rng.random() < _LEAVE_CHANCE
    return finisher.best_of(milps.on_linearisation(x, box, turn.effort, Aim(_EXACT_PENALTY, leave=leave)))
