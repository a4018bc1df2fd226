"""Small random LPs and MILPs, and their exact answers by enumeration in rational numbers."""

import itertools
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from psolp import Model
from psolp.lp.linear_model import LinearModel


class Case(NamedTuple):
    """Minimise cost @ x, with low <= matrix @ x <= high and lower <= x <= upper. Every `lower` is finite."""

    cost: np.ndarray
    matrix: np.ndarray
    low: np.ndarray
    high: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray

    def model(self):
        m = Model()
        kinds = [m.integer if whole else m.continuous for whole in self.integer]
        x = np.array([make(f"x{j}", self.lower[j], self.upper[j]) for j, make in enumerate(kinds)])
        for row, low, high in zip(self.matrix, self.low, self.high):
            body = sum(float(a) * v for a, v in zip(row, x) if a) + 0 * x[0]
            m.add([body == low] if low == high else [body >= low, body <= high])
        m.minimize(sum(float(c) * v for c, v in zip(self.cost, x)))
        return m

    def linear_model(self):
        row, column = self.matrix.nonzero()
        arrays = self.cost, self.lower, self.upper, self.integer, self.low, self.high
        return LinearModel(*arrays, row, column, self.matrix[row, column])


def _sides(rng, centre, count):
    kind = rng.choice(3, count, p=[0.45, 0.4, 0.15])
    return np.where(kind == 0, -np.inf, centre), np.where(kind == 1, np.inf, centre)


def in_odd_units(rng):
    """A model of small whole numbers, with each row, each continuous variable and the cost in a unit of its own."""
    columns, rows = rng.integers(2, 5), rng.integers(1, 4)
    integer = rng.random(columns) < rng.choice([0, 0.5])
    unit = np.where(integer, 1.0, 2.0 ** rng.integers(-15, 16, columns))
    row_unit = 2.0 ** rng.integers(-15, 16, rows)
    matrix = rng.integers(-5, 6, (rows, columns)) * (rng.random((rows, columns)) < 0.8)
    low, high = _sides(rng, rng.integers(-6, 12, rows) * row_unit, rows)
    upper = np.where(integer | (rng.random(columns) < 0.5), rng.integers(1, 4, columns) * unit, np.inf)
    cost = rng.integers(-5, 6, columns) / unit * 2.0 ** rng.integers(-15, 16)
    return Case(cost, matrix * row_unit[:, None] / unit, low, high, np.zeros(columns), upper, integer)


def wild(rng):
    """Every number has its own size, from 1e-9 to 1e9."""

    def numbers(*shape):
        return rng.choice([-1, 1], shape) * rng.integers(1, 10, shape) * 10.0 ** rng.integers(-9, 9, shape)

    columns, rows = rng.integers(2, 5), rng.integers(1, 4)
    integer = rng.random(columns) < rng.choice([0, 0.5])
    matrix = numbers(rows, columns) * (rng.random((rows, columns)) < 0.7)
    upper = np.where(rng.random(columns) < 0.5, np.abs(numbers(columns)), np.inf)
    upper = np.where(integer, rng.integers(1, 4, columns), upper)
    return Case(numbers(columns), matrix, *_sides(rng, numbers(rows), rows), np.zeros(columns), upper, integer)


def fixed_charges(rng, plants=3, decades=0):
    """Each plant has a flow that a big M ties to a binary. The other numbers vary by so many decades either way."""

    def sizes(*shape):
        return 10.0 ** rng.integers(-decades, decades + 1, shape)

    big, rows, none = 10.0 ** rng.integers(4, 10), rng.integers(1, plants + 1), np.zeros(plants)
    yields = rng.choice([-1, 0, 0.5, 1, 2, 3], (rows, plants)) * sizes(rows, plants)
    low, high = _sides(rng, rng.integers(1, 20, rows) * sizes(rows), rows)
    matrix = np.block([[yields, 0 * yields], [np.eye(plants), -big * np.eye(plants)], [none, none + 1]])
    low, high = np.r_[low, none - np.inf, -np.inf], np.r_[high, none, rng.integers(1, plants + 1)]
    cost = np.append(rng.integers(-1, 9, plants), rng.integers(1, 40, plants)) * sizes(2 * plants)
    upper = np.append(rng.choice([100, np.inf], plants), none + 1)
    return Case(cost, matrix, low, high, np.zeros(2 * plants), upper, np.arange(2 * plants) >= plants)


def many_fixed_charges(rng):
    """Too large to enumerate quickly."""
    return fixed_charges(rng, rng.integers(4, 8), rng.integers(4))


def chain_of_yields(rng):
    """Each stage allows a share of the next. The last may have a limit, and the first a switch."""
    stages = rng.integers(2, 5)
    matrix = np.eye(stages - 1, stages + 1) - np.eye(stages - 1, stages + 1, 1) * 10.0 ** -rng.integers(
        1, 7, stages + 1
    )
    matrix[0, -1] = -1.0
    upper = np.append(np.full(stages - 1, np.inf), [rng.choice([np.inf, 1e9]), 1])
    cost, ones = np.append(-np.eye(stages)[0], 0.5), np.ones(stages - 1)
    integer = (np.arange(stages + 1) == stages) & (rng.random() < 0.5)
    return Case(cost, matrix, -np.inf * ones, ones, np.zeros(stages + 1), upper, integer)


def optimum(case, slack=0.0):
    """The least cost with each row widened by `slack`: infinite if there is no point, and -inf if there is no least."""
    free, whole = np.flatnonzero(~case.integer), np.flatnonzero(case.integer)
    planes = []  # (coefficients, side), for coefficients @ x <= side
    for row, low, high in zip(case.matrix, case.low, case.high):
        for sign, side in ((1, high), (-1, -low)):
            if side < math.inf:
                planes.append(
                    ([sign * Fraction(a) for a in row], Fraction(side) + Fraction(slack * max(1, abs(side) / 1e6)))
                )
    for j in free:
        for sign, side in ((1, case.upper[j]), (-1, -case.lower[j])):
            if side < math.inf:
                planes.append(([Fraction(sign * int(k == j)) for k in range(len(case.cost))], Fraction(side)))
    cost, best = [Fraction(c) for c in case.cost], math.inf
    for values in itertools.product(*(range(int(case.lower[j]), int(case.upper[j]) + 1) for j in whole)):
        rest = [([a[j] for j in free], side - _dot([a[j] for j in whole], values)) for a, side in planes]
        best = min(best, _dot([cost[j] for j in whole], values) + _least([cost[j] for j in free], rest))
    return float(best)


def _dot(left, right):
    return sum(a * b for a, b in zip(left, right))


def _least(cost, planes):
    """By Fourier-Motzkin: add the plane cost @ x <= t, eliminate every x, and read off the least t."""
    planes = [([*a, 0], side) for a, side in planes] + [([*cost, -1], 0)]
    for j in range(len(cost)):
        rising, falling = ([p for p in planes if sign * p[0][j] > 0] for sign in (1, -1))
        planes = [p for p in planes if p[0][j] == 0] + [
            ([u / a[j] - v / b[j] for u, v in zip(a, b)], s / a[j] - t / b[j]) for a, s in rising for b, t in falling
        ]
    if any(a[-1] == 0 and side < 0 for a, side in planes):
        return math.inf
    return max((Fraction(side) / a[-1] for a, side in planes if a[-1] < 0), default=-math.inf)
