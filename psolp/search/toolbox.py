"""The operations that the moves are made of."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from psolp import _core
from psolp.lp.highs import Program
from psolp.lp.integer import Milp, excluding, linearised
from psolp.lp.polish import Point, Polisher
from psolp.lp.relaxation import Relaxation
from psolp.prepare.partition import other_side
from psolp.prepare.tape import gradient_of, node_box
from psolp.search.base import Search


class Toolbox:
    """A box holds the bounds of the tape's nodes, the variables first: the lower in one row, the upper in the other."""

    def __init__(self, search: Search) -> None:
        problem = self.problem = search.problem
        self.meter, self.rng, self.tape = search.meter, search.rng, search.tape
        rows = problem.row_lower, problem.row_upper
        self.propagator = _core.Propagator(self.tape, problem.integer, *rows)
        self.root = node_box(self.tape, problem.lower, problem.upper)
        self.propagator.enclose(self.root)
        gradient = gradient_of(self.tape, self.root)
        self.stepper = _core.Stepper(gradient, problem.integer, *rows, problem.row_scale, problem.scale)
        self.nonzeros = len(gradient.column)
        self.polisher = Polisher(self.stepper, self.meter, search.options.tolerance, 25 + 0.01 * self.nonzeros)
        self.milp = Milp(self.meter)
        self.low, self.high = problem.search_box()
        free = problem.lower < problem.upper
        self.integers = np.flatnonzero(problem.integer & free)
        self.outer = problem.outer[(free & ~problem.integer)[problem.outer]]  # the continuous ones
        starts = np.asarray(gradient.start)[1:]
        self._column = np.asarray(gradient.column)[starts[0] :]
        self._row = np.repeat(np.arange(len(problem.rows)), np.diff(starts))
        self._spread = 1 / np.diff(starts)[self._row] ** 2 * free[self._column]
        self.cutoff = math.inf  # a polish that ends well above this objective need not be accurate

    @cached_property
    def other_side(self) -> np.ndarray:
        """The continuous variables that, once fixed, leave the outer factors of the products linear."""
        variables = other_side(self.problem)
        return variables[~self.problem.integer[variables]]

    @cached_property
    def curved(self) -> np.ndarray:
        return np.union1d(self.outer, self.other_side)

    @cached_property
    def relaxation(self) -> Relaxation:
        return Relaxation(self.problem, self.tape)

    def choose(self, *options: float) -> float:
        return options[self.rng.integers(len(options))]

    def random_point(self) -> np.ndarray:
        return self.low + (self.high - self.low) * self.rng.random(len(self.low))

    def near(self, among: np.ndarray, count: int) -> np.ndarray:
        """A random one of the variables, and those that the rows tie to it most closely."""
        heat = np.zeros(self.problem.size)
        heat[among[self.rng.integers(len(among))]] = 1.0
        for _ in range(3):
            rows = np.bincount(self._row, heat[self._column], len(self.problem.rows))
            spread = np.bincount(self._column, rows[self._row] * self._spread, len(heat))
            heat += spread / (spread.sum() or 1.0)
        self.meter.work += 60 + 0.04 * self.nonzeros
        return among[np.argsort(-(heat[among] + 1e-9) * self.rng.exponential(size=len(among)))[:count]]

    def fixing(self, variables: np.ndarray, x: np.ndarray, box: np.ndarray | None = None) -> np.ndarray:
        box = (self.root if box is None else box).copy()
        box[:, variables] = np.clip(x[variables], box[0, variables], box[1, variables])
        return box

    def tighten(self, box: np.ndarray) -> bool:
        before = self.propagator.work
        holds = self.propagator.tighten(box)
        self.meter.work += 30 + 0.02 * (self.propagator.work - before)
        return holds

    def dive(self, box: np.ndarray, order: np.ndarray, wish: np.ndarray) -> bool:
        """Fix the variables in order, in a box that has been tightened."""
        before = self.propagator.work
        holds = self.propagator.dive(box, order.astype(np.intc), wish)
        self.meter.work += 30 + 0.02 * (self.propagator.work - before)
        return holds

    @cached_property
    def _tight_root(self) -> np.ndarray:
        box = self.root.copy()
        return box if self.propagator.tighten(box) else self.root

    def open_box(self) -> np.ndarray:
        """A box that is ready for a dive."""
        return self._tight_root.copy()

    def polish(self, x: np.ndarray, radius: float | None = None, penalty: float | None = None) -> Point | None:
        """With the integers fixed where `x` has them. None if they cannot be feasible."""
        box = self.fixing(self.integers, np.rint(x))
        if len(self.integers) and not self.tighten(box):
            if not self.problem.contradictory:
                return None
            box = self.fixing(self.integers, np.rint(x))
        radius, penalty = radius or self.choose(0.1, 0.3, 1.0), penalty or self.choose(0.3, 3.0, 30.0)
        point = self.polisher.polish(x, box, radius, penalty, self.cutoff)
        if point.objective == math.inf:  # undefined where it stands, so step into the box
            point = self.polisher.polish(point.x + 0.05 * (self.random_point() - point.x), box, radius, penalty, self.cutoff)
        return point

    def relax(self, x: np.ndarray, box: np.ndarray, steps: int) -> Point:
        """A rough polish in which the integers that the box leaves free may be fractional."""
        return self.polisher.polish(
            x, box, self.choose(0.3, 1.0), self.choose(1.0, 10.0), steps=steps, accuracy=1e-3, repair=False
        )

    def on_linearisation(
        self,
        x: np.ndarray,
        box: np.ndarray,
        radius: float,
        penalty: float,
        effort: float,
        leave: bool = False,
        nearest: bool = False,
    ) -> np.ndarray | None:
        """The best point of the MILP on the linearisation; or the `nearest` to x's integers. `leave` excludes those."""
        outer_phase = self.meter.enter("integer")
        self.meter.count_points(1)
        soften = self.choose(1e-3, 0.1, 0.3)
        program, variables = linearised(
            self.stepper, self.problem.integer, x, box, radius, penalty, soften, 0.01 if nearest else 1.0
        )
        columns = np.flatnonzero(program.integer)
        if nearest:
            low, high = program.lower[columns], program.upper[columns]
            program.cost[columns] += 1 - 2 * np.clip((x[variables[columns]] - low) / np.maximum(high - low, 1), 0, 1)
        if leave:
            program = excluding(program, columns, x[variables[columns]])
        solution = self._solve(program, effort) if program.columns else None
        self.meter.enter(outer_phase)
        return None if solution is None else self.stepper.point(solution)

    def on_relaxation(self, box: np.ndarray, effort: float, noise: float, leave: np.ndarray | None = None) -> np.ndarray | None:
        """The best point of the relaxation, with its costs disturbed by `noise`. `leave` has integers to exclude."""
        outer_phase = self.meter.enter("integer" if len(self.integers) else "polish")
        program, unit = self.relaxation.program(box, whole=True)
        self.meter.work += 600 + 0.1 * program.nonzeros
        if noise:
            cost, bounded = program.cost, np.isfinite(program.upper - program.lower)
            typical = np.abs(cost).sum() / len(cost) or 1.0
            cost *= np.exp(noise * self.rng.standard_normal(len(cost)))
            cost += noise * typical * self.rng.standard_normal(len(cost)) * bounded
        if leave is not None:
            program = excluding(program, self.integers, leave[self.integers])
        solution = self._solve(program, effort)
        self.meter.enter(outer_phase)
        return None if solution is None else (np.array(solution) * unit)[: self.problem.size]

    def _solve(self, program: Program, effort: float) -> list[float] | None:
        return self.milp.solve(program, effort, int(self.rng.integers(2**30)))
