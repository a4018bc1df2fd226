"""Functions of expressions. Each also takes numbers and arrays."""

import builtins
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial, reduce
from typing import Any

import numpy as np

from psolp.errors import ModelError
from psolp.model import operators
from psolp.model.arrays import elementwise
from psolp.model.expression import (
    Constraint,
    Expression,
    as_expression,
    finite,
    has_variable,
    is_number,
    operation,
    weighted_sum,
)
from psolp.model.labels import as_mapping, axes_of, in_order
from psolp.model.table import is_collection


def _call(name: str, *arguments: Any) -> Any:
    if any(map(is_collection, arguments)):
        result = elementwise(partial(_call, name), *arguments)
        is_plain = isinstance(result, np.ndarray) and all(map(is_number, result.flat))
        return np.asarray(result, dtype=float) if is_plain else result
    if not all(map(is_number, arguments)):
        return operation(name, *arguments)
    value = operators.apply(name, [finite(argument) for argument in arguments])
    if not math.isfinite(value):
        raise ModelError(f"{name}({', '.join(map(str, arguments))}) is not defined.")
    return value


def _unary(name: str) -> Callable[[Any], Any]:
    def function(x: Any) -> Any:
        return _call(name, x)

    function.__name__ = function.__qualname__ = name
    function.__doc__ = f"{name}(x), of an expression, a number or an array."
    return function


exp, log, log10, sqrt, abs = map(_unary, ("exp", "log", "log10", "sqrt", "abs"))
sin, cos, tan, asin, acos, atan = map(_unary, ("sin", "cos", "tan", "asin", "acos", "atan"))
sinh, cosh, tanh, asinh, acosh, atanh = map(_unary, ("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"))


def atan2(y: Any, x: Any) -> Any:
    """The angle of the point (x, y)."""
    return _call("atan2", y, x)


def entries(items: Any) -> Iterator[Any]:
    """The single things in an array, a dictionary or any nesting of iterables."""
    if isinstance(items, Mapping):
        items = items.values()
    elif isinstance(items, np.ndarray) or hasattr(items, "axes"):  # Iterating a DataFrame gives its column labels.
        items = np.asarray(items).ravel().tolist()
    elif isinstance(items, str) or not isinstance(items, Iterable):
        items = (items,)
    for item in items:
        if isinstance(item, (Expression, Constraint, float, str)) or not isinstance(item, Iterable):
            yield item
        else:
            yield from entries(item)


def sum(terms: Any) -> Expression:
    """The sum of an iterable, an array or a dictionary's values. Quicker than Python's `sum`."""
    return weighted_sum(itertools.repeat(1.0), entries(terms))


def _extreme(name: str, arguments: tuple[Any, ...]) -> Any:
    items = list(entries(arguments[0])) if len(arguments) == 1 else arguments
    if not items:
        raise ModelError(f"psolp.{name} needs at least one value.")
    return reduce(partial(_call, name), items)


def min(*arguments: Any) -> Any:
    """The least of the arguments, or of the entries of one iterable."""
    return _extreme("min", arguments)


def max(*arguments: Any) -> Any:
    """The greatest of the arguments, or of the entries of one iterable."""
    return _extreme("max", arguments)


def where(condition: Any, then: Any, otherwise: Any) -> Any:
    """`then` where the comparison holds, else `otherwise`. The branch that is not taken may be undefined."""
    if any(map(is_collection, (condition, then, otherwise))):
        return elementwise(where, condition, then, otherwise)
    if isinstance(condition, (builtins.bool, np.bool_)):
        return then if condition else otherwise
    if not isinstance(condition, Constraint):
        raise ModelError(f"The condition of psolp.where must be a comparison such as `x <= 1`, not {condition!r:.60}.")
    if condition.lower == condition.upper:
        return operation("if", operation("equal", condition.body, condition.upper), then, otherwise)
    for left, right in ((condition.lower, condition.body), (condition.body, condition.upper)):
        if not any(is_number(side) and math.isinf(side) for side in (left, right)):
            then = operation("if", operation("less_equal", left, right), then, otherwise)
    return then


def piecewise(x: Any, points: Any, values: Any = None) -> Any:
    """The piecewise-linear function through the points and their values, which may be parameters.

    It is defined from the first point to the last, so a plan keeps `x` between them.
    `piecewise((x, y), (xs, ys), values)` is a table of two variables, bilinear within each cell. `values[i][j]` belongs
    to `xs[i]` and `ys[j]`. A DataFrame whose labels are the points, or such a Series, may stand for both.
    """
    if values is None:
        if not (axes := axes_of(points)) or len(axes) > 2:
            raise ModelError("psolp.piecewise needs the points and their values, or a Series or DataFrame of both.")
        points, values = axes if len(axes) == 2 else axes[0], points
    if isinstance(points, (tuple, list)) and len(points) == 2 and all(map(_is_axis, points)):
        return _table(x, points, values)
    by_point, by_value = as_mapping(points, "The points"), as_mapping(values, "The values")
    if by_point and by_value and not by_point.keys().isdisjoint(by_value):
        values = in_order(by_value, list(by_point), "In psolp.piecewise, the list of values", exactly=True)
    places, heights = list(entries(points)), list(entries(values))
    if len(places) != len(heights) or len(places) < 2:
        raise ModelError(
            f"psolp.piecewise needs at least 2 points, and a value for each, not {len(places)} and {len(heights)}."
        )
    numbers = _rising(places) + _constants(heights)
    if is_collection(x):
        return elementwise(lambda entry: _call("piecewise", entry, *numbers), x)
    return _call("piecewise", x, *numbers)


def _is_axis(points: Any) -> bool:
    return isinstance(points, Iterable) and not isinstance(points, str)


def _table(arguments: Any, axes: Any, values: Any) -> Any:
    if not isinstance(arguments, (tuple, list)) or len(arguments) != 2:
        raise ModelError("A table with two lists of points needs a pair of arguments, as in piecewise((x, y), ...).")
    xs, ys = (_rising(list(entries(axis))) for axis in axes)
    labels = axes_of(values) or ()
    # Labels count where they are numbers, and not only the positions that pandas gives by default.
    has_points = [all(map(is_number, axis)) and axis != list(range(len(axis))) for axis in labels]
    if len(labels) == 2 and any(has_points) and all(map(is_number, xs + ys)):
        role, keys = "In psolp.piecewise, the table of values", list(itertools.product(xs, ys))
        heights = in_order(as_mapping(values, role) or {}, keys, role, exactly=True)
    else:
        grid = np.asarray(values, object) if labels else values
        rows = [list(entries(row)) for row in grid] if _is_axis(grid) else []
        if list(map(len, rows)) != [len(ys)] * len(xs):
            raise ModelError(
                f"psolp.piecewise has {len(xs)} by {len(ys)} points, and needs a row of "
                f"{len(ys)} values for each of the first {len(xs)}. Its rows have {list(map(len, rows))[:9]}."
            )
        heights = [height for row in rows for height in row]
    if builtins.min(len(xs), len(ys)) < 2:
        raise ModelError(f"psolp.piecewise needs at least 2 points on each axis, not {len(xs)} and {len(ys)}.")
    numbers = [len(xs), *xs, *ys, *_constants(heights)]
    if any(map(is_collection, arguments)):
        return elementwise(lambda x, y: _call("table", x, y, *numbers), *arguments)
    return _call("table", *arguments, *numbers)


def _constants(given: list[Any]) -> list[Any]:
    numbers = [item if isinstance(item, Expression) else finite(item, "A point or value") for item in given]
    if any(has_variable(as_expression(number)) for number in numbers):
        raise ModelError("The points and values of psolp.piecewise must be numbers or parameters, not variables.")
    return numbers


def _rising(points: list[Any]) -> list[Any]:
    numbers = _constants(points)
    if all(map(is_number, numbers)) and (fault := operators.piecewise_fault(numbers, [])):
        raise ModelError(fault)
    return numbers
