"""The feasibility pump rounds the whole linear relaxation. On plant models it and LNS find most first plans."""

import math

from psolp.milp.feasibility_pump import CAREFUL, HASTY
from psolp.search.auto.heuristic import Attempt, Context, Heuristic, Outcome
from psolp.search.auto.milps import COST_NOISES

_CAREFUL_EVERY = 4  # Without a plan, only every so many attempts are careful, since LNS repairs what the others leave.


def run(c: Context, attempt: Attempt) -> Outcome:
    """Until there is a plan, every other attempt ignores the objective, which is several times quicker."""
    no_plan, noise = c.sub_nlp.cutoff == math.inf, c.draw(COST_NOISES) if attempt.number > 1 else 0.0
    frugal = no_plan and attempt.number % 2 == 0
    pace = HASTY if no_plan and (attempt.number + 1) % _CAREFUL_EVERY else CAREFUL
    proposals = c.milps.by_pump(c.propagation.propagated_root(), noise, frugal, pace)
    return c.sub_nlp.best_of(proposals, lenient=no_plan)


HEURISTIC = Heuristic(
    name="feasibility pump", source="Fischetti, Glover and Lodi (2005)", run=run,
    applies=lambda c: c.has_integers and c.is_algebraic, share=0.4, share_without_plan=5.0, price=1,
    on_relaxation=True,
)  # fmt: skip
