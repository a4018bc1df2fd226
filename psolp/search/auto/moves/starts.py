"""The move that comes before all others, where the model brings start values."""

from __future__ import annotations

import numpy as np

from psolp.prepare.problem import Problem
from psolp.search.auto.domains import Domains
from psolp.search.auto.finisher import Finisher, Manner
from psolp.search.auto.milps import Aim, Milps
from psolp.search.auto.turn import Outcome, Turn

_NEAR = Aim(penalty=30.0, radius=0.03)  # the integers should suit the start, and not draw the rest away from it
_MOST_NONZEROS = 20_000  # on a larger model the root of that MILP may take the whole run
_CAREFUL = Manner(careful=True)


def start(turn: Turn, problem: Problem, domains: Domains, milps: Milps, finisher: Finisher) -> Outcome:
    """Polish the start. The integers that it leaves open come from a MILP on the linearisation there."""
    given = np.isfinite(problem.start)
    x = np.where(given, problem.resting_point(), turn.position)
    affordable = problem.whole.jacobian.nonzeros < _MOST_NONZEROS and not problem.calls
    if affordable and (problem.integer & ~given & (problem.lower < problem.upper)).any():
        box = domains.fixing(np.flatnonzero(problem.integer & given), x)
        if points := milps.on_linearisation(x, box, turn.effort, _NEAR).points:
            x = np.where(given, x, points[0])
    point = finisher.polish(x, _CAREFUL)
    if point and point.violation > 0 and not problem.calls:  # the other polish's turn
        again = finisher.polish(x, _CAREFUL)
        point = again if again and again.violation < point.violation else point
    return Outcome(point)
