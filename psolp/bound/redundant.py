"""Rows that every feasible point meets already, and that make the relaxation tighter."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from psolp.prepare.graph import Graph

_MOST_MISSING = 1  # products that a multiplied row may bring with it. More gives many rows, and most of them idle.
_LONGEST_ROW = 200  # terms of a row that is multiplied
_MOST_GROWTH = 2  # times the model's nonzeros: more makes every LP dearer
_LARGEST_FORM = 200  # variables of a quadratic form: its squares are dense
_EIGEN_ERROR = 1e-14  # of a matrix's norm, for each of its rows: well above what LAPACK leaves


class Row(NamedTuple):
    node: int
    lower: float
    upper: float


class _Sum(NamedTuple):
    """`terms` add up to at most `side`; or to exactly that."""

    terms: dict[int, float]
    side: float
    exact: bool


def redundant_rows(graph: Graph, nodes: list[int], rows: list[Row], ranges: dict[int, list[float]]) -> list[Row]:
    """Adds their nodes to the graph. `nodes` are those that must be defined, and `ranges` has their bounds."""
    found = [*_powers_as_exponentials(graph, nodes, ranges), *_quadratics_as_squares(graph, nodes)]
    room = _MOST_GROWTH * sum(len(graph.nodes[number].arguments) for number in nodes)
    for row in _multiplied(graph, nodes, rows, ranges):
        found.append(row)
        room -= len(graph.nodes[row.node].arguments)
        if room < 0:
            break
    return found


def _powers_as_exponentials(graph: Graph, nodes: list[int], ranges: dict[int, list[float]]) -> Iterator[Row]:
    for number in nodes:
        op, arguments, _, _ = graph.nodes[number]
        if op == "pow" and ranges[arguments[0]][0] > 0:
            exponential = graph.apply("exp", graph.apply("mul", arguments[1], graph.apply("log", arguments[0])))
            yield Row(graph.linear({number: 1.0, exponential: -1.0}), 0.0, 0.0)


def _quadratics_as_squares(graph: Graph, nodes: list[int]) -> Iterator[Row]:
    """A convex form is at least a sum of squares along its eigenvectors, and tangents close in on each square."""
    for number in nodes:
        op, arguments, weights, _ = graph.nodes[number]
        if op != "linear":
            continue
        terms = {k: w for k, w in zip(arguments, weights) if graph.nodes[k].op in ("mul", "square")}
        for form in _connected(graph, terms):
            factors = sorted({factor for k in form for factor in graph.nodes[k].arguments})
            if not 1 < len(factors) <= _LARGEST_FORM or len(form) <= len(factors):  # a convex one has every square
                continue
            place, matrix = {k: i for i, k in enumerate(factors)}, np.zeros((len(factors), len(factors)))
            for k, weight in form.items():
                matrix[place[graph.nodes[k].arguments[0]], place[graph.nodes[k].arguments[-1]]] += weight
            sign = math.copysign(1.0, matrix.trace())
            if (sign * matrix.diagonal() > 0).all() and (squares := _squares(graph, factors, sign * matrix)):
                yield Row(_combined(graph, (sign, form), (-1.0, squares)), 0.0, math.inf)


def _squares(graph: Graph, factors: list[int], triangle: np.ndarray) -> dict[int, float] | None:
    """Weighted squares that never pass the form, if it is convex. They are lowered by the eigenvalues' error."""
    size = np.exp2(np.round(0.5 * np.log2(triangle.diagonal())))
    values, vectors = np.linalg.eigh(0.5 * (triangle + triangle.T) / size / size[:, None])
    error = _EIGEN_ERROR * len(factors) * values[-1]
    if not values[0] > -error:
        return None
    squares: dict[int, float] = defaultdict(float)
    for value, vector in zip(values.tolist(), (vectors.T * size).tolist()):
        if value > 2 * error:
            line = graph.linear({factor: weight for factor, weight in zip(factors, vector) if weight})
            squares[graph.apply("square", line)] += value - error
    if values[0] <= 2 * error:
        for factor, unit in zip(factors, size.tolist()):
            squares[graph.apply("square", factor)] -= 2 * error * unit * unit
    return squares


def _connected(graph: Graph, terms: dict[int, float]) -> list[dict[int, float]]:
    """The terms, in groups that share no factor."""
    leader: dict[int, int] = {}

    def find(k: int) -> int:
        while leader.setdefault(k, k) != k:
            leader[k] = k = leader[leader[k]]
        return k

    for k in terms:
        leader[find(graph.nodes[k].arguments[0])] = find(graph.nodes[k].arguments[-1])
    groups = defaultdict[int, dict[int, float]](dict)
    for k, weight in terms.items():
        groups[find(graph.nodes[k].arguments[0])][k] = weight
    return list(groups.values())


def _multiplied(graph: Graph, nodes: list[int], rows: list[Row], ranges: dict[int, list[float]]) -> Iterator[Row]:
    """Linear rows times a factor whose products with their terms the model has, or nearly (Sherali and Adams)."""
    products = defaultdict[int, dict[int, int]](dict)  # by one factor and then the other
    for number in nodes:
        op, arguments, _, _ = graph.nodes[number]
        if op in ("mul", "square", "div"):
            left, right, result = (number, *arguments[::-1]) if op == "div" else (arguments[0], arguments[-1], number)
            products[left][right] = products[right][left] = result
    known = {graph.nodes[row.node][1:3] for row in rows}
    for terms, side, exact in sorted(_sums(graph, nodes, rows, products), key=lambda found: not found.exact):
        counts = Counter(factor for k in terms if k in products for factor in products[k])
        for factor, count in counts.items():
            if len(terms) - count > (_MOST_MISSING if exact and count > 1 else 0):
                continue
            times = defaultdict(float, {factor: -side})
            for k, weight in terms.items():
                times[products[k][factor] if factor in products.get(k, ()) else graph.apply("mul", k, factor)] += weight
            if exact:
                node = _combined(graph, (1.0, times))
                if graph.nodes[node][1:3] not in known:
                    yield Row(node, 0.0, 0.0)
                continue
            for end, sign in zip(ranges[factor], (1.0, -1.0)):  # (factor - end) * (terms - side) has a known sign
                if math.isfinite(end):
                    yield Row(_combined(graph, (sign, times), (-sign * end, terms)), -math.inf, -sign * end * side)


def _combined(graph: Graph, *parts: tuple[float, dict[int, float]]) -> int:
    total = defaultdict[int, float](float)
    for factor, terms in parts:
        for k, weight in terms.items():
            total[k] += factor * weight
    return graph.linear({k: weight for k, weight in total.items() if weight})


def _sums(graph: Graph, nodes: list[int], rows: list[Row], factors: dict[int, dict[int, int]]) -> Iterator[_Sum]:
    """The linear rows, and the definitions of the sums that are factors."""
    for number in nodes:
        if number in factors and graph.nodes[number].op == "linear" and graph.nodes[number].arguments:
            terms, constant = graph.terms(number)
            yield _Sum(terms | {number: -1.0}, -constant, True)
    for node, lower, upper in rows:
        terms, constant = graph.terms(node)
        if not (1 < len(terms) <= _LONGEST_ROW and math.isfinite(constant)) or factors.keys().isdisjoint(terms):
            continue
        if math.isfinite(upper):
            yield _Sum(terms, upper - constant, lower == upper)
        if -math.inf < lower < upper:
            yield _Sum({k: -weight for k, weight in terms.items()}, constant - lower, False)
