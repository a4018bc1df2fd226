"""Evaluate the user's own expressions, as written. This shares nothing with the tape or the preparation."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from psolp.model import operators
from psolp.model.blackbox import Blackbox, Call, boxes_of
from psolp.model.expression import Expression, Operation, Parameter, Sum, Variable, topological_order
from psolp.model.fingerprint import fingerprint_of
from psolp.model.instance import Instance
from psolp.model.noise import noisy_roots

# A violation is absolute. Only beyond this bound, where doubles are too coarse for that, is it relative.
LARGE_BOUND = 1e6

Caller = Callable[[Blackbox, np.ndarray], np.ndarray]


def violation_unit(sides: np.ndarray) -> np.ndarray:
    """What a violation of each of these sides is measured in."""
    return np.maximum(1.0, np.nan_to_num(np.abs(sides), posinf=1.0) / LARGE_BOUND)


def evaluate(
    roots: Sequence[Expression], x: Sequence[float], parameters: Mapping[str, float], call: Caller = Blackbox.__call__
) -> list[float]:
    """The values of the expressions at `x`; NaN where one is not defined."""
    return list(map(_evaluated(topological_order(roots)[0], x, parameters, call), roots))


def _evaluated(
    order: list[Expression], x: Sequence[float], parameters: Mapping[str, float], call: Caller
) -> Callable[[Expression], float]:
    """A function that gives the value of any of these nodes."""
    values: dict[int, float] = {}
    outputs: dict[tuple[Blackbox, int], np.ndarray] = {}

    def value_of(node: Expression) -> float:
        return x[node.index] if type(node) is Variable else values[id(node)]

    for node in order:
        if type(node) is Sum:
            value = 0.0
            for weight, term in zip(node.weights, node.operands):
                value += weight * (x[term.index] if type(term) is Variable else values[id(term)])
            value += node.constant
        elif type(node) is Operation:
            value = operators.apply(node.operator, [value_of(operand) for operand in node.operands])
        elif type(node) is Parameter:
            value = parameters.get(node.name, node.value)
        else:
            assert type(node) is Call
            key, point = (node.box, id(node.operands)), np.array([[value_of(operand) for operand in node.operands]])
            if key not in outputs and np.isfinite(point).all():
                outputs[key] = call(node.box, point)[0]
            value = float(outputs[key][node.output]) if key in outputs else math.nan
        values[id(node)] = value
    return value_of


@dataclass(frozen=True)
class Verdict:
    """What the user's model says of a point. An undefined row or objective is an infinite violation."""

    objective: float  # with the cost of the shortfalls
    violation: float
    broken: list[tuple[str, float]]  # the rows and bounds violated by more than the tolerance, worst first
    bodies: list[float]  # the value of each row
    shortfalls: dict[str, float]  # by how much each soft row is broken, if by more than the tolerance


class Checker(Protocol):
    """What a run needs to know of the model that it solves. Its points have `size` variables."""

    @property
    def size(self) -> int: ...
    @property
    def boxes(self) -> list[Blackbox]: ...
    def fingerprint(self) -> str: ...
    def check(self, point: np.ndarray, call: Caller = ...) -> Verdict: ...


class Verifier:
    """Checks points on an instance. It knows conditions, soft rows and semicontinuous variables, without helpers."""

    def __init__(self, instance: Instance, tolerance: float) -> None:
        self.instance = instance
        self.tolerance = tolerance

    @property
    def size(self) -> int:
        return len(self.instance.variables)

    @property
    def boxes(self) -> list[Blackbox]:
        return boxes_of(self.instance.walk.order)

    def fingerprint(self) -> str:
        return fingerprint_of(self.instance)

    def check(self, point: np.ndarray, call: Caller = Blackbox.__call__) -> Verdict:
        x, instance, (roots, order, _) = point.tolist(), self.instance, self.instance.walk
        value_of = _evaluated(order, x, instance.parameters, call)
        values = list(map(value_of, roots))
        for place in noisy_roots(roots, order, value_of, self.tolerance):
            values[place] = math.nan
        objective, *bodies = values
        found = [] if math.isfinite(objective) else [("the objective", math.inf)]
        shortfalls: dict[str, float] = {}
        for row, value in zip(instance.constraints, bodies):
            if row._when and not row._when.holds(x):
                continue
            if not math.isfinite(value):
                found.append((row.name, math.inf))
            elif not row.lower <= value <= row.upper:
                bound = row.lower if value < row.lower else row.upper
                if not row._penalty:
                    found.append((row.name, abs(value - bound) / max(1.0, abs(bound) / LARGE_BOUND)))
                elif (shortfall := abs(value - bound)) > self.tolerance:
                    shortfalls[row.name] = shortfalls.get(row.name, 0.0) + shortfall
                    objective += row._penalty * shortfall * (1 if instance.sense == "minimize" else -1)
        for variable, value in zip(instance.variables, x):
            if miss := _outside(variable, value):
                found.append((f"the bounds of {variable.name}", miss))
        found.sort(key=lambda item: -item[1])
        broken = [item for item in found if item[1] > self.tolerance]
        return Verdict(objective, found[0][1] if found else 0.0, broken, bodies, shortfalls)


def _outside(variable: Variable, value: float) -> float:
    """Bounds and integers hold exactly. A minimum lot is solved as rows, and so may miss by as much as a row."""
    if not math.isfinite(value) or (variable.integer and value != round(value)):
        return math.inf
    if variable.lower <= value <= variable.upper:
        return 0.0
    lower, upper = variable.bounds()  # An integer's bounds may be whole numbers but for round-off.
    miss = max(lower - value, value - upper, 0.0)
    if variable._may_be_zero and variable._fixed is None:
        return min(miss, abs(value))
    return math.inf if miss else 0.0
