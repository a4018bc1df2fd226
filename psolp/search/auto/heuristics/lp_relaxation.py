"""Solve locally from the optimum of the McCormick relaxation. Later attempts disturb the relaxation's costs."""

from psolp.search.auto.heuristic import Attempt, Context, Heuristic, Outcome
from psolp.search.auto.milps import COST_NOISES


def run(c: Context, attempt: Attempt) -> Outcome:
    noise = c.draw(COST_NOISES) if attempt.number else 0.0
    x = attempt.best if attempt.number % 2 else None
    return c.sub_nlp.best_of(c.milps.on_relaxation(c.propagation.learnt_domain(c.ranges), attempt.effort, noise, x))


HEURISTIC = Heuristic(
    name="LP relaxation", source="McCormick (1976)", run=run,
    applies=lambda c: not c.has_integers and c.is_algebraic, price=1,
    on_relaxation=True,
)  # fmt: skip
