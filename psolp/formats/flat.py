"""A model as the writers need it: with its parameters' values, and with helpers for what a format cannot say."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from psolp._util.text import printable
from psolp.errors import FileError
from psolp.meter import Meter
from psolp.model.blackbox import Call
from psolp.model.expression import Operation, all_variables, topological_order
from psolp.model.instance import Instance
from psolp.model.model import Model
from psolp.model.operators import SETS
from psolp.options import Options
from psolp.prepare.flatten import flatten
from psolp.prepare.indicators import link_indicators
from psolp.problem.graph import Graph
from psolp.reformulate.chain import Reformulated
from psolp.reformulate.minimum_lots import needs_switch

OBJECTIVE = "objective"  # the name of the objective in a file


class Column(NamedTuple):
    name: str
    lower: float
    upper: float
    integer: bool
    may_be_zero: bool = False
    start: float | None = None

    @property
    def is_binary(self) -> bool:
        return self.integer and (self.lower, self.upper) == (0, 1)


class Row(NamedTuple):
    name: str
    node: int
    lower: float
    upper: float
    indicator: tuple[int, int] | None = None  # a binary's column, and the value at which the row must hold


class Set(NamedTuple):
    name: str
    width: int
    columns: list[int]


class Flat(NamedTuple):
    name: str
    graph: Graph
    objective: Row
    is_maximized: bool
    columns: list[Column]
    rows: list[Row]
    sets: list[Set]

    def refuse(self, row: Row, cause: str) -> FileError:
        what = "The objective" if row is self.objective else f"The constraint {printable(row.name)!r}"
        return FileError(f"{what} {cause}.")


def flat_of(original: Model, for_nl: bool) -> Flat:
    """A .nl file has no semicontinuous variables and no indicators, and puts a variable in at most one set."""
    instance = Instance(original)
    lots = [variable for variable in instance.variables if variable._may_be_zero]
    kept = {lot.index for lot in lots if lot.lower >= 0 and not for_nl}
    start = np.array([variable.start for variable in instance.variables], float)
    reformulated = Reformulated(instance, start, kept_lots=kept)
    extended = reformulated.extended.extended()
    _refuse_black_boxes(extended)
    sets = _take_sets(extended, may_overlap=not for_nl)
    extended.sense = "minimize"  # The objective then keeps its sign.
    problem = flatten(extended, Options(), set(range(len(extended.variables))), [], Meter())
    link_indicators(problem, Meter())
    indicators = {}  # Most readers take only linear rows under an indicator, so any other keeps its big M.
    for row, excess, binary, value in () if for_nl else problem.indicators:
        if problem.graph.is_linear(excess):
            problem.stated.nodes[row], indicators[row] = excess, (binary, value)
    stated, helpers = problem.stated, range(len(extended.variables), problem.size)
    starts = [None if math.isnan(start) else start for start in reformulated.start.tolist()]
    traits = [(v.name, needs_switch(v), start) for v, start in zip(extended.variables, starts)]
    traits += [(f"helper{j}", False, None) for j in helpers]
    bounds = zip(stated.variable_lower.tolist(), stated.variable_upper.tolist(), problem.integer.tolist())
    columns = [Column(name, *domain, *rest) for (name, *rest), domain in zip(traits, bounds)]  # type: ignore[arg-type]
    names = [row.name for row in extended.constraints]
    names += [f"helper_row{place}" for place in range(len(names), len(stated.nodes))]
    sides = zip(names, stated.nodes, stated.lower.tolist(), stated.upper.tolist())
    rows = [Row(*row, indicators.get(place)) for place, row in enumerate(sides)]
    objective = Row(OBJECTIVE, problem.objective, -math.inf, math.inf)
    flat = Flat(str(original.name), problem.graph, objective, original.sense == "maximize", columns, rows, sets)
    _refuse_undefined(flat)
    return flat


def _refuse_black_boxes(extended: Instance) -> None:
    roots = [("The objective", extended.objective)]
    roots += [(f"The constraint {row.name!r}", row.body) for row in extended.constraints]
    if any(type(node) is Call for node in topological_order([root for _, root in roots])[0]):
        what = next(what for what, root in roots if Call in map(type, topological_order([root])[0]))
        raise FileError(printable(f"{what} calls a black box, which no file can hold."))


def _refuse_undefined(flat: Flat) -> None:
    nodes = flat.graph.nodes
    if bad := {k for k, node in enumerate(nodes) if not all(map(math.isfinite, (node.constant, *node.weights)))}:
        for row in flat.objective, *flat.rows:
            if not bad.isdisjoint(flat.graph.under([row.node])):
                raise flat.refuse(row, "has a part that is not defined at the parameters' values")


def _take_sets(extended: Instance, may_overlap: bool) -> list[Set]:
    """Take out the sets that the format can hold. Any other is then written with binaries."""
    found = {
        id(row): Set(row.name, SETS[row.body.operator], [member.index for member in row.body.operands])  # type: ignore[attr-defined]
        for row in extended.constraints
        if type(row.body) is Operation and row.body.operator in SETS and all_variables(row.body.operands)
    }
    uses = Counter(column for special in found.values() for column in special.columns)
    if not may_overlap:
        found = {key: special for key, special in found.items() if max(map(uses.__getitem__, special.columns)) == 1}
    extended.constraints = [row for row in extended.constraints if id(row) not in found]
    return list(found.values())
