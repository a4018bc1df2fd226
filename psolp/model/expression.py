"""Expression nodes and their arithmetic. Nodes never change, and keep the order of the user's own operations."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple, NoReturn, Protocol, TypeVar, overload

import numpy as np

from psolp import _core
from psolp._util.text import printable
from psolp.errors import ModelError
from psolp.model import operators

Owner = Any  # the `Model` that a node belongs to, which is built on this module
_Single = TypeVar("_Single", covariant=True)

_ROUND_OFF = 1e-9  # An integer's bound may be off by this. A user who writes 2.999999 means to shut 3 out.
_PLAIN = float, int
_SHORT_SUM = 8  # up to this length, `sum + term` copies the sum instead of nesting it


def is_number(value: object) -> bool:
    return isinstance(value, (float, int, Real, np.bool_))


def finite(value: Any, role: str = "A coefficient or constant") -> float:
    """The value as a float, if it is a finite number."""
    if type(value) is float and value - value == 0:
        return value
    if not is_number(value):
        raise ModelError(f"{role} must be a number, not {type(value).__name__} ({value!r:.60}).")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ModelError(f"{role} is {'NaN' if number != number else 'infinite'}. Check the data behind it.")
    return number


def shared_model(nodes: Iterable[Expression]) -> Owner:
    """The one model that the nodes belong to; None if they are all constant."""
    model = None
    for node in nodes:
        if node.model is not model and node.model is not None:
            if model is not None:
                raise ModelError(f"{node!r:.80} belongs to another model than the rest of this expression.")
            model = node.model
    return model


class _Operator(Protocol[_Single]):
    """For type checkers: with a number or an expression an operator gives one thing, and with a group a group."""

    @overload
    def __call__(self, other: Expression | float, /) -> _Single: ...
    @overload
    def __call__(self, other: Any, /) -> Any: ...


def _operator(method: Callable[[Any, Any], _Single]) -> _Operator[_Single]:
    return method  # type: ignore[return-value]


class Expression:
    """A formula over the variables of one model. Compare it with `<=`, `>=` or `==` to get a constraint."""

    __slots__ = ("model",)
    model: Owner
    operands: tuple[Expression, ...] = ()

    @_operator
    def __add__(self, other: Any) -> Expression:
        return _add(self, 1.0, other)

    __radd__ = __add__

    @_operator
    def __sub__(self, other: Any) -> Expression:
        return _add(self, -1.0, other)

    @_operator
    def __rsub__(self, other: Any) -> Expression:
        return _add(-self, 1.0, other)

    def __neg__(self) -> Expression:
        return Sum(self.model, (-1.0,), (self,), 0.0)

    def __pos__(self) -> Expression:
        return self

    @_operator
    def __mul__(self, other: Any) -> Expression:
        if is_number(other):
            return Sum(self.model, (finite(other),), (self,), 0.0)
        return _binary("mul", self, other)

    __rmul__ = __mul__

    @_operator
    def __truediv__(self, other: Any) -> Expression:
        if is_number(other) and other == 0:
            raise ModelError(f"{self!r:.80} is divided by zero.")
        return _binary("div", self, other)

    @_operator
    def __rtruediv__(self, other: Any) -> Expression:
        return _binary("div", other, self)

    @_operator
    def __pow__(self, other: Any) -> Expression:
        return _binary("pow", self, other)

    @_operator
    def __rpow__(self, other: Any) -> Expression:
        return _binary("pow", other, self)

    def __abs__(self) -> Expression:
        return operation("abs", self)

    @_operator
    def __le__(self, other: Any) -> Constraint:
        return _compare(self, other, below=True, above=False)

    @_operator
    def __ge__(self, other: Any) -> Constraint:
        return _compare(self, other, below=False, above=True)

    @_operator
    def __eq__(self, other: Any) -> Constraint:
        return _compare(self, other, below=True, above=True)

    def __lt__(self, other: Any) -> NoReturn:
        raise ModelError(
            "A constraint cannot use <, > or !=: write <=, >= or ==. "
            "For the least or greatest of expressions, use psolp.min or psolp.max."
        )

    __gt__ = __ne__ = __lt__
    __hash__ = object.__hash__

    def __bool__(self) -> NoReturn:
        raise ModelError(f"{self!r:.80} has no truth value before the model is solved. For a choice, use psolp.where.")

    def __float__(self) -> NoReturn:
        raise ModelError(
            f"{self!r:.80} is not a number yet. Use psolp.exp and its kin instead of the math module, "
            "psolp.blackbox for a function of your own, or result[expression] for its value."
        )


class Variable(Expression):
    """A decision. `index` is its place in `result.x`; `lower`, `upper`, `start` and `outer` may be changed.

    A fixed variable stays fixed when it gets a new bound. That bound holds again after `unfix`. A bound may be an
    expression of parameters, and then reads as its present value.
    """

    __slots__ = ("_fixed", "_lower", "_may_be_zero", "_upper", "index", "integer", "name", "outer", "start")

    def __init__(self, model: Owner, index: int, name: str, lower: Any, upper: Any, integer: bool) -> None:
        self.model = model
        self.index = index
        self.name = name
        self._lower = lower
        self._upper = upper
        self._fixed: float | None = None
        self._may_be_zero = False  # A semicontinuous variable may be 0, wherever its bounds are.
        self.integer = integer
        self.start: float | None = None
        self.outer = False

    @property
    def lower(self) -> float:
        return self._number(self._lower) if self._fixed is None else self._fixed

    @lower.setter
    def lower(self, bound: Any) -> None:
        self._require_room(lower=bound)
        self._lower = bound

    @property
    def upper(self) -> float:
        return self._number(self._upper) if self._fixed is None else self._fixed

    @upper.setter
    def upper(self, bound: Any) -> None:
        self._require_room(upper=bound)
        self._upper = bound

    def fix(self, value: float) -> None:
        """Hold it at a value within its bounds, until `unfix`."""
        self._fixed = self._fixable(value)

    def unfix(self) -> None:
        """Let it move within its bounds again."""
        self._fixed = None

    def _number(self, bound: Any, parameters: Mapping[str, float] | None = None) -> Any:
        if not isinstance(bound, Expression):
            return bound
        if bound.model not in (None, self.model):
            raise ModelError(f"A bound of {self.name!r} belongs to another model.")
        kinds = {type(node) for node in topological_order([bound])[0]}
        if has_variable(bound) or not kinds <= {Sum, Operation, Parameter}:
            raise ModelError(f"A bound of {self.name!r} may hold only numbers and parameters. Write it as a row.")
        return value_of_constant(bound, parameters)

    def _moving_bounds(self) -> dict[int, Expression]:
        """The bounds that follow parameters, under 0 for the lower and 1 for the upper."""
        if type(self._lower) in _PLAIN and type(self._upper) in _PLAIN:
            return {}
        return {side: bound for side, bound in enumerate((self._lower, self._upper)) if isinstance(bound, Expression)}

    def _settled(self, parameters: Mapping[str, float], fixed: float | None) -> Variable:
        """A copy whose bounds are numbers, at these values of the parameters. With `fixed`, it is fixed there."""
        other = copy.copy(self)
        other._lower, other._upper = self._number(self._lower, parameters), self._number(self._upper, parameters)
        if (fixed := self._fixed if fixed is None else fixed) is not None:
            other.fix(fixed)  # A parameter may have moved a bound past the value.
        return other

    def _hull(self) -> tuple[float, float]:
        """The least and the most that it can be. A semicontinuous variable can be 0 beyond its bounds."""
        lower, upper = self.bounds()
        return (min(lower, 0.0), max(upper, 0.0)) if self._may_be_zero and self._fixed is None else (lower, upper)

    def _require_room(self, lower: Any = -math.inf, upper: Any = math.inf) -> None:
        lower, upper = self._number(lower), self._number(upper)
        are_numbers = is_number(lower) and is_number(upper)
        if self._fixed is not None and not (are_numbers and self._fits(self._fixed, lower, upper)):
            raise ModelError(f"{self.name!r} is fixed at {self._fixed}, outside this bound. Call `unfix` first.")

    def _fits(self, value: float, lower: float, upper: float) -> bool:
        return lower <= value <= upper or (self._may_be_zero and value == 0)

    def _fixable(self, value: Any) -> float:
        number, lower, upper = finite(value, f"The value to fix {self.name!r} at"), self._lower, self._upper
        lower, upper = self._number(lower), self._number(upper)
        if self.integer:
            number, lower, upper = map(_whole_if_near, (number, lower, upper))
            if number % 1:
                raise ModelError(f"The integer {self.name!r} cannot be fixed at {number}.")
        if not self._fits(number, lower, upper):
            raise ModelError(f"{self.name!r} cannot be fixed at {number}, outside its bounds [{lower}, {upper}].")
        return number

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        slots = {"_may_be_zero": False} | state[1]
        if "lower" in slots:  # An earlier release wrote a fixed value into both bounds, and kept those aside.
            bounds = slots.pop("lower"), slots.pop("upper")
            slots["_fixed"] = bounds[0] if "_unfixed" in slots else None
            slots["_lower"], slots["_upper"] = slots.pop("_unfixed", bounds)
        for name, value in slots.items():
            setattr(self, name, value)

    def bounds(self) -> tuple[float, float]:
        """The checked bounds; whole numbers for an integer. A semicontinuous variable with no other value has 0."""
        lower, upper = self._lower, self._upper
        is_plain = self._fixed is None and type(lower) in _PLAIN and type(upper) in _PLAIN and lower < upper
        if is_plain and (not self.integer or (lower == 0 and upper == 1)):
            return (0.0, 1.0) if self.integer else (float(lower), float(upper))
        lower, upper = self.lower, self.upper
        if self._fixed is not None and self._moving_bounds():
            self._fixable(self._fixed)  # A parameter may have moved a bound past the value.
        if not (is_number(lower) and is_number(upper)) or lower != lower or upper != upper:
            raise ModelError(f"Variable {self.name!r} has a bound that is NaN or no number: [{lower!r}, {upper!r}].")
        if self.integer:
            lower, upper = _whole_if_near(lower), _whole_if_near(upper)
        if self._may_be_zero and (np.ceil(lower) > np.floor(upper) if self.integer else lower > upper):
            return 0.0, 0.0
        if lower > upper or lower == math.inf or upper == -math.inf:
            raise ModelError(
                f"Variable {self.name!r} has crossed bounds: no number is at least the lower bound {lower} "
                f"and at most the upper bound {upper}."
            )
        if self.integer:
            lower, upper = np.ceil(lower) + 0.0, np.floor(upper)
            if lower > upper:
                raise ModelError(
                    f"Integer variable {self.name!r} has no integer in its bounds [{self.lower}, {self.upper}]."
                )
        return float(lower), float(upper)


def _whole_if_near(bound: float) -> float:
    """0.3 / 0.1 is just below 3, and means 3."""
    if type(bound) is int or not math.isfinite(bound):
        return bound
    return round(bound) if math.isclose(bound, round(bound), rel_tol=1e-14, abs_tol=_ROUND_OFF) else bound


class Parameter(Expression):
    """A named number. Set `value` between solves, or give it a range in `Robustness`."""

    __slots__ = ("_value", "name")

    def __init__(self, model: Owner, name: str, value: float) -> None:
        self.model = model
        self.name = name
        self.value = value

    @property
    def value(self) -> float:
        return self._value

    @value.setter
    def value(self, value: float) -> None:
        self._value = finite(value, f"Parameter {self.name!r}")


class Sum(Expression):
    """Weighted operands added from left to right, then the constant."""

    __slots__ = ("constant", "operands", "weights")

    def __init__(
        self, model: Owner, weights: tuple[float, ...], operands: tuple[Expression, ...], constant: float
    ) -> None:
        self.model = model
        self.weights = weights
        self.operands = operands
        self.constant = constant


class Operation(Expression):
    """One of `operators.OPERATORS`, applied to its operands."""

    __slots__ = ("operands", "operator")

    def __init__(self, operator: str, operands: tuple[Expression, ...]) -> None:
        self.model = shared_model(operands)
        self.operator = operator
        self.operands = operands


class Condition(NamedTuple):
    """A row must hold only where this binary has this value."""

    binary: Variable
    value: int

    @property
    def expression(self) -> Expression:
        return self.binary if self.value else 1 - self.binary

    def holds(self, x: Any) -> bool:
        return bool(abs(x[self.binary.index] - self.value) < 0.5)


class Constraint:
    """`lower <= body <= upper`. `Model.add` returns a copy with its name.

    In `run <= capacity`, where one side is an expression without a variable, that `_limit` is part of the body. In
    `capacity >= run` one more unit of it acts as one unit less of `lower`, which `_limit_on_left` records.
    """

    __slots__ = ("_limit", "_limit_on_left", "_penalty", "_when", "body", "lower", "name", "upper", "weight")

    def __init__(
        self,
        body: Expression,
        lower: float,
        upper: float,
        name: str = "",
        weight: float = 1.0,
        limit_on_left: bool = False,
        limit: Expression | None = None,
    ) -> None:
        self._limit, self._limit_on_left = limit, limit_on_left
        self._penalty = 0.0  # for each unit by which a soft row is broken
        self._when: Condition | None = None
        self.body = body
        self.lower = lower
        self.upper = upper
        self.name = name
        self.weight = weight

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        newer = {"_limit": None, "_limit_on_left": False, "_penalty": 0.0, "_when": None}  # Older pickles lack these.
        for name, value in (newer | state[1]).items():
            setattr(self, name, value)

    def _with(self, body: Expression, name: str, weight: float, penalty: float) -> Constraint:
        row = Constraint(body, self.lower, self.upper, name, weight, self._limit_on_left, self._limit)
        row._penalty, row._when = penalty, self._when
        return row

    def _emptied(self) -> Constraint:
        """A row that keeps this one's place, and limits nothing."""
        return Constraint(as_expression(0), -math.inf, math.inf, self.name)

    def _with_limit(self, limit: float) -> Constraint:
        """A copy in which the side without variables is this number."""
        if math.isfinite(self.lower) == math.isfinite(self.upper) and self.lower != self.upper:
            raise ModelError(f"The constraint {self.name!r} has no single limit: [{self.lower}, {self.upper}].")
        body, sides = self.body, (self.lower, self.upper)
        if self._limit is not None:
            body, sides = (
                (self._limit - body, (-sides[1], -sides[0])) if self._limit_on_left else (self._limit + body, sides)
            )
        lower, upper = (limit if math.isfinite(side) else side for side in sides)
        row = Constraint(body, lower, upper, self.name, self.weight)
        row._penalty, row._when = self._penalty, self._when
        return row

    def __bool__(self) -> NoReturn:
        raise ModelError(
            "A constraint has no truth value. For a choice, write `psolp.where(x >= 1, a, b)` in place of `if`. In a "
            "chained comparison such as `0 <= x <= 1`, Python would drop half of it: add two constraints. For "
            "expressions in a pandas object, compare the entries one by one."
        )

    def __repr__(self) -> str:
        if self.lower == self.upper:
            text = f"{self.body!r} == {self.upper:.10g}"
        elif self.upper == math.inf:
            text = f"{self.body!r} >= {self.lower:.10g}"
        elif self.lower == -math.inf:
            text = f"{self.body!r} <= {self.upper:.10g}"
        else:
            text = f"{self.lower:.10g} <= {self.body!r} <= {self.upper:.10g}"
        if self._when is not None:
            text += f" when {self._when.binary!r} == {self._when.value}"
        return f"{printable(self.name)}: {text}" if self.name else text


def all_variables(nodes: Iterable[Any]) -> bool:
    """Most of a large model is plain sums of variables, which are worth a quicker way."""
    return _JUST_VARIABLES.issuperset(map(type, nodes))


_JUST_VARIABLES = frozenset([Variable])


def has_variable(root: Expression) -> bool:
    waiting, seen = [root], set()
    while waiting:
        node = waiting.pop()
        if type(node) is Variable:
            return True
        if id(node) not in seen:
            seen.add(id(node))
            waiting += node.operands
    return False


def value_of_constant(root: Expression, parameters: Mapping[str, float] | None = None) -> float:
    """The value of an expression of numbers and parameters, which may be given by name. NaN if it calls a black box."""
    values: dict[int, float] = {}
    parameters = parameters or {}
    for node in topological_order([root])[0]:
        arguments = [values[id(operand)] for operand in node.operands]
        if type(node) is Sum:
            values[id(node)] = sum(weight * value for weight, value in zip(node.weights, arguments)) + node.constant
        elif type(node) is Operation:
            values[id(node)] = operators.apply(node.operator, arguments)
        else:
            values[id(node)] = parameters.get(node.name, node.value) if type(node) is Parameter else math.nan
    return values[id(root)]


def as_expression(value: Any) -> Expression:
    if isinstance(value, Expression):
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return as_expression(value.item())
    if not is_number(value):
        raise ModelError(f"Expected one expression or number, not {type(value).__name__} ({value!r:.60}).")
    return Sum(None, (), (), finite(value))


def operation(operator: str, *operands: Any) -> Expression:
    return Operation(operator, tuple(map(as_expression, operands)))


def with_operands(node: Expression, operands: Sequence[Expression]) -> Expression:
    """The node itself if these are its operands, and else a copy that has them."""
    if all(new is old for new, old in zip(operands, node.operands)):
        return node
    image = copy.copy(node)
    object.__setattr__(image, "operands", tuple(operands))
    return image


def weighted_sum(weights: Iterable[float], terms: Iterable[Any]) -> Expression:
    """One flat sum, built in time proportional to its length."""
    operands: list[Expression] = []
    kept_weights, constant = [], 0.0
    for weight, term in zip(weights, terms):
        if type(term) is Variable:
            kept_weights.append(weight)
            operands.append(term)
        elif not isinstance(term, Expression):
            constant += weight * finite(term)
        elif type(term) is Sum and not term.operands:
            constant += weight * term.constant
        elif type(term) is Sum and len(term.operands) == 1 and term.constant == 0 and abs(weight) == 1:
            kept_weights.append(weight * term.weights[0])
            operands.append(term.operands[0])
        else:
            kept_weights.append(weight)
            operands.append(term)
    return Sum(shared_model(operands), tuple(kept_weights), tuple(operands), finite(constant))


def topological_order(roots: Sequence[Expression]) -> tuple[list[Expression], set[int]]:
    """Every node but the variables, operands first; and the ids of the nodes that are used more than once."""
    return _core.operands_first(roots, Variable)


def _add(left: Expression, sign: float, right: Any) -> Expression:
    if type(left) is Sum and left.constant == 0 and len(left.operands) < _SHORT_SUM:
        weights, operands = left.weights, left.operands
    else:
        weights, operands = (1.0,), (left,)
    if not isinstance(right, Expression):
        return Sum(left.model, weights, operands, sign * finite(right)) if is_number(right) else NotImplemented
    model = left.model if left.model is right.model else shared_model((left, right))
    if type(right) is Sum and len(right.operands) == 1 and right.constant == 0:
        sign, right = sign * right.weights[0], right.operands[0]
    return Sum(model, (*weights, sign), (*operands, right), 0.0)


def _binary(operator: str, left: Any, right: Any) -> Expression:
    if all(isinstance(side, Expression) or is_number(side) for side in (left, right)):
        return operation(operator, left, right)
    return NotImplemented


def _compare(body: Expression, other: Any, below: bool, above: bool) -> Constraint:
    on_left, limit = False, None
    if isinstance(other, Expression):
        limit = other if not has_variable(other) else None if has_variable(body) else body
        body, bound, on_left = body - other, 0.0, limit is body and limit is not other
    elif not is_number(other):
        return NotImplemented
    elif below != above and other == (math.inf if below else -math.inf):
        bound = float(other)
    else:
        bound = finite(other, "The right-hand side of a constraint")
    return Constraint(body, bound if above else -math.inf, bound if below else math.inf, "", 1.0, on_left, limit)
