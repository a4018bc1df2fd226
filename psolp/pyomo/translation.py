"""Translate a Pyomo model that no .nl file can hold: one with disjunctions, logic, or functions written in Python."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.core import Block, Constraint, ExternalFunction, LogicalConstraint, Objective, SOSConstraint, value
from pyomo.core.base.external import PythonCallbackFunction
from pyomo.core.expr import StreamBasedExpressionVisitor, numeric_expr, relational_expr
from pyomo.core.expr.numvalue import native_types
from pyomo.gdp import Disjunct, Disjunction

from psolp.errors import ModelError
from psolp.model import functions, operators
from psolp.model.blackbox import Blackbox, Call
from psolp.model.expression import Constraint as Row
from psolp.model.expression import Expression, Variable, as_expression, operation
from psolp.model.model import Model
from psolp.pyomo.logic import Logic

_OF_NODES: dict[type, Any] = {
    numeric_expr.SumExpression: lambda *terms: functions.sum(terms),
    numeric_expr.ProductExpression: lambda left, right: left * right,
    numeric_expr.DivisionExpression: lambda top, bottom: as_expression(top) / bottom,
    numeric_expr.PowExpression: lambda base, exponent: as_expression(base) ** exponent,
    numeric_expr.NegationExpression: lambda operand: -operand,
    numeric_expr.MaxExpression: lambda *operands: functions.max(operands),
    numeric_expr.MinExpression: lambda *operands: functions.min(operands),
    numeric_expr.Expr_ifExpression: lambda *operands: operation("if", *operands),
    relational_expr.EqualityExpression: lambda left, right: operation("equal", left, right),
}
# Pyomo gives no meaning to a solver for any other kind of active component.
_KNOWN = {"Block", "Constraint", "Disjunct", "Disjunction", "LogicalConstraint", "Objective", "SOSConstraint", "Suffix"}
_KNOWN |= {"BooleanVar", "BuildAction", "BuildCheck", "Expression", "ExternalFunction", "Param", "Port", "Var"}
_KNOWN |= {"ContinuousSet", "RangeSet", "Set", "SetOf"}


def needs_translation(model: Any) -> bool:
    if not hasattr(model, "component_objects"):  # as in pyomo.kernel, which has none of these
        return False
    kinds = Disjunct, Disjunction, LogicalConstraint, ExternalFunction
    return next(model.component_objects(kinds, active=True), None) is not None


class Translation:
    """`variables` and `constraints` have Pyomo's own, in the order of the model's. A helper of the logic is None."""

    def __init__(self, source: Any) -> None:
        self.model, self.variables, self.constraints = Model(source.name), list[Any](), list[Any]()
        self._variables, self._named, self._boxes = ComponentMap(), ComponentMap(), dict[Any, Blackbox]()
        self._walker = StreamBasedExpressionVisitor(beforeChild=self._before, exitNode=self._after)
        self.logic = Logic(self._binary, self._expression, lambda row: self._add(row, None, None))
        self._block(source, None)
        objectives = list(source.component_data_objects(Objective, active=True))
        if len(objectives) > 1:
            raise ModelError(f"The model has {len(objectives)} active objectives. Deactivate all but one.")
        for objective in objectives:
            aim = self.model.minimize if objective.is_minimizing() else self.model.maximize
            aim(self._expression(objective.expr))

    def _block(self, block: Any, when: Variable | None) -> None:
        """The rows of a disjunct hold when its indicator is on, and so does each disjunction inside it."""

        def parts(kind: Any) -> Iterator[Any]:
            return block.component_data_objects(kind, active=True, descend_into=Block)

        for part in block.component_objects(active=True, descend_into=Block):
            if part.ctype.__name__ not in _KNOWN or (when is not None and part.ctype in (Objective, SOSConstraint)):
                where = "" if when is None else " inside a disjunct"
                raise ModelError(f"psolp cannot take the {part.ctype.__name__} {part.name}{where}. Transform it first.")
        for row in parts(Constraint):
            sides = -math.inf if row.lb is None else row.lb, math.inf if row.ub is None else row.ub
            self._add(Row(self._expression(row.body), float(sides[0]), float(sides[1])), row, when)
        for statement in parts(LogicalConstraint):
            self._add(self.logic.truth(statement.expr) >= 1, None, when, statement.name)
        for special in parts(SOSConstraint):
            members = [self._variable(member) for member, _ in sorted(special.get_items(), key=lambda item: item[1])]
            if special.level not in (1, 2):
                raise ModelError(f"The SOS set {special.name} has the level {special.level}, and psolp takes 1 or 2.")
            self._add(operation(f"sos{special.level}", *members) <= 0, None, None, special.name)
        for disjunction in parts(Disjunction):
            chosen = functions.sum(self._indicator(disjunct) for disjunct in disjunction.disjuncts)
            wanted = 1.0 if when is None else when
            self._add(chosen == wanted if disjunction.xor else chosen >= wanted, None, None, disjunction.name)
        for disjunct in parts(Disjunct):
            on = self._indicator(disjunct)
            if when is not None:
                self._add(on <= when, None, None, f"{disjunct.name} within its disjunct")
            self._block(disjunct, on)

    def _indicator(self, disjunct: Any) -> Variable:
        on = self._variable(disjunct.binary_indicator_var)
        if not disjunct.active and on.upper > 0:
            raise ModelError(
                f"The disjunct {disjunct.name} is not active, so its indicator_var must be fixed to False."
            )
        return on

    def _add(self, row: Row, source: Any, when: Variable | None, name: str | None = None) -> None:
        self.model.add(row, name if source is None else source.name, when=when)
        self.constraints.append(source)

    def _binary(self, boolean: Any) -> Variable:
        """The binary of a Boolean variable, or with None a helper."""
        if boolean is not None and (binary := boolean.get_associated_binary()) is not None:
            on = self._variable(binary)
        elif boolean is None or (on := self._variables.get(boolean)) is None:
            on = self.model.binary(f"a truth value {len(self.variables)}" if boolean is None else boolean.name)
            self.variables.append(boolean)
            if boolean is not None:
                self._variables[boolean] = on
        return on

    def _variable(self, source: Any) -> Variable:
        if source not in self._variables:
            if not (source.is_integer() or source.is_continuous()):
                raise ModelError(f"The domain of {source.name} is neither a range nor whole numbers.")
            make = self.model.integer if source.is_integer() else self.model.continuous
            bounds = (value(source),) * 2 if source.fixed else source.bounds
            self._variables[source] = make(source.name, *bounds, start=source.value)
            self.variables.append(source)
        return self._variables[source]

    def _expression(self, root: Any) -> Expression:
        descends, found = self._before(None, root, 0)
        return as_expression(self._walker.walk_expression(root) if descends else found)

    def _before(self, parent: Any, node: Any, place: int) -> tuple[bool, Any]:
        """Whether to walk into a node, and otherwise its translation."""
        if type(node) in native_types:
            return False, node
        if node.is_variable_type():
            return False, value(node) if node.fixed else self._variable(node)
        if not node.is_potentially_variable():
            return False, value(node)
        return node not in self._named, self._named.get(node)

    def _after(self, node: Any, operands: list[Any]) -> Any:
        if node.is_named_expression_type():
            self._named[node] = operands[0]
            return operands[0]
        if isinstance(node, numeric_expr.ExternalFunctionExpression):
            return self._call(node, operands)
        if isinstance(node, numeric_expr.UnaryFunctionExpression) and node.getname() in operators.OPERATORS:
            return operation(node.getname(), *operands)
        if isinstance(node, (relational_expr.InequalityExpression, relational_expr.RangedExpression)):
            strict = node.strict if isinstance(node.strict, tuple) else (node.strict,)
            tests = [
                operation("less" if is_strict else "less_equal", *operands[k : k + 2])
                for k, is_strict in enumerate(strict)
            ]
            return functions.min(tests)
        if translate := next((rule for kind, rule in _OF_NODES.items() if isinstance(node, kind)), None):
            return translate(*operands)
        raise ModelError(f"psolp cannot take the Pyomo expression {str(node)[:80]}.")

    def _call(self, node: Any, operands: list[Any]) -> Any:
        """A black box of the arguments that can vary. Pyomo adds a last argument of its own."""
        external = node._fcn
        if not isinstance(external, PythonCallbackFunction):
            raise ModelError(
                f"The ExternalFunction {external.name} is a compiled AMPL function, which psolp cannot call. Wrap it "
                "in a Python function, and give that as ExternalFunction(function=...)."
            )
        constants = tuple(None if isinstance(operand, Expression) else operand for operand in operands)
        if None not in constants:
            return external.evaluate(operands)
        if (key := (id(external), constants)) not in self._boxes:
            function, count = _Function(external, constants), constants.count(None)
            gradient = function.gradient if external._grad is not None or external._fgh is not None else None
            self._boxes[key] = Blackbox(function, ((),) * count, (False,) * count, 1, False, False, gradient)
        return Call(self._boxes[key], tuple(operand for operand in operands if isinstance(operand, Expression)), 0)


@dataclasses.dataclass(eq=False)
class _Function:
    """`constants` has each argument that is a number or a text, and None for each that varies."""

    external: Any
    constants: tuple[Any, ...]

    def __post_init__(self) -> None:
        self.__name__ = self.external.name

    def _arguments(self, values: tuple[float, ...]) -> list[Any]:
        varying = iter(values)
        return [next(varying) if constant is None else constant for constant in self.constants]

    def __call__(self, *values: float) -> Any:
        return self.external.evaluate(self._arguments(values))

    def gradient(self, *values: float) -> list[float]:
        fixed = [constant is not None for constant in self.constants]
        slopes = self.external.evaluate_fgh(self._arguments(values), fixed=fixed, fgh=1)[1]
        return [slope for slope, is_fixed in zip(slopes, fixed) if not is_fixed]
