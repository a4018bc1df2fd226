"""How users see a table: as a NumPy array, as an array with labels, or as a dictionary.

Every operation of all three goes through `table.Table`. Users' pickles name these classes in this module.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from psolp.errors import ModelError
from psolp.model.algebra import entrywise, matrix_product, reduced, sums_along, total
from psolp.model.expression import Constraint, operation
from psolp.model.group import Group, refuse_replacing
from psolp.model.labels import Axes, UnknownLabel, key_of, labels_of
from psolp.model.operators import OPERATORS
from psolp.model.pandas_guard import is_misplaced, require_same_keys, require_same_order
from psolp.model.table import Axis, Table, table_of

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
_REDUCTIONS = {"sum", "prod", "mean", "min", "max", "amin", "amax", "cumsum", "cumprod"}


def elementwise(function: Callable[..., Any], *inputs: Any) -> Any:
    """Apply a function of expressions to entries that are matched by label, or else by NumPy's broadcasting."""
    return shown(entrywise(function, [table_of(operand) for operand in inputs]))


def matmul(left: Any, right: Any) -> Any:
    return shown(matrix_product(table_of(left), table_of(right)))


def shown(table: Any) -> Any:
    """A table as the user sees it. Anything else stays as it is."""
    if not isinstance(table, Table):
        return table
    if table.keyed:
        return Indexed.named(zip(table.keys, table.values.tolist()), getattr(table.axes[0], "names", ()))
    if table.has_labels or (table.lost and table.values.ndim):
        return LabelledArray(table)
    return _viewed(table.values) if table.values.ndim else table.values.item()


def object_array(items: list[Any], shape: tuple[int, ...]) -> ExpressionArray:
    return np.fromiter(items, dtype=object, count=len(items)).reshape(shape).view(ExpressionArray)


def apply_ufunc(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """Serve a NumPy function of expressions."""
    name, target = ufunc.__name__.replace("arc", "a"), options.pop("out", None)
    # Writing into the target would replace the user's variables, so `x += 1` only rebinds the name.
    if target is not None and isinstance(target[0], np.ndarray) and target[0].dtype != object:
        raise ModelError("An array of numbers cannot hold expressions: write `a = a + x`, not `a += x`.")
    for operand in inputs:
        if isinstance(operand, Labelled):
            require_same_order(operand._as_table())
    if name == "matmul":
        return matmul(*inputs)
    if name not in _UFUNCS and name not in OPERATORS:
        raise ModelError(f"np.{ufunc.__name__} is not supported on expressions. psolp.blackbox takes any function.")
    function = _UFUNCS.get(name) or partial(operation, name)
    if method == "__call__":
        return elementwise(function, *inputs)
    general = ufunc if name in ("add", "multiply") else np.frompyfunc(function, 2, 1, identity=None)
    if method not in ("reduce", "accumulate") or isinstance(inputs[0], Indexed):
        return _without_labels(f"np.{ufunc.__name__}.{method}", getattr(general, method), inputs, options)
    table = table_of(inputs[0])
    return shown(reduced(table, getattr(general, method)(table.values, **options), options.get("axis", 0)))


def _apply_function(function: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """Serve a NumPy function that is no ufunc, where some argument has labels."""
    name, first = function.__name__, arguments[0] if arguments else None
    if name == "dot" and all(0 < table_of(operand).values.ndim <= 2 for operand in arguments):
        return matmul(*arguments)
    if name == "where" and len(arguments) == 3:
        return elementwise(lambda condition, then, otherwise: then if condition else otherwise, *arguments)
    if isinstance(first, Labelled) and name in ("transpose", "copy"):
        return first.copy() if name == "copy" else first.transpose(*arguments[1:], *options.values())
    if isinstance(first, Indexed) and name == "sum" and options.keys() <= {"axis"}:
        return first.sum(axis=arguments[1] if arguments[1:] else options.get("axis"))
    if isinstance(first, LabelledArray) and name in _REDUCTIONS:
        return getattr(first, name.removeprefix("a"))(*arguments[1:], **options)
    return _without_labels(f"np.{name}", function, arguments, options)


def _without_labels(name: str, function: Callable[..., Any], arguments: Any, options: dict[str, Any]) -> Any:
    """Run an operation that knows only positions. Its result remembers that, and refuses to meet labelled data."""
    seen: list[list[Any]] = []

    def stripped(argument: Any) -> Any:
        if type(argument) in (list, tuple):
            return type(argument)(map(stripped, argument))
        if isinstance(argument, Indexed):
            raise ModelError(f"{name} goes by position, and a group made with index= has only labels.")
        if not hasattr(argument, "axes"):
            return argument
        table = table_of(argument)
        axes = [axis for axis in table.axes if axis is not None]
        if any(set(axis) == set(other) and is_misplaced(axis, [other]) for axis in axes for other in seen):
            raise ModelError(f"{name} goes by position, and its arguments have their labels in different orders.")
        seen.extend(axes)
        return _viewed(table.values)

    def marked(result: Any) -> Any:
        if type(result) in (list, tuple) and result and isinstance(result[0], np.ndarray):
            return type(result)(map(marked, result))
        holds_expressions = isinstance(result, np.ndarray) and result.dtype == object
        return shown(Table.plain(np.asarray(result), lost=name * bool(seen))) if holds_expressions else result

    return marked(function(*stripped(arguments), **{key: stripped(value) for key, value in options.items()}))


def _viewed(value: Any) -> Any:
    return value.view(ExpressionArray) if isinstance(value, np.ndarray) and value.dtype == object else value


def _any_has_labels(arguments: Iterable[Any]) -> bool:
    return any(
        _any_has_labels(item) if type(item) in (list, tuple) else isinstance(item, Labelled) or hasattr(item, "axes")
        for item in arguments
    )


class ExpressionArray(Group, np.ndarray):
    """An array of expressions without labels. Its comparisons give arrays of constraints, which `Model.add` takes."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return apply_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if _any_has_labels([*arguments, *options.values()]):
            return _apply_function(function, arguments, options)
        return _viewed(super().__array_function__(function, types, arguments, options))

    def dot(self, other: Any) -> Any:  # type: ignore[override]
        return np.dot(self, other)

    def __setitem__(self, key: Any, value: Any) -> None:
        if not self.flags.writeable:
            refuse_replacing(next(iter(self.flat), None))
        super().__setitem__(key, value)

    def __bool__(self) -> bool:
        # Any element raises the error that explains why there is no truth value.
        return all(bool(element) for element in self.flat)

    def __repr__(self) -> str:
        return np.array2string(np.asarray(self), separator=", ", max_line_width=100)

    __str__ = __repr__

    def _as_table(self) -> Table:
        return Table.plain(np.asarray(self))


def _operator(function: Callable[..., Any], reflected: bool = False) -> Any:
    return lambda *operands: elementwise(function, *(operands[::-1] if reflected else operands))


class Labelled(Group):
    """Variables, parameters, expressions or rows with labels. An operation keeps the labels, or is refused."""

    __slots__ = ()
    __array_priority__ = __pandas_priority__ = 5000  # above a DataFrame's, so that `series * group` comes here too
    __add__, __radd__ = _operator(operator.add), _operator(operator.add, reflected=True)
    __sub__, __rsub__ = _operator(operator.sub), _operator(operator.sub, reflected=True)
    __mul__, __rmul__ = _operator(operator.mul), _operator(operator.mul, reflected=True)
    __truediv__, __rtruediv__ = _operator(operator.truediv), _operator(operator.truediv, reflected=True)
    __pow__, __rpow__ = _operator(operator.pow), _operator(operator.pow, reflected=True)
    __neg__, __pos__, __abs__ = _operator(operator.neg), _operator(operator.pos), _operator(abs)
    __le__, __ge__, __eq__ = _operator(operator.le), _operator(operator.ge), _operator(operator.eq)
    __lt__, __gt__, __ne__ = _operator(operator.lt), _operator(operator.gt), _operator(operator.ne)
    __matmul__ = dot = matmul

    def __rmatmul__(self, other: Any) -> Any:
        return matmul(other, self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return apply_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return _apply_function(function, arguments, options)

    def transpose(self, *order: Any) -> Any:
        return shown(self._as_table().transposed(order[0] if order and not isinstance(order[0], int) else order))

    @property
    def T(self) -> Any:
        return self.transpose()

    def copy(self) -> Any:
        """The same entries under the same labels. Unlike a group of the model, a copy may be written to."""
        table = self._as_table()
        return shown(replace(table, values=table.values.copy()))


class LabelledArray(Labelled):
    """Labelled entries that behave as a NumPy array. A pandas Series or DataFrame of parameters gives one."""

    __slots__ = ("_table",)
    _table: Table

    def __init__(self, table: Table) -> None:
        object.__setattr__(self, "_table", table)

    @staticmethod
    def of(array: np.ndarray, axes: Axes) -> LabelledArray:
        return LabelledArray(Table(np.asarray(array), axes))

    @property
    def axes(self) -> tuple[Axis, ...]:
        return self._table.axes

    def __getitem__(self, key: Any) -> Any:
        return shown(self._table.part(key))

    def __setitem__(self, key: Any, value: Any) -> None:
        if not self._table.values.flags.writeable:
            refuse_replacing(next(iter(self._members()), None))
        if isinstance(old := self._table.part(key), Table):
            value = entrywise(lambda _, new: new, [old, table_of(value)]).values
        self._table.values[self._table.places(key)] = value

    def __len__(self) -> int:
        return len(self._table.values)

    def __iter__(self) -> Iterator[Any]:
        require_same_order(table := self._table)
        if table.values.ndim == 1:
            return iter(table.values)
        return (shown(replace(table, values=row, axes=table.axes[1:])) for row in table.values)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        require_same_order(self._table)
        return self._table.values.astype(dtype or object, copy=bool(copy))

    def __getattr__(self, name: str) -> Any:
        """The rest of NumPy's attributes. A reduction keeps the labels of the other axes."""
        if name.startswith("_"):
            raise AttributeError(name)
        attribute = getattr(self._table.values.view(ExpressionArray), name)
        if not callable(attribute):
            return attribute
        if name not in _REDUCTIONS:
            method = getattr(ExpressionArray, name)
            return lambda *arguments, **options: _without_labels(f".{name}()", method, (self, *arguments), options)

        def reduction(axis: Any = None, *arguments: Any, **options: Any) -> Any:
            values = attribute(axis, *arguments, **options)
            return shown(reduced(self._table, np.asarray(values) if np.ndim(values) else values, axis))

        return reduction

    def __bool__(self) -> bool:
        return bool(_viewed(self._table.values))

    def __repr__(self) -> str:
        return repr(_viewed(self._table.values))

    def __reduce__(self) -> Any:
        table = self._table
        return _restored, (table.values, table.axes, table.borrowed, table.lost)

    def _as_table(self) -> Table:
        return self._table


def _restored(values: np.ndarray, axes: tuple[Axis, ...], borrowed: bool, lost: str) -> LabelledArray:
    return LabelledArray(Table(values, axes, borrowed=borrowed, lost=lost))


class Indexed(Labelled, dict[Any, Any]):
    """Labelled entries that behave as a dictionary: `flow["arab", "tank1"]`. `index=` gives one."""

    @staticmethod
    def named(items: Iterable[tuple[Any, Any]], names: tuple[Any, ...]) -> Indexed:
        """With the names of its indices."""
        group = Indexed(items)
        vars(group)["_names"] = names
        return group

    def __array__(self, *arguments: Any, **options: Any) -> np.ndarray:
        raise ModelError(
            "A labelled group is no array. For `series @ group`, write `(series * group).sum()`; and for "
            "`table @ group`, write `group @ table.T`."
        )

    def __bool__(self) -> bool:
        """Constraints raise the error that explains why `0 <= group <= 1` cannot work."""
        first = next(iter(self.values()), None)
        return bool(first) if isinstance(first, Constraint) else len(self) > 0

    def __iter__(self) -> Iterator[Any]:
        require_same_keys(self)
        return super().__iter__()

    def __getitem__(self, key: Any) -> Any:
        """A `:` stands for every label at its index. It gives a part of the group, which keeps those labels."""
        try:
            return dict.__getitem__(self, key)
        except TypeError:  # Before Python 3.12 a slice cannot be looked up.
            if not any(isinstance(label, slice) for label in labels_of(key)):
                raise
            return self.__missing__(key)

    def __missing__(self, key: Any) -> Any:
        pattern = labels_of(key)
        if not (kept := [place for place, label in enumerate(pattern) if isinstance(label, slice)]):
            raise UnknownLabel.among(key, self)
        if any(pattern[place] != slice(None) for place in kept):
            raise ModelError("A part of a group takes a plain `:` for all labels of an index, and no range of them.")
        keys = self._matching([... if place in kept else label for place, label in enumerate(pattern)])
        names = vars(self).get("_names", ())
        labels = (key_of(tuple(labels_of(whole)[place] for place in kept)) for whole in keys)
        return Indexed.named(zip(labels, map(self.__getitem__, keys)), tuple(names[k] for k in kept if names))

    def __setitem__(self, key: Any, value: Any) -> None:
        self._before_change([key])
        super().__setitem__(key, value)

    def __delitem__(self, key: Any) -> None:
        self._before_change([key])
        super().__delitem__(key)

    def update(self, *others: Any, **more: Any) -> None:
        self._before_change(changes := dict(*others, **more))
        super().update(changes)

    def __ior__(self, other: Any) -> Indexed:  # type: ignore[misc]
        self.update(other)
        return self

    def _before_change(self, keys: Iterable[Any]) -> None:
        """A group of the model may gain entries, such as an opening stock, but may not lose its own."""
        vars(self).pop("_groups", None)
        for member in (self[key] for key in keys if key in self):
            name, named = getattr(member, "name", ""), getattr(getattr(member, "model", None), "_named", {})
            if any(named.get(name[:end]) is self for end, letter in enumerate(name) if letter == "["):
                refuse_replacing(member)

    def sum(self, *pattern: Any, axis: int | tuple[int, ...] | None = None) -> Any:
        """Add the entries whose labels match; `...` matches any label, as in `flow.sum(..., "tank1")`.

        With `axis`, add along those indices, which gives a group by the others.
        """
        if axis is not None:
            axes, depth = axis if isinstance(axis, tuple) else (axis,), len(labels_of(next(iter(self), ())))
            if pattern or not all(isinstance(place, Integral) and -depth <= place < depth for place in axes):
                raise ModelError(
                    f"The axis of a sum must be among the group's {depth} indices, and cannot go with a pattern."
                )
            return shown(sums_along(self._as_table(), [place % depth for place in axes]))
        return total(map(self.__getitem__, self._matching(pattern)))

    def _matching(self, pattern: Sequence[Any]) -> list[Any]:
        places = tuple(place for place, label in enumerate(pattern) if label is not ...)
        groups, known = self._grouped(len(pattern), places)
        wanted = tuple(pattern[place] for place in places)
        for place, label, labels in zip(places, wanted, known):
            if len(self) and label not in labels:
                raise UnknownLabel(f"No entry has the label {label!r} at index {place}.")
        return groups.get(wanted, [])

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

    def _as_table(self) -> Table:
        return Table.by_key(self, self.values(), names=vars(self).get("_names", ()))
