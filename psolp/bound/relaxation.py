"""A linear relaxation over a box: McCormick's for products, tangents and secants for convex and concave functions."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from psolp.lp.highs import Program
from psolp.prepare.problem import Problem
from psolp.prepare.tape import CODES

Cuts = tuple[list[np.ndarray], list[np.ndarray], np.ndarray]  # nodes, their weights, and the sum's least value
Curve = Callable[[np.ndarray, np.ndarray], np.ndarray]  # of the argument and the instruction's constant
_CURVES: dict[str, tuple[Curve, Curve]] = {  # the value, and the slope
    "square": (lambda a, p: a * a, lambda a, p: 2 * a),
    "exp": (lambda a, p: np.exp(a), lambda a, p: np.exp(a)),
    "abs": (lambda a, p: np.abs(a), lambda a, p: np.sign(a)),
    "log": (lambda a, p: np.log(a), lambda a, p: 1 / a),
    "sqrt": (lambda a, p: np.sqrt(a), lambda a, p: 0.5 / np.sqrt(a)),
    "div": (lambda a, p: p / a, lambda a, p: -p / (a * a)),
    "power": (np.power, lambda a, p: p * np.power(a, p - 1)),
}
_TANGENTS = (0.0, 0.1, 0.3, 0.6, 1.0)  # where, along the argument's range
_NEAR = 0.15, 0.03  # and at a given point, and these shares of the way from it to each end
_RATIO_POWER = 0.7  # on those shares, where they are of a ratio: lower spreads the tangents that are near a point
_LARGEST = 1e12


def _between(start: np.ndarray, end: np.ndarray, share: float, steep: np.ndarray) -> np.ndarray:
    """A curve that is `steep` toward 0 gets its tangents by ratios, and any other by differences."""
    return np.where(steep, start * (end / start) ** (share**_RATIO_POWER), start + share * (end - start))


class Relaxation:
    """A column for each variable and each intermediate node. The variables come first."""

    def __init__(self, problem: Problem) -> None:
        self.problem, tape = problem, problem.whole.tape
        self.op, self.constant = np.asarray(tape.op), np.asarray(tape.constant)
        start, argument, output = np.asarray(tape.start), np.asarray(tape.argument), np.asarray(tape.output)
        owner = np.repeat(np.arange(tape.nodes), np.diff(start))
        linear = self.op == CODES["linear"]
        has_column = ~linear
        has_column[argument] = True
        self.nodes = np.flatnonzero(has_column)
        self.column = np.cumsum(has_column) - 1
        self.first = np.append(argument, 0)[start[:-1]]
        self.second = np.append(0, argument)[start[1:]]

        # A linear node that nothing uses needs no column: it is a row, with the bounds of the rows that it serves.
        self.row_lower, self.row_upper = np.full(tape.nodes, -np.inf), np.full(tape.nodes, np.inf)
        np.maximum.at(self.row_lower, output[1:], problem.row_lower)
        np.minimum.at(self.row_upper, output[1:], problem.row_upper)
        rows = np.flatnonzero(linear)
        defines = has_column[rows]
        edges = linear[owner]
        self.linear_rows = (
            np.concatenate([np.searchsorted(rows, owner[edges]), np.flatnonzero(defines)]),
            self.column[np.concatenate([argument[edges], rows[defines]])],
            np.concatenate([np.asarray(tape.weight)[edges], np.full(defines.sum(), -1.0)]),
            np.where(defines, 0.0, self.row_lower[rows]) - np.nan_to_num(self.constant[rows]),
            np.where(defines, 0.0, self.row_upper[rows]) - np.nan_to_num(self.constant[rows]),
        )
        self.cost = np.zeros(len(self.nodes))
        if has_column[output[0]]:
            self.cost[self.column[output[0]]] = 1.0
        else:
            terms = slice(start[output[0]], start[output[0] + 1])
            np.add.at(self.cost, self.column[argument[terms]], np.asarray(tape.weight)[terms])

    def program(self, box: np.ndarray, whole: bool, values: np.ndarray | None = None) -> tuple[Program, np.ndarray]:
        """The scaled relaxation, and each column's unit.

        With `whole`, the integers stay integers. `values` are the nodes' at a point where tangents should touch.
        """
        problem = self.problem
        with np.errstate(all="ignore"):
            cuts = [*self._products(box), *self._curves(box, values)]
        row, column, entries, lower, upper = ([part] for part in self.linear_rows)
        count = len(lower[0])
        for nodes, weights, least in cuts:
            usable = (np.abs(np.array([*weights, least])) < _LARGEST).all(axis=0)
            for node, weight in zip(nodes, weights):
                row.append(count + np.arange(usable.sum()))
                column.append(self.column[node[usable]])
                entries.append(weight[usable])
            lower.append(least[usable])
            upper.append(np.full(usable.sum(), np.inf))
            count += usable.sum()
        rows, columns, numbers, row_lower, row_upper = map(np.concatenate, (row, column, entries, lower, upper))

        low = np.maximum(box[0], self.row_lower)[self.nodes]
        high = np.maximum(np.minimum(box[1], self.row_upper)[self.nodes], low)
        low, high = np.where(np.abs(low) < 1e15, low, -np.inf), np.where(np.abs(high) < 1e15, high, np.inf)
        unit = np.where(np.isfinite(high - low), np.maximum(np.abs(low), np.abs(high)), 1.0)
        unit[: problem.size] = np.where(problem.integer, 1.0, problem.scale)
        unit[unit < 1e-12] = 1.0
        numbers = numbers * unit[columns]
        largest = np.full(count, 1e-300)
        np.maximum.at(largest, rows, np.abs(numbers))
        largest[largest == 1e-300] = 1.0
        integer = np.zeros(len(unit), bool)
        integer[: problem.size] = problem.integer & whole
        cost = self.cost * unit
        program = Program.of(
            cost / (np.abs(cost).max() or 1.0),
            (low / unit, high / unit),
            (row_lower / largest, row_upper / largest),
            (rows, columns, numbers / largest[rows]),
            integer,
        )
        return program, unit

    def _products(self, box: np.ndarray) -> list[Cuts]:
        """A quotient w = a/b is a = w*b."""
        products = np.flatnonzero(self.op == CODES["mul"])
        quotients = np.flatnonzero((self.op == CODES["div"]) & (self.first != self.second))
        result = np.concatenate([products, self.first[quotients]])
        left = np.concatenate([self.first[products], quotients])
        right = np.concatenate([self.second[products], self.second[quotients]])
        cuts = []
        for i, j in ((0, 0), (1, 1), (0, 1), (1, 0)):
            sign, a, b = np.full(len(result), 1.0 if i == j else -1.0), box[i, left], box[j, right]
            cuts.append(([result, left, right], [sign, -sign * b, -sign * a], -sign * a * b))
        return cuts

    def _curves(self, box: np.ndarray, values: np.ndarray | None) -> list[Cuts]:
        cuts = []
        for name, (value, slope) in _CURVES.items():
            nodes = np.flatnonzero(self.op == CODES[name])
            if name == "div":  # a positive constant over a positive variable
                above, below = box[:, self.first[nodes]], box[0, self.second[nodes]]
                nodes = nodes[(above[0] == above[1]) & (above[0] > 0) & (below > 0)]
            if name == "power":
                nodes = nodes[
                    (box[0, self.first[nodes]] >= 0) | (self.constant[nodes] % 2 == 0) & (self.constant[nodes] > 0)
                ]
            if not len(nodes):
                continue
            argument, p = self.second[nodes], box[0, self.first[nodes]] if name == "div" else self.constant[nodes]
            low, high = box[:, argument]
            concave = (p > 0) & (p < 1) if name == "power" else np.full(len(nodes), name in ("log", "sqrt"))
            sign = np.where(concave, -1.0, 1.0)
            steep = (low > 0) & (p < 1 if name == "power" else name in ("div", "log", "sqrt"))
            places = [_between(low, high, share, steep) for share in _TANGENTS]
            if values is not None:
                here = np.clip(values[argument], low, high)
                places += [here, *(_between(here, end, share, steep) for share in _NEAR for end in (low, high))]
            lines = [(sign, at, slope(at, p)) for at in places]
            lines.append((-sign, low, (value(high, p) - value(low, p)) / (high - low)))
            cuts += [([nodes, argument], [s, -s * m], s * (value(at, p) - m * at)) for s, at, m in lines]
        return cuts
