"""The scenarios of a two-stage plan, their probabilities and the attitude to risk. Bad input is refused here."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from psolp.cases.changes import case_of
from psolp.errors import ModelError, OptionError
from psolp.model.expression import Variable, is_number
from psolp.model.functions import entries
from psolp.model.instance import Case
from psolp.model.labels import as_mapping, axes_of, in_order
from psolp.model.model import Model

_SUMS_TO_ONE = 1e-6  # Probabilities of six digits, such as thirds, may miss 1 by this share.


class Futures(NamedTuple):
    model: Model
    names: list[Any]
    cases: list[Case]
    chances: np.ndarray
    first: np.ndarray  # the variables that are decided now, in rising order
    risk: float
    tail: float

    @property
    def sign(self) -> float:
        """The objective times this is a loss."""
        return 1.0 if self.model.sense == "minimize" else -1.0

    def tail_mean(self, objectives: np.ndarray) -> float:
        """The mean over the worst `tail` of the probability, which is the conditional value at risk."""
        order = np.argsort(-self.sign * objectives, kind="stable")
        shares = np.diff(np.minimum(self.chances[order].cumsum(), self.tail), prepend=0.0)
        return float(shares @ objectives[order] / shares.sum())

    def objective(self, objectives: np.ndarray) -> float:
        return (1 - self.risk) * float(self.chances @ objectives) + self.risk * self.tail_mean(objectives)

    def held(self, scenario: int, x: np.ndarray) -> Case:
        """A scenario's case, with what is decided now fixed as in a point of the model."""
        case, variables = self.cases[scenario], self.model.variables
        return case._replace(values={**case.values, **{variables[j]: float(x[j]) for j in self.first.tolist()}})


def futures_of(model: Any, scenarios: Any, first: Any, probabilities: Any, risk: Any, tail: Any) -> Futures:
    if not isinstance(model, Model):
        raise ModelError(f"two_stage takes a psolp.Model, not {type(model).__name__}.")
    if len(axes_of(scenarios) or ()) == 2:  # A DataFrame has a row for each scenario, and a column for each name.
        (names, columns), cells = axes_of(scenarios) or (), np.asarray(scenarios, object).tolist()
        if len(set(names)) < len(names) or len(set(columns)) < len(columns):
            raise ModelError("The table of scenarios holds a label twice.")
        scenarios = {name: dict(zip(columns, row)) for name, row in zip(names, cells)}
    if not isinstance(scenarios, Mapping) or not scenarios:
        raise ModelError('The scenarios must be a dictionary from names to values, as in {"low": {"demand": 20}, ...}.')
    if not (is_number(risk) and 0 <= risk <= 1):
        raise OptionError(f"The weight risk must be a number from 0 to 1, not {risk!r:.60}.")
    if not (is_number(tail) and 0 < tail <= 1):
        raise OptionError(f"The share tail must be a number above 0 and at most 1, not {tail!r:.60}.")
    names, chances, decided = list(scenarios), _chances(list(scenarios), probabilities), _decided_now(model, first)
    cases = [case_of(model, name, changes, "scenario") for name, changes in scenarios.items()]
    return Futures(model, names, cases, chances, decided, float(risk), float(tail))


def _chances(names: list[Any], given: Any) -> np.ndarray:
    if given is None:
        return np.full(len(names), 1 / len(names))
    role = "The list of probabilities"
    try:
        by_name = as_mapping(given, role)
        listed = list(entries(given)) if by_name is None else in_order(by_name, names, role, exactly=True)
    except ModelError as error:
        raise OptionError(str(error)) from None
    if len(listed) != len(names):
        raise OptionError(f"There are {len(listed)} probabilities for {len(names)} scenarios.")
    for name, chance in zip(names, listed):
        if not (is_number(chance) and 0 <= chance <= 1):
            raise OptionError(f"The probability of the scenario {name!r} must be from 0 to 1, not {chance!r:.60}.")
    if abs((total := math.fsum(listed)) - 1) > _SUMS_TO_ONE * len(names) ** 0.5:
        raise OptionError(f"The probabilities add up to {total:.10g}, and not to 1.")
    return np.array(listed, float) / total


def _decided_now(model: Model, first: Any) -> np.ndarray:
    try:
        members = [member for key in entries(first) for member in entries(model[key] if isinstance(key, str) else key)]
    except ModelError as error:
        raise ModelError(f"In the list first: {error}") from None
    for member in members:
        if type(member) is not Variable or member.model is not model:
            raise ModelError(f"The list first names {member!r:.60}, which is not a variable of the model.")
    return np.unique(np.array([member.index for member in members], int))
