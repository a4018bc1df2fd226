"""Resolve the options that speak of variables and parameters: `outer`, `start`, `max_changes` and `robustness`."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from psolp._util.log import log
from psolp.errors import ModelError, OptionError
from psolp.model.arrays import Indexed
from psolp.model.expression import Parameter, Variable, finite, topological_order
from psolp.model.functions import entries
from psolp.model.instance import Instance
from psolp.model.labels import as_mapping, axes_of, labels_of, member_name
from psolp.options import Options
from psolp.problem.problem import Problem, Uncertainty
from psolp.reformulate.chain import Reformulated
from psolp.result import Result


class Requests:
    def __init__(self, instance: Instance, options: Options, counted: np.ndarray | None = None) -> None:
        """With `counted`, the option max_changes counts only those variables."""
        self.counted = counted
        self.instance, self.model, self.options = instance, instance.model, options
        self.robustness = options.robustness
        self.forced = {variable.index for variable in instance.variables if variable.outer}
        if options.outer is not None:
            self.forced |= {v.index for key in entries(options.outer) for v in self._members(key, "outer", Variable)}
        self.widths: list[dict[Any, float]] = []  # below and above, by variable or parameter
        for given in (self.robustness.below, self.robustness.above) if self.robustness else ():
            named = given.items() if isinstance(given, Mapping) else ()
            kinds = (Variable, Parameter)
            self.widths.append({item: w for key, w in named for item in self._members(key, "robustness", kinds)})
        ranged = list(dict.fromkeys(item for widths in self.widths for item in widths))
        self.uncertain = [item for item in ranged if isinstance(item, Parameter)]
        self._refuse_uncertain_bounds()
        for variable in (item for item in ranged if isinstance(item, Variable)):
            if variable.integer:
                raise OptionError(f"The option robustness gives a range to {variable.name!r}, which is an integer.")
            self.forced.add(variable.index)
        self.start = self._start(options.start)

    @cached_property
    def reformulated(self) -> Reformulated:
        most, is_disturbed = self.options.max_changes, bool(self.robustness)
        return Reformulated(self.instance, self.start, most, is_disturbed=is_disturbed, counted=self.counted)

    def _refuse_uncertain_bounds(self) -> None:
        uncertain = set(map(id, self.uncertain))
        for j, bounds in self.instance.moving_bounds.items() if uncertain else ():
            if not uncertain.isdisjoint(map(id, topological_order(list(bounds.values()))[0])):
                name = self.instance.variables[j].name
                raise OptionError(
                    f"The option robustness gives a range to a parameter in a bound of {name!r}, which "
                    "the samples would not move. Write that bound as a constraint."
                )

    def uncertainty(self, problem: Problem) -> Uncertainty | None:
        """Needs the partition."""
        if self.robustness is None:
            return None
        count, users = problem.model_variables, self.instance.user_variables
        place = {id(parameter): count + k for k, parameter in enumerate(self.uncertain)}
        continuous = [j for j in problem.outer if j < users and not problem.integer[j]]
        below, above = sides = np.zeros((2, problem.size))
        for side, given, widths in zip(sides, (self.robustness.below, self.robustness.above), self.widths):
            side[continuous] = 0.0 if isinstance(given, Mapping) else given
            for item, width in widths.items():
                side[item.index if isinstance(item, Variable) else place[id(item)]] = width
        if not sides.any():
            log.warning(
                "The option robustness disturbs nothing, so the plan is only the nominal one. A plain number applies "
                "to the continuous outer variables, and this model has none. Name the parameters or the variables, "
                "as in Robustness(10, {demand: 20}, {demand: 20})."
            )
        lower, upper = problem.declared_lower.copy(), problem.declared_upper.copy()
        lower[count:], upper[count:] = -math.inf, math.inf
        helpers = users + np.flatnonzero(~problem.integer[users:count])
        return Uncertainty(self.robustness.samples, bool(self.robustness.adapt), below, above, lower, upper, helpers)

    def _members(self, key: Any, option: str, kinds: Any) -> list[Any]:
        try:
            members = list(entries(self._named(key) if isinstance(key, str) else key))
        except ModelError as error:
            raise OptionError(f"In the option {option}: {error}") from None
        for member in members:
            if not isinstance(member, kinds):
                raise OptionError(f"The option {option} names {member!r:.60}, which is not a variable.")
            if member.model._named is not self.model._named:  # A shallow copy of a model shares its variables.
                raise OptionError(f"The option {option} names {member!r}, which belongs to another model.")
        return members

    def _named(self, name: str) -> Any:
        """A .nl file has no groups, only members with names such as `flow[arab]`."""
        members = [] if name in self.model else [v for v in self.model.variables if v.name.startswith(name + "[")]
        return members or self.model[name]

    def _start(self, given: Any) -> np.ndarray:
        variables = self.instance.variables
        start = np.array([math.nan if v.start is None else finite(v.start, "A start") for v in variables], float)
        pairs: Iterable[tuple[Variable, Any]] = ()
        if isinstance(given, Result):
            values = given.values
            if values and not any(variable.name in values for variable in variables):
                raise OptionError("The option start is the result of another model: they share no variable.")
            pairs = ((variable, values[variable.name]) for variable in variables if variable.name in values)
            if values and self.options.max_changes is not None:  # A new integer's own start is no earlier decision.
                start[[variable.index for variable in variables if variable.integer]] = math.nan
        elif isinstance(given, Mapping) or self._is_series_of_names(given):
            pairs = (pair for key, value in given.items() for pair in self._spread(key, value))
        elif given is not None:
            if any(axis != list(range(len(axis))) for axis in axes_of(given) or ()):
                raise OptionError(
                    "The labels of the option start are not names of variables. For the members of a group, give a "
                    'dictionary from its name to the data, as in start={"buy": series}.'
                )
            listed = list(entries(given))
            if len(listed) != len(variables):
                raise OptionError(f"The option start has {len(listed)} values for {len(variables)} variables.")
            pairs = zip(variables, listed)
        for variable, value in pairs:
            try:
                start[variable.index] = finite(value, f"In the option start, the value of {variable.name!r}")
            except ModelError as error:
                raise OptionError(str(error)) from None
        return start

    def _is_series_of_names(self, given: Any) -> bool:
        axes = axes_of(given)
        return axes is not None and any(label in self.model for label in axes[0])

    def _spread(self, key: Any, value: Any) -> Iterable[tuple[Variable, Any]]:
        members = self._members(key, "start", Variable)
        role = f"In the option start, {key!r}"
        if (by_label := as_mapping(value, role)) is not None:
            if isinstance(key, str) and key not in self.model:  # The members come from a file, and have only names.
                names = [member_name(key, labels_of(label)) for label in by_label]
                return zip(self._members(names, "start", Variable), by_label.values())
            if isinstance(group := self.model[key] if isinstance(key, str) else key, Indexed):
                return group._match(value, role)
        values = list(entries(value))
        if len(values) not in (1, len(members)):
            raise OptionError(f"The option start has {len(values)} values for the {len(members)} of {key!r}.")
        return zip(members, values * len(members) if len(values) == 1 else values)
