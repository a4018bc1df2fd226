"""The feasibility pump rounds the whole linear relaxation. On plant models it and LNS find most first plans."""

import math

from psolp.lp.feasibility_pump import CAREFUL, HASTY
from psolp.search.auto.heuristic import Attempt, Context, Heuristic, Outcome
from psolp.search.auto.milps import COST_NOISES


def run(c: Context, attempt: Attempt) -> Outcome:
    """Until there is a plan, every other attempt ignores the objective, which is several times quicker.

    Three attempts in four are then hasty too, since LNS repairs what they leave.
    """
    no_plan, noise = c.sub_nlp.cutoff == math.inf, c.draw(COST_NOISES) if attempt.number > 1 else 0.0
    frugal, pace = no_plan and attempt.number % 2 == 0, HASTY if no_plan and attempt.number % 4 != 3 else CAREFUL
    proposals = c.milps.by_pump(c.propagation.propagated_root(), noise, frugal, pace)
    return c.sub_nlp.best_of(proposals, lenient=no_plan)


HEURISTIC = Heuristic(
    name="feasibility pump", source="Fischetti, Glover and Lodi (2005)", run=run,
    applies=lambda c: c.has_integers and c.is_algebraic, share=0.4, share_without_plan=6.0, price=1,
)  # fmt: skip
