"""Simulated annealing in the compiled core, whose moves take microseconds. It starts from a personal best."""

import math

import numpy as np

from psolp.search.auto.heuristic import Attempt, Context, Heuristic, Outcome

_SETUP_WORK = 2000, 10.0  # for the first walk, and for each term on the tape
_SHORTEST, _LONGEST = 200, 5000  # A walk has between so much work for each decision. Longer ones end nearer the best.
_GROWTH = 0.2  # Between those, it has this share of the run's work so far, since a long run can wait longer.
_PER_NONZERO = 15  # It also has this much for each nonzero or term, since a variable in many makes a move dear.
_MOST_WORK = 5e6  # A longer walk would keep the callback and the checkpoint waiting.
_HOTTEST = (
    0.35,
    0.6,
    0.15,
    0.04,
)  # The first walk has the first. The hottest forgets its start, and the coldest mends it.
_STRICT = 0.3  # This share of the walks keeps to the plans. The others can cross from one group of plans to another.
_WORTH_POLISHING = 0.03  # A walk that ends further than this share from the best plan gets no local solve.
# Its first standing, by the share of integers. Without any, a few local solves are likely to do better.
_INTEGER_SHARES, _FIRST_STANDINGS = (0.0, 0.05, 0.6, 1.0), (0.2, 1.0, 1.0, 8.0)


def run(c: Context, attempt: Attempt) -> Outcome:
    c.meter.check()
    walker, incumbent = c.walker, c.sub_nlp.incumbent
    if attempt.made == 0:
        c.meter.charge_for(_SETUP_WORK, len(c.problem.whole.tape.argument))
    if not walker.begin(attempt.best, int(c.rng.integers(2**63)), is_strict=c.rng.random() < _STRICT):
        return Outcome()
    decisions, offered = int(walker.model.is_free.sum()), math.inf
    whole = c.problem.whole
    shortest = max(_SHORTEST * decisions, _PER_NONZERO * max(whole.jacobian.nonzeros, whole.tape.nodes))
    work = min(max(min(_GROWTH * c.meter.work, _LONGEST * decisions), shortest), _MOST_WORK)
    try:
        for best in walker.walk(work, c.draw(_HOTTEST) if attempt.made else _HOTTEST[0]):
            if best < offered and not incumbent.feasible:  # A first plan should not wait for the end of the walk.
                offered = best
                _offer(c, walker.best_plan())
    finally:
        _offer(c, plan := walker.best_plan())
    points = [] if plan is None else [c.sub_nlp.if_feasible(plan)]
    # Random steps seldom meet a tight row exactly, so a local solve often makes a better plan of the last point.
    ends = [x for x in (plan, walker.last_point() if walker.activities.violations else None) if x is not None]
    for x in ends if len(c.variables.continuous) else ():
        if incumbent.gauge.measure(x)[0] < c.sub_nlp.cutoff + _WORTH_POLISHING * abs(c.sub_nlp.cutoff):
            points.append(c.sub_nlp.solve(x, origin="near"))
    return Outcome(min(filter(None, points), key=lambda point: (point.violation, point.objective), default=None))


def _offer(c: Context, x: np.ndarray | None) -> None:
    if x is not None:
        c.sub_nlp.incumbent.offer(x)


def _first_standing(c: Context) -> float:
    return float(np.interp(len(c.variables.integers) / (c.problem.size or 1), _INTEGER_SHARES, _FIRST_STANDINGS))


HEURISTIC = Heuristic(
    name="annealing", source="Kirkpatrick, Gelatt and Vecchi (1983)", run=run,
    fits=lambda c: not c.structure.obstacle_to_moves, share=8.0, share_without_plan=40.0, is_lengthy=True, price=3,
    first_standing=_first_standing, wide_chance=0.0, serves_parts=False, stage="block",
)  # fmt: skip
