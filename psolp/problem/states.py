"""The states of a binary, of which exactly one holds; and how a row that holds in one state is lifted to all."""

import math
from collections.abc import Iterable

import numpy as np

from psolp.problem.forms import Form, add_to
from psolp.problem.graph import Graph

State = tuple[int, int]  # a binary, and its value
_ROOM = 1e-9  # Each M is widened by this share, for round-off.


class States:
    """A binary that is 1 excludes the others of its one-of row. Otherwise its states are just 0 and 1."""

    def __init__(self, graph: Graph, rows: Iterable[tuple[int, float, float]], is_binary: np.ndarray) -> None:
        self.one_of: dict[int, tuple[State, ...]] = {}
        for node, lower, upper in rows:
            if lower == upper and graph.is_linear(node):
                terms, constant = graph.terms(node)
                if lower != constant and all(is_binary[j] and w == lower - constant for j, w in terms.items()):
                    states = tuple((j, 1) for j in terms)
                    self.one_of.update({j: states for j in terms if j not in self.one_of})

    def around(self, binary: int, value: int) -> tuple[State, ...]:
        return self.one_of[binary] if value and binary in self.one_of else ((binary, 0), (binary, 1))


def lifted(form: Form, most: dict[State, float]) -> Form | None:
    """The form, less the `most` that it is in whichever state holds. None if one of those is not finite."""
    if not all(map(math.isfinite, most.values())):
        return None
    terms, constant = form[0].copy(), form[1]
    for (binary, value), size in most.items():
        size += 0.0 if size.is_integer() else _ROOM * abs(size)
        add_to(terms, {binary: -size if value else size} if size else {}, 1.0)
        constant -= 0.0 if value else size
    return terms, constant
