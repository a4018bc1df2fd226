"""A study is one model with several cases, and the options that their solves share."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from psolp.model.expression import Constraint, value_of_constant
from psolp.model.instance import Case
from psolp.model.model import Model
from psolp.result import Result
from psolp.solver import Solver


class Order(NamedTuple):
    """One solve: the case's place, and the options that differ from the common ones."""

    place: int
    changes: Mapping[str, Any]


class Study(NamedTuple):
    model: Model
    cases: Sequence[Case]
    options: Mapping[str, Any]
    starts: Mapping[int, Result] = {}  # Some cases have a plan already.

    def solve(self, order: Order) -> Result:
        solver = Solver(self.model, **{**self.options, **order.changes})
        solver._case = self.cases[order.place]
        return solver.solve()

    def distances(self) -> np.ndarray:
        """Between each two cases. Each number counts by the share of its range, and each case's own rows count as 1."""
        distances = np.zeros((len(self.cases), len(self.cases)))
        for what in dict.fromkeys(what for case in self.cases for what in case.values):
            values = np.array([case.values.get(what, usual_value(what)) for case in self.cases])
            distances += np.abs(values[:, None] - values) / (np.ptp(values) or 1.0)
        has_rows = np.array([bool(case.rows) for case in self.cases], float)
        return distances + has_rows[:, None] + has_rows


def usual_value(what: Any) -> float:
    """The value of a parameter, or a row's limit, where a case leaves it alone."""
    if isinstance(what, Constraint):
        side = what.upper if np.isfinite(what.upper) else what.lower
        return (0.0 if what._limit is None else value_of_constant(what._limit)) + (
            -side if what._limit_on_left else side
        )
    return getattr(what, "value", 0.0)
