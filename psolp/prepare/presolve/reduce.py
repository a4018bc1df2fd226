"""Apply the rules until none applies, and write what is left as a problem."""

import dataclasses
import math
from collections import Counter

import numpy as np

from psolp._core import Contradiction, Reduction
from psolp.meter import Meter
from psolp.model.verify import violation_unit
from psolp.prepare.presolve.rules import RULES
from psolp.problem.graph import Graph
from psolp.problem.postsolve import Postsolve
from psolp.problem.problem import Problem

_MOST_ROUNDS = 8  # A rule that reads the whole model runs at most this often. Later rounds remove next to nothing.


def presolved(problem: Problem, meter: Meter, keep_every_point: bool) -> Problem | None:
    """None if nothing can be removed, or if the rows seem to conflict. Only the user's own rows can prove that."""
    rules, runs = [rule for rule in RULES if rule.keeps_every_point or not keep_every_point], dict.fromkeys(RULES, 0)
    try:
        r, place = Reduction(problem), 0
        while place < len(rules):
            meter.check()
            rule, before = rules[place], r.changes
            runs[rule] += 1
            if not rule.reads_all or runs[rule] <= _MOST_ROUNDS:
                r.rule = rule.name
                rule.apply(r)
            place = 0 if r.changes > before else place + 1
    except Contradiction:
        return None
    return _as_problem(problem, r) if r.changes else None


def _as_problem(problem: Problem, r: Reduction) -> Problem:
    kept = [j for j in range(r.size) if j not in r.image]
    rows = [row for row in r.rows if row != r.objective]
    graph, image = Graph(len(kept) or 1), dict(zip(kept, range(len(kept))))
    used = r.graph.under([k for k, users in r.uses.items() if users])
    graph.copy_nodes(r.graph, [k for k in used if k >= r.size], image)

    def node_of(row: int, constant: float = 0.0) -> int:
        return graph.copy_sum(r.rows[row], image, constant)

    def of_kept(values: list[float] | list[bool], spare: float | bool) -> np.ndarray:
        return np.array([values[j] for j in kept] or [spare])  # A problem needs a variable, so it may get a dummy.

    formulas = {j: formula for j, formula in r.image.items() if j < r.size}
    lower, upper = np.array([r.sides(row) for row in rows], float).reshape(-1, 2).T.copy()
    # A row's tolerance grows with its side. So a side that has doubled goes back to 0, and the row gets a constant.
    origins, nearest = [r.origin.get(row, row) for row in rows], np.where(abs(lower) < abs(upper), lower, upper)
    has_grown = np.isfinite(nearest) & (violation_unit(np.asarray(nearest)) > 2 * problem.measured_rows()[2][origins])
    shifts = np.where(has_grown, nearest, 0.0)
    nodes = [node_of(row, 0.0 - shift) for row, shift in zip(rows, shifts.tolist())]
    reduced = dataclasses.replace(
        problem, graph=graph, objective=node_of(r.objective, r.constant[r.objective]), rows=nodes,
        row_lower=lower - shifts, row_upper=upper - shifts, row_weight=problem.row_weight[origins],
        declared_lower=of_kept(r.lower, 0.0), declared_upper=of_kept(r.upper, 0.0), integer=of_kept(r.integer, False),
        forced=of_kept(r.pinned, False), start=of_kept(r.start, math.nan), guard=np.zeros(len(rows), bool),
        model_variables=int(np.searchsorted(kept, problem.model_variables)), pieces=[], links=[], lots=[],
        indicators=[], scenarios=None if problem.scenarios is None or not kept else problem.scenarios[kept],
        definition=None, compiled=None, unreduced=problem,
        postsolve=Postsolve(r.graph, np.array(kept, int), formulas, Counter(r.removed)),
    )  # fmt: skip
    reduced.stated = reduced.searched()
    return reduced
