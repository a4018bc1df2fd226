"""A plan's marginal values, and how a key finds its own."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from psolp.errors import ResultError
from psolp.model.expression import Constraint, Variable
from psolp.model.functions import entries
from psolp.model.model import Constraints, Model
from psolp.text import suggestion

_MOST_SUGGESTED = 5000


@dataclass
class Marginals:
    names: list[str]  # of the constraints, which need not differ
    of_constraints: np.ndarray
    of_variables: np.ndarray
    constraints: list[Constraint] | None = None  # not saved

    def __getstate__(self) -> dict[str, Any]:
        return {"names": self.names, "of_constraints": self.of_constraints, "of_variables": self.of_variables}

    @cached_property
    def _by_name(self) -> dict[str, list[int]]:
        places = defaultdict(list)
        for place, name in enumerate(self.names):
            places[name].append(place)
        return dict(places)

    @cached_property
    def _by_identity(self) -> dict[int, int]:
        return {id(row): place for place, row in enumerate(self.constraints or ())}

    def value_of(self, key: Any, variables: Mapping[str, int], model: Model | None) -> Any:
        """`variables` has each one's place by its name."""
        if isinstance(key, str):
            return self._named(key, variables, model)
        if isinstance(key, Constraint):
            return float(self.of_constraints[self._place(key)])
        if isinstance(key, Variable):
            if key.name not in variables or (model is not None and key.model is not model):
                raise ResultError(f"The variable {key.name!r} was not in the model when it was solved.")
            return float(self.of_variables[variables[key.name]])
        labels = list(key) if isinstance(key, Mapping) else key.labels if isinstance(key, Constraints) else None
        if labels is None and not isinstance(key, (np.ndarray, list, tuple)):
            raise ResultError(f"A marginal value belongs to a constraint, a variable or a name, not to {key!r:.60}.")
        values = [self.value_of(member, variables, model) for member in entries(key)]
        shape = key.layout if isinstance(key, Constraints) else getattr(key, "shape", -1)
        return np.reshape(values, shape) if labels is None else dict(zip(labels, values))

    def _place(self, row: Constraint) -> int:
        places = self._by_name.get(row.name, []) if self.constraints is None else []
        if id(row) not in self._by_identity and len(places) != 1:
            cause = "shares its name with others" if places else "was not in the model when it was solved"
            raise ResultError(f"The constraint {row!r:.60} {cause}. The key is what Model.add returned.")
        return places[0] if places else self._by_identity[id(row)]

    def _named(self, name: str, variables: Mapping[str, int], model: Model | None) -> Any:
        """A constraint's name goes before a variable's."""
        if places := self._by_name.get(name):
            return float(self.of_constraints[places[0]]) if len(places) == 1 else self.of_constraints[places]
        members = {own[len(name) + 1 : -1]: own for own in self._by_name if own.startswith(name + "[")}
        group = model._group_named(name) if model is not None else None
        if group is not None and len(group) == len(members):
            return self.value_of(group, variables, model)
        if members:
            return {label: self._named(own, variables, model) for label, own in members.items()}
        if name in variables:
            return float(self.of_variables[variables[name]])
        if model is not None and name in model:
            return self.value_of(model[name], variables, model)
        hint = suggestion(name, [*self.names[:_MOST_SUGGESTED], *list(variables)[:_MOST_SUGGESTED]])
        raise ResultError(f"There is no constraint or variable named {name!r}.{hint}")
