"""All scenarios as one problem, the deterministic equivalent. It is put together from numbers, and has no names.

Its variables are those that all scenarios share and each scenario's own, in the order in which they first occur. With
a risk measure, a threshold and each scenario's excess over it follow (Rockafellar and Uryasev, 2000). The helpers of
tables and sets come last.
"""

import copy
import dataclasses
from collections import Counter
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from psolp.meter import Meter
from psolp.model.blackbox import Blackbox
from psolp.prepare.bounds import tighten
from psolp.problem.graph import Graph, Node
from psolp.problem.problem import Problem
from psolp.scenarios.futures import Futures

_ROOM = 0.01  # The range of the losses is widened by this share, as rows hold only within the tolerance.
Keys = dict[int, Hashable]  # for each variable that the scenarios share, what tells it from the others


class Numbering:
    """Gives the variables of one scenario after another their numbers in the whole."""

    def __init__(self) -> None:
        self.shared: dict[Hashable, int] = {}
        self.owners: list[np.ndarray] = []
        self.size = 0

    def add(self, scenario: int, count: int, keys: Keys) -> np.ndarray:
        is_new, owners = np.ones(count, bool), np.full(count, scenario)
        is_new[[j for j, key in keys.items() if key in self.shared]], owners[list(keys)] = False, -1
        numbers = self.size + is_new.cumsum() - 1
        for j, key in keys.items():
            numbers[j] = self.shared.setdefault(key, int(numbers[j]))
        self.owners.append(owners[is_new])
        self.size += int(is_new.sum())
        return numbers


def stacked(
    futures: Futures, parts: list[Problem], places: list[np.ndarray], numbering: Numbering, meter: Meter
) -> "Stack":
    """`places` has the numbers of each part's model variables, which `numbering` has given. The parts are used up."""
    threshold = numbering.add(-1, int(futures.risk > 0), {})
    excesses = [numbering.add(scenario, len(threshold), {}) for scenario in range(len(parts))]
    model_variables, is_shared = numbering.size, np.concatenate(numbering.owners) < 0
    places = [
        np.append(own, numbering.add(scenario, part.size - len(own), dict(_shared_pieces(part, own, is_shared))))
        for scenario, (part, own) in enumerate(zip(parts, places))
    ]
    least, most = _range_of_losses(parts) if futures.risk else (-np.inf, np.inf)
    stack, costs, first = Stack(numbering.size), list[tuple[float, int]](), parts[0]
    for scenario, (chance, own) in enumerate(zip(futures.chances.tolist(), places)):
        meter.check()
        loss = stack.add(scenario, parts.pop(0), own)
        costs.append(((1 - futures.risk) * chance, loss))
        for excess in excesses[scenario].tolist():
            stack.add_row(
                -1, -1, stack.graph.flat_sum([(1.0, loss), (-1.0, int(threshold[0])), (-1.0, excess)]), -np.inf, 0.0
            )
            stack.lower[excess], stack.upper[excess] = 0.0, most - least
            costs.append((futures.risk * chance / futures.tail, excess))
    stack.lower[threshold], stack.upper[threshold] = least, most
    costs += [(futures.risk, j) for j in threshold.tolist()]
    stack.finish(
        first,
        stack.graph.flat_sum(cost for cost in costs if cost[0]),
        model_variables,
        np.concatenate(numbering.owners),
    )
    return stack


def _range_of_losses(parts: list[Problem]) -> tuple[float, float]:
    """The best threshold is one of the losses. Without bounds on it, the relaxation would prove nothing."""
    ends = []
    for part in parts:
        ends.append(tighten(part)[:, part.whole.places([part.objective])[0]])
        part.compiled = None
    least, most = float(np.min(ends)), float(np.max(ends))
    if not least <= most:  # Some loss is not defined.
        return -np.inf, np.inf
    return least - _ROOM * (1 + abs(least)), most + _ROOM * (1 + abs(most))


def _shared_pieces(part: Problem, own: np.ndarray, is_shared: np.ndarray) -> Iterator[tuple[int, Hashable]]:
    """A table or a set on shared variables has the same helpers in every scenario that gives it the same points."""
    ends, seen = [*(piece.first for piece in part.pieces[1:]), part.size], Counter[Hashable]()
    for (operator, arguments, points, first), end in zip(part.pieces, ends):
        forms = [part.graph.terms(argument) for argument in arguments]
        if all(j < len(own) and is_shared[own[j]] for terms, _ in forms for j in terms):
            written = tuple((tuple((int(own[j]), w) for j, w in terms.items()), constant) for terms, constant in forms)
            seen[key := (operator, written, tuple(points))] += 1
            yield from ((j - len(own), (key, seen[key], j - first)) for j in range(first, end))


class Stack:
    """A row that several scenarios have is kept once. `origins` has each row's scenario and its place there."""

    problem: Problem

    def __init__(self, size: int) -> None:
        self.graph = Graph(size)
        self.lower, self.upper, self.start = np.full((3, size), [[-np.inf], [np.inf], [np.nan]])
        self.integer, self.forced = np.zeros((2, size), bool)
        self.origins: Any = []
        self._rows: dict[tuple[int, float, float], int] = {}
        self._weights: list[float] = []
        self._calls: dict[tuple[Blackbox, int, tuple[int, ...]], int] = {}
        self._pieces: dict[int, Any] = {}
        self._lots: dict[int, Any] = {}

    def add(self, scenario: int, part: Problem, own: np.ndarray) -> int:
        """Take in a scenario whose variables have these numbers. Returns the node of its loss."""
        image = dict(enumerate(own.tolist()))
        for number in part.graph.under([*part.roots, *(node for piece in part.pieces for node in piece.arguments)]):
            if number >= part.size:
                image[number] = self._copied(part, part.graph.nodes[number], image)
        sides = zip(part.rows, part.row_lower.tolist(), part.row_upper.tolist(), part.row_weight.tolist())
        rows = [self.add_row(scenario, place, image[node], *numbers) for place, (node, *numbers) in enumerate(sides)]
        lower, upper = (
            np.maximum(self.lower[own], part.declared_lower),
            np.minimum(self.upper[own], part.declared_upper),
        )
        for j in np.flatnonzero(lower > upper).tolist():  # As a row, the conflict with another scenario can be proven.
            self.add_row(scenario, -1, image[j], part.declared_lower[j], part.declared_upper[j])
            lower[j], upper[j] = self.lower[own[j]], self.upper[own[j]]
        self.lower[own], self.upper[own], self.integer[own], self.forced[own] = lower, upper, part.integer, part.forced
        self.start[own] = np.where(np.isnan(self.start[own]), part.start, self.start[own])
        for piece in part.pieces:
            moved = piece._replace(arguments=[image[node] for node in piece.arguments], first=image[piece.first])
            self._pieces.setdefault(moved.first, moved)
        for lot in part.lots:
            sides_of_lot = rows[lot.rows[0]], rows[lot.rows[1]]
            moved_lot = lot._replace(variable=image[lot.variable], switch=image[lot.switch], rows=sides_of_lot)
            self._lots.setdefault(moved_lot.variable, moved_lot)
        return image[part.objective]

    def _copied(self, part: Problem, node: Node, image: dict[int, int]) -> int:
        """The shared variables have lower numbers than the scenario's own, so sums and products are sorted anew."""
        arguments = tuple(map(image.__getitem__, node.arguments))
        if node.op == "linear":
            return self.graph.linear(dict(zip(arguments, node.weights)), node.constant)
        constant = node.constant
        if node.op == "call":
            constant = self._calls.setdefault((*part.calls[int(constant)], arguments), len(self._calls))
        return self.graph.apply(node.op, *arguments, constant=constant)

    def add_row(self, scenario: int, place: int, node: int, lower: float, upper: float, weight: float = 1.0) -> int:
        row = self._rows.setdefault((node, lower, upper), len(self._rows))
        if row == len(self._weights):
            self._weights.append(weight)
            self.origins.append((scenario, place))
        return row

    def finish(self, like: Problem, objective: int, model_variables: int, scenarios: np.ndarray) -> None:
        lower, upper = np.array([sides for _, *sides in self._rows], float).reshape(-1, 2).T.copy()
        self.problem = problem = dataclasses.replace(
            like, graph=self.graph, objective=objective, rows=[node for node, _, _ in self._rows], row_lower=lower,
            row_upper=upper, row_weight=np.array(self._weights, float), declared_lower=self.lower,
            declared_upper=self.upper, integer=self.integer, forced=self.forced, start=self.start,
            model_variables=model_variables, calls=[(box, output) for box, output, _ in self._calls],
            guard=np.zeros(len(lower), bool), pieces=[self._pieces[first] for first in sorted(self._pieces)], links=[],
            indicators=[], lots=list(self._lots.values()), scenarios=scenarios, compiled=None,
        )  # fmt: skip
        problem.stated = copy.deepcopy(problem.searched())
        self.origins, self._rows = np.array(self.origins, int).reshape(-1, 2), {}
