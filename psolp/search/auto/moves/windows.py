"""A move whose cost does not grow with the model: it changes one window of the model's graph, and holds the rest."""

from __future__ import annotations

from numpy.random import Generator

from psolp.search.auto.domains import Domains
from psolp.search.auto.finisher import Finisher, Manner
from psolp.search.auto.milps import Aim, Milps
from psolp.search.auto.turn import Outcome, Turn, choose
from psolp.search.auto.variables import Variables

_BREADTH = 1500  # variables that are free. More let a change be felt further off, in slower LPs.
_WIDENING = 8  # the most that a draw multiplies that by: a stock that is held at the edge can block every change
_SPREAD = -1, 1  # powers of 2 on the size: small windows gain often, and large ones gain what those cannot
_FEWEST_FREE = 4

_ON_CHANCE = 0.5  # of centring on an integer that is on. Most are off, and a window of idle units seldom gains.
_PENALTIES = 1.0, 30.0  # on the linearised rows: weak leaves them to the polish, and strong believes their tangents
_ALLOWANCES = 0.0, 0.0, 0.01  # of the objective: how much worse a proposal may be. More is freer, and prunes less.
_EFFORT = 35  # more affords larger windows, and fewer of them

# Mending has no cutoff to prune by. HiGHS's cuts do nothing for it, so it goes by a plain tree.
_MENDING_EFFORT, _FEWEST_MENDING = 100, 22  # LPs, and integers: with fewer of either it seldom succeeds
_MENDING_PENALTY, _MENDING_PULL = 100.0, 0.01  # on the rows, and on the objective
_LENIENT_CHANCE = 0.8  # of letting broken linear rows stay broken. Otherwise it mends them all or nothing.


def window(
    turn: Turn, variables: Variables, domains: Domains, milps: Milps, finisher: Finisher, rng: Generator
) -> Outcome:
    """The best other integers in the window, on the linearisation. It lies on a broken row if there is one."""
    x, integers, problem = turn.best, variables.integers, variables.problem
    count = max(_FEWEST_FREE, round(turn.size * len(integers) * 2 ** rng.uniform(*_SPREAD)))
    if mending := len(broken := variables.in_broken_row(x)) > 0:
        centre, count, effort = rng.choice(broken), max(count, _FEWEST_MENDING), _MENDING_EFFORT
        aim = Aim(
            _MENDING_PENALTY, pull=_MENDING_PULL, leave=True, lenient=rng.random() < _LENIENT_CHANCE, by_tree=True
        )
    else:
        on = integers[x[integers] > problem.lower[integers]]
        centre, effort = rng.choice(on if len(on) and rng.random() < _ON_CHANCE else integers), _EFFORT
        aim = Aim(choose(rng, _PENALTIES), leave=True, allowance=choose(rng, _ALLOWANCES))
    inside = variables.around(centre, integers, count, int(_BREADTH * _WIDENING ** rng.random() ** 2))
    box = domains.fixing(variables.others(inside[problem.integer[inside]][:count]), x)
    if not (aim.lenient or domains.tighten(box)):
        return Outcome(finished=True)
    held = variables.others(inside, variables.continuous)
    proposals = milps.on_linearisation(x, domains.fixing(held, x, box), effort, aim)
    return finisher.best_of(proposals, Manner(held=held, stubborn=mending))
