"""A move whose cost does not grow with the model: it changes one window of the model's graph, and holds the rest."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from psolp.search.auto.domains import Domains
from psolp.search.auto.finisher import Finisher
from psolp.search.auto.milps import Milps
from psolp.search.auto.ranges import Ranges
from psolp.search.auto.turn import Outcome, Turn, choose
from psolp.search.auto.variables import Variables

_BREADTH = 1500  # variables that are free. More let a change be felt further off, in slower LPs.
_FEWEST_FREE = 4
_ON_CHANCE = 0.5  # of centring on an integer that is on. Most are off, and a window of idle units seldom gains.
_PENALTIES = 1.0, 30.0  # on the linearised rows: weak leaves them to the polish, and strong believes their tangents
_ALLOWANCES = 0.0, 0.0, 0.01  # of the objective: how much worse a proposal may be. More is freer, and prunes less.
_EFFORT = 25  # enough to get past HiGHS's cuts and branch a little. More affords larger windows, and fewer of them.


def window(
    turn: Turn, variables: Variables, ranges: Ranges, domains: Domains, milps: Milps, finisher: Finisher, rng: Generator
) -> Outcome:
    """The best other integers in the window, on the linearisation. It lies on a broken row if there is one."""
    x, integers = turn.best, variables.integers
    broken, on = variables.in_broken_row(x), integers[x[integers] > ranges.low[integers]]
    centre = rng.choice(broken if len(broken) else on if len(on) and rng.random() < _ON_CHANCE else integers)
    count = max(_FEWEST_FREE, round(turn.size * len(integers)))
    inside = variables.around(centre, integers, count, _BREADTH)
    box = domains.fixing(variables.others(inside[variables.problem.integer[inside]][:count]), x)
    mending = len(broken) > 0
    if not (mending or domains.tighten(box)):
        return Outcome()
    held = variables.others(inside, variables.continuous)
    allowance = np.inf if mending else choose(rng, _ALLOWANCES)
    box, penalty = domains.fixing(held, x, box), 100.0 if mending else choose(rng, _PENALTIES)
    return finisher.best_of(milps.on_linearisation(x, box, _EFFORT, penalty, leave=True, allowance=allowance, lenient=mending), held, mending)
