"""A move that plans a long model a stretch at a time, so that its cost grows only as the model does."""

from __future__ import annotations

from psolp.search.auto.finisher import Finisher, Manner
from psolp.search.auto.horizon import Horizon
from psolp.search.auto.turn import Outcome, Turn

_KEPT = 0.6  # of a stretch. The rest only looks ahead: more of that avoids dead ends, and takes more stretches.
_MOST_BACKTRACKS = 2  # in a row, from a dead end. Each plans one more stretch again.
_MOST_DEAD_ENDS = 2  # in a row, that it leaves to the windows. After more, it gives up.


def sweep(turn: Turn, horizon: Horizon, finisher: Finisher) -> Outcome:
    """A rolling horizon, from each end in turn."""
    order = horizon.order[:: -1 if turn.tries % 2 else 1]
    x, plan, step = horizon.problem.resting_point(), horizon.planner(order), int(_KEPT * horizon.stretch)
    dead_ends = 0
    for begin in range(0, len(order) - horizon.stretch + step, step):
        starts = range(begin, -1, -step)[: 1 + _MOST_BACKTRACKS]
        dead_ends = 0 if any(plan(x, start, begin + horizon.stretch) for start in starts) else dead_ends + 1
        if dead_ends > _MOST_DEAD_ENDS:
            return Outcome()
    return Outcome(finisher.as_it_is(x) or finisher.polish(x, Manner(stubborn=True)))
