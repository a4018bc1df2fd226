"""The operations that the moves are made of."""

from __future__ import annotations

import math
import zlib
from functools import cached_property, partial

import numpy as np

from psolp import _core
from psolp.lp.highs import Program
from psolp.lp.integer import Milp, excluding, linearised
from psolp.lp.polish import Point, Polisher
from psolp.lp.relaxation import Relaxation
from psolp.prepare.partition import other_side
from psolp.prepare.scaling import Scaler
from psolp.prepare.tape import gradient_of, node_box
from psolp.search.base import Search

_VISIT_SLOTS = 16384
_ROOM = 10.0  # a variable's usual range is at most this many times its size in a good plan


class Toolbox:
    """A box holds the bounds of the tape's nodes, the variables first: the lower in one row, the upper in the other."""

    def __init__(self, search: Search) -> None:
        problem = self.problem = search.problem
        self.meter, self.rng, self.tape, self.gauge = search.meter, search.rng, search.tape, search.incumbent.gauge
        rows = problem.row_lower, problem.row_upper
        self.propagator = _core.Propagator(self.tape, problem.integer, *rows)
        self.root = node_box(self.tape, problem.lower, problem.upper)
        self.propagator.enclose(self.root)
        gradient = gradient_of(self.tape, self.root)
        self.stepper = _core.Stepper(gradient, problem.integer, *rows, problem.row_scale, problem.scale)
        self.nonzeros = len(gradient.column)
        step_work = 40 + 0.02 * self.nonzeros
        self.polisher = Polisher(
            self.stepper, self.meter, search.options.tolerance, step_work, search.incumbent.offer_unaveraged
        )
        self.milp = Milp(self.meter)
        self.low, self.high = self.usual = np.array(problem.search_box())  # where random points fall
        self.scale, self.row_scale = np.asarray(self.stepper.column_scale), np.asarray(self.stepper.row_scale)
        self.near_miss = problem.resting_point()  # a recent point with a good objective, whose integers failed
        self.visits = np.zeros(_VISIT_SLOTS, np.int8)  # by a hash of the integers: how often they were polished
        free = problem.lower < problem.upper
        self.integers = np.flatnonzero(problem.integer & free)
        self.outer = problem.outer[(free & ~problem.integer)[problem.outer]]  # the continuous ones
        starts = np.asarray(gradient.start)[1:]
        self._column = np.asarray(gradient.column)[starts[0] :]
        self._row = np.repeat(np.arange(len(problem.rows)), np.diff(starts))
        self._spread = 1 / np.diff(starts)[self._row] ** 2 * free[self._column]
        self.cutoff = math.inf
        self.dead_end = -1  # the integer at which the last dive failed

    def aim_below(self, cutoff: float) -> None:
        """A polish that ends well above this objective need not be accurate."""
        self.cutoff, self.stepper.objective_size = cutoff, 3 * abs(cutoff) or math.inf

    @cached_property
    def other_side(self) -> np.ndarray:
        """The continuous variables that, once fixed, leave the outer factors of the products linear."""
        variables = other_side(self.problem)
        return variables[~self.problem.integer[variables]]

    @cached_property
    def curved(self) -> np.ndarray:
        return np.append(self.outer, self.others(self.outer, self.other_side))

    @cached_property
    def relaxation(self) -> Relaxation:
        return Relaxation(self.problem, self.tape)

    @cached_property
    def _scaler(self) -> Scaler:
        return Scaler(self.problem, self.tape, self.root)

    def learn_scales(self, x: np.ndarray) -> None:
        """Narrow the usual ranges to the sizes in a good point."""
        problem = self.problem
        if problem.calls:
            return
        reach = np.maximum(_ROOM * self._scaler.sizes_at(x), 1e-4 * problem.scale)
        scale = np.where(reach < problem.scale / 3, reach, problem.scale)
        self.meter.work += 150 + 0.05 * self.nonzeros
        if (np.abs(np.log(scale / self.scale)) > 1).any():
            low, high = problem.search_box()
            narrow = scale < problem.scale
            self.low[:] = np.where(narrow, np.clip(-reach, low, high), low)
            self.high[:] = np.where(narrow, np.clip(reach, low, high), high)
            self.scale[:], self.row_scale[:] = scale, self._scaler.row_scales(self.low, self.high)
            self.meter.work += 400 + 0.2 * self.nonzeros

    def usual_box(self) -> np.ndarray:
        """The root box, cut down to the ranges that were learnt."""
        box, narrow = self.root.copy(), np.flatnonzero(self.scale < self.problem.scale)
        box[:, narrow] = self.usual[:, narrow]
        return box if len(narrow) and self.tighten(box) else self.root.copy()

    def is_stale(self, x: np.ndarray) -> bool:
        """Whether to pass over these integers: the more often they were polished, the likelier."""
        return bool(self.rng.random() > 0.25 ** int(self.visits[self._slot(x)]) + 0.03)

    def _slot(self, x: np.ndarray) -> int:
        return zlib.crc32(np.rint(x[self.integers]) + 0.0) % _VISIT_SLOTS

    def choose(self, *options: float) -> float:
        return options[self.rng.integers(len(options))]

    def random_point(self) -> np.ndarray:
        return self.low + (self.high - self.low) * self.rng.random(len(self.low))

    def near(self, among: np.ndarray, count: int, centre: int | None = None) -> np.ndarray:
        """The variables that the rows tie most closely to the centre, which by default is a random one of them."""
        heat = np.zeros(self.problem.size)
        heat[among[self.rng.integers(len(among))] if centre is None else centre] = 1.0
        for _ in range(3):
            rows = np.bincount(self._row, heat[self._column], len(self.problem.rows))
            spread = np.bincount(self._column, rows[self._row] * self._spread, len(heat))
            heat += spread / (spread.sum() or 1.0)
        self.meter.work += 60 + 0.04 * self.nonzeros
        return among[np.argsort(-(heat[among] + 1e-9) * self.rng.exponential(size=len(among)))[:count]]

    def others(self, variables: np.ndarray, among: np.ndarray | None = None) -> np.ndarray:
        """The rest of the integers, or of `among`."""
        among, left_out = self.integers if among is None else among, np.zeros(self.problem.size, bool)
        left_out[variables] = True
        return among[~left_out[among]]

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
        """Fix the variables in order, in a box that has been tightened. False at a dead end."""
        before = self.propagator.work
        self.dead_end = self.propagator.dive(box, order.astype(np.intc), wish)
        self.meter.work += 30 + 0.02 * (self.propagator.work - before)
        return self.dead_end < 0

    @cached_property
    def _tight_root(self) -> np.ndarray:
        box = self.root.copy()
        return box if self.propagator.tighten(box) else self.root

    def open_box(self) -> np.ndarray:
        """A box that is ready for a dive."""
        return self._tight_root.copy()

    def polish(self, x: np.ndarray) -> Point | None:
        """With the integers fixed where `x` has them. None if they cannot be feasible."""
        box = self.fixing(self.integers, np.rint(x))
        if len(self.integers):
            slot = self._slot(x)
            self.visits[slot] = min(self.visits[slot], 100) + 1
            if not self.tighten(box):
                if not self.problem.contradictory:
                    return None
                box = self.fixing(self.integers, np.rint(x))
        polish = partial(
            self.polisher.polish,
            radius=self.choose(0.1, 0.3, 1.0),
            penalty=self.choose(1.0, 10.0, 100.0),
            cutoff=self.cutoff,
        )
        point = polish(np.where(self.scale < self.problem.scale, np.clip(x, self.low, self.high), x), box)
        if point.objective == math.inf:  # undefined where it stands, so step into the box
            point = polish(point.x + 0.05 * (self.random_point() - point.x), box)
        if 0 < point.violation < 0.05 and point.objective < self.cutoff:
            # With one factor of each product fixed the LP is exact, and often finds what small steps cannot.
            for side in (self.outer, self.other_side):
                if len(side) and (settled := polish(point.x, self.fixing(side, point.x, box), steps=4)).violation == 0:
                    again = polish(settled.x, box, radius=0.03, penalty=1000.0)
                    return again if again.violation == 0 and again.objective < settled.objective else settled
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
    ) -> list[np.ndarray]:
        """The best points of the MILP on the linearisation, or the `nearest` to x's integers; `leave` bars those."""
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
        solutions = self._solve(program, effort) if program.columns else []
        self.meter.enter(outer_phase)
        return [self.stepper.point(solution) for solution in solutions]

    def on_relaxation(
        self, box: np.ndarray, effort: float, noise: float, x: np.ndarray | None = None
    ) -> list[np.ndarray]:
        """The best points of the relaxation, with its costs disturbed by `noise`.

        Given `x`, it has tangents there, and excludes x's integers.
        """
        outer_phase = self.meter.enter("integer" if len(self.integers) else "polish")
        if x is not None:
            self.gauge.measure(x)
        program, unit = self.relaxation.program(box, True, None if x is None else np.asarray(self.gauge.values))
        self.meter.work += 600 + 0.1 * program.nonzeros
        if noise:
            cost, bounded = program.cost, np.isfinite(program.upper - program.lower)
            typical = np.abs(cost).sum() / len(cost) or 1.0
            cost *= np.exp(noise * self.rng.standard_normal(len(cost)))
            cost += noise * typical * self.rng.standard_normal(len(cost)) * bounded
        if x is not None:
            program = excluding(program, self.integers, x[self.integers])
        solutions = self._solve(program, effort)
        self.meter.enter(outer_phase)
        return [(np.array(solution) * unit)[: self.problem.size] for solution in solutions]

    def _solve(self, program: Program, effort: float) -> list[list[float]]:
        return self.milp.solve(program, effort, int(self.rng.integers(2**30)))
