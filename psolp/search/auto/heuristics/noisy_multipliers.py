"""The method of multipliers with fading noise searches a continuous, bilinear model. A local solve finishes its point.

A large pooling model has very many local optima, and successive LP takes seconds to reach one of them.
"""

import numpy as np

from psolp.search.auto.heuristic import Attempt, Context, Heuristic, Outcome

_FIRST_ROUNDS, _ROUNDS = 70, (120, 250, 500)  # The first run is short, for an early plan. Longer ones end better.
_NOISES = 0.3, 0.3, 0.15  # With the first, a run forgets its start. With the last, it keeps most of it.
_NEARLY_FEASIBLE = 0.05  # From a larger violation, the estimate of the objective means nothing.
_FREE_STEPS = 12  # With no variable held each step is dear, and the first few gain nearly all.
_DOUBT = 5e-3  # The estimate is mostly within this share of what the local solve reaches.
_PRODUCTS_EACH = 0.1  # With fewer for each variable, the model is nearly an LP, and successive LP is far quicker.


def run(c: Context, attempt: Attempt) -> Outcome:
    rounds, noise = (c.draw(_ROUNDS), c.draw(_NOISES)) if attempt.made else (_FIRST_ROUNDS, _NOISES[0])
    ranges, cutoff = np.array(c.problem.search_range()), c.sub_nlp.cutoff
    x, objective, violation = c.multipliers.solve(attempt.best, ranges, int(rounds), noise, cutoff)
    if violation > _NEARLY_FEASIBLE:
        return Outcome()
    # Most variables end on a bound. With those held, the LPs are many times smaller.
    point = c.sub_nlp.solve(x, np.flatnonzero((x == c.problem.lower) | (x == c.problem.upper)), origin="near")
    falls_short = point is None or point.violation > 0 or point.objective > objective + _DOUBT * abs(objective)
    if falls_short and objective < cutoff:
        points = filter(None, [point, c.sub_nlp.solve(x, origin="near", steps=_FREE_STEPS)])
        point = min(points, key=lambda point: (point.violation, point.objective), default=None)
    return Outcome(point)


def _applies(c: Context) -> bool:
    """A planning model has too few bounds for the noise to take its size from."""
    is_pooling = c.structure.is_bilinear and c.structure.product_count >= _PRODUCTS_EACH * c.problem.size
    return is_pooling and not c.has_integers and not c.structure.is_planning_model


HEURISTIC = Heuristic(
    name="noisy multipliers", source="Hestenes (1969)", run=run, applies=_applies, share=16.0, share_without_plan=2.0,
    is_lengthy=True, price=0, wide_chance=0.0, serves_parts=False, stage="block",
)  # fmt: skip
