"""Write a piecewise-linear function with binaries, or as a sum of kinks."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from psolp.errors import ModelError
from psolp.model.expression import Operation
from psolp.model.operators import piecewise_fault, table_parts
from psolp.prepare.pieces import Pieces
from psolp.problem.forms import Form, Terms, add_to, product, quotient
from psolp.problem.graph import Graph
from psolp.problem.problem import Piece


def write_table(graph: Graph, pieces: Pieces, node: Operation, forms: list[Form], numbers: list[float]) -> Form:
    """The table's value. `numbers` are its points and values now. As `forms`, they may move with a parameter."""
    points, values = np.reshape(numbers, (2, -1)).tolist()
    if fault := piecewise_fault(points, values):
        raise ModelError(fault)
    if id(node) in pieces.firsts:
        shares = _filled_shares(graph, pieces, forms[0], points, pieces.firsts[id(node)])
        return dict(zip(shares, np.diff(values).tolist())), values[0]
    argument, places, heights = forms[0], forms[1 : 1 + len(points)], forms[1 + len(points) :]
    return _within(graph, pieces, node, _with_kinks(graph, argument, places, heights), argument, places, points)


def write_surface(graph: Graph, pieces: Pieces, node: Operation, forms: list[Form], numbers: list[float]) -> Form:
    """A table of two variables. With each axis as its pieces' filled shares, it is bilinear in those shares."""
    *axes, values = table_parts(numbers[1:], int(numbers[0]))
    *places, heights = table_parts(forms[3:], int(numbers[0]))
    if fault := piecewise_fault(axes[0], values) or piecewise_fault(axes[1], values):
        raise ModelError(fault)
    one: Form = {}, 1.0
    bases, first = list[list[Form]](), pieces.firsts.get(id(node))
    for argument, points, moving in zip(forms, axes, places):
        if first is None:
            steps = [[(Terms(), float(k > piece)) for k in range(len(points))] for piece in range(len(points) - 1)]
            bases.append([one, *(_with_kinks(graph, argument, moving, step) for step in steps)])
        else:
            bases.append([one, *(({j: 1.0}, 0.0) for j in _filled_shares(graph, pieces, argument, points, first))])
            first += 2 * len(points) - 3
    # The weight of two shares is the difference of the values across both of their pieces.
    grid = [heights[first : first + len(axes[1])] for first in range(0, len(heights), len(axes[1]))]
    weights = zip(*map(_increments, zip(*map(_increments, grid))))
    terms = ((weight, x, y) for x, row in zip(bases[0], weights) for y, weight in zip(bases[1], row))
    value = _total([product(graph, weight, product(graph, x, y)) for weight, x, y in terms if weight != ({}, 0.0)])
    for argument, points, moving in zip(forms, axes, places) if id(node) not in pieces.firsts else ():
        value = _within(graph, pieces, node, value, argument, moving, points)
    return value


def _increments(forms: Sequence[Form]) -> list[Form]:
    return [forms[0], *(_difference(after, before) for before, after in pairwise(forms))]


def _within(
    graph: Graph, pieces: Pieces, node: Operation, value: Form, argument: Form, places: Sequence[Form],
    points: Sequence[float],
) -> Form:  # fmt: skip
    """The value of a table without binaries, with its argument kept between the first point and the last."""
    rooms = _difference(argument, places[0]), _difference(places[-1], argument)
    if id(node) not in pieces.needed:  # A square root with weight 0 makes the function undefined beyond an end.
        add_to(value[0], {graph.apply("sqrt", graph.linear(*room)): 0.0 for room in rooms}, 1.0)
    elif places[0][0] or places[-1][0]:
        pieces.rows += [(graph.linear(*room), 0.0, math.inf) for room in rooms]
    else:
        pieces.rows.append((graph.linear(*argument), points[0], points[-1]))
    return value


def _filled_shares(graph: Graph, pieces: Pieces, argument: Form, points: Sequence[float], first: int) -> range:
    """In the incremental formulation each piece has a filled share, and begins once the one before is full."""
    shares = range(first, first + len(points) - 1)
    filled = {share: -width for share, width in zip(shares, np.diff(points).tolist())}
    pieces.rows.append((graph.linear(argument[0] | filled, argument[1]), points[0], points[0]))
    for switch, share in enumerate(shares[:-1], shares.stop):
        pieces.rows.append((graph.linear({share + 1: 1.0, switch: -1.0}), -math.inf, 0.0))
        pieces.rows.append((graph.linear({switch: 1.0, share: -1.0}), -math.inf, 0.0))
    pieces.pieces.append(Piece("piecewise", [graph.linear(*argument)], list(points), first))
    return shares


def _with_kinks(graph: Graph, argument: Form, points: Sequence[Form], values: Sequence[Form]) -> Form:
    """The first piece's line; and from each later point on, the change of the slope there."""
    pieces = zip(pairwise(points), pairwise(values))
    slopes = [quotient(graph, _difference(high, low), _difference(end, start)) for (start, end), (low, high) in pieces]
    parts = [values[0], product(graph, slopes[0], _difference(argument, points[0]))]
    for point, (before, after) in zip(points[1:], pairwise(slopes)):
        kink = {graph.apply("max", graph.linear(*argument), graph.linear(*point)): 1.0}, 0.0
        parts.append(product(graph, _difference(after, before), _difference(kink, point)))
    return _total(parts)


def _total(parts: list[Form]) -> Form:
    total: Terms = {}
    for terms, _ in parts:
        add_to(total, terms, 1.0)
    return total, sum(constant for _, constant in parts)


def _difference(left: Form, right: Form) -> Form:
    return add_to(left[0].copy(), right[0], -1.0), left[1] - right[1]
