"""Large neighbourhood search (LNS) solves a MILP on the linearisation, in one neighbourhood of the model's graph.

Everything else is held, so an attempt costs no more on a larger model. Broken rows are repaired first.
"""

from psolp.search.auto.heuristic import Attempt, Context, Heuristic, Outcome
from psolp.search.auto.milps import Aim

_BREADTH = 1500  # So many variables are free. With more, a change is felt further away, but the LPs are slower.
_WIDENING = 8  # A draw multiplies the breadth by up to this, since a stock held at the edge can block every change.
_SPREAD = -1, 1  # The size is multiplied by a power of 2 from this range. Small ones gain often, large ones gain more.
_FEWEST_FREE = 4
_PENALTIES = 1.0, 30.0  # A weak penalty leaves the nonlinear rows to the local solve. A strong one trusts the tangents.
_ALLOWANCES = 0.0, 0.0, 0.01  # A proposal may be worse by this share of the objective. A larger share prunes less.
_EFFORT = 35  # More effort affords larger neighbourhoods, but fewer of them.
_REPAIR_EFFORT = 10  # A repair has no cutoff to prune by, and many short ones reach a plan sooner than a few long.
_FEWEST_IN_REPAIR = 22  # With fewer free integers, a repair seldom succeeds.
_REPAIR = Aim(penalty=100.0, pull=1e-5, leave=True)  # The objective only breaks ties.
_LENIENT_CHANCE = 0.8  # A repair may this often leave linear rows broken. Otherwise it repairs all of them or none.


def run(c: Context, attempt: Attempt) -> Outcome:
    x, variables, integers, problem, rng = attempt.best, c.variables, c.variables.integers, c.problem, c.rng
    count = max(_FEWEST_FREE, round(attempt.size * len(integers) * 2 ** rng.uniform(*_SPREAD)))
    if repairing := len(broken := variables.in_broken_row(x)) > 0:
        centre, count = rng.choice(broken), max(count, _FEWEST_IN_REPAIR)
        aim = _REPAIR._replace(lenient=rng.random() < _LENIENT_CHANCE)
    else:
        on = integers[x[integers] > problem.lower[integers]]
        centre = rng.choice(on if len(on) and c.toss() else integers)  # Idle units alone seldom gain.
        aim = Aim(c.draw(_PENALTIES), leave=True, allowance=c.draw(_ALLOWANCES))
    inside = variables.around(centre, integers, count, int(_BREADTH * _WIDENING ** rng.random() ** 2))
    domain = c.propagation.fixing(variables.others(inside[problem.integer[inside]][:count]), x)
    if not (aim.lenient or c.propagation.tighten(domain)):
        return Outcome(finished=True)
    held, effort = variables.others(inside, variables.continuous), _REPAIR_EFFORT if repairing else _EFFORT
    proposals = c.milps.on_linearisation(x, c.propagation.fixing(held, x, domain), effort, aim)
    # What a repair leaves broken can often be mended further away. So where that is affordable, all flows may follow.
    frees_all = repairing and problem.size <= _BREADTH * _WIDENING
    return c.sub_nlp.best_of(proposals, None if frees_all else held, lenient=repairing)


HEURISTIC = Heuristic(
    name="LNS", source="Shaw (1998)", run=run,
    applies=lambda c: c.has_integers, share=3.0, share_without_plan=20.0, price=4,
)  # fmt: skip
