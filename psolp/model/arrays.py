"""Groups of expressions: NumPy arrays of them, and dictionaries keyed by labels."""

from __future__ import annotations

import itertools
import operator
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from psolp.errors import ModelError
from psolp.model.expression import Constraint, Expression, Parameter, finite, operation, weighted_sum
from psolp.model.operators import OPERATORS
from psolp.text import suggestion

_UFUNCS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "negative": operator.neg,
    "positive": operator.pos,
    "absolute": abs,
    "square": lambda a: a**2,
    "reciprocal": lambda a: 1 / a,
    "less_equal": operator.le,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "less": operator.lt,
    "greater": operator.gt,
    "not_equal": operator.ne,
    "minimum": partial(operation, "min"),
    "maximum": partial(operation, "max"),
}


class ExpressionArray(np.ndarray):
    """An array of expressions. Its comparisons give arrays of constraints, which `Model.add` takes."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return apply_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return _wrap(super().__array_function__(function, types, arguments, options))

    def __bool__(self) -> bool:
        # Any element raises the error that explains why there is no truth value.
        return all(bool(element) for element in self.flat)

    def __repr__(self) -> str:
        return np.array2string(np.asarray(self), separator=", ", max_line_width=100)

    __str__ = __repr__

    @property
    def value(self) -> np.ndarray:
        """The values of an array of parameters."""
        return np.array([_parameter(p).value for p in self.flat]).reshape(self.shape)

    @value.setter
    def value(self, values: Any) -> None:
        _assign(list(self.flat), broadcast(values, self.shape, "The new values"))


class Indexed(dict):
    """Variables or parameters by label: `flow["arab", "tank1"]`."""

    def __missing__(self, key: Any) -> Any:
        raise _UnknownLabel(f"There is no label {key!r}.{suggestion(str(key), map(str, self))}")

    def sum(self, *pattern: Any) -> Expression:
        """Add the entries whose labels match; `...` matches any label, as in `flow.sum(..., "tank1")`."""
        places = tuple(place for place, label in enumerate(pattern) if label is not ...)
        groups, known = self._grouped(len(pattern), places)
        wanted = tuple(pattern[place] for place in places)
        for place, label, labels in zip(places, wanted, known):
            if self and label not in labels:
                raise _UnknownLabel(f"No entry has the label {label!r} at index {place}.")
        return weighted_sum(itertools.repeat(1.0), map(self.__getitem__, groups.get(wanted, ())))

    def _grouped(self, length: int, places: tuple[int, ...]) -> tuple[dict[Any, list[Any]], list[set[Any]]]:
        """The keys by their labels at some places, and the labels at each. Kept, as a model sums once for each row."""
        cache = vars(self).setdefault("_groups", {})
        if (len(self), length, places) not in cache:
            groups: dict[Any, list[Any]] = {}
            for key in self:
                labels = key if isinstance(key, tuple) else (key,)
                if length and len(labels) != length:
                    raise ModelError(f"A pattern needs one entry for each of the {len(labels)} indices, not {length}.")
                groups.setdefault(tuple(labels[place] for place in places), []).append(key)
            cache[len(self), length, places] = groups, [set(labels) for labels in zip(*groups)]
        return cache[len(self), length, places]

    @property
    def value(self) -> dict[Any, float]:
        """The values of parameters. Assigning a dictionary changes the entries that it names."""
        return {key: _parameter(p).value for key, p in self.items()}

    @value.setter
    def value(self, values: Mapping[Any, float]) -> None:
        _assign([self[key] for key in values], list(values.values()))


class _UnknownLabel(ModelError, KeyError):
    __str__ = Exception.__str__


def object_array(items: list[Any], shape: tuple[int, ...]) -> ExpressionArray:
    return np.fromiter(items, dtype=object, count=len(items)).reshape(shape).view(ExpressionArray)


def broadcast(values: Any, shape: tuple[int, ...], role: str) -> list[Any]:
    """The values spread over the shape, as a flat list."""
    try:
        return np.broadcast_to(np.asarray(values, dtype=object), shape).ravel().tolist()
    except ValueError:
        raise ModelError(f"{role} cannot be spread over the shape {shape}.") from None


def elementwise(function: Callable[..., Any], *inputs: Any) -> Any:
    """Apply a function of expressions with NumPy's broadcasting."""
    with np.errstate(all="ignore"):
        return _wrap(np.frompyfunc(function, len(inputs), 1)(*map(_plain, inputs)))


def apply_ufunc(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """Serve a NumPy function of expressions."""
    name = ufunc.__name__.replace("arc", "a")
    target = options.pop("out", None)
    if name == "matmul":
        result = _matmul(*map(_plain, inputs))
    elif name not in _UFUNCS and name not in OPERATORS:
        raise ModelError(f"np.{ufunc.__name__} is not supported on expressions. psolp.blackbox takes any function.")
    elif method == "__call__":
        result = elementwise(_UFUNCS.get(name) or partial(operation, name), *inputs)
    elif name in ("add", "multiply"):
        result = _wrap(getattr(ufunc, method)(*map(_plain, inputs), **options))
    else:
        general = np.frompyfunc(_UFUNCS.get(name) or partial(operation, name), 2, 1, identity=None)
        result = _wrap(getattr(general, method)(*map(_plain, inputs), **options))
    if target is None:
        return result
    if target[0].dtype != object:
        raise ModelError("An array of numbers cannot hold expressions: write `a = a + x`, not `a += x`.")
    # Writing into the array would replace the user's variables, so `x += 1` rebinds the name instead.
    return result


def _matmul(left: np.ndarray, right: np.ndarray) -> Any:
    if not (left.ndim and right.ndim) or left.shape[-1] != right.shape[-min(2, right.ndim)]:
        raise ModelError(f"The shapes {left.shape} and {right.shape} do not fit in a matrix product.")
    if left.ndim == right.ndim == 1:
        return _dot(left, right)
    if max(left.ndim, right.ndim) > 2:
        return _wrap(np.matmul(left.astype(object), right.astype(object)))
    entries = [_dot(row, column) for row in np.atleast_2d(left) for column in np.atleast_2d(right.T)]
    return object_array(entries, left.shape[:-1] + right.shape[1:])


def _dot(left: np.ndarray, right: np.ndarray) -> Expression:
    if left.dtype == object and right.dtype == object:
        return weighted_sum(itertools.repeat(1.0), map(operator.mul, left, right))
    numbers, terms = (right, left) if left.dtype == object else (left, right)
    (used,) = numbers.nonzero()
    return weighted_sum(map(finite, numbers[used].tolist()), terms[used].tolist())


def _plain(value: Any) -> np.ndarray:
    """An array that does not send NumPy back to psolp."""
    if isinstance(value, (Expression, Constraint)):
        return np.asarray(object_array([value], ()))
    return np.asarray(value)


def _wrap(value: Any) -> Any:
    return value.view(ExpressionArray) if isinstance(value, np.ndarray) and value.dtype == object else value


def _parameter(entry: Any) -> Parameter:
    if not isinstance(entry, Parameter):
        raise ModelError(f"Only parameters have a value of their own. For {entry!r:.60}, use result[...].")
    return entry


def _assign(entries: list[Any], values: list[Any]) -> None:
    checked = [finite(value, f"Parameter {_parameter(p).name!r}") for p, value in zip(entries, values)]
    for entry, value in zip(entries, checked):
        entry.value = value
