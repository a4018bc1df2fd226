"""Compile part of a graph for the core."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from psolp import _core
from psolp.errors import ModelError
from psolp.limits import MAX_NONZEROS
from psolp.prepare.graph import Graph
from psolp.prepare.problem import Problem

CODES = {name: code for code, name in enumerate(_core.INSTRUCTIONS)}


def compile_tape(graph: Graph, outputs: Sequence[int], inputs: np.ndarray, hook: Any = None) -> _core.Tape:
    """A tape from the given variables to the given nodes. `hook` serves its black boxes."""
    used = [number for number in graph.under(outputs) if number >= graph.inputs]
    nodes = [graph.nodes[number] for number in used]
    place = np.full(len(graph.nodes), -1)
    place[np.concatenate([inputs, used]).astype(int)] = np.arange(len(inputs) + len(used))
    padding = [0] * len(inputs)
    return _core.Tape(
        op=padding + [CODES[node.op] for node in nodes],
        start=np.cumsum([0, *padding, *(len(node.arguments) for node in nodes)]),
        argument=place[np.fromiter(chain.from_iterable(node.arguments for node in nodes), int)],
        weight=np.fromiter(chain.from_iterable(node.weights or (0.0,) * len(node.arguments) for node in nodes), float),
        constant=padding + [node.constant for node in nodes],
        output=place[np.array(outputs, int)],
        hook=hook,
    )


def whole_tape(problem: Problem, hook: Any = None) -> _core.Tape:
    """From all variables to the objective and the rows."""
    return compile_tape(problem.graph, problem.roots, np.arange(problem.size), hook)


def node_box(tape: _core.Tape, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """A box for the core's `Propagator`, with the variables' part filled in."""
    box = np.empty((2, tape.nodes))
    box[:, : tape.inputs] = lower, upper
    return box


def gradient_of(tape: _core.Tape, box: np.ndarray) -> _core.Gradient:
    magnitude = np.abs(box).max(axis=0)
    try:
        return _core.Gradient(tape, np.where(np.isfinite(magnitude) & (magnitude > 0), magnitude, 1.0), MAX_NONZEROS)
    except OverflowError:
        raise ModelError(f"The model's derivatives pass the limit of {MAX_NONZEROS:,} nonzeros.") from None
