"""The model: variables, parameters, constraints and an objective."""

import itertools
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from numbers import Integral
from typing import Any, TypedDict, overload

import numpy as np
from typing_extensions import Unpack

from psolp._util.limits import MAX_ROWS, MAX_VARIABLES
from psolp._util.text import printable, suggestion
from psolp.errors import ModelError
from psolp.model.alignment import is_turned, spread_over
from psolp.model.arrays import ExpressionArray as Array
from psolp.model.arrays import Indexed, LabelledArray, object_array
from psolp.model.conditions import with_conditions
from psolp.model.expression import (
    Constraint,
    Expression,
    Parameter,
    Variable,
    as_expression,
    finite,
    operation,
    weighted_sum,
)
from psolp.model.functions import entries
from psolp.model.group import broadcast, refuse_attribute
from psolp.model.labels import (
    Axes,
    Labels,
    UnknownLabel,
    as_mapping,
    axes_of,
    by_label,
    in_order,
    labels_of,
    member_name,
    names_of,
)
from psolp.model.table import Table, is_collection, table_of

Shape = int | Sequence[int] | None
_ROWS_SHOWN = 30
_ATTRIBUTES = ("name", "variables", "parameters", "constraints", "objective", "sense")


class _Single(TypedDict, total=False):
    start: Any
    outer: bool


class _ByShape(_Single):
    shape: int | Sequence[int]


class _ByIndex(_Single):
    index: Iterable[Any]


class Constraints(list[Any]):
    """What `Model.add` returns for several rows: a list that also finds a row by its label."""

    __slots__ = ("labels", "layout")

    def __init__(self, rows: Iterable[Constraint] = (), given: Any = None) -> None:
        super().__init__(rows)
        is_labelled = isinstance(given, Mapping) or (axes_of(given) and not table_of(given).borrowed)
        self.labels = _row_keys(given, len(self)) if is_labelled and len(_row_keys(given, 0)) == len(self) else None
        self.layout = getattr(given, "shape", len(self))

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, (Integral, slice)) or self.labels is None:
            return super().__getitem__(key)
        if any(isinstance(label, slice) for label in labels_of(key)):
            return Indexed(zip(self.labels, self))[key]
        if key not in self.labels:
            raise UnknownLabel.among(key, self.labels)
        return super().__getitem__(self.labels.index(key))

    def __setitem__(self, key: Any, row: Any) -> None:
        raise ModelError("The model still holds these rows, so none can be replaced. Set a row's `lower` or `upper`.")


def _row_keys(given: Any, count: int) -> list[Any]:
    """The labels of the rows in a collection, or else their positions."""
    if isinstance(given, Mapping):
        return list(given)
    return table_of(given).keys if hasattr(given, "axes") else list(np.ndindex(getattr(given, "shape", count)))


class Model:
    """A mixed-integer nonlinear program.

    The methods that make variables take the same keywords. `shape=` gives a NumPy array of variables.
    `index=` gives a dictionary of them: by a list of labels, or by every combination of several lists.
    A bound or a start may then be an array or a dictionary too, and a bound may be made of parameters.
    `outer=True` gives the variable to the swarm.
    """

    def __init__(self, name: str = "model") -> None:
        self.name = name
        self.variables: list[Variable] = []
        self.parameters: list[Parameter] = []
        self.constraints: list[Constraint] = []
        self.objective: Expression = as_expression(0)
        self.sense = "minimize"
        self._named: dict[str, Any] = {}

    @overload
    def continuous(self, name: str, lower: Any = ..., upper: Any = ..., **more: Unpack[_Single]) -> Variable: ...
    @overload
    def continuous(self, name: str, lower: Any = ..., upper: Any = ..., **more: Unpack[_ByShape]) -> Array: ...
    @overload
    def continuous(self, name: str, lower: Any = ..., upper: Any = ..., **more: Unpack[_ByIndex]) -> Indexed: ...
    def continuous(
        self,
        name: str,
        lower: Any = None,
        upper: Any = None,
        *,
        shape: Shape = None,
        index: Any = None,
        start: Any = None,
        outer: bool = False,
    ) -> Any:
        """Add a real variable. A bound that is left out is infinite."""
        return self._variables(name, lower, upper, False, shape, index, start, outer)

    @overload
    def integer(self, name: str, lower: Any = ..., upper: Any = ..., **more: Unpack[_Single]) -> Variable: ...
    @overload
    def integer(self, name: str, lower: Any = ..., upper: Any = ..., **more: Unpack[_ByShape]) -> Array: ...
    @overload
    def integer(self, name: str, lower: Any = ..., upper: Any = ..., **more: Unpack[_ByIndex]) -> Indexed: ...
    def integer(
        self,
        name: str,
        lower: Any = None,
        upper: Any = None,
        *,
        shape: Shape = None,
        index: Any = None,
        start: Any = None,
        outer: bool = False,
    ) -> Any:
        """Add a variable that takes whole numbers."""
        return self._variables(name, lower, upper, True, shape, index, start, outer)

    @overload
    def binary(self, name: str, **more: Unpack[_Single]) -> Variable: ...
    @overload
    def binary(self, name: str, **more: Unpack[_ByShape]) -> Array: ...
    @overload
    def binary(self, name: str, **more: Unpack[_ByIndex]) -> Indexed: ...
    def binary(
        self, name: str, *, shape: Shape = None, index: Any = None, start: Any = None, outer: bool = False
    ) -> Any:
        """Add a variable that is 0 or 1."""
        return self._variables(name, 0, 1, True, shape, index, start, outer)

    @overload
    def semicontinuous(self, name: str, lower: Any, upper: Any, **more: Unpack[_Single]) -> Variable: ...
    @overload
    def semicontinuous(self, name: str, lower: Any, upper: Any, **more: Unpack[_ByShape]) -> Array: ...
    @overload
    def semicontinuous(self, name: str, lower: Any, upper: Any, **more: Unpack[_ByIndex]) -> Indexed: ...
    def semicontinuous(
        self,
        name: str,
        lower: Any,
        upper: Any,
        *,
        shape: Shape = None,
        index: Any = None,
        start: Any = None,
        outer: bool = False,
    ) -> Any:
        """Add a real variable that is either 0 or between its bounds, such as a purchase with a minimum lot."""
        return self._variables(name, lower, upper, False, shape, index, start, outer, may_be_zero=True)

    @overload
    def parameter(self, name: str, value: float) -> Parameter: ...
    @overload
    def parameter(self, name: str, value: Any) -> Any: ...
    def parameter(self, name: str, value: Any) -> Any:
        """Add a named number, or an array, dictionary, Series or DataFrame of them. Its `.value` may change."""
        if axes := axes_of(value):
            return self._labelled_parameter(name, value, axes)
        index = list(value) if isinstance(value, Mapping) else None
        shape = None if index is not None else np.shape(value) or None
        labels, spread, pack = _layout(name, shape, index)
        made = [Parameter(self, label, number) for label, number in zip(labels, spread(value, "value"))]
        group = self._register(name, made, pack)
        self.parameters += made
        return group

    def add(
        self, constraint: Any, name: str | None = None, *, weight: float = 1.0, penalty: Any = None, when: Any = None
    ) -> Any:
        """Add a constraint, or an array, dictionary or iterable of them.

        `weight` multiplies the row's violation when particles are compared (equation 7 of the paper).
        With a `penalty` the rows may be broken, and each unit by which one is costs that much.
        With `when=on` they must hold only if that binary is 1, and with `when=1 - on` only if it is 0. A group of
        binaries meets a group of rows by its labels. A row that is off may be undefined.
        """
        if finite(weight, "A constraint's weight") <= 0:
            raise ModelError(f"A constraint's weight must be positive, not {weight}.")
        if penalty is not None and finite(penalty, "A constraint's penalty") <= 0:
            raise ModelError(f"A constraint's penalty must be positive, not {penalty}. For a hard row, leave it out.")
        if name is not None and not isinstance(name, str):
            raise ModelError(f"A constraint's name must be a string, not {name!r:.60}. Put several rows in a list.")
        if when is not None:
            constraint = with_conditions(constraint, when)
        single = isinstance(constraint, (Constraint, bool, np.bool_))
        items = [constraint] if single else list(entries(constraint))
        if len(self.constraints) + len(items) > MAX_ROWS:
            raise ModelError(f"A model may have at most {MAX_ROWS:,} constraints.")
        if name is None:
            first = len(self.constraints) + vars(self).get("_removed", 0)  # No two rows get the same number.
            names = [f"c{first + k}" for k in range(len(items))]
        elif single:
            names = [name]
        else:
            keys = _row_keys(constraint, len(items))
            names = [member_name(name, key) for key in (keys if len(keys) == len(items) else range(len(items)))]
        rows = [self._row(item, label, float(weight), float(penalty or 0)) for item, label in zip(items, names)]
        self.constraints += rows
        if single:
            return rows[0]
        group = Constraints(rows, constraint)
        if name is not None:
            vars(self).setdefault("_groups", {})[name] = group
        return group

    def either(self, modes: Mapping[Any, Any], name: str | None = None) -> Indexed:
        """Choose exactly one of the modes, and return their binaries. `modes` maps each label to that mode's rows.

        The rows of a mode hold only if it is chosen. They are named as in `mode: mild[0]`.
        """
        if not isinstance(modes, Mapping) or not modes:
            raise ModelError('Model.either takes a dictionary from labels to rows, as in {"off": [feed == 0], ...}.')
        names = ("either" if k == 1 else f"either {k}" for k in itertools.count(1))
        name = next(free for free in names if free not in self) if name is None else name
        # An iterator is read once here. Every row is checked before the model changes.
        listed = {
            label: rows if is_collection(rows) or not isinstance(rows, Iterable) else list(rows)
            for label, rows in modes.items()
        }
        for row in entries(list(listed.values())):
            if self._row(row, "", 1.0, 0.0)._when is not None:
                raise ModelError(f"The row {row!r:.80} has a condition already, so it cannot be part of a mode.")
        chosen = self.binary(name, index=list(modes))
        self.add(weighted_sum(itertools.repeat(1.0), chosen.values()) == 1, f"one {name}")
        for label, rows in listed.items():
            self.add(rows, f"{name}: {','.join(map(str, labels_of(label)))}", when=chosen[label])
        return chosen

    def sos1(self, variables: Any, name: str | None = None) -> Constraint:
        """At most one of the variables may differ from 0."""
        return self._ordered_set("sos1", variables, name)

    def sos2(self, variables: Any, name: str | None = None) -> Constraint:
        """At most two of the variables may differ from 0, and they must be neighbours in the order given."""
        return self._ordered_set("sos2", variables, name)

    def _ordered_set(self, kind: str, variables: Any, name: str | None) -> Constraint:
        members = list(entries(variables))
        if wrong := [member for member in members if type(member) is not Variable]:
            raise ModelError(f"Model.{kind} takes variables, not {wrong[0]!r:.60}.")
        if not members or len(set(map(id, members))) < len(members):
            raise ModelError(f"Model.{kind} needs at least one variable, and each only once.")
        return self.add(operation(kind, *members) <= 0, name)

    def remove(self, key: Any) -> None:
        """Take out a constraint or a group of them, by its name or by what `add` returned."""
        held = set(map(id, self.constraints))
        gone = {id(row) for item in entries(key) for row in ([item] if id(item) in held else self._rows_named(item))}
        vars(self)["_removed"] = vars(self).get("_removed", 0) + len(gone)
        self.constraints[:] = [row for row in self.constraints if id(row) not in gone]

    def _rows_named(self, name: Any) -> list[Constraint]:
        if not isinstance(name, str):
            raise ModelError(f"The model has no constraint {name!r:.60}. Give a name, or what Model.add returned.")
        if not (found := [row for row in self.constraints if row.name == name or row.name.startswith(name + "[")]):
            names = {row.name.partition("[")[0] for row in self.constraints}
            raise ModelError(f"The model has no constraint named {name!r}.{suggestion(name, names)}")
        return found

    def minimize(self, objective: Any) -> None:
        """Set the objective, replacing any earlier one."""
        self.objective, self.sense = objective, "minimize"

    def maximize(self, objective: Any) -> None:
        """Set the objective, replacing any earlier one."""
        self.objective, self.sense = objective, "maximize"

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write it as a .nl, .lp or .mps file, with the parameters' present values. A last suffix .gz packs it."""
        from psolp.formats.writing import write

        write(self, path)

    def __getitem__(self, name: str) -> Any:
        """The variable, parameter or group with this name."""
        if name not in self._named:
            hint = suggestion(str(name), self._named)
            raise ModelError(f"The model has no variable or parameter named {name!r}.{hint}")
        return self._named[name]

    def __contains__(self, name: object) -> bool:
        return name in self._named

    def __repr__(self) -> str:
        integers = sum(variable.integer for variable in self.variables)
        size = f"{len(self.variables)} variables ({integers} integer), {len(self.constraints)} constraints"
        return f"<Model {self.name!r}: {size}>"

    def __str__(self) -> str:
        def listing(items: list[Any], text: Callable[[Any], str]) -> list[str]:
            more = [f"  ... and {len(items) - _ROWS_SHOWN} more"] * (len(items) > _ROWS_SHOWN)
            return [f"  {text(item)}" for item in items[:_ROWS_SHOWN]] + more

        lines = [f"{printable(self.name)}", f"{self.sense} {self.objective!r}", "subject to"]
        lines += listing(self.constraints, repr)
        lines += listing(self.variables, _domain)
        lines += listing(self.parameters, lambda p: f"{p!r} = {p.value:.10g}")
        return "\n".join(lines)

    def __setattr__(self, name: str, value: Any) -> None:
        if type(self) is Model and name not in (*_ATTRIBUTES, "_named"):  # A subclass may have more.
            refuse_attribute("A model", name, _ATTRIBUTES)
        if name == "sense" and value not in ("minimize", "maximize"):
            raise ModelError(f"A model's sense must be 'minimize' or 'maximize', not {value!r:.60}.")
        super().__setattr__(name, self._checked(as_expression(value)) if name == "objective" else value)

    def _labelled_parameter(self, name: str, data: Any, axes: Axes) -> LabelledArray:
        members = list(self.parameter(name, as_mapping(data, f"The value of {name!r}")).values())
        group = self._named[name] = LabelledArray.of(_members(members, tuple(map(len, axes))), axes)
        # As in any array, a member is also named by its position, unless a label has taken that name.
        for position, member in zip(np.ndindex(group.shape), members):
            self._named.setdefault(member_name(name, position), member)
        return group

    def _variables(
        self, name: str, lower: Any, upper: Any, integer: bool, shape: Shape, index: Any, start: Any, outer: bool,
        may_be_zero: bool = False,
    ) -> Any:  # fmt: skip
        labels, spread, pack = _layout(name, shape, index)
        if len(self.variables) + len(labels) > MAX_VARIABLES:
            raise ModelError(f"A model may have at most {MAX_VARIABLES:,} variables.")
        made: list[Any] = []
        columns = spread(lower, "lower bound"), spread(upper, "upper bound"), spread(start, "start")
        for label, low, high, first in zip(labels, *columns):
            low, high = -math.inf if low is None else low, math.inf if high is None else high
            variable = Variable(self, len(self.variables) + len(made), label, low, high, integer)
            variable._may_be_zero = may_be_zero
            variable.bounds()
            variable.start = None if first is None else finite(first, f"The start of {label!r}")
            variable.outer = outer
            made.append(variable)
        group = self._register(name, made, pack)
        self.variables += made
        return group

    def _register(self, name: str, members: list[Any], pack: Callable[[list[Any]], Any]) -> Any:
        group = pack(members)
        named = {member.name: member for member in members}
        if len(named) < len(members):
            raise ModelError(f"The index of {name!r} holds a label twice.")
        named[name] = group
        for label in named:
            if label in self._named:
                raise ModelError(f"The name {label!r} is already used in this model.")
        self._named.update(named)
        return group

    def _row(self, item: Any, name: str, weight: float, penalty: float) -> Constraint:
        if isinstance(item, (bool, np.bool_)):  # Python has already compared two plain numbers
            item = as_expression(0 if item else 1) <= 0
        if not isinstance(item, Constraint):
            raise ModelError(f"Model.add takes a comparison such as `x + y <= 1`, not {item!r:.80}.")
        if item._when is not None:
            self._checked(item._when.binary)
        return item._with(self._checked(item.body), name, weight, penalty)

    def _checked(self, expression: Expression) -> Expression:
        if expression.model is not None and expression.model is not self:
            raise ModelError(f"{expression!r:.80} belongs to another model.")
        return expression


def _domain(variable: Variable) -> str:
    notes = ", or 0" * variable._may_be_zero + ", integer" * variable.integer
    return f"{variable.lower:g} <= {variable!r} <= {variable.upper:g}{notes}"


def _layout(
    name: str, shape: Shape, index: Any
) -> tuple[list[str], Callable[[Any, str], list[Any]], Callable[[list[Any]], Any]]:
    """The members' names, a function that spreads data over them, and one that packs them into their group."""
    if not isinstance(name, str) or not name:
        raise ModelError(f"A name must be a string that is not empty, not {name!r:.60}.")
    if shape is None and index is None:
        return [name], lambda data, role: [data], lambda members: members[0]
    if shape is not None and index is not None:
        raise ModelError(f"Give {name!r} a shape or an index, not both.")
    if index is not None:
        keys = _keys(name, index)
        return (
            [member_name(name, key) for key in keys],
            lambda data, role: _by_key(data, keys, f"The {role} of {name!r}"),
            lambda members: Indexed.named(zip(keys, members), keys.names),
        )
    sizes: Any = tuple(shape) if isinstance(shape, (tuple, list)) else (shape,)
    if not all(isinstance(size, Integral) and int(size) >= 0 for size in sizes):
        raise ModelError(f"The shape of {name!r} must be whole numbers, none negative, not {shape!r}.")
    if math.prod(sizes) > MAX_VARIABLES:
        raise ModelError(f"A model may have at most {MAX_VARIABLES:,} variables; {name!r} has the shape {shape}.")
    return (
        [f"{name}[{','.join(key)}]" for key in itertools.product(*(map(str, range(size)) for size in sizes))],
        lambda data, role: broadcast(data, sizes, f"The {role} of {name!r}"),
        lambda members: _members(members, sizes),
    )


def _members(members: list[Any], shape: tuple[int, ...]) -> np.ndarray:
    """It is read-only, because replacing a member would not change the model."""
    array = object_array(members, shape)
    array.flags.writeable = False
    return array


def _keys(name: str, index: Any) -> Labels:
    if isinstance(index, str) or not isinstance(index, Iterable):
        raise ModelError(f"The index of {name!r} must be a list of labels, or several such lists, not {index!r}.")
    items = _listed(name, index)
    nested = items and all(isinstance(item, Iterable) and not isinstance(item, str) for item in items)
    listed_tuples = not isinstance(index, tuple) and all(isinstance(item, tuple) for item in items)
    if nested and not listed_tuples:
        axes = [_listed(name, item) for item in items]
        _require_room(name, math.prod(map(len, axes)))
        names = [
            title for axis in axes for title in axis.names or names_of(None, len(labels_of(axis[0])) if axis else 1)
        ]
        items = axes[0] if len(axes) == 1 else Labels.named(itertools.product(*axes), names)
    by_label(items, items, f"The index of {name!r}")  # Labels that are equal, as 1 and 1.0 are, would be one key.
    return items


def _listed(name: str, labels: Iterable[Any]) -> Labels:
    _require_room(name, len(labels) if isinstance(labels, Sized) else 0)
    listed = Labels.named(itertools.islice(labels, MAX_VARIABLES + 1), getattr(labels, "names", ()))
    _require_room(name, len(listed))
    return listed


def _require_room(name: str, members: int) -> None:
    if members > MAX_VARIABLES:
        raise ModelError(f"A model may have at most {MAX_VARIABLES:,} variables; the index of {name!r} gives more.")


def _by_key(data: Any, keys: Labels, role: str) -> list[Any]:
    """Data that have an entry for each key may have more. Any other data meet the group's indices as in a row."""
    if (mapping := as_mapping(data, role)) is None:
        return broadcast(data, (len(keys),), role)
    has_every_key = all(key in mapping for key in keys)
    if has_every_key and mapping is data:
        return in_order(mapping, keys, role)
    table, group = table_of(data), Table.by_key(keys, keys, names=keys.names)
    if len(group.indices) > 1 and (is_turned(table, group) or not any(key in mapping for key in keys)):
        return spread_over(table, group, role)
    return in_order(mapping, keys, role)
