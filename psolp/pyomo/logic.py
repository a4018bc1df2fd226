"""Pyomo's logical expressions as linear rows. Each has a truth value, which is a sum of binaries that is 0 or 1."""

from collections.abc import Callable
from typing import Any

from pyomo.core import value
from pyomo.core.expr.numvalue import native_types

from psolp.errors import ModelError
from psolp.model import functions
from psolp.model.expression import Constraint, Expression, Variable, as_expression, has_variable, value_of_constant


class Logic:
    """`binary` gives that of a Boolean variable, or for None a new one. `number` translates, and `add` takes a row."""

    def __init__(
        self, binary: Callable[[Any], Variable], number: Callable[[Any], Expression], add: Callable[[Constraint], None]
    ) -> None:
        self.binary, self.number, self.add = binary, number, add

    def truth(self, node: Any) -> Expression:
        if type(node) in native_types or not node.is_potentially_variable() or (node.is_variable_type() and node.fixed):
            return as_expression(float(value(node)))
        if node.is_variable_type():
            return self.binary(node)
        kind = type(node).__name__.removesuffix("Expression")
        if kind in ("Exactly", "AtLeast", "AtMost"):
            if has_variable(count := self.number(node.args[0])):
                raise ModelError(f"In {str(node)[:80]}, psolp needs the count to be a number.")
            return self._counted(kind, int(value_of_constant(count)), list(map(self.truth, node.args[1:])))
        if kind not in ("Not", "And", "Or", "Implication", "Xor", "Equivalence"):
            raise ModelError(f"psolp cannot take the logical expression {str(node)[:80]}.")
        parts = list(map(self.truth, node.args))
        if kind == "Not":
            return 1 - parts[0]
        if kind in ("Xor", "Equivalence"):
            differ = self._counted("Exactly", 1, parts)
            return differ if kind == "Xor" else 1 - differ
        parts[0] = 1 - parts[0] if kind == "Implication" else parts[0]
        return self._at_least(len(parts) if kind == "And" else 1, parts)

    def _counted(self, kind: str, count: int, parts: list[Expression]) -> Expression:
        enough = as_expression(1) if kind == "AtMost" else self._at_least(count, parts)
        return enough if kind == "AtLeast" else enough - self._at_least(count + 1, parts)

    def _at_least(self, count: int, parts: list[Expression]) -> Expression:
        if not 0 < count <= len(parts):
            return as_expression(float(count <= 0))
        holds, total = self.binary(None), functions.sum(parts)
        self.add(total >= count * holds)
        self.add(total <= count - 1 + (len(parts) - count + 1) * holds)
        return holds
