"""A model with its data, as one solve sees it. The solve reads and extends this, and never writes to the model."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from psolp.model.expression import Constraint, Expression, Parameter, Variable, topological_order
from psolp.model.model import Model


class Case(NamedTuple):
    """Data that goes with a model: other values of parameters and of rows' limits, fixed variables, and more rows."""

    values: Mapping[Parameter | Variable | Constraint, float] = {}
    rows: Sequence[Constraint] = ()
    least: Expression | None = None  # It is minimised in place of the objective. Soft limits are then free to break.


class Lot(NamedTuple):
    """A variable that is 0 while its switch is off, and otherwise between two bounds that leave 0 out."""

    variable: int
    switch: int
    lower: float
    upper: float
    rows: tuple[int, int]  # the helper rows that stand for the two bounds


class Walk(NamedTuple):
    roots: list[Expression]  # the objective, and then the body of each row
    order: list[Expression]  # every node but the variables, operands first
    shared: set[int]  # the ids of the nodes that are used more than once


class Numbers(NamedTuple):
    """What a user can change after a solve, as it was during the solve."""

    bounds: list[tuple[float, float]]
    integer: list[bool]
    sides: list[tuple[float, float, float]]  # of each row, with its weight


BASE_CASE = Case()


class Instance:
    """The user's variables and rows come first in its lists. Any that follow are helpers.

    An expression knows a variable by its index, and a parameter by its name. So a variable whose bounds depend on the
    case is a copy here, with numbers for its bounds, and the expressions are shared with the model.
    """

    def __init__(self, model: Model, case: Case = BASE_CASE) -> None:
        self.model, self.objective, self.sense = model, model.objective, model.sense
        self.parameters = {item.name: case.values.get(item, item.value) for item in model.parameters}
        self.variables, self.constraints = model.variables.copy(), [*model.constraints, *case.rows]
        if any(type(what) is Constraint for what in case.values):
            self.constraints = [
                row._with_limit(case.values[row]) if row in case.values else row for row in self.constraints
            ]
        if case.least is not None:
            self.objective, self.sense = case.least, "minimize"
            self.constraints = [row._emptied() if row._penalty else row for row in self.constraints]
        self.user_variables, self.user_rows = len(self.variables), len(self.constraints)
        self.lots: list[Lot] = []  # those that have been given a switch
        # The bounds that follow parameters, by the variable's index and then by 0 for the lower and 1 for the upper.
        self.moving_bounds: dict[int, dict[int, Expression]] = {}
        for variable in model.variables:
            moving = variable._moving_bounds()
            if moving or (case.values and variable in case.values):
                settled = self.variables[variable.index] = variable._settled(self.parameters, case.values.get(variable))
                if settled._fixed is None:
                    self.moving_bounds[variable.index] = moving

    def extended(self) -> Instance:
        """A copy with lists of its own. It may be changed until its `walk` or its `numbers` are first read."""
        other = copy.copy(self)
        other.variables, other.constraints = self.variables.copy(), self.constraints.copy()
        other.lots, other.moving_bounds = self.lots.copy(), self.moving_bounds.copy()
        for name in "walk", "numbers":
            vars(other).pop(name, None)
        return other

    def add_helper(self, name: str, lower: float, upper: float, integer: bool = False) -> Variable:
        self.variables.append(Variable(self.model, len(self.variables), name, lower, upper, integer))
        return self.variables[-1]

    def user_names(self, variables: Sequence[int]) -> list[str]:
        """The names of these variables, without the helpers."""
        return [self.variables[j].name for j in variables if j < self.user_variables]

    def user_row_names(self, rows: Sequence[int]) -> list[str]:
        return [self.constraints[row].name for row in rows if row < self.user_rows]

    @cached_property
    def numbers(self) -> Numbers:
        variables, sides = self.variables, [(row.lower, row.upper, row.weight) for row in self.constraints]
        return Numbers([variable.bounds() for variable in variables], [v.integer for v in variables], sides)

    @cached_property
    def walk(self) -> Walk:
        roots = [self.objective, *(row.body for row in self.constraints)]
        return Walk(roots, *topological_order(roots))
