"""Where a plan sits on a corner or a jump of a function, one slope says too little. Put rows in their place."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from psolp.problem.graph import Graph
from psolp.problem.problem import Problem

_COMPARISONS = "less", "less_equal", "equal"
NONSMOOTH = "abs", "min", "max", "floor", "ceil", *_COMPARISONS
_PARALLEL = 1e-6  # Two gradients are parallel if they differ by less than this share, after scaling.


class Corner(NamedTuple):
    """A node that is the larger of two smooth sides near the plan, or with a `sign` of -1 the smaller."""

    node: int
    sign: float
    sides: tuple[dict[int, float], dict[int, float]]  # as weighted nodes


class Jump(NamedTuple):
    """Weighted nodes whose sum must stay in this range, or else a function jumps or turns a corner."""

    terms: dict[int, float]
    lower: float
    upper: float


class Kinks:
    """`values` has the value of each of the graph's nodes at the plan, and `unit` the size of each variable."""

    def __init__(self, problem: Problem, x: np.ndarray, values: dict[int, float], unit: np.ndarray, hook: Any) -> None:
        self.problem, self.x, self.values, self.unit, self.hook = problem, x, values, unit, hook
        nodes = problem.graph.nodes
        self.nonsmooth = [number for number in values if nodes[number].op in (*NONSMOOTH, "if")]

    def size(self, *nodes: int) -> float:
        """Of the terms in these nodes."""
        graph = self.problem.graph
        terms = (term for node in nodes for term in graph.terms(node)[0].items())
        return sum(abs(w) * (self.unit[k] if k < graph.inputs else abs(self.values[k])) for k, w in terms)

    def within(self, closeness: Any) -> tuple[list[Corner], list[Jump], list[Jump]]:
        """The corners and the jumps at the plan, and the kinks that lie ahead of it.

        `closeness` turns the size of some terms into the distance that counts as none.
        """
        ahead = list[Jump]()
        graph, values, corners, jumps = self.problem.graph, self.values, list[Corner](), dict[int, Jump]()
        for number in self.nonsmooth:
            op, arguments, _, _ = graph.nodes[number]
            first, last = arguments[0], arguments[-1]
            if op == "if" or not math.isfinite(values[first]):
                continue
            edge = round(values[first]) if op in ("floor", "ceil") else 0.0 if op == "abs" else values[last]
            if not abs(values[first] - edge) <= closeness(self.size(*arguments)):
                if op in ("floor", "ceil"):
                    ahead.append(Jump({first: 1.0}, math.floor(values[first]), math.ceil(values[first])))
                else:
                    sides = (0.0, math.inf) if values[first] > edge else (-math.inf, 0.0)
                    ahead.append(Jump({first: 1.0} if op == "abs" else {first: 1.0, last: -1.0}, *sides))
                continue
            if op in ("abs", "min", "max"):
                branches = {first: 1.0}, {last: -1.0 if op == "abs" else 1.0}
                corners.append(Corner(number, -1.0 if op == "min" else 1.0, branches))
            elif op in _COMPARISONS:
                lower = -math.inf if values[number] and op != "equal" else 0.0
                jumps[number] = Jump({first: 1.0, last: -1.0}, lower, 0.0 if values[number] else math.inf)
            else:
                is_above = (values[number] == edge) == (op == "floor")
                jumps[number] = Jump({first: 1.0}, edge if is_above else -math.inf, math.inf if is_above else edge)
        choices = [k for k in self.nonsmooth if graph.nodes[k].op == "if" and graph.nodes[k].arguments[0] in jumps]
        joined = self._joined(choices, closeness)
        broken = {graph.nodes[number].arguments[0] for number in choices if number not in joined}
        seamless = {graph.nodes[number].arguments[0] for number in joined} - broken
        corners += [corner for corner in joined.values() if corner]
        return corners, [jump for number, jump in jumps.items() if number not in seamless], ahead

    def _joined(self, choices: list[int], closeness: Any) -> dict[int, Corner | None]:
        """The choices whose two branches meet without a jump. Each is a corner, or None if it is smooth."""
        graph, values, joined = self.problem.graph, self.values, dict[int, Corner | None]()
        for number in choices:
            condition, then, otherwise = graph.nodes[number].arguments
            if graph.nodes[condition].op == "equal":
                continue
            if abs(values[then] - values[otherwise]) <= 10 * closeness(self.size(then, otherwise)):
                left, right, first, second = self._gradients([*graph.nodes[condition].arguments, then, otherwise])
                across, change = left - right, second - first
                rate = float(change @ across) / (float(across @ across) or 1.0)
                scale = _PARALLEL * float(np.abs([first, second]).max(initial=0.0))
                if np.abs(change - rate * across).max(initial=0.0) <= scale:
                    sides = {then: 1.0}, {otherwise: 1.0}
                    is_smooth = np.abs(change).max(initial=0.0) <= scale
                    joined[number] = None if is_smooth else Corner(number, math.copysign(1.0, rate), sides)
        return joined

    def _gradients(self, nodes: list[int]) -> np.ndarray:
        """A row for each node, over the continuous variables that any of them uses."""
        whole = self.problem.whole.to(nodes)
        gradient = whole.gradient(np.ones((2, whole.tape.nodes)), self.hook)
        gradient.at(self.x)
        column = np.asarray(gradient.column)
        used, places = np.unique(column, return_inverse=True)
        slopes = np.zeros((len(nodes), len(used)))
        slopes[np.repeat(np.arange(len(nodes)), np.diff(gradient.start)), places] = gradient.data
        return slopes * (self.unit * ~self.problem.integer)[used]


def with_kinks_as_rows(problem: Problem, corners: list[Corner], jumps: list[Jump]) -> Problem:
    """Each corner becomes a further variable with a row for each side. The rows of the jumps come last."""
    if not (corners or jumps):
        return problem
    old, graph = problem.graph, Graph(problem.size + len(corners))
    image = dict(zip([*range(problem.size), *(corner.node for corner in corners)], range(graph.inputs)))
    graph.copy_nodes(old, [number for number in old.under(problem.roots) if number not in image], image)
    rows = [image[row] for row in problem.rows]
    for node, sign, sides in corners:
        rows += [graph.linear({image[node]: sign} | {image[k]: -sign * w for k, w in side.items()}) for side in sides]
    rows += [graph.linear({image[k]: weight for k, weight in jump.terms.items()}) for jump in jumps]
    added = len(corners)
    return dataclasses.replace(
        problem,
        graph=graph,
        objective=image[problem.objective],
        rows=rows,
        row_lower=np.concatenate([problem.row_lower, np.zeros(2 * added), [jump.lower for jump in jumps]]),
        row_upper=np.concatenate([problem.row_upper, np.full(2 * added, math.inf), [jump.upper for jump in jumps]]),
        declared_lower=np.pad(problem.declared_lower, (0, added), constant_values=-math.inf),
        declared_upper=np.pad(problem.declared_upper, (0, added), constant_values=math.inf),
        integer=np.pad(problem.integer, (0, added)),
        compiled=None,
    )
