"""The blocks that a few linking variables or linking rows tie together, as they tie the scenarios of a plan.

Like GCG (Bergner et al., 2015), it sorts rows and variables into classes, takes a class out, and looks at what is left.
"""

from collections.abc import Iterator

import numpy as np

from psolp import _core
from psolp.problem.forms import Terms
from psolp.problem.problem import Problem
from psolp.structure.colours import gathered

SHARED, LINKING = -1, -2  # in place of a block's number
_FEWEST = 3  # A link ties at least so many blocks. Any stock ties two, since it closes one period and opens the next.
_MOST_SHARED = 0.4  # With a larger share of the variables in one block, or in none, fixing the links gains little.
_SUSPECT_ROWS = 0.05  # This share of the rows is tried as linking rows.
_MOST_LINKED = 0.2  # With a larger share of the variables in linking rows, the blocks have little freedom of their own.


class LinkedBlocks:
    """Each variable and each row has the number of its block, or is `SHARED`. A row of several blocks is `LINKING`."""

    def __init__(self, problem: Problem, row: np.ndarray, column: np.ndarray, of_variable: np.ndarray) -> None:
        self.of_variable, self.count = of_variable, int(of_variable.max()) + 1
        self.of_row = _labels(row, of_variable[column], len(problem.rows))
        self.linking_rows = np.flatnonzero(self.of_row == LINKING)
        self.shared = np.flatnonzero((of_variable == SHARED) & (problem.lower < problem.upper))
        # The other shared variables are only in rows that have no block.
        self.links = np.intersect1d(column[self.of_row[row] >= 0], self.shared)
        # A simple link, such as a risk's threshold, has in each of its rows a slack that is in no other row.
        is_slack = ((np.bincount(column, minlength=problem.size) == 1) & (of_variable >= 0) & ~problem.integer)[column]
        has_slack = np.isin(row, row[is_slack])
        self.simple_links = np.setdiff1d(self.links[~problem.integer[self.links]], column[~has_slack])
        self.slacks = column[is_slack & np.isin(row, row[np.isin(column, self.simple_links)])]
        self.variables, self.rows = groups(of_variable, self.count), groups(self.of_row, self.count)
        # The terms of the objective, and of each linking row, by their block.
        self.sums: list[dict[int, Terms]] = []
        for root in [problem.objective, *(problem.rows[r] for r in self.linking_rows)]:
            self.sums.append({})
            for node, weight in problem.graph.terms(root)[0].items():
                self.sums[-1].setdefault(self._block_of(problem, node), {})[node] = weight

    def _block_of(self, problem: Problem, node: int) -> int:
        if node < problem.size:
            return int(self.of_variable[node])
        found = set(self.of_variable[[j for j in problem.graph.under([node]) if j < problem.size]].tolist()) - {SHARED}
        return LINKING if len(found) > 1 else min(found, default=SHARED)

    @property
    def is_separable(self) -> bool:
        return not any(LINKING in terms for terms in self.sums)


def groups(label: np.ndarray, count: int) -> list[np.ndarray]:
    """For each label from 0 on, the places that have it."""
    order = np.argsort(label, kind="stable")
    return np.split(order, np.searchsorted(label[order], np.arange(count + 1)))[1:-1]


def linked_blocks(problem: Problem, row: np.ndarray, column: np.ndarray) -> LinkedBlocks | None:
    """A linking variable is in many rows of one kind, because each block has such a row.

    At first a row's kind is its length. With few blocks other variables are in as many, and its neighbours count too.
    """
    if problem.calls or problem.uncertainty or not len(row):
        return None
    if problem.scenarios is not None and (found := _as_given(problem, row, column, problem.scenarios)):
        return found
    length, graph = np.bincount(row, minlength=len(problem.rows)), _Bipartite(problem, row, column)
    if found := _by_kinds(problem, graph, length, length):
        return found
    colours = gathered(length, row, gathered(problem.integer, column, length.astype(np.uint64), row), column)
    return _by_kinds(problem, graph, length, np.unique(colours, return_inverse=True)[1])


def _as_given(problem: Problem, row: np.ndarray, column: np.ndarray, scenarios: np.ndarray) -> LinkedBlocks | None:
    """Presolve may have kept one scenario's variable in place of a shared one that it equals. That is then shared."""
    label = scenarios.copy()
    while (is_astray := (_labels(row, label[column], len(problem.rows)) == LINKING)[row] & (label[column] >= 0)).any():
        counts, most = np.bincount(column[is_astray], minlength=problem.size), np.zeros(len(problem.rows), int)
        np.maximum.at(most, row[is_astray], counts[column[is_astray]])
        label[column[is_astray & (counts[column] == most[row])]] = SHARED
    has_rows = np.setdiff1d(label[column], [SHARED])
    label = np.where(np.isin(label, has_rows), np.searchsorted(has_rows, label), SHARED)
    if len(has_rows) < _FEWEST or np.bincount(label + 1).max() > _MOST_SHARED * problem.size:
        return None
    found = LinkedBlocks(problem, row, column, label)
    return found if len(found.links) and found.is_separable else None


def _by_kinds(problem: Problem, graph: "_Bipartite", length: np.ndarray, kind: np.ndarray) -> LinkedBlocks | None:
    size, row, column = problem.size, graph.row, graph.column
    pairs, repeats = np.unique(kind[row] * size + column, return_counts=True)
    alike = np.zeros(size, int)
    np.maximum.at(alike, pairs % size, repeats)
    ranked = np.sort(alike)[int((1 - _MOST_SHARED) * size) :]
    thresholds = [np.inf, *np.unique(ranked[ranked >= max(_FEWEST, ranked[0] + 1)])[::-1]]
    for rows_out in _suspect_rows(problem, length):
        # Taking out more can only split more, so bisection finds the fewest variables that will do.
        low, high = 0, len(thresholds) - 1
        if not graph.is_split(np.append(alike >= thresholds[high], rows_out)):
            continue
        while low < high:
            middle = (low + high) // 2
            is_split = graph.is_split(np.append(alike >= thresholds[middle], rows_out))
            low, high = (low, middle) if is_split else (middle + 1, high)
        if (of_variable := graph.blocks(np.append(alike >= thresholds[high], rows_out))) is not None:
            found = LinkedBlocks(problem, row, column, of_variable)
            has_links = len(found.links) + len(found.linking_rows) > 0
            linked = np.unique(column[found.of_row[row] == LINKING])
            if has_links and found.is_separable and len(linked) <= _MOST_LINKED * size:
                return found
    return None


def _suspect_rows(problem: Problem, length: np.ndarray) -> Iterator[np.ndarray]:
    """At first none. A linking row is of a rarer kind than the rows that each block repeats, or else it is long."""
    yield np.zeros(len(length), bool)
    kind = 2 * length + (problem.row_lower == problem.row_upper)
    for rank in (np.bincount(kind)[kind], -length):
        suspect = rank < np.sort(rank)[min(max(1, int(_SUSPECT_ROWS * len(rank))), len(rank) - 1)]
        if (suspect := suspect & (length >= _FEWEST)).any():
            yield suspect


def _labels(owner: np.ndarray, label: np.ndarray, count: int) -> np.ndarray:
    """For each owner, the one block among its labels."""
    least, most, inside = np.full(count, np.iinfo(int).max), np.full(count, SHARED), label >= 0
    np.minimum.at(least, owner[inside], label[inside])
    np.maximum.at(most, owner[inside], label[inside])
    return np.where(least < most, LINKING, most)


class _Bipartite:
    """A vertex for each variable, and then one for each row. `out` marks those that are taken out."""

    def __init__(self, problem: Problem, row: np.ndarray, column: np.ndarray) -> None:
        self.row, self.column = row, column
        self.size, self.ends = problem.size, np.array([column, problem.size + row], np.intc)

    def _components(self, out: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The component of each vertex, and the number of variables in each component."""
        kept = ~(out[self.ends[0]] | out[self.ends[1]])
        label = _core.connected(self.ends[0][kept], self.ends[1][kept], len(out))
        return label, np.bincount(label[: self.size], minlength=len(out))

    def is_split(self, out: np.ndarray) -> bool:
        return bool(self._components(out)[1].max() <= _MOST_SHARED * self.size)

    def _large(self, out: np.ndarray) -> np.ndarray:
        """The block of each vertex, where a block is a component of more than half the largest one's size."""
        label, sizes = self._components(out)
        is_large = (2 * sizes > sizes.max()) & (sizes > 1)
        return np.where(is_large, np.cumsum(is_large) - 1, SHARED)[label]

    def blocks(self, out: np.ndarray) -> np.ndarray | None:
        """The block of each variable, after those rows and then those variables that tie few blocks are put back."""
        for side in (1, 0):
            vertex, block = self.ends[side], self._large(out)[self.ends[1 - side]]
            touches = out[vertex] & (block >= 0)
            pairs = np.unique(block[touches] * len(out) + vertex[touches])
            out[vertex] &= (np.bincount(pairs % len(out), minlength=len(out)) >= _FEWEST)[vertex]
        of_variable = self._large(out)[: self.size]
        sizes = np.bincount(of_variable + 1)
        return of_variable if len(sizes) > _FEWEST and sizes.max() <= _MOST_SHARED * self.size else None
