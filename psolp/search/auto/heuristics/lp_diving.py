"""LP diving rounds the linear relaxation one integer at a time. On a schedule, its first plan is often a good one.

Most attempts leave the products to the local solve, because their relaxation is large and says little.
"""

import math

from psolp.search.auto.heuristic import Attempt, Context, Heuristic, Outcome

_FRUGAL_EVERY = 2  # Without a plan, every so many attempts also price each switch, which leaves more room for the rest.
_PLANES_EVERY = 5  # Every so many attempts have the relaxation of the products too.


def run(c: Context, attempt: Attempt) -> Outcome:
    has_plan, planes = c.sub_nlp.cutoff < math.inf, c.milps.needs_planes(attempt.number, _PLANES_EVERY)
    frugal = not has_plan and (attempt.number + 1) % _FRUGAL_EVERY == 0
    proposals = c.milps.by_dives(c.propagation.propagated_root(), planes, frugal, c.sub_nlp.cutoff)
    return Outcome(c.sub_nlp.best_of(proposals, lenient=not has_plan).point)


HEURISTIC = Heuristic(
    name="LP diving", source="Berthold (2006)", run=run, applies=lambda c: c.is_algebraic and c.structure.has_switches,
    share=5.0, share_without_plan=24.0, price=6, on_relaxation=True, is_lengthy=True,
    persistence=0.75, stage="block",
)  # fmt: skip
