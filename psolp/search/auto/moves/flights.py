"""The move that starts where the swarm has taken a particle."""

from __future__ import annotations

from psolp.search.auto.finisher import Finisher
from psolp.search.auto.rounder import Rounder
from psolp.search.auto.turn import Outcome, Turn
from psolp.search.auto.variables import Variables


def flight(turn: Turn, variables: Variables, rounder: Rounder, finisher: Finisher) -> Outcome:
    """Polish the particle where it is."""
    return Outcome(finisher.polish(rounder.whole(turn.position) if len(variables.integers) else turn.position))
