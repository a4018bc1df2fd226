"""Each constraint's activity and limits at a plan, as a planner wrote them."""

from typing import NamedTuple

import numpy as np

from psolp.model.expression import value_of_constant
from psolp.model.instance import Instance


class RowValues(NamedTuple):
    names: list[str]
    activity: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    def snapped(self, violation: float) -> "RowValues":
        """A row that is off its limit by no more than the plan's violation, or by round-off, is put on it."""
        activity = self.activity
        for side in (self.lower, self.upper):
            near = np.abs(activity - side) <= 1.001 * violation + 1e-12 * np.maximum(np.abs(activity), 1e-3)
            activity = np.where(near, side, activity)
        return self._replace(activity=activity)

    @property
    def slack(self) -> np.ndarray:
        """The room to the nearer limit. It is negative where a soft row is broken."""
        activity = np.nan_to_num(self.activity)
        return np.minimum(activity - self.lower, self.upper - activity) + 0.0


def row_values(instance: Instance, bodies: list[float], x: np.ndarray) -> RowValues:
    """A side that has only numbers and parameters was moved into the row's body. This takes it out again.

    A row that is off has no limits, and its activity may be undefined.
    """
    rows = instance.constraints[: instance.user_rows]
    activity = np.array(bodies[: len(rows)], float)
    lower, upper = np.array([(row.lower, row.upper) for row in rows], float).reshape(-1, 2).T
    for place, row in enumerate(rows):
        if row._limit is not None:
            limit = value_of_constant(row._limit, instance.parameters)
            body, sides = bodies[place], np.array([row.lower, row.upper])
            activity[place] = limit - body if row._limit_on_left else limit + body
            lower[place], upper[place] = limit - sides[::-1] if row._limit_on_left else limit + sides
        if row._when and not row._when.holds(x):
            lower[place], upper[place] = -np.inf, np.inf
    return RowValues([row.name for row in rows], activity + 0.0, lower, upper)
