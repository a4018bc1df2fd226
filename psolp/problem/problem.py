"""The problem that the search sees: a minimisation over numbered variables, with no names."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from psolp.model.blackbox import Blackbox
from psolp.model.instance import Lot
from psolp.model.verify import violation_unit
from psolp.problem.forms import Form
from psolp.problem.graph import Graph
from psolp.problem.postsolve import Postsolve
from psolp.problem.tape import WholeTape

_BEYOND_SCALE = 1e3  # A bound that is this many scales away was inferred through a pole or an exponential.


def _unset() -> np.ndarray:
    return np.empty(0)


class Definition(NamedTuple):
    """A variable that was substituted out: the node that gives its value, and its own bounds."""

    variable: int
    node: int
    lower: float
    upper: float


class Piece(NamedTuple):
    """A table or a set. Its helper variables are numbered from `first` on."""

    operator: str
    arguments: list[int]  # nodes of the graph
    points: list[float]
    first: int


class Link(NamedTuple):
    """The row `sign * member * (1 - off) <= 0`, where `off` is a sum of binaries that is 0 or 1."""

    row: int  # among the helper rows, until the problem is put together
    member: int
    sign: float
    off: Form


class Indicator(NamedTuple):
    """A row that says that the node `excess` is at most 0 where the binary has this value."""

    row: int
    excess: int
    binary: int
    value: int


class Rows(NamedTuple):
    """Rows, as nodes of the graph with their sides and weights, and the variables' bounds that go with them."""

    nodes: list[int]
    lower: np.ndarray
    upper: np.ndarray
    weight: np.ndarray
    variable_lower: np.ndarray
    variable_upper: np.ndarray

    def with_floors(self, nodes: list[int], floors: list[float]) -> Rows:
        """A copy, with the rows `node >= floor` added."""
        lower, upper = np.append(self.lower, floors), np.append(self.upper, np.full(len(nodes), np.inf))
        weight = np.append(self.weight, np.ones(len(nodes)))
        return self._replace(nodes=self.nodes + nodes, lower=lower, upper=upper, weight=weight)


@dataclass
class Uncertainty:
    """For each variable, how far a sample may fall below and above it, and the bounds that it stays in."""

    samples: int
    adapt: bool
    below: np.ndarray
    above: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    helpers: np.ndarray  # The continuous helpers only measure a sample, so they adapt to it even without `adapt`.

    def draw(self, rng: np.random.Generator, count: int, variables: np.ndarray) -> np.ndarray:
        """Equation 9: `count` shifts of the given variables."""
        below, above = self.below[variables], self.above[variables]
        return rng.random((count, len(variables))) * (below + above) - below

    def spread(self, rng: np.random.Generator, variables: np.ndarray) -> np.ndarray:
        """Shifts for a search that keeps them throughout: a Latin hypercube, so each range is covered evenly."""
        below, above = self.below[variables], self.above[variables]
        levels = np.tile((np.arange(self.samples) + 0.5) / self.samples, (len(variables), 1))
        return rng.permuted(levels, axis=1).T.copy() * (below + above) - below


@dataclass
class Problem:
    """Its variables are those of the model that presolve has kept, then any uncertain parameters, then any helpers."""

    graph: Graph
    objective: int  # a node of the graph, as is each row
    sign: float  # The model's objective is this times the problem's.
    rows: list[int]
    row_lower: np.ndarray
    row_upper: np.ndarray
    row_weight: np.ndarray
    declared_lower: np.ndarray
    declared_upper: np.ndarray
    integer: np.ndarray
    forced: np.ndarray  # Must be outer.
    start: np.ndarray  # NaN where there is none
    model_variables: int
    calls: list[tuple[Blackbox, int]]  # a call node's constant indexes this: the box and its output
    guard: np.ndarray  # whether the row only keeps a function defined, and is not the user's
    stated: Rows  # what every feasible point of the user's model meets. Proofs use nothing else.
    pieces: list[Piece] = field(default_factory=list)
    links: list[Link] = field(default_factory=list)
    indicators: list[Indicator] = field(default_factory=list)
    lots: list[Lot] = field(default_factory=list)
    scenarios: np.ndarray | None = None  # where they are known: each variable's own, or -1 if all share it
    levels: list[Lot] = field(default_factory=list)  # the lots whose amount is their variable times their switch
    definition: Definition | None = None
    has_no_exact_point: bool = False  # whether that is proven, though the rows may hold within the tolerance
    uncertainty: Uncertainty | None = None  # what the search averages over
    nominal: Problem | None = None  # where rows were copied for each sample: the problem before that
    unreduced: Problem | None = None  # after presolve, the problem before it
    postsolve: Postsolve | None = None
    # The later steps fill these.
    linear: bool = False  # HiGHS can solve all of it
    lower: np.ndarray = field(default_factory=_unset)
    upper: np.ndarray = field(default_factory=_unset)
    contradictory: bool = False  # the bounds seemed to conflict, so they were left as declared
    row_implied: np.ndarray = field(default_factory=_unset)  # a linear row that the bounds already ensure
    outer: np.ndarray = field(default_factory=_unset)  # the outer variables' numbers
    reasons: dict[int, str] = field(default_factory=dict)  # Why each is outer.
    scale: np.ndarray = field(default_factory=_unset)  # each variable's range, or a guess at it
    row_scale: np.ndarray = field(default_factory=_unset)  # Makes each row's largest typical term 1.
    compiled: WholeTape | None = None  # see `whole`. A step that changes the graph or the roots resets it.
    structure: Any = field(default=None, init=False, repr=False)  # see `structure_of`. New bounds reset it.

    @property
    def whole(self) -> WholeTape:
        self.compiled = self.compiled or WholeTape(self.graph, self.roots)
        return self.compiled

    def __getstate__(self) -> dict[str, Any]:
        """A worker compiles its own tape, and finds the structure that it needs."""
        return vars(self) | {"compiled": None, "structure": None}

    @property
    def size(self) -> int:
        return self.graph.inputs

    @property
    def roots(self) -> list[int]:
        return [self.objective, *self.rows]

    @property
    def frame(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """What the core's linearisations take, beside a gradient."""
        return self.integer, self.row_lower, self.row_upper, self.row_scale, self.scale

    @property
    def constant_objective(self) -> bool:
        return self.objective >= self.size and not self.graph.nodes[self.objective].arguments

    @property
    def margin(self) -> np.ndarray:
        """How far each row keeps its argument from a 0 that is outside the domain."""
        return np.where(self.guard, self.row_lower, 0.0)

    @property
    def written(self) -> Problem:
        """The problem that has every variable and row of the model, once."""
        return self.unreduced or self.nominal or self

    @property
    def model_numbers(self) -> np.ndarray:
        """The model's own number for each of the first `model_variables` variables."""
        return self.postsolve.kept[: self.model_variables] if self.postsolve else np.arange(self.model_variables)

    def unreduced_point(self, x: np.ndarray) -> np.ndarray:
        if not (self.postsolve and self.unreduced):
            return x
        return np.clip(self.postsolve(x), self.unreduced.declared_lower, self.unreduced.declared_upper)

    def sources_of(self, nodes: Sequence[int], graph: Graph) -> list[int]:
        """The model's variables that the nodes depend on, also through the helper variables of tables and sets."""
        found = set(graph.under(list(nodes)))
        for piece, after in reversed(list(zip(self.pieces, [*(later.first for later in self.pieces[1:]), self.size]))):
            if not found.isdisjoint(range(piece.first, after)):
                found.update(graph.under(piece.arguments))
        return self.model_numbers[sorted(number for number in found if number < self.model_variables)].tolist()

    def measured_rows(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The sides of the rows, and the unit of each one's violation. A margin makes no point infeasible."""
        lower = np.where(self.guard, 0.0, self.row_lower)
        return lower, self.row_upper, violation_unit(np.abs([lower, self.row_upper]).min(axis=0))

    def searched(self) -> Rows:
        bounds = self.declared_lower, self.declared_upper
        return Rows(self.rows, self.row_lower, self.row_upper, self.row_weight, *bounds)

    def selected(self, rows: np.ndarray, variables: np.ndarray, /, **changes: Any) -> Problem:
        """A copy with the sides of those rows and the bounds of those variables. `changes` has their graph."""
        for name in ("row_lower", "row_upper", "row_weight", "guard"):
            changes.setdefault(name, getattr(self, name)[rows])
        for name in ("declared_lower", "declared_upper", "integer", "forced", "start"):
            changes.setdefault(name, getattr(self, name)[variables])
        changes.setdefault("scenarios", None if self.scenarios is None else self.scenarios[variables])
        return replace(self, uncertainty=None, compiled=None, **changes)

    def add_guards(self, arguments: list[int], floors: list[float]) -> None:
        self.rows, self.row_lower, self.row_upper, self.row_weight = self.searched().with_floors(arguments, floors)[:4]
        self.guard = np.append(self.guard, np.ones(len(arguments), bool))
        if arguments:
            self.compiled = self.whole.to(self.roots)

    def resting_point(self) -> np.ndarray:
        """A point within the bounds: the start where there is one, else as near to 0 as they allow."""
        x = np.nan_to_num(self.start)
        return np.clip(np.where(self.integer, np.rint(x), x), self.lower, self.upper)

    def search_range(self) -> tuple[np.ndarray, np.ndarray]:
        """The bounds, with a guess in place of each that is infinite, or far beyond the variable's scale."""
        x = self.resting_point()
        far = _BEYOND_SCALE * (self.scale + np.abs(x))
        low = np.where(self.lower > -far, self.lower, np.minimum(x, 0) - self.scale)
        high = np.where(self.upper < far, self.upper, np.maximum(x, 0) + self.scale)
        return np.where(self.integer, np.floor(low), low), np.where(self.integer, np.ceil(high), high)
