"""The option `max_changes` limits how many integers may differ from the start. A binary marks each that does.

An integer without a start, such as one of a month that is new to the horizon, is free.
"""

import math

import numpy as np

from psolp._util.log import log
from psolp._util.text import first_few, printable
from psolp.errors import OptionError
from psolp.model.expression import Constraint, Expression, Variable, operation, weighted_sum
from psolp.model.instance import Instance
from psolp.model.verify import Caller
from psolp.reformulate.reformulation import Reformulation

_WIDEST = 1e5  # An integer's change is switched by a big M of at most this. A larger one would leak.


class MaxChanges(Reformulation):
    def __init__(
        self, extended: Instance, stated: Instance, start: np.ndarray, most: int, among: np.ndarray | None
    ) -> None:
        variables = stated.variables if among is None else [stated.variables[j] for j in among.tolist()]
        integers = [variable for variable in variables if variable.integer]
        if integers and all(math.isnan(start[variable.index]) for variable in integers):
            raise OptionError(
                f"The option max_changes needs a start for some integer variable, such as {integers[0].name!r}, and "
                "none has one. Give an earlier result as the option start."
            )
        if new := [printable(variable.name) for variable in integers if math.isnan(start[variable.index])]:
            log.info("%d integers have no start, so max_changes does not count them: %s.", len(new), first_few(new))
        integers = [variable for variable in integers if not math.isnan(start[variable.index])]
        self.marks: list[tuple[int, int, int]] = []  # each binary with its integer, and that integer's start
        starts = [round(start[variable.index]) for variable in integers]
        changes = [self._change(extended, variable, before) for variable, before in zip(integers, starts)]
        extended.constraints.append(_at_most(changes, most))
        self.tied = [(change, variable) for change, variable, _ in self.marks]
        counted = [1 - operation("equal", variable, before) for variable, before in zip(integers, starts)]
        self.requested = [(len(extended.constraints) - 1, _at_most([*counted], most))]

    def _change(self, extended: Instance, variable: Variable, before: int) -> Expression | float:
        """An expression that is at least 1 if the integer leaves its value, and otherwise may be 0."""
        lower, upper = variable._hull()
        if not lower <= before <= upper:
            return 1.0
        if upper - lower <= 1:
            return variable - lower if before == lower else upper - variable
        change = extended.add_helper(f"the change of {variable.name}", 0, 1, integer=True)
        self.marks.append((change.index, variable.index, before))
        if upper - lower > _WIDEST:
            rows = [(variable - before) * (1 - change) == 0]
        else:
            rows = [variable - (upper - before) * change <= before, variable + (before - lower) * change >= before]
        extended.constraints += [row._with(row.body, change.name, 1.0, 0.0) for row in rows]
        return change

    def forward(self, x: np.ndarray, call: Caller) -> None:
        for change, variable, before in self.marks:
            x[change] = np.minimum(np.abs(np.rint(x[variable]) - before), 1.0)


def _at_most(changes: list[Expression | float], most: int) -> Constraint:
    return Constraint(weighted_sum([1.0] * len(changes), changes), -math.inf, most, "max_changes")
