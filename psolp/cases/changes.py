"""Read the changes that make a case: new values of parameters and of rows' limits, and further rows."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from psolp._util.text import suggestion
from psolp.errors import ModelError
from psolp.model.arrays import Indexed
from psolp.model.expression import Constraint, Parameter, finite
from psolp.model.functions import entries
from psolp.model.instance import Case, Instance
from psolp.model.labels import member_name
from psolp.model.model import Constraints, Model


def case_of(model: Model, name: Any, changes: Any, kind: str = "case") -> Case:
    """Every case is checked before the first is solved."""
    values: dict[Any, float] = {}
    rows: list[Any] = []
    try:
        for part in _parts(changes):
            if isinstance(part, Mapping):
                values |= _new_values(model, part)
            else:
                rows.append(model._row(part, member_name(str(name), len(rows)), 1.0, getattr(part, "_penalty", 0.0)))
        instance = Instance(model, Case(values))
        for j in instance.moving_bounds:
            instance.variables[j].bounds()
    except ModelError as error:
        raise ModelError(f"In the {kind} {name!r}: {error}") from None
    return Case(values, rows)


def _parts(changes: Any) -> Iterator[Any]:
    """Its dictionaries of values, and its single rows. A group of rows is a mapping too."""
    if isinstance(changes, Mapping) and not any(isinstance(item, Constraint) for item in changes.values()):
        yield changes
    elif isinstance(changes, (list, tuple)):
        for part in changes:
            yield from _parts(part)
    else:
        for row in entries(changes):
            if not isinstance(row, (Constraint, bool, np.bool_)):
                raise ModelError(
                    f"A case is a dictionary of parameters' values or a list of rows, and not {row!r:.60}."
                )
            yield row


def named(model: Model, key: Any) -> Any:
    """What a name stands for: a parameter or a variable, or else a row or a group of rows. Any other key is itself."""
    if not isinstance(key, str):
        return key
    if key in model:
        return model[key]
    if rows := [row for row in model.constraints if row.name == key]:
        return rows[0] if len(rows) == 1 else Constraints(rows)
    if key in (groups := vars(model).get("_groups", {})):
        return groups[key]
    hint = suggestion(key, [*model._named, *groups, *(row.name for row in model.constraints)])
    raise ModelError(f"The model has no variable or parameter named {key!r}, and no such row.{hint}")


def require_rows(model: Model, rows: list[Constraint]) -> None:
    held = set(map(id, model.constraints))
    if strange := [row for row in rows if id(row) not in held]:
        raise ModelError(f"The model has no constraint {strange[0]!r:.60}. Give a name, or what Model.add returned.")


def _new_values(model: Model, given: Mapping[Any, Any]) -> dict[Parameter | Constraint, float]:
    """The data for a group are matched to its members as when its `value` is set."""
    values: dict[Parameter | Constraint, float] = {}
    for key, data in given.items():
        what = named(model, key)
        if isinstance(what, (Constraint, Constraints)):
            require_rows(model, list(entries(what)))
        elif not all(type(member) is Parameter and member.model is model for member in entries(what)):
            raise ModelError(f"{key!r:.60} is not a parameter of the model. To hold a variable, give a list of rows.")
        if isinstance(what, Constraints):
            what = Indexed(zip(what.labels or range(len(what)), what))
        is_single = isinstance(what, (Parameter, Constraint))
        pairs = [(what, data)] if is_single else what._match(data, f"The new value of {key!r}")
        values |= {member: finite(value, f"The value of {member.name!r}") for member, value in pairs}
    return values
