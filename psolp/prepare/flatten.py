"""Turn the user's expressions into a graph: merge sums, fold constants and share subexpressions."""

import math
from collections.abc import Sequence
from itertools import chain

import numpy as np

from psolp import _core
from psolp._core import NO_BOUND
from psolp._util.limits import MAX_NONZEROS
from psolp.errors import ModelError
from psolp.meter import Meter
from psolp.model import operators
from psolp.model.blackbox import Blackbox, Call
from psolp.model.expression import (
    Constraint,
    Expression,
    Operation,
    Parameter,
    Sum,
    Variable,
    is_number,
    value_of_constant,
)
from psolp.model.instance import Instance
from psolp.options import Options
from psolp.prepare.pieces import Pieces
from psolp.prepare.sets import write_set
from psolp.prepare.tables import write_surface, write_table
from psolp.problem.forms import Form, product, quotient
from psolp.problem.graph import Graph
from psolp.problem.problem import Indicator, Problem, Rows

_NODES_AT_ONCE, _ROWS_AT_ONCE = 16384, 1024  # The clock is read after so many.


def flatten(
    instance: Instance,
    options: Options,
    forced: set[int],
    uncertain: Sequence[Parameter],
    meter: Meter,
    switches: bool = True,
) -> Problem:
    """Parameters become constants, except the uncertain ones. So do variables whose two bounds are equal.

    The helper variables and rows of `Pieces` come last. Robustness disturbs a plan across the pieces, so it has none.
    """
    walk, values, numbers = instance.walk, instance.parameters, instance.numbers
    bounds = numbers.bounds + [(values[p.name],) * 2 for p in uncertain]
    pieces = Pieces(walk, len(bounds), switches and options.robustness is None)
    bounds += [(0.0, 1.0)] * len(pieces.integer)
    lower, upper = np.fromiter(chain.from_iterable(bounds), float).reshape(-1, 2).T.copy()
    lower[(lower <= -NO_BOUND) & (upper > lower)] = -math.inf
    upper[(upper >= NO_BOUND) & (upper > lower)] = math.inf
    count = len(instance.variables)
    fixed = {j: bounds[j][0] for j in np.flatnonzero(lower == upper).tolist() if j < count and j not in forced}
    places = {parameter.name: place for place, parameter in enumerate(uncertain, count)}
    builder = _Builder(Graph(max(len(bounds), 1)), fixed, values, places, pieces)
    sign = -1.0 if instance.sense == "maximize" else 1.0
    try:
        objective, rows = builder.roots(instance, sign, meter)
    except OverflowError:
        raise ModelError(
            f"With its shared expressions written out, the model passes {MAX_NONZEROS:,} nonzeros."
        ) from None
    spare = builder.graph.inputs - len(bounds)  # A model with no variables gets a dummy, fixed at 0.
    sides = numbers.sides + [(*row[1:], 1.0) for row in pieces.rows]
    low, high, weight = np.fromiter(chain.from_iterable(sides), float).reshape(-1, 3).T
    links = [link._replace(row=len(rows) + link.row) for link in pieces.links]
    indicators = [builder.indicator(k, row.body) for k, row in enumerate(instance.constraints) if _is_indicator(row)]
    rows += [row[0] for row in pieces.rows]
    stated = Rows(
        nodes=rows,
        lower=np.where(low > -NO_BOUND, low, -math.inf),
        upper=np.where(high < NO_BOUND, high, math.inf),
        weight=weight * np.where(low == high, options.equality_weight, options.inequality_weight),
        variable_lower=np.pad(lower, (0, spare)),
        variable_upper=np.pad(upper, (0, spare)),
    )
    integer = numbers.integer + [False] * len(uncertain) + pieces.integer
    return Problem(
        graph=builder.graph,
        objective=objective,
        sign=sign,
        rows=rows.copy(),
        row_lower=stated.lower.copy(),
        row_upper=stated.upper.copy(),
        row_weight=stated.weight,
        declared_lower=stated.variable_lower.copy(),
        declared_upper=stated.variable_upper.copy(),
        integer=np.array(integer + [False] * spare, bool),
        forced=np.isin(np.arange(builder.graph.inputs), [*forced, *places.values()]),
        start=np.full(builder.graph.inputs, math.nan),
        model_variables=count,
        calls=[(box, output) for box, output, _ in builder.calls],
        guard=np.zeros(len(rows), bool),
        stated=stated,
        pieces=pieces.pieces,
        links=links,
        indicators=list(filter(None, indicators)),
        lots=instance.lots,
    )


def _is_indicator(row: Constraint) -> bool:
    """Whether the row says that an excess is at most 0 while a binary is on."""
    body = row.body
    return type(body) is Operation and body.operator == "indicator" and (row.lower, row.upper) == (-math.inf, 0)


def _bad_coefficient(what: str) -> ModelError:
    return ModelError(f"{what} has a coefficient that is NaN or infinite. Look for an overflow in its data.")


def _is_undefined(operator: str, forms: list[Form]) -> bool:
    """Whether an operation is undefined at every point. A branch of an "if" counts only where it is taken."""
    needed = forms[:1] if operator in ("if", "piecewise", "table") else forms
    return any(math.isnan(constant) for _, constant in needed) or (operator == "div" and forms[1] == ({}, 0.0))


class _Builder:
    def __init__(
        self, graph: Graph, fixed: dict[int, float], values: dict[str, float], uncertain: dict[str, int], pieces: Pieces
    ) -> None:
        self.graph = graph
        self.pieces = pieces
        self.values = values  # of the parameters
        self.uncertain = uncertain  # the variables that stand for some of them
        self.calls: dict[tuple[Blackbox, int, tuple[int, ...]], int] = {}
        self.core = _core.Flattening(graph, fixed, (Variable, Sum, Operation), MAX_NONZEROS)
        self.expand = self.core.expand

    def roots(self, instance: Instance, sign: float, meter: Meter) -> tuple[int, list[int]]:
        """The nodes of the objective and of the rows."""
        _, order, shared = instance.walk
        for first in range(0, len(order), _NODES_AT_ONCE):
            meter.check()
            self.core.build(order[first : first + _NODES_AT_ONCE], shared, self.build)
        if (objective := self.core.node_for(instance.objective, sign)) is None:
            raise _bad_coefficient("The objective")
        rows = list[int]()
        for row, (least, most, _) in zip(instance.constraints, instance.numbers.sides):
            if not len(rows) % _ROWS_AT_ONCE:
                meter.check()
            are_numbers = type(least) is type(most) is float or (is_number(least) and is_number(most))
            if not (are_numbers and least < math.inf and most > -math.inf):
                raise ModelError(f"The constraint {row.name!r} has a side that is no number: [{least}, {most}].")
            if (node := self.core.node_for(row.body)) is None:
                raise _bad_coefficient(f"The constraint {row.name!r}")
            rows.append(node)
        return objective, rows

    def build(self, node: Expression, forms: list[Form]) -> Form:
        """For the nodes that the core does not build itself. The `forms` are those of the operands."""
        if type(node) is Parameter:
            name = node.name
            return ({self.uncertain[name]: 1.0}, 0.0) if name in self.uncertain else ({}, self.values[name])
        if type(node) is Call:
            arguments = tuple(self.graph.linear(*form) for form in forms)
            number = self.calls.setdefault((node.box, node.output, arguments), len(self.calls))
            return self._node("call", forms, constant=number)
        assert type(node) is Operation
        if _is_undefined(node.operator, forms):
            return _core.UNDEFINED
        if node.operator in operators.TABLES:
            moves = [*zip(node.operands, forms)][operators.TABLES[node.operator] :]
            numbers = [value_of_constant(e, self.values) if terms else number for e, (terms, number) in moves]
            write = write_table if node.operator == "piecewise" else write_surface
            return write(self.graph, self.pieces, node, forms, numbers)
        if node.operator in operators.SETS:
            return write_set(self.graph, self.pieces, node, forms)
        if not any(terms for terms, _ in forms):
            return {}, operators.apply(node.operator, [constant for _, constant in forms])
        if node.operator in ("mul", "indicator"):
            return product(self.graph, *forms)
        if node.operator == "div":
            return quotient(self.graph, *forms)
        if node.operator == "pow" and not forms[1][0]:
            return self._power(forms[0], forms[1][1])
        if node.operator == "if" and not forms[0][0]:
            return forms[1] if forms[0][1] else forms[2]
        return self._node(node.operator, forms)

    def indicator(self, row: int, body: Expression) -> Indicator | None:
        """None if the binary is fixed, or the excess is a number, so that the row is plain already."""
        (terms, _), excess = map(self.expand, body.operands)
        if not (terms and excess[0]):
            return None
        ((binary, weight),) = terms.items()
        return Indicator(row, self.graph.linear(*excess), binary, int(weight > 0))

    def _node(self, op: str, forms: Sequence[Form], constant: float = 0.0) -> Form:
        return {self.graph.apply(op, *(self.graph.linear(*form) for form in forms), constant=constant): 1.0}, 0.0

    def _power(self, base: Form, exponent: float) -> Form:
        if exponent == 1:
            return base
        if exponent in (2, 0.5):
            return self._node("square" if exponent == 2 else "sqrt", [base])
        if not math.isfinite(exponent) or exponent == 0:
            return self._node("pow", [base, ({}, exponent)])
        return self._node("power", [base], constant=exponent)
