"""Moves that start where the swarm has taken a particle."""

from __future__ import annotations

from psolp.search.auto.domains import Domains
from psolp.search.auto.finisher import Finisher
from psolp.search.auto.milps import Aim, Milps
from psolp.search.auto.rounder import Rounder
from psolp.search.auto.turn import Outcome, Turn
from psolp.search.auto.variables import Variables

# Linearised at a random point the curved rows say little, so the distance leads. The objective only breaks ties.
_NEAREST = Aim(penalty=0.1, pull=0.01, nearest=True)
_NEAREST_EFFORT = 0.5  # of the usual: any near integers will do


def flight(turn: Turn, variables: Variables, rounder: Rounder, finisher: Finisher) -> Outcome:
    """Polish the particle where it is."""
    return Outcome(finisher.polish(rounder.whole(turn.position) if len(variables.integers) else turn.position))


def nearest(turn: Turn, domains: Domains, milps: Milps, finisher: Finisher) -> Outcome:
    """Go to the integers nearest to the particle's that satisfy the linear rows."""
    effort = _NEAREST_EFFORT * turn.effort
    return finisher.best_of(milps.on_linearisation(turn.position, domains.root, effort, _NEAREST))
