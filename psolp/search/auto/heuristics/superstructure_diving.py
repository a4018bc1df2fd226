"""Where the integers only switch flows, NLP diving goes first and frees them all.

The relaxed model then says which units and pipes to build, and few choices lead to a dead end. The linear relaxation
knows too little of the nonlinear balances to say that.
"""

import numpy as np

from psolp.search.auto.heuristic import Attempt, Context, Heuristic, Outcome
from psolp.search.auto.heuristics.nlp_diving import LEANS, dive

# There are fewer rows of integers alone than this for each integer, where a schedule has more than one. And less than
# this share of the integers is in an equation of that kind, where an assignment has all.
_FEW = 0.5
_ROUNDS, _SHUFFLES = (6, 12), (0.0, 0.2)  # The start already varies the dives, and fewer rounds often fail.


def run(c: Context, attempt: Attempt) -> Outcome:
    """It starts from a random point, where every flow is open. From the plant at rest it seldom ends near the best."""
    x, domain, lean = c.ranges.random_point(), c.propagation.propagated_root(), LEANS[(attempt.number + 1) % len(LEANS)]
    return Outcome(dive(c, x, domain, int(c.draw(_ROUNDS)), c.draw(_SHUFFLES), lean).point)


def _applies(c: Context) -> bool:
    if not (c.is_algebraic and c.structure.has_switches):
        return False
    problem, (row, column) = c.problem, c.structure.ties
    logic = np.setdiff1d(row, row[~problem.integer[column]])
    assigned = len(np.unique(column[np.isin(row, logic[(problem.row_lower == problem.row_upper)[logic]])]))
    has_balances = ((problem.row_lower == problem.row_upper) & ~problem.whole.is_linear).any()
    return bool(has_balances and max(len(logic), assigned) < _FEW * len(c.variables.integers))


def _fits(c: Context) -> bool:
    """Annealing does better where it can be used."""
    return bool(c.structure.obstacle_to_moves)


HEURISTIC = Heuristic(
    name="superstructure diving", source="Bonami and Gonçalves (2012)", run=run, applies=_applies, fits=_fits,
    share=8.0, share_without_plan=30.0, price=2, is_lengthy=True, persistence=0.5, stage="block",
)  # fmt: skip
