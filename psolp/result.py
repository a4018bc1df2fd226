"""What a run returns."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Protocol, overload

import numpy as np

from psolp._util.files import replace_atomically
from psolp.errors import ResultError
from psolp.model.expression import Constraint, Expression, Parameter
from psolp.model.functions import entries
from psolp.model.layout import Layout
from psolp.model.lookup import Lookup
from psolp.model.marginals import Kind, Marginals
from psolp.model.model import Model
from psolp.model.row_values import RowValues

STOPS = {
    "proof": "the status is proven",
    "stalled": "the search stopped improving",
    "converged": "the mutations stopped helping",
    "time_limit": "the time limit was reached",
    "max_iterations": "the last iteration was reached",
    "max_evaluations": "the evaluations were used up",
    "target": "the target was reached",
    "callback": "the callback asked to stop",
    "interrupted": "a signal asked to stop",
    "error": "an exception ended the run",
}
Gain = tuple[float, float | None, float | None]  # the seconds, the objective and the bound
_OLD_ROUND_OFF = 1e-9  # Results of earlier releases did not record theirs, and took this for every model.


def gap_between(objective: float, bound: float, round_off: float) -> float:
    """`round_off` is the largest difference that the objective's own terms cannot tell from none."""
    difference = abs(objective - bound)
    return 0.0 if difference <= round_off else difference / max(abs(objective), abs(bound))


class _WithGap:
    @property
    def gap(self: Any) -> float | None:
        """How much better a plan could be, as a share of the larger of the objective and the bound."""
        if self.objective is None or self.bound is None:
            return None
        return gap_between(self.objective, self.bound, self._round_off)


class _Keyed(Protocol):
    """For type checkers: one thing gives a number, and a group gives its own kind. A name may be either."""

    @overload
    def __call__(self, key: Expression | Constraint) -> float: ...
    @overload
    def __call__(self, key: Mapping[Any, Any]) -> dict[Any, float]: ...
    @overload
    def __call__(self, key: np.ndarray) -> np.ndarray: ...
    @overload
    def __call__(self, key: Any) -> Any: ...


def _keyed(method: Callable[[Any, Any], Any]) -> _Keyed:
    return method  # type: ignore[return-value]


class Starts(NamedTuple):
    """How many independent starts a run made, how many of them reached its plan, and the second best's objective."""

    made: int
    reached: int
    runner_up: float | None


@dataclass(frozen=True)
class Step(_WithGap):
    """The best point after an iteration. Until one is feasible, `objective` is None."""

    iteration: int
    evaluations: int
    objective: float | None
    violation: float
    tolerance: float  # of the Deb rule
    seconds: float = field(compare=False)
    bound: float | None = field(default=None, compare=False)
    _round_off: float = field(default=_OLD_ROUND_OFF, compare=False, repr=False)


@dataclass(frozen=True)
class Partition:
    """The names of the variables that the swarm searches, and of those that HiGHS settles."""

    outer: list[str]
    inner: list[str]


@dataclass(frozen=True)
class RobustnessReport:
    """How the plan fares on fresh samples, which the search never saw."""

    nominal_objective: float
    mean_objective: float | None  # None if the objective is not defined in some sample
    feasible_share: float | None  # None if there was no time, or no call left, for any sample
    samples: int


@dataclass(eq=False, repr=False)
class Plan:
    """One of a result's alternatives. `plan[key]` works as `result[key]` does."""

    objective: float
    violation: float
    x: np.ndarray
    names: list[str]
    differs: list[str]  # the first few variables in which it differs from the result: its integers, if it has any
    _parameters: dict[str, float]
    _model: Model | None = None  # not saved

    @cached_property
    def values(self) -> dict[str, float]:
        return dict(zip(self.names, self.x.tolist()))

    @_keyed
    def __getitem__(self, key: Any) -> Any:
        return Lookup(self.values, self._parameters, self._model).value_of(key)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_model": None}

    def __repr__(self) -> str:
        return f"<Plan: objective {self.objective}, violation {self.violation:.2g}>"


@dataclass(eq=False, repr=False)
class Result(_WithGap):
    """`result[key]` is the value of a variable, a group of them, a name, or any expression of the model."""

    status: str  # "optimal", "feasible", "no_solution", "infeasible" or "unbounded"
    stop_reason: str  # why the run ended, such as "stalled" or "time_limit"
    message: str  # a sentence on the status
    objective: float | None  # None without success
    violation: float  # the largest of any row
    x: np.ndarray | None  # the variables' values in the model's order, or None without success
    names: list[str]
    violated: list[tuple[str, float]]  # without success, the rows that the least violating point breaks
    partition: Partition  # which variables were outer, and which inner
    history: list[Step]  # up to 1,000 evenly thinned steps, from iteration 1, or from 0 above 2,000 nonzeros
    method: str
    seed: int
    iterations: int
    evaluations: int  # the points, or with black boxes the calls
    lp_solves: int  # the LPs that were given to HiGHS
    lp_infeasible: int  # the inner LPs that needed slack
    lp_unbounded: int  # the inner LPs that had no least value
    milp_solves: int  # the MILPs that were given to HiGHS
    seconds: float
    timings: dict[str, float]  # the seconds by phase, where "highs" is the time inside HiGHS
    robustness: RobustnessReport | None = None  # with the option of that name
    _parameters: dict[str, float] = field(default_factory=dict)  # their values during the run
    _model: Model | None = None  # not saved
    bound: float | None = None  # No feasible point has a better objective.
    _why_no_bound: str = ""
    conflict: list[str] = field(default_factory=list)  # for "infeasible": constraints that cannot hold together
    alternatives: list[Plan] = field(default_factory=list)  # with the option of that name, best first
    _marginals: Marginals | None = None
    _why_no_marginals: str = "it was made by an earlier release"
    _round_off: float = _OLD_ROUND_OFF
    _cases: int = 1  # As the start of one of several cases: how many cases share the search for better plans.
    _groups: dict[str, Layout] = field(default_factory=dict)  # of the variables
    shortfalls: dict[str, float] = field(default_factory=dict)  # by how much each soft row is broken
    _rows: RowValues | None = None
    _of_parameters: Marginals | None = None
    _gains: list[Gain] = field(default_factory=list)
    _starts: Starts | None = None  # Only the default method counts them.
    _integers: list[int] = field(default_factory=list)  # their places among the variables
    _sense: str = ""  # An earlier release did not record it.
    _conflict_bounds: list[str] = field(default_factory=list)  # the bounds that the conflict needs, as text
    _misses_tiny_rows: bool = False  # Its message then says so, and it takes no other plan's place.

    @property
    def success(self) -> bool:
        """Whether it has a verified plan."""
        return self.status in ("optimal", "feasible")

    @cached_property
    def values(self) -> dict[str, float]:
        """The variables' values by name; empty if there is no solution."""
        return {} if self.x is None else dict(zip(self.names, self.x.tolist()))

    @_keyed
    def __getitem__(self, key: Any) -> Any:
        if self.x is None:
            raise ResultError(f"The result has no values, as its status is {self.status!r}. {self.message}")
        return Lookup(self.values, self._parameters, self._model, self._groups).value_of(key)

    @overload
    def marginal(self, key: Expression | Constraint, less: bool = False) -> float: ...
    @overload
    def marginal(self, key: Mapping[Any, Any], less: bool = False) -> dict[Any, float]: ...
    @overload
    def marginal(self, key: np.ndarray, less: bool = False) -> np.ndarray: ...
    @overload
    def marginal(self, key: Any, less: bool = False) -> Any: ...
    def marginal(self, key: Any, less: bool = False) -> Any:
        """The change of the objective for one more unit of a limit, or with `less` for one unit less.

        The key is what `Model.add` returned, a name, a variable, a parameter or a group. A variable's limit is its
        active bound, or for an integer its value. The other integers stay fixed. A parameter counts through every row,
        bound and cost that it is in. Where there is no value, one key raises a `ResultError` that says why, and a
        group has NaN.
        """
        return self._price("marginal_less" if less else "marginal", key)

    def ranging(self, key: Any) -> Any:
        """The least and the greatest value of a limit or a parameter between which the same rows and bounds bind.

        It takes the keys of `marginal`, and a group gives a pair for each member. The ends of a price are its
        break-even values. They are exact for a linear model, and otherwise a first-order estimate.
        """
        low, high = self._price("valid_from", key), self._price("valid_to", key)
        if isinstance(low, dict):
            return {label: (low[label], high[label]) for label in low}
        return np.stack([low, high], axis=-1) if isinstance(low, np.ndarray) else (low, high)

    def _price(self, kind: Kind, key: Any) -> Any:
        if self._marginals and (names := self._parameter_names(key)) is not None:
            if self._of_parameters is None:
                cause = self._why_no_marginals or "it was made by an earlier release"
                raise ResultError(f"The result has no marginal values of parameters: {cause}.")
            return self._of_parameters.value_of(kind, names, {}, {}, None)
        if self._marginals is None:
            raise ResultError(f"The result has no marginal values: {self._why_no_marginals}.")
        return self._marginals.value_of(kind, key, self._places, self._groups, self._model)

    def _parameter_names(self, key: Any) -> Any:
        """The key with its parameters replaced by their names, or None if it is of something else."""
        if isinstance(key, str):
            is_row = self._marginals is not None and self._marginals.has_rows_named(key)
            is_parameter = key in self._parameters or any(name.startswith(key + "[") for name in self._parameters)
            return key if is_parameter and not is_row else None
        members = list(entries(key))
        if not members or any(type(member) is not Parameter for member in members):
            return None
        for member in members:
            if member.name not in self._parameters or (self._model is not None and member.model is not self._model):
                raise ResultError(f"The parameter {member.name!r} was not in the model when it was solved.")
        names = [member.name for member in members]
        if type(key) is Parameter:
            return names[0]
        return dict(zip(key, names)) if isinstance(key, Mapping) else np.array(names, object).reshape(np.shape(key))

    def to_pandas(self, key: Any) -> Any:
        """A group, or its name, as a Series. With two axes of labels it is a DataFrame, and with more a MultiIndex."""
        from psolp.display.frames import group_frame

        return group_frame(self, key)

    def limits(self) -> Any:
        """A DataFrame of the constraints: their activity, limits and slack, their marginal values and ranges.

        The columns are activity, lower, upper, slack, marginal, marginal_less, dual, valid_from, valid_to and note.
        A step that leaves no plan has an infinite value. The note says why a value is missing.
        """
        from psolp.display.frames import limits_frame

        return limits_frame(self)

    def to_excel(self, path: str | os.PathLike[str]) -> None:
        """Write a workbook: a summary, a sheet for each group, and the prices of limits, variables and parameters."""
        from psolp.display.workbook import write_result

        write_result(self, Path(path))

    def to_html(self, path: str | os.PathLike[str]) -> None:
        """Write one page that needs no other file and no network."""
        from psolp.display.page import write_result

        write_result(self, Path(path))

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.names)}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_model": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        newer: dict[str, Any] = {"_groups": {}, "shortfalls": {}}
        newer |= {name: [] for name in ("conflict", "alternatives", "_gains", "_integers", "_conflict_bounds")}
        vars(self).update(newer | state)  # Older pickles lack these.

    def _repr_html_(self) -> str:
        from psolp.display.report import html_report

        return html_report(self)

    def __repr__(self) -> str:
        return f"<Result: {self.status}, objective {self.objective}, violation {self.violation:.2g}>"

    def __str__(self) -> str:
        from psolp.display.report import report

        return report(self)

    def to_json(self) -> str:
        """The text that `save` writes."""
        from psolp.formats.results import dumps

        for marginals in filter(None, (self._marginals, self._of_parameters)):
            marginals.settle_all()
        return dumps(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result as JSON."""
        replace_atomically(Path(path), self.to_json().encode())

    @staticmethod
    def load(path: str | os.PathLike[str]) -> Result:
        """Read what `save` or `psolp --json` wrote."""
        from psolp.formats.results import load

        return load(Path(path))

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Draw the best plan's objective and its bound by time. Returns the matplotlib figure."""
        from psolp.display.plot import plot

        return plot(self, path)
