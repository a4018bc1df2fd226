"""Substitute out a variable that only defines the objective, and give it its value on the way back."""

import math
from typing import Any

import numpy as np

from psolp import _core
from psolp.prepare.bounds import tighten
from psolp.problem.affine import NotAffine, affine_forms, coefficients, solved_for
from psolp.problem.problem import Definition, Problem
from psolp.problem.tape import compile_tape, enclosure
from psolp.problem.tiny_rows import TinyRows


def substitute_objective(problem: Problem) -> None:
    """It applies if the objective is one variable that is in one row only, which must be tight at the minimum."""
    graph = problem.graph
    terms, offset = graph.terms(problem.objective)
    if len(terms) != 1:
        return
    ((variable, cost),) = terms.items()
    if variable >= problem.size or problem.integer[variable] or problem.forced[variable]:
        return
    users = {variable}
    for number in range(graph.inputs, len(graph.nodes)):
        if not users.isdisjoint(graph.nodes[number].arguments):
            users.add(number)
    holders = [k for k, row in enumerate(problem.rows) if row in users]
    if len(holders) != 1:
        return
    row = holders[0]
    try:
        parts = coefficients(graph, affine_forms(graph, [problem.rows[row]], {variable})[problem.rows[row]])
    except NotAffine:
        return
    slope, low, high = parts[variable], problem.row_lower[row], problem.row_upper[row]
    lower, upper = problem.declared_lower[variable], problem.declared_upper[variable]
    if low != high:
        if isinstance(slope, int) or math.isfinite(lower if cost > 0 else upper):
            return
        low = low if cost * slope > 0 else high
    if not math.isfinite(low) or not _never_zero(problem, slope):
        return

    value, divisor = solved_for(graph, problem.rows[row], float(low), variable)
    value = value if divisor is None else graph.apply("div", value, divisor)
    terms, constant = graph.terms(value)
    problem.objective = graph.linear({k: cost * weight for k, weight in terms.items()}, cost * constant + offset)
    problem.definition = Definition(variable, value, float(lower), float(upper))
    problem.rows[row] = value if math.isfinite(lower) or math.isfinite(upper) else graph.constant(0.0)
    problem.row_lower[row], problem.row_upper[row] = lower, upper
    problem.declared_lower[variable] = problem.declared_upper[variable] = 0.0
    problem.compiled = None


def _never_zero(problem: Problem, slope: float | int) -> bool:
    if isinstance(slope, float):
        return slope != 0
    tighten(problem)
    tape = compile_tape(problem.graph, [slope], np.arange(problem.size))
    domain = enclosure(tape, problem.integer, problem.lower, problem.upper)
    return bool(domain[0, tape.output[0]] > 0 or domain[1, tape.output[0]] < 0)


class Restorer:
    """The way back: from a point of the problem to a point of the model."""

    def __init__(self, problem: Problem, hook: Any, tiny_rows: TinyRows | None) -> None:
        self.reduced, self.problem, self.tiny_rows = problem, problem.unreduced or problem, tiny_rows
        problem = self.problem
        if problem.definition:
            tape = compile_tape(problem.graph, [problem.definition.node], np.arange(problem.size), hook)
            self.gauge = _core.Gauge(tape, [], [], [])

    def __call__(self, x: np.ndarray) -> np.ndarray:
        x = self.reduced.unreduced_point(x)
        x = self.tiny_rows.mended(x)[0] if self.tiny_rows else x
        point = x[: self.problem.model_variables] + 0.0  # Adding 0.0 also turns -0.0 into 0.0.
        for lot in self.problem.levels:
            point[lot.variable] = point[lot.variable] if x[lot.switch] else 0.0
        if self.problem.definition:
            variable, _, lower, upper = self.problem.definition
            point[variable] = min(max(self.gauge.measure(x)[0], lower), upper)
        return point
