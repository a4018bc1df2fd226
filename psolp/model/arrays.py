"""Groups of expressions: NumPy arrays of them, and dictionaries keyed by labels."""

from __future__ import annotations

import itertools
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from numbers import Integral
from types import MappingProxyType
from typing import Any

import numpy as np

from psolp.errors import ModelError
from psolp.model.alignment import labels_of, lined_up
from psolp.model.expression import Constraint, Expression, finite, operation, weighted_sum
from psolp.model.group import Group
from psolp.model.labels import Axes, UnknownLabel, as_mapping, axes_of, in_order, keys_of, order_of
from psolp.model.operators import OPERATORS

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


class ExpressionArray(Group, np.ndarray):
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

    def _members(self) -> Iterable[Any]:
        return self.flat

    def _pack(self, values: list[Any], writable: bool) -> np.ndarray:
        packed = np.array(values).reshape(self.shape)
        packed.flags.writeable = writable
        return packed

    def _match(self, data: Any, role: str) -> Iterable[tuple[Any, Any]]:
        return zip(self.flat, broadcast(data, self.shape, role))


class LabelledArray(ExpressionArray):
    """An array that was made from a pandas Series or DataFrame, and keeps its labels.

    Indexing, new values and arithmetic with other labelled data go by label. A plain array is matched by position.
    """

    __array_priority__ = __pandas_priority__ = 5000  # above a DataFrame's, so that `series * array` comes here too
    axes: Axes | None = None  # what NumPy derives from this array has no labels

    @staticmethod
    def of(array: np.ndarray, axes: Axes) -> LabelledArray:
        labelled = array.view(LabelledArray)
        vars(labelled).update(axes=axes, _places=[{label: k for k, label in enumerate(axis)} for axis in axes])
        return labelled

    def __getitem__(self, key: Any) -> Any:
        plain = self.view(ExpressionArray)
        if self.axes is None:
            return plain[key]
        parts = key if isinstance(key, tuple) and (self.ndim > 1 or any(p is None for p in key)) else (key,)
        if len(parts) > self.ndim or any(part is None or part is ... for part in parts):
            return plain[key]
        places = [self._place(dimension, part) for dimension, part in enumerate(parts)]
        found = plain[tuple(places)]
        places += [slice(None)] * (self.ndim - len(parts))
        kept = [np.arange(length)[place] for length, place in zip(self.shape, places)]
        axes = tuple([axis[k] for k in own] for axis, own in zip(self.axes, kept) if own.ndim == 1)
        return LabelledArray.of(found, axes) if axes and np.shape(found) == tuple(map(len, axes)) else found

    def _place(self, dimension: int, part: Any) -> Any:
        """A whole number that is no label is a position, unless the labels could be mistaken for positions."""
        places = vars(self)["_places"][dimension]
        if isinstance(part, slice) or (np.ndim(part) and np.asarray(part).dtype == bool):
            return part
        if not isinstance(part, tuple) and np.ndim(part):
            return [self._place(dimension, label) for label in part]
        if part in places:
            return places[part]
        if not isinstance(part, Integral) or any(places.get(k, k) != k for k in range(len(places))):
            raise UnknownLabel.among(part, places)
        return part

    def __iter__(self) -> Iterator[Any]:
        return iter(self.view(ExpressionArray))

    def __reduce__(self) -> Any:
        plain = self.view(ExpressionArray)
        return plain.__reduce__() if self.axes is None else (LabelledArray.of, (plain, self.axes))

    def __deepcopy__(self, memo: dict[int, Any] | None) -> Any:
        plain = self.view(ExpressionArray).__deepcopy__(memo)
        return plain if self.axes is None else LabelledArray.of(plain, self.axes)

    def _match(self, data: Any, role: str) -> Iterable[tuple[Any, Any]]:
        if self.axes is None:
            return super()._match(data, role)
        return Indexed(zip(keys_of(self.axes), self.flat))._match(data, role, self.shape)


def _by_label(function: Callable[..., Any], reflected: bool = False) -> Any:
    """An operator of `Indexed`."""
    return lambda *operands: elementwise(function, *(operands[::-1] if reflected else operands))


class Indexed(Group, dict):
    """Variables, parameters or expressions by label: `flow["arab", "tank1"]`. Its arithmetic goes by label too."""

    __pandas_priority__ = 5000  # above a DataFrame's, so that `series * group` comes here too
    __add__, __radd__ = _by_label(operator.add), _by_label(operator.add, reflected=True)
    __sub__, __rsub__ = _by_label(operator.sub), _by_label(operator.sub, reflected=True)
    __mul__, __rmul__ = _by_label(operator.mul), _by_label(operator.mul, reflected=True)
    __truediv__, __rtruediv__ = _by_label(operator.truediv), _by_label(operator.truediv, reflected=True)
    __pow__, __rpow__ = _by_label(operator.pow), _by_label(operator.pow, reflected=True)
    __neg__, __pos__, __abs__ = _by_label(operator.neg), _by_label(operator.pos), _by_label(abs)
    __le__, __ge__, __eq__ = _by_label(operator.le), _by_label(operator.ge), _by_label(operator.eq)
    __lt__, __gt__ = _by_label(operator.lt), _by_label(operator.gt)

    def __matmul__(self, other: Any) -> Any:
        return (self * other).sum()

    __rmatmul__ = __matmul__

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return apply_ufunc(ufunc, method, inputs, options)

    def __array__(self, *arguments: Any, **options: Any) -> np.ndarray:
        raise ModelError("A labelled group is no array. For `series @ group`, write `(series * group).sum()`.")

    def __bool__(self) -> bool:
        """Constraints raise the error that explains why `0 <= group <= 1` cannot work."""
        first = next(iter(self.values()), None)
        return bool(first) if isinstance(first, Constraint) else len(self) > 0

    def __missing__(self, key: Any) -> Any:
        raise UnknownLabel.among(key, self)

    def sum(self, *pattern: Any, axis: int | tuple[int, ...] | None = None) -> Any:
        """Add the entries whose labels match; `...` matches any label, as in `flow.sum(..., "tank1")`.

        With `axis`, add along those indices, which gives a group by the others.
        """
        if axis is not None:
            return self._sums_along(axis if isinstance(axis, tuple) else (axis,), pattern)
        places = tuple(place for place, label in enumerate(pattern) if label is not ...)
        groups, known = self._grouped(len(pattern), places)
        wanted = tuple(pattern[place] for place in places)
        for place, label, labels in zip(places, wanted, known):
            if self and label not in labels:
                raise UnknownLabel(f"No entry has the label {label!r} at index {place}.")
        return weighted_sum(itertools.repeat(1.0), map(self.__getitem__, groups.get(wanted, ())))

    def _sums_along(self, axes: tuple[int, ...], pattern: tuple[Any, ...]) -> Any:
        depth = len(labels_of(next(iter(self), ())))
        if pattern or not all(isinstance(axis, Integral) and -depth <= axis < depth for axis in axes):
            raise ModelError(
                f"The axis of a sum must be among the group's {depth} indices, and cannot go with a pattern."
            )
        kept = tuple(sorted(set(range(depth)) - {axis % depth for axis in axes}))
        if not kept:
            return self.sum()
        return Indexed(
            (labels[0] if len(kept) == 1 else labels, weighted_sum(itertools.repeat(1.0), map(self.__getitem__, keys)))
            for labels, keys in self._grouped(depth, kept)[0].items()
        )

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

    def _members(self) -> Iterable[Any]:
        return self.values()

    def _pack(self, values: list[Any], writable: bool) -> Mapping[Any, Any]:
        packed = dict(zip(self, values))
        return packed if writable else MappingProxyType(packed)

    def _match(self, data: Any, role: str, shape: tuple[int, ...] | None = None) -> Iterable[tuple[Any, Any]]:
        """A dictionary names the entries that it changes. Data from pandas must have exactly these labels."""
        mapping = as_mapping(data, role)
        if mapping is None:
            return zip(self.values(), broadcast(data, shape or (len(self),), role))
        if mapping is data:
            return [(self[key], value) for key, value in mapping.items()]
        return zip(self.values(), in_order(mapping, list(self), role, exactly=True))


def object_array(items: list[Any], shape: tuple[int, ...]) -> ExpressionArray:
    return np.fromiter(items, dtype=object, count=len(items)).reshape(shape).view(ExpressionArray)


def broadcast(values: Any, shape: tuple[int, ...], role: str) -> list[Any]:
    """The values spread over the shape, as a flat list."""
    try:
        return np.broadcast_to(np.asarray(values, dtype=object), shape).ravel().tolist()
    except ValueError:
        raise ModelError(f"{role} cannot be spread over the shape {shape}.") from None


def elementwise(function: Callable[..., Any], *inputs: Any) -> Any:
    """Apply a function of expressions: by label if one input is `Indexed`, and else with NumPy's broadcasting."""
    if groups := [place for place, item in enumerate(inputs) if isinstance(item, Indexed)]:
        keys, columns = lined_up(inputs, groups[0])
        return Indexed((key, _at(key, function, entries)) for key, *entries in zip(keys, *columns))
    inputs, axes = _aligned(inputs)
    with np.errstate(all="ignore"):
        result = _wrap(np.frompyfunc(function, len(inputs), 1)(*map(_plain, inputs)))
    return LabelledArray.of(result, axes) if axes and result.shape == tuple(map(len, axes)) else result


def _at(key: Any, function: Callable[..., Any], entries: list[Any]) -> Any:
    try:
        return function(*entries)
    except (ModelError, TypeError) as error:
        raise ModelError(f"At the label {key!r}: {error}") from None


def apply_ufunc(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """Serve a NumPy function of expressions."""
    name = ufunc.__name__.replace("arc", "a")
    target = options.pop("out", None)
    if name == "matmul" and any(isinstance(item, Indexed) for item in inputs):
        result = elementwise(operator.mul, *inputs).sum()
    elif name == "matmul":
        result = _matmul(*_aligned_for_product(*inputs))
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


def _aligned_for_product(left: Any, right: Any) -> tuple[np.ndarray, np.ndarray]:
    """Where both have labels, put the right's first dimension in the order of the left's last."""
    ours, theirs = axes_of(left), axes_of(right)
    if not (ours and theirs) or ours[-1] == theirs[0]:
        return _plain(left), _plain(right)
    return _plain(left), _plain(right).take(order_of(theirs[0], ours[-1]), 0)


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


def _aligned(inputs: tuple[Any, ...]) -> tuple[tuple[Any, ...], Axes | None]:
    """Put all labelled inputs in the order of the first array that has labels; and those labels."""
    first = next((item for item in inputs if isinstance(item, LabelledArray) and item.axes), None)
    if first is None:
        return inputs, None
    axes = first.axes or ()

    def align(item: Any) -> Any:
        own = axes_of(item)
        if own is None or own == axes:
            return item
        values = np.asarray(item)
        for dimension in range(-min(len(own), len(axes)), 0):  # the last dimensions meet, as in NumPy
            values = values.take(order_of(own[dimension], axes[dimension]), dimension)
        return values

    return tuple(map(align, inputs)), axes
