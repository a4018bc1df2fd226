"""The problem without the variables that only name a nonlinear term, such as a flow that is a share times a total."""

import copy
from dataclasses import replace

import numpy as np

from psolp import _core
from psolp.problem.forms import add_to
from psolp.problem.problem import Problem
from psolp.problem.tape import CODES, enclosure
from psolp.structure.structure import structure_of

_WORTH_REDUCING = 0.5  # If a smaller share of the variables goes, exact linear rows are worth more than a smaller LP.
_FEWEST = 100  # With fewer definitions, an LP's time is mostly its fixed cost.


def worth_removing(problem: Problem) -> dict[int, int]:
    """The variables that name a term, each with its row. Empty if there are too few to matter."""
    enough = max(_FEWEST, _WORTH_REDUCING * problem.size)
    if problem.calls or (np.asarray(problem.whole.tape.op) > CODES["linear"]).sum() < enough:
        return {}
    return found if len(found := structure_of(problem).named_terms) >= enough else {}


def _without(problem: Problem, defined: dict[int, int]) -> Problem:
    """The variables and rows keep their numbers. A defining row becomes the value, within the variable's bounds."""
    graph = copy.copy(problem.graph)
    values = {}
    for variable, row in defined.items():
        terms, constant = graph.terms(problem.rows[row])
        slope = terms.pop(variable)
        values[variable] = {k: -w / slope for k, w in terms.items()}, (problem.row_lower[row] - constant) / slope

    def substituted(root: int) -> int:
        terms, constant = graph.terms(root)
        for variable in [k for k in terms if k in values]:
            weight, (parts, offset) = terms.pop(variable), values[variable]
            constant += weight * offset
            add_to(terms, parts, weight)
        return graph.linear(terms, float(constant))

    variables, rows = list(defined), list(defined.values())
    roots = np.array(problem.rows)
    roots[rows] = variables
    lower, upper = problem.row_lower.copy(), problem.row_upper.copy()
    lower[rows], upper[rows] = problem.lower[variables], problem.upper[variables]
    objective, *nodes = map(substituted, [problem.objective, *roots.tolist()])
    return replace(
        problem, graph=graph, objective=objective, rows=nodes, row_lower=lower, row_upper=upper, compiled=None
    )


class Substitution:
    """In the smaller `problem`, the `variables` that were substituted out of their `rows` count for nothing."""

    def __init__(self, whole: Problem, defined: dict[int, int]) -> None:
        self.variables, self.rows = np.array(list(defined), int), np.array(list(defined.values()), int)
        self.problem = small = _without(whole, defined) if defined else whole
        self.gradient = small.whole.gradient(enclosure(small.whole.tape, small.integer, small.lower, small.upper))
        self._bounds = whole.lower[self.variables], whole.upper[self.variables]
        self._gauge = _core.Gauge(small.whole.to([small.objective]).tape, [], [], [])
        self._places = np.asarray(small.whole.tape.output)[1 + self.rows]

    def closed(self, domain: np.ndarray) -> np.ndarray:
        """The variables' part of a domain, in which those that were substituted out are fixed."""
        domain = domain[:, : self.problem.size].copy()
        domain[:, self.variables] = 0.0
        return domain

    def complete(self, x: np.ndarray) -> np.ndarray:
        """Give those variables their values, in place."""
        self._gauge.measure(x)
        x[self.variables] = np.clip(np.nan_to_num(np.asarray(self._gauge.values)[self._places]), *self._bounds)
        return x
