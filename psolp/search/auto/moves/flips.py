"""The move that changes integers by propagation alone."""

from __future__ import annotations

from numpy.random import Generator

from psolp.search.auto.finisher import Finisher
from psolp.search.auto.moves.changes import forced
from psolp.search.auto.ranges import Ranges
from psolp.search.auto.rounder import Rounder
from psolp.search.auto.turn import Outcome, Turn
from psolp.search.auto.variables import Variables


def flip(
    turn: Turn, variables: Variables, ranges: Ranges, rounder: Rounder, finisher: Finisher, rng: Generator
) -> Outcome:
    """Force one or two integers a step, and keep as many of the others as propagation allows."""
    x = rounder.whole(*forced(turn.best, variables, ranges, rng))
    return Outcome(None if x is None or finisher.is_stale(x) else finisher.polish(x))
