"""What a run returns."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from psolp.errors import ResultError
from psolp.model.expression import Constraint, Expression, Variable, as_expression, is_number
from psolp.model.functions import entries
from psolp.model.model import Model
from psolp.model.verify import evaluate
from psolp.text import suggestion


@dataclass(frozen=True)
class Step:
    """The best point after an iteration. Until one is feasible, `objective` is None."""

    iteration: int
    evaluations: int
    objective: float | None
    violation: float
    tolerance: float  # of the Deb rule
    seconds: float = field(compare=False)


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
class Result:
    """`result[key]` is the value of a variable, a group of them, a name, or any expression of the model."""

    status: str
    stop_reason: str
    message: str
    objective: float | None
    violation: float
    x: np.ndarray | None
    names: list[str]
    violated: list[tuple[str, float]]
    partition: Partition
    history: list[Step]
    method: str
    seed: int
    iterations: int
    evaluations: int
    lp_solves: int
    lp_infeasible: int
    lp_unbounded: int
    milp_solves: int
    seconds: float
    timings: dict[str, float]
    robustness: RobustnessReport | None = None
    _parameters: dict[str, float] = field(default_factory=dict)  # their values during the run
    _model: Model | None = None  # not saved

    @property
    def success(self) -> bool:
        return self.status in ("optimal", "feasible")

    @cached_property
    def values(self) -> dict[str, float]:
        """The variables' values by name; empty if there is no solution."""
        return {} if self.x is None else dict(zip(self.names, self.x.tolist()))

    def __getitem__(self, key: Any) -> Any:
        if self.x is None:
            raise ResultError(f"The result has no values, as its status is {self.status!r}. {self.message}")
        if isinstance(key, str):
            if key in self.values or key in self._parameters:
                return self.values[key] if key in self.values else self._parameters[key]
            if self._model is None or key not in self._model:
                raise ResultError(f"There is no variable named {key!r}.{suggestion(key, self.names[:5000])}")
            key = self._model[key]
        if isinstance(key, Mapping):
            return dict(zip(key, self._values_of(list(key.values()))))
        if isinstance(key, (np.ndarray, list, tuple)):
            return np.reshape(self._values_of(list(entries(key))), getattr(key, "shape", -1))
        if is_number(key):
            raise ResultError(
                f"A result takes a variable, an expression or a name. For a position, use result.x[{key}]."
            )
        return self._values_of([key])[0]

    def _values_of(self, items: list[Any]) -> list[float]:
        roots: list[Expression] = [item.body if isinstance(item, Constraint) else as_expression(item) for item in items]
        model = next((root.model for root in roots if root.model is not None), None)
        if self._model is not None and model is not None and model is not self._model:
            raise ResultError(f"{roots[0]!r:.60} belongs to another model than this result.")
        try:
            if all(isinstance(root, Variable) for root in roots):
                return [self.values[root.name] for root in roots]  # type: ignore[attr-defined]
            x = [self.values[variable.name] for variable in model.variables] if model is not None else []
        except KeyError as missing:
            raise ResultError(f"The variable {missing} was not in the model when it was solved.") from None
        return evaluate(roots, x, self._parameters)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_model": None}

    def __repr__(self) -> str:
        return f"<Result: {self.status}, objective {self.objective}, violation {self.violation:.2g}>"

    def __str__(self) -> str:
        from psolp.display.report import report

        return report(self, most_values=40)

    def to_json(self) -> str:
        from psolp.formats.results import dumps

        return dumps(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result as JSON."""
        from psolp.formats.files import replace_atomically

        replace_atomically(Path(path), self.to_json().encode())

    @staticmethod
    def load(path: str | os.PathLike[str]) -> Result:
        """Read what `save` or `psolp --json` wrote."""
        from psolp.formats.results import load

        return load(Path(path))

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Draw the objective, the violation and the tolerance against time. Returns the matplotlib figure."""
        from psolp.display.plot import plot

        return plot(self, path)
