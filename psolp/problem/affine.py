"""Solve a row for a variable in which it is affine. The core finds the coefficients."""

from psolp._core import ONE, NotAffine, affine_forms, affine_rows, coefficients
from psolp.problem.graph import Graph

__all__ = ["ONE", "NotAffine", "affine_forms", "affine_rows", "as_node", "coefficients", "is_affine_in", "solved_for"]


def as_node(graph: Graph, coefficient: float | int) -> int:
    return coefficient if isinstance(coefficient, int) else graph.constant(coefficient)


def solved_for(graph: Graph, root: int, side: float, variable: int, is_term: bool = False) -> tuple[int, int | None]:
    """Where the root equals the side, the variable is the first of these nodes, divided by the second if there is one.

    If it `is_term`, the variable is known to be a term of the root, and in none of the other terms.
    """
    if is_term:
        terms, constant = graph.terms(root)
        slope: float | int = float(terms.pop(variable))
    else:
        parts = coefficients(graph, affine_forms(graph, [root], {variable})[root])
        slope, (terms, constant) = parts[variable], graph.terms(as_node(graph, parts.get(ONE, 0.0)))
    divisor = 1.0 if isinstance(slope, int) else slope
    top = graph.linear({node: -weight / divisor for node, weight in terms.items()}, (side - constant) / divisor)
    return top, slope if isinstance(slope, int) else None


def is_affine_in(graph: Graph, root: int, variable: int) -> bool:
    """Whether the variable is only ever added, or multiplied by what does not depend on it."""
    users = {variable}
    for number in graph.under([root]):
        op, arguments, *_ = graph.nodes[number]
        if not users.isdisjoint(arguments):
            plain = arguments if op == "mul" else arguments[1:] if op == "div" else ()  # One of these must not use it.
            if op != "linear" and users.issuperset(plain):
                return False
            users.add(number)
    return True
