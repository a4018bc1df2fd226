"""Solve the relaxation in a neighbourhood of a personal best. The narrower domain makes the relaxation tighter."""

import numpy as np

from psolp.search.auto.heuristic import Attempt, Context, Heuristic, Outcome
from psolp.search.auto.heuristics.changes import neighbourhood

_FREE_SHARE = 0.1, 0.7  # The share of the outer variables that stays free is drawn from this range.
_REACHES = 0.0, 0.05, 0.2  # A held variable may move by this share of its range. At 0, its products are exact.
_NOISES = 0.0, 0.03  # The costs need little noise, since the neighbourhood already varies the start.


def run(c: Context, attempt: Attempt) -> Outcome:
    x, variables, outer, domain = attempt.best, c.variables, c.variables.outer, c.propagation.learnt_domain(c.ranges)
    if c.has_integers:
        domain = c.propagation.fixing(neighbourhood(c, attempt), x, domain)
    if len(outer) and (c.toss() or not c.has_integers):
        held = variables.others(variables.near(outer, 1 + int(len(outer) * c.rng.uniform(*_FREE_SHARE))), outer)
        reach = c.draw(_REACHES) * c.problem.scale[held]
        domain[:, held] = np.clip([x[held] - reach, x[held] + reach], domain[0, held], domain[1, held])
    if not c.propagation.tighten(domain):
        return Outcome()
    return c.sub_nlp.best_of(c.milps.on_relaxation(domain, attempt.effort, c.draw(_NOISES), x))


HEURISTIC = Heuristic(
    name="local relaxation", source="McCormick (1976)", run=run,
    applies=lambda c: not c.has_integers and c.is_algebraic, share=2.0, share_without_plan=2.0, price=4,
    on_relaxation=True,
)  # fmt: skip
