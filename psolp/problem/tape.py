"""Compile a graph, or a part of one, for the core."""

from __future__ import annotations

import copy
from bisect import bisect_left
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from psolp import _core
from psolp._util.limits import MAX_NONZEROS
from psolp.errors import ModelError
from psolp.problem.graph import Graph

CODES = {name: code for code, name in enumerate(_core.INSTRUCTIONS)}


class NoCalls:
    """Stands in for the black boxes, which only a search may spend calls on."""

    def values(self, number: int, points: np.ndarray) -> np.ndarray:
        return np.ones(len(points))

    def slopes(self, number: int, point: np.ndarray, moving: list[int]) -> np.ndarray:
        return np.zeros(len(point))


NO_CALLS = NoCalls()


def compile_tape(graph: Graph, outputs: Sequence[int], inputs: np.ndarray, hook: Any = None) -> _core.Tape:
    """A tape from the given variables to the given nodes. `hook` serves its black boxes."""
    return _compile(graph, outputs, inputs, hook)[0]


def _compile(graph: Graph, outputs: Sequence[int], inputs: np.ndarray, hook: Any) -> tuple[_core.Tape, np.ndarray]:
    """The tape, and the place on it of each node of the graph."""
    used = graph.under(outputs)
    used = used[bisect_left(used, graph.inputs) :]
    nodes = list(map(graph.nodes.__getitem__, used))
    place = np.full(len(graph.nodes), -1)
    place[np.concatenate([inputs, used]).astype(int)] = np.arange(len(inputs) + len(used))
    op, start, argument, weight, constant = _core.packed(nodes, len(inputs), CODES)
    tape = _core.Tape(op, start, place[argument], weight, constant, place[np.array(outputs, int)], hook)
    return tape, place


class Jacobian:
    """Where the rows' derivatives are: entry k is that of `row[k]` in the variable `column[k]`."""

    def __init__(self, tape: _core.Tape) -> None:
        try:
            self.pattern = _core.Pattern(tape, MAX_NONZEROS)
        except OverflowError:
            raise ModelError(f"The model's derivatives pass the limit of {MAX_NONZEROS:,} nonzeros.") from None
        start = np.asarray(self.pattern.start)
        self.nonzeros = int(start[-1])  # This includes the objective's.
        self.first = int(start[1])  # A gradient's `data` has the objective's entries first, and the rows' from here.
        self.row_length = np.diff(start[1:])
        self.row = np.repeat(np.arange(len(self.row_length)), self.row_length)
        self.column = np.asarray(self.pattern.column)[self.first :]


class WholeTape:
    """From all variables to the objective and the rows, compiled once. Its users share the instructions."""

    def __init__(self, graph: Graph, roots: list[int]) -> None:
        self.tape, self._place = _compile(graph, roots, np.arange(graph.inputs), NO_CALLS)

    def to(self, nodes: list[int]) -> WholeTape:
        """With other outputs, which must be among the nodes that the roots use."""
        other = copy.copy(self)
        other.tape = self.tape.twin(NO_CALLS, self._place[nodes])
        for name in "jacobian", "is_linear":
            vars(other).pop(name, None)
        return other

    def terms(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each term of each row that is a sum: the row, the term's place on the tape, and its weight."""
        tape = self.tape
        start, outputs = np.asarray(tape.start), np.asarray(tape.output)[1:]
        counts = np.where(np.asarray(tape.op)[outputs] == CODES["linear"], np.diff(start)[outputs], 0)
        row = np.repeat(np.arange(len(outputs)), counts)
        edges = np.arange(len(row)) + (start[outputs] - np.cumsum(counts) + counts)[row]
        return row, np.asarray(tape.argument)[edges], np.asarray(tape.weight)[edges]

    @cached_property
    def is_linear(self) -> np.ndarray:
        """For each row, whether it is a variable or a sum of variables."""
        tape = self.tape
        start, outputs = np.asarray(tape.start), np.asarray(tape.output)[1:]
        others = np.append(0, np.cumsum(np.asarray(tape.argument) >= tape.inputs))
        return (np.asarray(tape.op)[outputs] <= CODES["linear"]) & (
            others[start[outputs + 1]] == others[start[outputs]]
        )

    def places(self, nodes: list[int]) -> np.ndarray:
        """Where the graph's nodes are on the tape."""
        return self._place[nodes]

    def nodes_at(self, places: np.ndarray | list[int]) -> list[int]:
        """The graph's nodes that are at these places on the tape."""
        return np.flatnonzero(self._place >= 0)[places].tolist()

    @cached_property
    def jacobian(self) -> Jacobian:
        return Jacobian(self.tape)

    def gradient(self, domain: np.ndarray, hook: Any = NO_CALLS) -> _core.Gradient:
        """Allocate the derivatives at one point. The domain gives each node's typical size."""
        magnitude = np.abs(domain).max(axis=0)
        magnitude = np.where(np.isfinite(magnitude) & (magnitude > 0), magnitude, 1.0)
        return _core.Gradient(self.jacobian.pattern, magnitude, hook)

    def ranges(self, nodes: list[int], integer: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """The least and the most of some nodes, within these bounds of the variables."""
        return enclosure(self.tape, integer, lower, upper)[:, self._place[nodes]]


def node_domain(tape: _core.Tape, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """A domain for the core's `Propagator`, with the variables' part filled in."""
    domain = np.empty((2, tape.nodes))
    domain[:, : tape.inputs] = lower, upper
    return domain


def enclosure(tape: _core.Tape, integer: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The range of each of the tape's nodes, from the variables' bounds alone."""
    domain, sides = node_domain(tape, lower, upper), np.zeros(len(tape.output) - 1)
    _core.Propagator(tape, integer, sides, sides).enclose(domain)
    return domain
