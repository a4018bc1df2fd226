"""A flat start gives like variables the same value, turns every unit on, and leaves the rest to Newton's method.

In a chain of equations, such as discretised dynamics or a power network, neighbouring states then agree. That is much
nearer to a solution than a random point is, and it avoids the 0/0 of a plant at rest.
"""

import numpy as np

from psolp.local.solver import LocalOptions
from psolp.search.auto.heuristic import Attempt, Context, Heuristic, Outcome

_SPREAD = 1.5  # The level is 1 at first. The logarithms of later ones have this standard deviation.
_OFF_CENTRE = 0.2, 0.7  # A product has no slope at 0. So a range around 0 has its level at such a share of its top.
_GENTLE = LocalOptions(radius=0.1, penalty=10.0)  # A larger radius would forget the start.


def run(c: Context, attempt: Attempt) -> Outcome:
    """Where a continuous model is defined at rest, multistart goes first, since it ends nearer to the best."""
    problem, level = c.problem, c.rng.lognormal(0.0, _SPREAD) if attempt.number > 1 else 1.0
    domain, gauge = c.propagation.root, c.sub_nlp.incumbent.gauge
    if attempt.number == 0 and not c.has_integers and gauge.measure(problem.resting_point())[1] < np.inf:
        return Outcome()
    low, high = problem.search_range()
    x = np.where(problem.upper - problem.lower < np.inf, (low + high) / 2, level)
    if (is_centred := _is_centred(c)).any():
        x[is_centred] = c.rng.uniform(*_OFF_CENTRE) * high[is_centred]
    if c.has_integers:
        if (rounded := c.rounder.rounded(np.where(problem.integer, high, x))) is None:
            return Outcome()
        domain = c.propagation.fixing(c.variables.integers, rounded)
    return Outcome((c.portfolio.interior or c.portfolio).solve(x, domain, _GENTLE, c.sub_nlp.cutoff))


def _is_centred(c: Context) -> np.ndarray:
    outer = c.variables.outer
    is_centred = np.zeros(c.problem.size, bool)
    is_centred[outer] = c.problem.lower[outer] + c.problem.upper[outer] == 0
    return is_centred


def _applies(c: Context) -> bool:
    has_level = bool(np.isinf(c.problem.upper - c.problem.lower).any() or _is_centred(c).any())
    return c.is_algebraic and (c.structure.has_switched_equations or (has_level and c.structure.is_mostly_equations))


HEURISTIC = Heuristic(
    name="flat start", source="Tinney and Hart (1967)", run=run, applies=_applies,
    share=0.2, price=0, stage="block", wide_chance=1.0,
)  # fmt: skip
