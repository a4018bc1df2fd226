"""Where a change between periods is costly, allow it at only a few times, which leaves a small MILP.

That MILP decides only the costly binaries, and a second one decides the other integers. Most attempts leave the
nonlinear rows of a blending schedule to the local solve, because their relaxation is large and says little.
"""

import math
from collections.abc import Iterator

import numpy as np

from psolp.lp.program import Program, with_row
from psolp.milp.milp import Effort
from psolp.search.auto.heuristic import Attempt, Context, Heuristic, Outcome
from psolp.search.auto.milps import Proposals

_FIRST_BLOCKS, _BLOCKS = 8, (5, 13)  # The horizon is cut into so many blocks. More give a better plan, but far later.
_REACH = 1, 4  # Around each change of the best plan, changes are allowed at two distances that are drawn from these.
# The first attempts use the tree without cuts, which has a solution in a third of HiGHS's time. It is less sure to find
# a good one, so they are all on the first blocks, and HiGHS has the later attempts.
_OPENING = 3
_TREE_PATIENCE, _PATIENCE = 7e6, 0.5e6  # A MILP ends after this many LPs or nodes times its size without a gain.
_GAP, _FIRST_GAP = 0.005, 1.0  # A MILP ends at this gap, since LNS will improve the plan. The first takes any solution.
_NEAR_EVERY = 3  # After that, every so many attempts only move the plan's own changes.
_PLANES_EVERY = 4  # Every so many attempts have the relaxation of the products too.
_LONG = 30  # A shorter chain of periods gains little from being cut into blocks.
_MOST_NONZEROS = 150_000  # On a larger model, the rolling horizon has a plan before this MILP has its root.


def run(c: Context, attempt: Attempt) -> Outcome:
    domain, has_plan = c.propagation.propagated_root(), c.sub_nlp.cutoff < math.inf
    program, unit = c.milps.relaxed(domain, 0.0, None, c.milps.needs_planes(attempt.number, _PLANES_EVERY))
    decided, is_opening = np.concatenate(_chains(c)), attempt.number < _OPENING
    gap = _GAP if attempt.number or has_plan else _FIRST_GAP
    effort = Effort(_TREE_PATIENCE if is_opening else _PATIENCE, is_patient=True, with_cuts=not is_opening, gap=gap)
    coarse = program._replace(integer=np.isin(np.arange(program.columns), decided).astype(np.int32))
    for chain, times in zip(_chains(c), _times_of_change(c, attempt, has_plan)):
        coarse = _tied(coarse, chain, times)
    if not (first := c.milps.solve(coarse, effort)).columns:
        return Outcome()
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[decided] = upper[decided] = np.rint(np.array(first.columns[0])[decided])
    found = c.milps.solve(program._replace(lower=lower, upper=upper), effort)
    points = [c.milps.point(values, unit) for values in found.columns]
    return c.sub_nlp.best_of(Proposals(points, 0.0, found.finished, relaxed=True), lenient=not has_plan)


def _chains(c: Context) -> list[list[int]]:
    return [chain for chain in c.structure.changeovers if len(chain) >= _LONG] if c.has_integers else []


def _times_of_change(c: Context, attempt: Attempt, has_plan: bool) -> Iterator[set[float]]:
    """For each chain, the ends of equal blocks and the plan's own changes, or else times near those."""
    blocks, steps = int(c.rng.integers(*_BLOCKS)) if attempt.number >= _OPENING else _FIRST_BLOCKS, np.zeros(1)
    if not has_plan:  # The blocks may have been too long for any plan.
        blocks *= max(attempt.number, 1)
    elif attempt.number >= _OPENING and attempt.number % _NEAR_EVERY == 0:
        distances = c.rng.integers(*_REACH, size=2).cumsum()
        blocks, steps = 1, np.concatenate([steps, distances, -distances])
    for chain in _chains(c):
        changes = 1 + np.flatnonzero(np.diff(attempt.best[chain]) * has_plan)
        yield {*np.rint(np.linspace(0, len(chain), blocks + 1)), *np.add.outer(changes, steps).ravel()}


def _tied(program: Program, chain: list[int], times: set[float]) -> Program:
    """The binaries of the chain may change only at these places."""
    for place in range(1, len(chain)):
        if place not in times:
            program = with_row(program, np.array(chain[place - 1 : place + 1]), np.array([1.0, -1.0]), 0.0, 0.0)
    return program


HEURISTIC = Heuristic(
    name="time aggregation", source="Wilkinson, Shah and Pantelides (1995)", run=run,
    applies=lambda c: c.is_algebraic and bool(_chains(c)) and c.problem.whole.jacobian.nonzeros < _MOST_NONZEROS,
    share=3.0, share_without_plan=6.0, price=0, lead=100.0, wide_chance=1.0,
)  # fmt: skip
