"""A rolling horizon plans a long model a stretch at a time, so its cost grows only as fast as the model does."""

from psolp.search.auto.heuristic import Attempt, Context, Heuristic, Outcome

_KEPT = 0.6  # This share of a stretch is fixed. The rest looks ahead, which avoids dead ends but takes more stretches.
_MOST_BACKTRACKS = 2  # At a dead end, up to this many earlier stretches are planned again.
_MOST_DEAD_ENDS = 2  # So many failed stretches in a row are left for LNS to repair. After more, the attempt gives up.


def run(c: Context, attempt: Attempt) -> Outcome:
    """Successive attempts begin at opposite ends."""
    horizon = c.horizon
    order = horizon.order[:: -1 if attempt.number % 2 else 1]
    x, plan, step = c.problem.resting_point(), horizon.planner(order), int(_KEPT * horizon.stretch)
    dead_ends = 0
    for begin in range(0, len(order) - horizon.stretch + step, step):
        starts = range(begin, -1, -step)[: 1 + _MOST_BACKTRACKS]
        dead_ends = 0 if any(plan(x, start, begin + horizon.stretch) for start in starts) else dead_ends + 1
        if dead_ends > _MOST_DEAD_ENDS:
            return Outcome()
    return Outcome(c.sub_nlp.if_feasible(x) or c.sub_nlp.solve(x, lenient=True))


HEURISTIC = Heuristic(
    name="rolling horizon", source="Dimitriadis, Shah and Pantelides (1997)", run=run,
    applies=lambda c: c.horizon.is_long and c.is_algebraic, share=0.0, share_without_plan=0.5, price=0,
    lead=10.0,  # With its small share, this puts it before the time aggregation, which is slower on a long model.
)  # fmt: skip
