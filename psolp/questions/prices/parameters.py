"""The marginal value of a parameter: its worth through every row, bound and cost that it is in.

Each parameter becomes a variable that its bounds hold at its value, and the answer is what those bounds are worth.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from psolp.meter import Meter
from psolp.model.blackbox import Call
from psolp.model.expression import Constraint, Parameter, topological_order
from psolp.model.instance import Numbers
from psolp.model.layout import parameter_layouts
from psolp.model.marginals import Marginals
from psolp.questions.prices.desk import Desk, Keys
from psolp.questions.prices.optimum import Subject, at_local_optimum
from psolp.questions.prices.sensitivity import Sensitivity

_IN_BOX = "it is an argument of a black box, whose slope in it would take more calls"


def parameter_marginals(subject: Subject, plan: np.ndarray) -> tuple[Marginals, Desk]:
    instance = subject.instance
    parameters, values = instance.model.parameters, np.array([*instance.parameters.values()], float)
    in_boxes = topological_order([node for node in instance.walk.order if type(node) is Call])[0]
    hidden = {id(node) for node in in_boxes if type(node) is Parameter}
    is_moving = np.array([id(parameter) not in hidden for parameter in parameters])
    numbers = np.where(is_moving, len(plan) + is_moving.cumsum() - 1, -1)
    keys = Keys(numbers, np.zeros(len(numbers), bool), np.ones(len(numbers)), np.array([values, values]))
    desk = Desk(partial(_with_parameters, subject, plan, [p for p in parameters if id(p) not in hidden]), keys)
    marginals = Marginals([*instance.parameters], len(numbers), parameter_layouts(instance.model), work_out=desk)
    for column in marginals.columns.values():
        column.refusals.update(dict.fromkeys(np.flatnonzero(~is_moving).tolist(), _IN_BOX))
    return marginals, desk


def _with_parameters(
    subject: Subject, plan: np.ndarray, moving: Sequence[Parameter], meter: Meter
) -> Sensitivity | None:
    """A bound that follows a parameter becomes a row."""
    instance, (bounds, integer, sides) = subject.instance.extended(), subject.instance.numbers
    bounds, sides = bounds.copy(), sides.copy()
    for j, moving_bounds in instance.moving_bounds.items():
        for side, bound in moving_bounds.items():
            limits = (-math.inf, 0.0) if side else (0.0, math.inf)
            instance.constraints.append(Constraint(instance.variables[j] - bound, *limits))
            sides.append((*limits, 1.0))
            bounds[j] = (bounds[j][0], math.inf) if side else (-math.inf, bounds[j][1])
    instance.numbers = Numbers(bounds, integer, sides)
    return at_local_optimum(subject._replace(instance=instance), plan, meter, moving)
