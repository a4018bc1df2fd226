"""Split a problem along its partition: what the tape computes from a particle, and the LP that this fills."""

from dataclasses import dataclass

import numpy as np

from psolp._util.collector import collector_paused
from psolp.problem.affine import ONE, affine_rows, as_node
from psolp.problem.graph import Graph, are_exactly_zero
from psolp.problem.problem import Problem


@dataclass
class InnerForm:
    """The inner LP, by rows. A `*_source` is the output that holds a number, or -1 if the number is constant."""

    outputs: int
    variables: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    cost: np.ndarray
    cost_source: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    row_source: np.ndarray  # of the row's offset
    entry_row: np.ndarray
    entry_column: np.ndarray
    entry: np.ndarray
    entry_source: np.ndarray
    slack_row: np.ndarray
    slack_sign: np.ndarray
    slack_weight: np.ndarray

    @property
    def priced(self) -> bool:
        """Whether the objective depends on the inner variables."""
        return bool(self.cost.any() or (self.cost_source >= 0).any())


@dataclass
class Split:
    """`outputs` are nodes of outer variables alone: the objective's offset, the outer rows, then the LP's data."""

    outputs: list[int]
    outer_rows: np.ndarray
    inner: InnerForm

    def exact_ray(self, graph: Graph, x: np.ndarray, ray: np.ndarray, data: np.ndarray) -> np.ndarray | None:
        """A ray of the inner LP, as one of all variables. None if it rests on a coefficient that was rounded to 0."""
        inner, whole = self.inner, np.zeros(len(x))
        sources = np.append(inner.entry_source[ray[inner.entry_column] != 0], inner.cost_source[ray != 0])
        zeros = [self.outputs[source] for source in set(sources.tolist()) if source >= 0 and data[source] == 0]
        whole[inner.variables] = ray
        return whole if are_exactly_zero(graph, zeros, x.tolist()) else None


@collector_paused()
def split(problem: Problem) -> Split:
    graph = problem.graph
    # A sample can break a row that the nominal bounds ensure, so with uncertainty nothing derived is used.
    derived = problem.uncertainty is None
    kept = np.flatnonzero(~problem.row_implied) if derived else np.arange(len(problem.rows))
    roots = [problem.objective, *map(problem.rows.__getitem__, kept.tolist())]
    variables = np.array([j for j in graph.under(roots) if j < graph.inputs and j not in problem.reasons], int)
    column = {j: k for k, j in enumerate(variables.tolist())}
    costs, *rows = affine_rows(graph, roots, column)
    costs, in_lp = costs or {ONE: problem.objective}, np.array([parts is not None for parts in rows], bool)
    outer_rows, lp_rows = kept[~in_lp], kept[in_lp]

    outputs = [as_node(graph, costs.pop(ONE, 0.0)), *(problem.rows[r] for r in outer_rows)]
    places: dict[int, int] = {}

    def source(node: int) -> int:
        if node not in places:
            places[node] = len(outputs)
            outputs.append(node)
        return places[node]

    def numbers(items: list[float | int]) -> tuple[np.ndarray, np.ndarray]:
        values, sources = np.array(items, float), np.full(len(items), -1)
        nodes = [k for k, item in enumerate(items) if type(item) is int]
        values[nodes], sources[nodes] = 0.0, [source(int(items[k])) for k in nodes]
        return values, sources

    cost, cost_source = numbers([costs.get(j, 0.0) for j in column])
    places.clear()  # The costs keep outputs of their own, because robustness replaces them by their means.
    entries: list[float | int] = []
    columns: list[int] = []
    offsets, counts = [], []
    for parts in (parts for parts in rows if parts is not None):
        offsets.append(parts.pop(ONE))
        entries += parts.values()
        columns += map(column.__getitem__, parts)
        counts.append(len(parts))
    (offset, row_source), (entry, entry_source) = numbers(offsets), numbers(entries)
    row_lower, row_upper = problem.row_lower[lp_rows] - offset, problem.row_upper[lp_rows] - offset
    raising, lowering = np.flatnonzero(np.isfinite(row_lower)), np.flatnonzero(np.isfinite(row_upper))
    slack_row = np.concatenate([raising, lowering])
    inner = InnerForm(
        outputs=len(outputs),
        variables=variables,
        lower=(problem.lower if derived else problem.declared_lower)[variables],
        upper=(problem.upper if derived else problem.declared_upper)[variables],
        cost=cost,
        cost_source=cost_source,
        row_lower=row_lower,
        row_upper=row_upper,
        row_source=row_source,
        entry_row=np.repeat(np.arange(len(lp_rows)), np.array(counts, int)),
        entry_column=np.array(columns, int),
        entry=entry,
        entry_source=entry_source,
        slack_row=slack_row,
        slack_sign=np.repeat([1.0, -1.0], [len(raising), len(lowering)]),
        slack_weight=problem.row_weight[lp_rows][slack_row],
    )
    return Split(outputs, outer_rows, inner)
