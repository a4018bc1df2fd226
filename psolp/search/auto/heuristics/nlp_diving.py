"""NLP diving solves the model with its integers relaxed, fixes the surest few of them, and repeats."""

import math

import numpy as np

from psolp.local.solver import Point
from psolp.search.auto.heuristic import Attempt, Context, Heuristic, Outcome
from psolp.search.auto.heuristics.changes import forced, neighbourhood

_ALL_EVERY = 4  # Every fourth attempt frees all the integers. The others free only a neighbourhood.
_BROKEN = 1e-3  # A larger scaled violation shows that the relaxed NLP has no solution near here.
_ROUNDS = 3, 6, 12, 24  # More rounds of fixing let the other integers adjust, but each round costs a local solve.
_SETTLED = 1e-3  # The rough solves of a dive are no more accurate than this, so a smaller fraction is left as it is.
_SHUFFLES = 0.0, 0.2, 0.5  # Little noise in the order follows the relaxation, and much noise finds other plans.
LEANS = 0.0, 0.45  # This is added before rounding. Under a large M, a needed binary is only just above 0.


def run(c: Context, attempt: Attempt) -> Outcome:
    """A neighbourhood that is ruled out at once counts as finished, so that the next one is larger."""
    frees_all = attempt.number % _ALL_EVERY == 0 or c.sub_nlp.cutoff == math.inf
    domain = c.propagation.propagated_root() if frees_all else _neighbourhood(c, attempt)
    x = attempt.best if attempt.number else c.problem.resting_point()
    if attempt.number and c.toss():  # A plan may be a local optimum of the relaxed NLP too.
        x = x + c.rng.random() * (c.ranges.random_point() - x)
    if not (frees_all or c.propagation.tighten(domain)):
        return Outcome(finished=True)
    return dive(c, x, domain, int(c.draw(_ROUNDS)), c.draw(_SHUFFLES), c.draw(LEANS))


def dive(c: Context, x: np.ndarray, domain: np.ndarray, rounds: int, shuffle: float, lean: float) -> Outcome:
    meter, integers, members, rng = c.meter, c.variables.integers, c.structure.partitioning.members, c.rng
    until = meter.work + meter.share
    if not (point := _promising(c, x, domain)):
        return Outcome(finished=True)
    x = point.x
    for left in range(rounds, 0, -1):
        fraction = x - np.floor(x + _SETTLED)
        loose = integers[fraction[integers] > _SETTLED]
        if not len(loose) or meter.work > until:
            break
        doubt = np.where(members, c.structure.partitioning.distances(x), 1 - fraction)[loose]
        count = math.ceil(np.where(members, fraction, 1.0)[loose].sum() / left)
        few = loose[np.argsort(doubt + shuffle * rng.random(len(loose)))[:count]]
        if (deeper := _step(c, x, domain, few, np.where(members, 1.0, np.rint(x + lean)))) is None:
            break
        x, domain = deeper
    return Outcome(c.sub_nlp.solve(c.rounder.rounded(x)), finished=False)


def _neighbourhood(c: Context, attempt: Attempt) -> np.ndarray:
    """Half of them force a change, because a dive without one often returns to where it began."""
    if c.toss():
        return c.propagation.fixing(neighbourhood(c, attempt), attempt.best)
    (x, moved), integers = forced(c, attempt.best), c.variables.integers
    free = c.variables.near(integers, math.ceil(attempt.size * len(integers)), moved[0])
    return c.propagation.fixing(np.append(moved, c.variables.others(free)), x)


def _step(
    c: Context, x: np.ndarray, domain: np.ndarray, few: np.ndarray, wish: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """Fix a few more integers as wished, or failing that the other way. Returns the relaxed optimum and its domain."""
    for values in wish, np.where(wish > x, np.floor(x), np.ceil(x)):
        inner = domain.copy()
        if c.propagation.dive(inner, few, values) is None and (point := _promising(c, x, inner)):
            return point.x, inner
    return None


def _promising(c: Context, x: np.ndarray, domain: np.ndarray) -> Point | None:
    point = c.sub_nlp.relaxed(x, domain)
    return point if point.violation < _BROKEN and point.objective < c.sub_nlp.cutoff else None


HEURISTIC = Heuristic(
    name="NLP diving", source="Bonami and Gonçalves (2012)", run=run,
    applies=lambda c: c.has_integers and c.is_algebraic, price=20,
)  # fmt: skip
