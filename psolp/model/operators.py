"""The meaning of every nonlinear operator, in plain Python. A value that is not defined is NaN."""

import bisect
import math
import operator
from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate, pairwise
from typing import TypeVar

SETS = {"sos1": 1, "sos2": 2}  # special ordered sets: how many neighbouring members may differ from 0
TABLES = {"piecewise": 1, "table": 2}  # how many arguments each has
_Number = TypeVar("_Number")
_PAST_THE_END = 1e-6  # A table is defined this share beyond its ends, since rows hold only within the tolerance.


def _strict(function: Callable[[float, float], float]) -> Callable[[float, float], float]:
    """Make a function that would swallow a NaN pass it on."""
    return lambda a, b: float(function(a, b)) if a == a and b == b else math.nan


def _if(condition: float, then: float, otherwise: float) -> float:
    if condition != condition:
        return math.nan
    return then if condition else otherwise


def piecewise_fault(points: Sequence[float], values: Sequence[float]) -> str:
    """What is wrong with these numbers, if anything."""
    for left, right in pairwise(points):
        if not left < right:
            return f"The points of psolp.piecewise must rise, but {right:g} comes after {left:g}."
    return "" if all(map(math.isfinite, [*points, *values])) else "A point or value of psolp.piecewise is not defined."


def table_parts(numbers: Sequence[_Number], count: int) -> tuple[Sequence[_Number], ...]:
    """The points on the first axis, of which there are `count`; those on the second; and the values, row by row."""
    end = count + (len(numbers) - count) // (count + 1)
    return numbers[:count], numbers[count:end], numbers[end:]


def _table(x: float, y: float, count: float, *numbers: float) -> float:
    xs, ys, values = table_parts(numbers, int(count))
    rows = (values[first : first + len(ys)] for first in range(0, len(values), len(ys)))
    return _piecewise(x, *xs, *(_piecewise(y, *ys, *row) for row in rows))


def _piecewise(x: float, *numbers: float) -> float:
    points, values = numbers[: len(numbers) // 2], numbers[len(numbers) // 2 :]
    first, last = points[0], points[-1]
    if not first - _PAST_THE_END * max(abs(first), 1) <= x <= last + _PAST_THE_END * max(abs(last), 1):
        return math.nan
    k = bisect.bisect(points, x, 1, len(points) - 1)
    share = (x - points[k - 1]) / (points[k] - points[k - 1])
    return (1 - share) * values[k - 1] + share * values[k]


def _outside_set(width: int, *members: float) -> float:
    """The size of the largest member that lies outside the best window."""
    sizes = [abs(member) for member in members]
    before, after = ([*accumulate(order, max, initial=0.0)] for order in (sizes, reversed(sizes)))
    return min(map(max, before, after[::-1][width:]), default=0.0)


OPERATORS: dict[str, Callable[..., float]] = {
    "mul": operator.mul,
    "div": operator.truediv,
    "pow": _strict(math.pow),
    "square": lambda a: a * a,
    "abs": abs,
    "floor": lambda a: float(math.floor(a)),
    "ceil": lambda a: float(math.ceil(a)),
    "min": _strict(min),
    "max": _strict(max),
    "less": _strict(operator.lt),
    "less_equal": _strict(operator.le),
    "equal": _strict(operator.eq),
    "if": _if,
    "indicator": operator.mul,  # of a binary or its complement, and the excess of the row that it turns on
    "piecewise": _piecewise,  # of its argument, its points and then its values
    "table": _table,  # of its two arguments, the number of points of the first, and then as `table_parts` says
}
OPERATORS |= {name: partial(_outside_set, width) for name, width in SETS.items()}
OPERATORS |= {name: getattr(math, name) for name in ("sqrt", "exp", "log", "log10", "atan2", "fmod")}
OPERATORS |= {name: getattr(math, name) for base in ("sin", "cos", "tan") for name in (base, "a" + base)}
OPERATORS |= {name: getattr(math, name) for base in ("sinh", "cosh", "tanh") for name in (base, "a" + base)}


def apply(name: str, arguments: Sequence[float]) -> float:
    """The operator's value, or NaN where it is not defined."""
    try:
        return OPERATORS[name](*arguments)
    except (ValueError, ArithmeticError):
        return math.nan
