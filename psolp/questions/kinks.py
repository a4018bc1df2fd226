"""Where a plan sits on the kink of abs, min or max, one slope says too little. Put rows in the kink's place."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from psolp.prepare.graph import Graph
from psolp.prepare.problem import Problem

_ON_KINK = 1e-6  # of the size of the two sides' terms


def kinks_at(problem: Problem, values: dict[int, float], unit: np.ndarray) -> list[int]:
    """`values` are the graph's nodes' at the plan."""
    graph, found = problem.graph, []
    for number in values:
        op, arguments, _, _ = graph.nodes[number]
        if op in ("abs", "min", "max"):
            terms = [term for argument in arguments for term in graph.terms(argument)[0].items()]
            size = sum(abs(weight) * (unit[k] if k < graph.inputs else abs(values[k])) for k, weight in terms)
            if abs(values[arguments[0]] - (0.0 if op == "abs" else values[arguments[1]])) <= _ON_KINK * size:
                found.append(number)
    return found


def with_kinks_as_rows(problem: Problem, kinks: list[int]) -> Problem:
    """Each kink becomes a further variable, that lies above both its sides, or for a minimum below them."""
    old, graph = problem.graph, Graph(problem.size + len(kinks))
    image = dict(zip([*range(problem.size), *kinks], range(graph.inputs)))
    graph.copy_nodes(old, [number for number in old.under(problem.roots) if number not in image], image)
    rows = [image[row] for row in problem.rows]
    for kink in kinks:
        op, arguments, _, _ = old.nodes[kink]
        sign = -1.0 if op == "min" else 1.0
        for weight, argument in zip((1.0, -1.0 if op == "abs" else 1.0), (arguments[0], arguments[-1])):
            terms, constant = graph.terms(image[argument])
            room = {image[kink]: sign} | {k: -sign * weight * own for k, own in terms.items()}
            rows.append(graph.linear(room, -sign * weight * constant))
    return dataclasses.replace(
        problem,
        graph=graph,
        objective=image[problem.objective],
        rows=rows,
        row_lower=np.pad(problem.row_lower, (0, 2 * len(kinks))),
        row_upper=np.pad(problem.row_upper, (0, 2 * len(kinks)), constant_values=math.inf),
        declared_lower=np.pad(problem.declared_lower, (0, len(kinks)), constant_values=-math.inf),
        declared_upper=np.pad(problem.declared_upper, (0, len(kinks)), constant_values=math.inf),
        integer=np.pad(problem.integer, (0, len(kinks))),
        compiled=None,
    )
