"""A semicontinuous variable is 0 or between its bounds. A binary and two rows say which."""

import copy
import math
from collections.abc import Container

import numpy as np

from psolp._util.text import printable
from psolp.model.expression import Constraint, Expression, Variable, operation
from psolp.model.instance import Instance, Lot
from psolp.model.verify import Caller
from psolp.reformulate.reformulation import Reformulation


def needs_switch(variable: Variable) -> bool:
    return variable._may_be_zero and variable._hull() != variable.bounds()


class MinimumLots(Reformulation):
    def __init__(self, extended: Instance, kept: Container[int] = ()) -> None:
        """The `kept` variables stay semicontinuous, for a file whose format has such variables."""
        lots = [variable for variable in extended.variables if variable._may_be_zero]
        self.variables = {lot.index: lot for lot in lots if lot._fixed is None}
        self.lots: list[Lot] = []
        for variable in self.variables.values():
            if not needs_switch(variable):
                _keep_zero_allowed(extended, variable)
            elif variable.index not in kept:
                self.lots.append(_add_switch(extended, variable))
        extended.lots += self.lots
        self.choices = self.tied = [(lot.switch, lot.variable) for lot in self.lots]

    def forward(self, x: np.ndarray, call: Caller) -> None:
        for variable, switch, lower, upper, _ in self.lots:
            x[switch] = math.nan if math.isnan(x[variable]) else abs(x[variable]) > min(abs(lower), abs(upper)) / 2

    def back(self, x: np.ndarray) -> None:
        for variable, switch, lower, upper, _ in self.lots:
            x[variable] = np.clip(x[variable], lower, upper) if x[switch] else 0.0

    def bound_rows(self, x: np.ndarray) -> dict[int, int | None]:
        """A lot has the value of its nearer bound. While it is off, its minimum may rise at no cost."""
        idle = [j for j, variable in self.variables.items() if x[j] == 0 and variable.lower >= 0]
        rows: dict[int, int | None] = dict.fromkeys(idle)
        for variable, switch, lower, upper, sides in self.lots:
            rows[variable] = sides[int(upper - x[variable] < x[variable] - lower)] if x[switch] else None
        return rows

    def limits_on(self, variables: set[int]) -> list[str]:
        named = [(printable(self.variables[lot.variable].name), lot) for lot in self.lots if lot.variable in variables]
        return [f"{name} is 0 or from {lot.lower:g} to {lot.upper:g}" for name, lot in named]


def _add_switch(extended: Instance, variable: Variable) -> Lot:
    """The bounds become rows alone, so that each has one marginal value."""
    lower, upper = variable.bounds()
    switch = extended.add_helper(f"the switch of {variable.name}", 0, 1, integer=True)
    free = extended.variables[variable.index] = copy.copy(variable)
    free._may_be_zero, free._lower, free._upper = False, *((0.0, math.inf) if lower > 0 else (-math.inf, 0.0))
    moving, first = extended.moving_bounds.pop(variable.index, {}), len(extended.constraints)
    for side, bound, word in (0, lower, "lower"), (1, upper, "upper"):
        body: Expression = operation("sos1", variable, 1 - switch)  # No big M can stand for an infinite bound.
        sides = -math.inf, 0.0
        if math.isfinite(bound):
            body, sides = variable - moving.get(side, bound) * switch, (-math.inf, 0.0) if side else (0.0, math.inf)
        extended.constraints.append(Constraint(body, *sides, f"the {word} bound of {variable.name}"))
    return Lot(variable.index, switch.index, lower, upper, (first, first + 1))


def _keep_zero_allowed(extended: Instance, variable: Variable) -> None:
    """It needs no switch at the parameters' present values. However those move its bounds, it may still be 0."""
    moving = extended.moving_bounds.pop(variable.index, {})
    if moving and variable.lower <= 0 <= variable.upper:
        limited = {side: operation("max" if side else "min", bound, 0.0) for side, bound in moving.items()}
        extended.moving_bounds[variable.index] = limited
