"""Turn the user's expressions into a graph: merge sums, fold constants and share subexpressions."""

import math
from collections.abc import Sequence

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

# An undefined constant, such as 1/x with x fixed at 0, swallows every sum and operation that it is in. So later steps
# meet one only as a whole row, as the objective, as a branch of an "if", or as the argument of a black box.
_UNDEFINED: Form = {}, math.nan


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
    lower, upper = np.array(bounds, dtype=float).reshape(-1, 2).T.copy()
    lower[(lower <= -NO_BOUND) & (upper > lower)] = -math.inf
    upper[(upper >= NO_BOUND) & (upper > lower)] = math.inf
    count = len(instance.variables)
    fixed = {j: bounds[j][0] for j in np.flatnonzero(lower == upper).tolist() if j < count and j not in forced}
    places = {parameter.name: place for place, parameter in enumerate(uncertain, count)}
    builder = _Builder(Graph(max(len(bounds), 1)), fixed, values, places, pieces)
    for step, node in enumerate(walk.order):
        if not step & 0x3FFF:
            meter.check()
        if type(node) is not Sum or id(node) in walk.shared:
            builder.forms[id(node)] = builder.build(node)
    sign = -1.0 if instance.sense == "maximize" else 1.0
    objective = builder.graph.linear(*_checked(builder.expand(instance.objective, sign), "The objective"))
    rows = []
    for step, (row, (least, most, _)) in enumerate(zip(instance.constraints, numbers.sides)):
        if not step & 0x3FF:
            meter.check()
        if not (is_number(least) and is_number(most) and least < math.inf and most > -math.inf):
            raise ModelError(f"The constraint {row.name!r} has a side that is no number: [{least}, {most}].")
        rows.append(builder.graph.linear(*_checked(builder.expand(row.body), f"The constraint {row.name!r}")))
    spare = builder.graph.inputs - len(bounds)  # A model with no variables gets a dummy, fixed at 0.
    sides = numbers.sides + [(*row[1:], 1.0) for row in pieces.rows]
    low, high, weight = np.array(sides, float).reshape(-1, 3).T
    links = [link._replace(row=len(rows) + link.row) for link in pieces.links]
    indicators = [
        builder.indicator(place, row.body) for place, row in enumerate(instance.constraints) if _is_indicator(row)
    ]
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
    is_operation = type(row.body) is Operation and row.body.operator == "indicator"
    return is_operation and (row.lower, row.upper) == (-math.inf, 0)


def _checked(form: Form, what: str) -> Form:
    if not all(map(math.isfinite, form[0].values())):
        raise ModelError(f"{what} has a coefficient that is NaN or infinite. Look for an overflow in its data.")
    return form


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
        self.fixed = fixed
        self.values = values  # of the parameters
        self.uncertain = uncertain  # the variables that stand for some of them
        self.forms: dict[int, Form] = {}  # by the expression's id. A sum that is used once is left to its user.
        self.calls: dict[tuple[Blackbox, int, tuple[int, ...]], int] = {}
        self.copied = 0

    def expand(self, root: Expression, factor: float = 1.0) -> Form:
        terms, constant, copied = _core.written_out(root, factor, self.fixed, self.forms, Variable)
        self.copied += copied
        if self.copied > MAX_NONZEROS:
            raise ModelError(f"With its shared expressions written out, the model passes {MAX_NONZEROS:,} nonzeros.")
        return _UNDEFINED if math.isnan(constant) else (terms, constant)

    def build(self, node: Expression) -> Form:
        if type(node) is Sum:
            return self.expand(node)
        if type(node) is Parameter:
            name = node.name
            return ({self.uncertain[name]: 1.0}, 0.0) if name in self.uncertain else ({}, self.values[name])
        forms = [self.expand(operand) for operand in node.operands]
        if type(node) is Call:
            arguments = tuple(self.graph.linear(*form) for form in forms)
            number = self.calls.setdefault((node.box, node.output, arguments), len(self.calls))
            return self._node("call", forms, constant=number)
        assert type(node) is Operation
        if _is_undefined(node.operator, forms):
            return _UNDEFINED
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
