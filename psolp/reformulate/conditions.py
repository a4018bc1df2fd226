"""A row with a condition becomes an indicator row for each of its sides. `prepare/indicators.py` makes those linear.

A row that is off may be undefined. So a function with a limited domain gets a helper as its argument, which equals the
user's argument while the row is on, and otherwise rests where the function is defined.
"""

import copy
import math
from collections.abc import Sequence

import numpy as np

from psolp.model.blackbox import Call
from psolp.model.conditions import require_binary
from psolp.model.expression import (
    Condition,
    Constraint,
    Expression,
    Operation,
    Sum,
    Variable,
    as_expression,
    operation,
    topological_order,
    value_of_constant,
    with_operands,
)
from psolp.model.instance import Instance
from psolp.model.operators import SETS, table_parts
from psolp.model.verify import Caller, evaluate
from psolp.reformulate.reformulation import Reformulation

_MOST_TERMS = 10_000  # Sums that share their parts can have far more terms than nodes.
_TINY = math.ulp(0.0)
# For each function: the place of the operand that is limited, a range in which it is defined, and a value to rest at.
_DOMAINS = dict.fromkeys(("log", "log10"), (0, _TINY, math.inf, 1.0))
_DOMAINS |= dict.fromkeys(("div", "fmod"), (1, _TINY, math.inf, 1.0))
_DOMAINS |= dict.fromkeys(("asin", "acos", "atanh"), (0, -0.999, 0.999, 0.0))
_DOMAINS |= {"sqrt": (0, 0.0, math.inf, 0.0), "acosh": (0, 1.0, math.inf, 1.0), "pow": (0, _TINY, math.inf, 1.0)}


class Conditions(Reformulation):
    def __init__(self, extended: Instance, is_disturbed: bool) -> None:
        """A disturbance would part a helper from its argument. Such a function is then simply not evaluated."""
        self.extended, self.is_disturbed = extended, is_disturbed
        self.arguments: list[tuple[int, Condition, Expression, Expression]] = []  # each helper, and its two values
        self.serves: dict[int, list[int]] = {}
        self._images: dict[tuple[int, int, int], tuple[Expression, range]] = {}
        self._originals = extended.constraints.copy()  # The images go by ids, so the nodes must stay alive.
        for place, row in enumerate(self._originals):
            if row._when is not None:
                require_binary(extended.variables[row._when.binary.index])
                body = self._defined(row.body, row._when, place)
                first, *others = _indicators(row, body, row._when)
                extended.constraints[place] = first
                self._note(self._append(others), place)

    def _append(self, rows: Sequence[Constraint]) -> range:
        self.extended.constraints += rows
        return range(len(self.extended.constraints) - len(rows), len(self.extended.constraints))

    def _note(self, helper_rows: range, place: int) -> None:
        for row in helper_rows:
            self.serves.setdefault(row, []).append(place)

    def _defined(self, body: Expression, when: Condition, place: int) -> Expression:
        """The same expression where the condition holds, and one that is defined where it does not."""
        images: dict[int, Expression] = {}
        for node in _outside_branches(body):
            key = id(node), when.binary.index, when.value
            if key not in self._images:
                first = len(self.extended.constraints)
                image = self._image(node, [images.get(id(operand), operand) for operand in node.operands], when)
                self._images[key] = image, range(first, len(self.extended.constraints))
            images[id(node)], helper_rows = self._images[key]
            self._note(helper_rows, place)
        return images.get(id(body), body)

    def _image(self, node: Expression, operands: list[Expression], when: Condition) -> Expression:
        if _has_own_rules(node):
            is_total = not any(type(part) is Call or self._limited(part) for part in topological_order([node])[0])
            return node if is_total else operation("if", when.expression, node, 0.0)
        if (limited := self._limited(node)) and self.is_disturbed:
            return operation("if", when.expression, node, 0.0)
        for place, rest in limited:
            name = f"an argument under {when.binary.name} (row {len(self.extended.constraints)})"
            helper = self.extended.add_helper(name, -math.inf, math.inf)
            self.arguments.append((helper.index, when, node.operands[place], rest))
            equation = Constraint(helper, 0.0, 0.0, name)
            self._append(_indicators(equation, helper - operands[place], when))
            self._append(_indicators(equation, helper - rest, Condition(when.binary, 1 - when.value)))
            operands[place] = helper
        return with_operands(node, operands)

    def _limited(self, node: Expression) -> list[tuple[int, Expression]]:
        """The operands that could leave the function's domain, each with a value at which it is defined."""
        if type(node) is not Operation:
            return []
        if node.operator == "piecewise":
            return [(0, node.operands[1])]
        if node.operator == "table":
            xs, ys, _ = table_parts(node.operands[3:], int(value_of_constant(node.operands[2])))
            return [(0, xs[0]), (1, ys[0])]
        if node.operator not in _DOMAINS:
            return []
        place, least, most, rest = _DOMAINS[node.operator]
        if node.operator == "pow" and (exponent := self._range(node.operands[1]))[0] == exponent[1] >= 0:
            least, rest = (0.0 if exponent[0] % 1 else -math.inf), 0.0
        low, high = self._range(node.operands[place])
        return [] if least <= low and high <= most else [(place, as_expression(rest))]

    def _range(self, node: Expression) -> tuple[float, float]:
        """Of a sum of variables whose bounds follow no parameter. Anything else could be anywhere."""
        low, high, waiting = 0.0, 0.0, [(1.0, node)]
        for _ in range(_MOST_TERMS):
            if not waiting:
                return low, high
            factor, part = waiting.pop()
            if type(part) is Sum:
                low, high = low + factor * part.constant, high + factor * part.constant
                waiting += [(factor * weight, term) for weight, term in zip(part.weights, part.operands) if weight]
            elif type(part) is Variable and not self.extended.moving_bounds.get(part.index):
                least, most = sorted(factor * bound for bound in self.extended.variables[part.index]._hull())
                low, high = low + least, high + most
            else:
                break
        return -math.inf, math.inf

    def forward(self, x: np.ndarray, call: Caller) -> None:
        chosen = [on if when.holds(x) else off for _, when, on, off in self.arguments]
        for (helper, when, _, _), value in zip(
            self.arguments, evaluate(chosen, x.tolist(), self.extended.parameters, call)
        ):
            x[helper] = value + 0.0 * x[when.binary.index]


def settle_conditions(extended: Instance, x: np.ndarray) -> None:
    """Fix the conditions as they are at a plan. A row that is on becomes a plain one, and one that is off is empty."""
    for place, row in enumerate(extended.constraints):
        if (when := row._when) is not None:
            plain = Constraint(row.body, row.lower, row.upper, row.name)
            extended.constraints[place] = plain if when.holds(x) else row._emptied()
            fixed = extended.variables[when.binary.index] = copy.copy(extended.variables[when.binary.index])
            fixed._fixed = float(x[fixed.index])
            extended.moving_bounds.pop(fixed.index, None)


def _indicators(row: Constraint, body: Expression, when: Condition) -> list[Constraint]:
    excesses = [body - row.upper] if row.upper < math.inf else []
    excesses += [row.lower - body] if row.lower > -math.inf else []
    rows = [
        Constraint(operation("indicator", when.expression, excess), -math.inf, 0.0, row.name + ending, row.weight)
        for excess, ending in zip(excesses, ("", " (from below)"))
    ]
    return rows or [row._emptied()]


def _has_own_rules(node: Expression) -> bool:
    """A branch that is not taken may be undefined already, and nothing is known of the domain of a black box."""
    return type(node) is Call or (type(node) is Operation and node.operator in ("if", *SETS))


def _outside_branches(root: Expression) -> list[Expression]:
    """The nodes of an expression, operands first, without those that only nodes with rules of their own use."""
    order, reached = topological_order([root])[0], {id(root)}
    for node in reversed(order):
        if id(node) in reached and not _has_own_rules(node):
            reached.update(map(id, node.operands))
    return [node for node in order if id(node) in reached]
