"""The problem's expression graph, which the core builds; and the values of its nodes in plain Python."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

from psolp._core import Graph, Node
from psolp.model import operators

__all__ = ["Graph", "Node", "are_exactly_zero", "node_value"]

_ZERO_AT_ZERO = "div", "power", "sqrt", "abs", "sin", "tan", "sinh", "tanh"


def node_value(node: Node, values: Sequence[float] | Mapping[int, float]) -> float:
    """The value of a node that is no input or call, in plain Python."""
    if node.op == "linear":
        total = node.constant
        for weight, argument in zip(node.weights, node.arguments):
            total += weight * values[argument]
        return total
    if node.op == "power":
        return operators.apply("pow", (values[node.arguments[0]], node.constant))
    return operators.apply(node.op, [values[argument] for argument in node.arguments])


def are_exactly_zero(graph: Graph, roots: list[int], x: Sequence[float]) -> bool:
    """Whether exact arithmetic shows each of these nodes to be 0. It follows only sums, products and quotients."""
    exact: dict[int, Fraction | None] = {}
    for number in graph.under(roots):
        op, arguments, weights, constant = graph.nodes[number]
        values = [exact[argument] for argument in arguments]
        known = [value for value in values if value is not None]
        if number < graph.inputs:
            exact[number] = Fraction(x[number])
        elif (op == "mul" and 0 in known) or (op in _ZERO_AT_ZERO and values[0] == 0):
            exact[number] = Fraction(0)
        elif len(known) < len(values) or not math.isfinite(constant):
            exact[number] = None
        elif op == "linear":
            exact[number] = sum((Fraction(w) * value for w, value in zip(weights, known)), Fraction(constant))
        else:
            exact[number] = known[0] * known[-1] if op in ("mul", "square") else None
    return all(exact[root] == 0 for root in roots)
