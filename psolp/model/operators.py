"""The meaning of every nonlinear operator, in plain Python. A value that is not defined is NaN."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence


def _strict(function: Callable[[float, float], float]) -> Callable[[float, float], float]:
    """Make a function that would swallow a NaN pass it on."""
    return lambda a, b: float(function(a, b)) if a == a and b == b else math.nan


def _if(condition: float, then: float, otherwise: float) -> float:
    if condition != condition:
        return math.nan
    return then if condition else otherwise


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
}
OPERATORS |= {name: getattr(math, name) for name in ("sqrt", "exp", "log", "log10", "atan2", "fmod")}
OPERATORS |= {name: getattr(math, name) for base in ("sin", "cos", "tan") for name in (base, "a" + base)}
OPERATORS |= {name: getattr(math, name) for base in ("sinh", "cosh", "tanh") for name in (base, "a" + base)}


def apply(name: str, arguments: Sequence[float]) -> float:
    """The operator's value, or NaN outside its domain."""
    try:
        return OPERATORS[name](*arguments)
    except (ValueError, ArithmeticError):
        return math.nan
