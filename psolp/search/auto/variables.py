"""The kinds of variable that moves work on, and which of them belong together."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from psolp.meter import Meter
from psolp.prepare.partition import other_side
from psolp.prepare.problem import Problem

_HOPS = 3  # along the rows. More reach further from the centre, and blur what is close to it.
_FAINT_HEAT = 1e-9  # gives the variables out of reach a random order
_NEAR_WORK = 60, 0.04  # for a call, and for each nonzero


class Variables:
    """Each kind is an array of numbers. Fixed variables are in none but `other_side`."""

    def __init__(self, problem: Problem, rng: np.random.Generator, meter: Meter) -> None:
        self.problem, self.rng, self.meter = problem, rng, meter
        free = problem.lower < problem.upper
        self.integers = np.flatnonzero(problem.integer & free)
        self.outer = problem.outer[(free & ~problem.integer)[problem.outer]]  # the continuous ones
        jacobian = self._jacobian = problem.whole.jacobian
        self._spread = 1 / jacobian.row_length[jacobian.row] ** 2 * free[jacobian.column]  # a long row is a weak tie

    @cached_property
    def other_side(self) -> np.ndarray:
        """The continuous variables that, once fixed, leave the outer factors of the products linear."""
        variables = other_side(self.problem)
        return variables[~self.problem.integer[variables]]

    @cached_property
    def curved(self) -> np.ndarray:
        return np.append(self.outer, self.others(self.outer, self.other_side))

    def near(self, among: np.ndarray, count: int, centre: int | None = None) -> np.ndarray:
        """The variables that the rows tie most closely to the centre, which by default is a random one of them."""
        jacobian, heat = self._jacobian, np.zeros(self.problem.size)
        heat[among[self.rng.integers(len(among))] if centre is None else centre] = 1.0
        for _ in range(_HOPS):
            rows = np.bincount(jacobian.row, heat[jacobian.column], len(self.problem.rows))
            spread = np.bincount(jacobian.column, rows[jacobian.row] * self._spread, len(heat))
            heat += spread / (spread.sum() or 1.0)
        self.meter.charge_for(_NEAR_WORK, jacobian.nonzeros)
        return among[np.argsort(-(heat[among] + _FAINT_HEAT) * self.rng.exponential(size=len(among)))[:count]]

    def others(self, variables: np.ndarray, among: np.ndarray | None = None) -> np.ndarray:
        """The rest of the integers, or of `among`."""
        among, left_out = self.integers if among is None else among, np.zeros(self.problem.size, bool)
        left_out[variables] = True
        return among[~left_out[among]]
