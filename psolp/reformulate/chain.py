"""Apply the reformulations that an instance needs, and take points between the user's variables and the helpers'."""

from collections.abc import Container

import numpy as np

from psolp.model.blackbox import Blackbox
from psolp.model.instance import Instance
from psolp.model.verify import Caller
from psolp.reformulate.conditions import Conditions, settle_conditions
from psolp.reformulate.max_changes import MaxChanges
from psolp.reformulate.minimum_lots import MinimumLots
from psolp.reformulate.reformulation import Reformulation
from psolp.reformulate.soft_limits import SoftLimits


def _uncalled(box: Blackbox, points: np.ndarray) -> np.ndarray:
    return np.full((len(points), box.outputs), np.nan)


class Reformulated:
    """`extended` is what is solved, and `checked` what a plan must pass. Both may be the `stated` instance itself.

    A checkpoint's fingerprint is that of `extended`, so the helpers must keep their order and their form.
    """

    def __init__(
        self, stated: Instance, start: np.ndarray, max_changes: int | None = None, kept_lots: Container[int] = (),
        is_disturbed: bool = False, counted: np.ndarray | None = None,
    ) -> None:  # fmt: skip
        extended = stated.extended()
        self.steps: list[Reformulation] = []
        if any(row._penalty for row in stated.constraints):
            self.steps.append(SoftLimits(extended))
        if any(variable._may_be_zero for variable in stated.variables):
            self.steps.append(MinimumLots(extended, kept_lots))
        if max_changes is not None:
            self.steps.append(MaxChanges(extended, stated, start, max_changes, counted))
        self._with_conditions: Instance | None = None  # The conditions come last, and this is the instance before them.
        if any(row._when for row in stated.constraints):
            self._with_conditions = extended.extended()
            self.steps.append(Conditions(extended, is_disturbed))
        self.stated = self.checked = stated
        self.extended = extended if self.steps else stated
        self.choices = dict(choice for step in self.steps for choice in step.choices)
        self.requested = dict(row for step in self.steps for row in step.requested)
        self.serves = {row: served for step in self.steps for row, served in step.serves.items()}
        self.tied = dict(pair for step in self.steps for pair in step.tied)
        if self.requested:
            self.checked = stated.extended()
            self.checked.constraints += self.requested.values()
        self.start = self.forward(start)  # A complete start stays complete. Black boxes are not called for that.

    def forward(self, x: np.ndarray, call: Caller = _uncalled) -> np.ndarray:
        """From a point of the stated instance to one of the extended."""
        point = np.append(x, np.full(len(self.extended.variables) - len(x), np.nan))
        for step in self.steps:
            step.forward(point, call)
        return point

    def around(self, point: np.ndarray) -> tuple[Instance, np.ndarray]:
        """The extended instance as it is near a point, where every condition is settled; and that point in it."""
        if self._with_conditions is None:
            return self.extended, point
        settle_conditions(instance := self._with_conditions.extended(), point)
        return instance, point[: len(instance.variables)]

    def back(self, point: np.ndarray) -> np.ndarray:
        point = point.copy()
        for step in reversed(self.steps):
            step.back(point)
        return point[: len(self.stated.variables)]

    def bound_rows(self, point: np.ndarray) -> dict[int, int | None]:
        return {variable: row for step in self.steps for variable, row in step.bound_rows(point).items()}

    def limits_on(self, variables: set[int]) -> list[str]:
        return [clause for step in self.steps for clause in step.limits_on(variables)]
