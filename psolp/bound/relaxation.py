"""The factorable relaxation (McCormick, 1976) with all its rows at once, for the primal heuristics."""

import numpy as np

from psolp import _core
from psolp.lp.program import Program
from psolp.problem.problem import Problem
from psolp.problem.tape import CODES

_TANGENTS = (0.0, 0.1, 0.3, 0.6, 1.0)  # Tangents touch at these shares of the argument's range.
_NEAR = 0.15, 0.03  # More touch at a given point, and at these shares of the way from it to each end.
_RATIO_POWER = 0.7  # For steep curves the shares are raised to this power. Lower spreads the tangents more.
_OPEN_REACH = 10.0  # Toward an infinite end, tangents go out to this multiple of the point's size.
_STEEP = [CODES[name] for name in ("div", "log", "log10", "sqrt")]
_HUGE = 1e200  # A larger coefficient could overflow when it is scaled. This program only guides heuristics.
_LARGEST = 1e12


def columns_of(tape: _core.Tape) -> np.ndarray:
    """The nodes that need a column, the variables first. A linear node that nothing uses needs none: it is a row."""
    has_column = np.asarray(tape.op) != CODES["linear"]
    has_column[np.asarray(tape.argument)] = True
    return np.flatnonzero(has_column)


def costs_of(tape: _core.Tape, columns: np.ndarray) -> tuple[np.ndarray, float]:
    """The objective as a weight for each column, and a constant."""
    objective, weights = tape.output[0], np.zeros(tape.nodes)
    if objective in columns:
        return (columns == objective).astype(float), 0.0
    terms = slice(tape.start[objective], tape.start[objective + 1])
    np.add.at(weights, np.asarray(tape.argument)[terms], np.asarray(tape.weight)[terms])
    return weights[columns], tape.constant[objective]


def tangent_places(tape: _core.Tape, domain: np.ndarray, nodes: np.ndarray, values: np.ndarray | None) -> np.ndarray:
    """Where the nodes' tangents touch: along their arguments' ranges, and around `values`."""
    start, op = np.asarray(tape.start), np.asarray(tape.op)[nodes]
    arguments = np.asarray(tape.argument)[[start[nodes], start[nodes + 1] - 1]]
    low, high = domain[:, arguments]
    here = np.clip(0.0 if values is None else np.nan_to_num(values[arguments], posinf=0, neginf=0), low, high)
    reach = _OPEN_REACH * (1 + np.abs(here))
    low, high = np.where(np.isinf(low), here - reach, low), np.where(np.isinf(high), here + reach, high)
    steep = (low > 0) & (np.isin(op, _STEEP) | ((op == CODES["power"]) & (np.asarray(tape.constant)[nodes] < 1)))

    def between(start: np.ndarray, end: np.ndarray, share: float) -> np.ndarray:
        """A curve that is steep toward 0 gets its tangents by ratios, and any other by differences."""
        return np.where(steep, start * (end / start) ** (share**_RATIO_POWER), start + share * (end - start))

    places = [between(low, high, share) for share in _TANGENTS]
    if values is not None:
        places += [here, *(between(here, end, share) for share in _NEAR for end in (low, high))]
    return np.ascontiguousarray(np.transpose(places, (2, 0, 1)))


class Relaxation:
    """A column for each variable and each intermediate node. The variables come first."""

    def __init__(self, problem: Problem) -> None:
        self.problem, tape = problem, problem.whole.tape
        self.op, self.constant = np.asarray(tape.op), np.asarray(tape.constant)
        start, argument, output = np.asarray(tape.start), np.asarray(tape.argument), np.asarray(tape.output)
        owner = np.repeat(np.arange(tape.nodes), np.diff(start))
        linear = self.op == CODES["linear"]
        self.nodes, self.nonlinear = columns_of(tape), np.flatnonzero(self.op > CODES["call"])
        has_column = np.isin(np.arange(tape.nodes), self.nodes)
        self.column = np.cumsum(has_column) - 1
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
        self.cost, self.offset = costs_of(tape, self.nodes)

    def cost_of(self, objective: float, unit: np.ndarray) -> float:
        """What an objective comes to in a program whose columns have these units."""
        return float((objective - self.offset) / self._costs(unit)[1])

    def _costs(self, unit: np.ndarray) -> tuple[np.ndarray, float]:
        """The costs of columns with these units, and what they were divided by to make the largest 1."""
        cost = np.clip(self.cost, -_HUGE, _HUGE) * unit
        scale = float(np.abs(cost).max()) or 1.0
        return cost / scale, scale

    def program(self, domain: np.ndarray, values: np.ndarray | None = None) -> tuple[Program, np.ndarray]:
        """The scaled relaxation, and each column's unit. Tangents touch where the nodes have these `values`."""
        problem, tape, count = self.problem, self.problem.whole.tape, len(self.linear_rows[3])
        places = tangent_places(tape, domain, self.nonlinear, values)
        _, nodes, weights, least = _core.planes(tape, domain, self.nonlinear, places)
        usable = np.maximum(np.abs(weights).max(axis=1), np.abs(least)) < _LARGEST
        nodes, weights, least = nodes[usable], weights[usable], least[usable]
        plane, term = np.nonzero(weights)
        planes = count + plane, self.column[nodes[plane, term]], weights[plane, term], least, least + np.inf
        rows, columns, numbers, row_lower, row_upper = map(np.concatenate, zip(self.linear_rows, planes))
        count += len(least)

        low = np.maximum(domain[0], self.row_lower)[self.nodes]
        high = np.maximum(np.minimum(domain[1], self.row_upper)[self.nodes], low)
        low, high = np.where(np.abs(low) < 1e15, low, -np.inf), np.where(np.abs(high) < 1e15, high, np.inf)
        unit = np.where(np.isfinite(high - low), np.maximum(np.abs(low), np.abs(high)), 1.0)
        unit[: problem.size] = np.where(problem.integer, 1.0, problem.scale)
        unit[unit < 1e-12] = 1.0
        numbers = np.clip(numbers, -_HUGE, _HUGE) * unit[columns]
        largest = np.full(count, 1e-300)
        np.maximum.at(largest, rows, np.abs(numbers))
        largest[largest == 1e-300] = 1.0
        integer = np.zeros(len(unit), bool)
        integer[: problem.size] = problem.integer
        cost = self._costs(unit)[0]
        bounds, sides = (low / unit, high / unit), (row_lower / largest, row_upper / largest)
        return Program.of(cost, bounds, sides, (rows, columns, numbers / largest[rows]), integer), unit
