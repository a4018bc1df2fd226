"""Solve the whole relaxation as a MILP. Where the relaxation is tight, this jumps straight to the optimum."""

from psolp.search.auto.heuristic import Attempt, Context, Heuristic, Outcome

_MOST_NONZEROS = 8_000  # HiGHS's own sub-MILPs cannot be cut short, and on a larger model they take many seconds.


def run(c: Context, attempt: Attempt) -> Outcome:
    domain = c.propagation.learnt_domain(c.ranges)
    return c.sub_nlp.best_of(c.milps.on_relaxation(domain, attempt.effort, 0.0, attempt.best, with_cuts=True))


HEURISTIC = Heuristic(
    name="MILP relaxation", source="McCormick (1976)", run=run, share_without_plan=0.5, price=40,
    on_relaxation=True,
    applies=lambda c: c.has_integers and c.is_algebraic and c.problem.whole.jacobian.nonzeros < _MOST_NONZEROS,
)  # fmt: skip
