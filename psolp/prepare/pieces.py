"""The helper variables and rows of tables and special ordered sets, which are added while the model is flattened."""

import math

import numpy as np

from psolp.model.expression import Expression, Operation, value_of_constant
from psolp.model.instance import Walk
from psolp.model.operators import SETS, TABLES, table_parts
from psolp.problem.graph import Graph, node_value
from psolp.problem.problem import Link, Piece

_WITH_HELPERS = frozenset((*SETS, *TABLES))


class Pieces:
    """It numbers the helpers before the graph is begun. A table has none without `switches`, or in a branch."""

    def __init__(self, walk: Walk, first: int, switches: bool) -> None:
        nodes = [node for node in walk.order if type(node) is Operation and node.operator in _WITH_HELPERS]
        self.needed = _needed(walk) if nodes else set()
        self.integer: list[bool] = []  # of the helper variables, which all lie from 0 to 1
        self.firsts: dict[int, int] = {}
        for node in nodes:
            count = len(node.operands)
            if node.operator in SETS:
                self.firsts[id(node)] = first + len(self.integer)
                self.integer += [True] * max(count - SETS[node.operator] + 1, 1)
            elif switches and id(node) in self.needed:
                self.firsts[id(node)] = first + len(self.integer)
                for points in _axes(node):
                    self.integer += [False] * (points - 1) + [True] * (points - 2)
        self.rows: list[tuple[int, float, float]] = []
        self.pieces: list[Piece] = []
        self.links: list[Link] = []


def _axes(table: Operation) -> list[int]:
    """The number of points on each."""
    if table.operator == "piecewise":
        return [len(table.operands) // 2]
    return list(map(len, table_parts(table.operands[3:], int(value_of_constant(table.operands[2])))[:2]))


def _needed(walk: Walk) -> set[int]:
    """The ids of the expressions that are not only under a branch of an "if"."""
    needed = set(map(id, walk.roots))
    for node in reversed(walk.order):
        if id(node) in needed:
            operands: tuple[Expression, ...] = node.operands
            needed.update(map(id, operands[:1] if type(node) is Operation and node.operator == "if" else operands))
    return needed


def complete(graph: Graph, pieces: list[Piece], x: np.ndarray) -> None:
    """Give the helper variables the values that go with the others. They get NaN where one of those is NaN."""
    values = dict(enumerate(x.tolist())) if pieces else {}
    for operator, arguments, points, first in pieces:
        for number in graph.under(arguments):
            if number >= graph.inputs:
                node = graph.nodes[number]
                values[number] = math.nan if node.op == "call" else node_value(node, values)
        given = np.array([values[number] for number in arguments])
        if operator in SETS:
            held = np.convolve(np.abs(given), np.ones(min(SETS[operator], len(given))), "valid")
            helpers = (np.arange(len(held)) == held.argmax()) + 0 * held.sum()
        else:
            shares = np.clip((given - points[:-1]) / np.diff(points), 0, 1)
            helpers = np.append(shares, np.floor(shares[:-1]))
        x[first : first + len(helpers)] = helpers
        values.update(enumerate(helpers.tolist(), first))
