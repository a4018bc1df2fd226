"""The default method: a swarm whose particles are also polished, and whose integers are also moved by MILPs."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from psolp import _core
from psolp.lp.polish import Point
from psolp.meter import Meter
from psolp.options import Options
from psolp.prepare.problem import Problem
from psolp.prepare.split import Split, split
from psolp.search.base import BadState, State
from psolp.search.calls import CALL_WORK
from psolp.search.effort import Effort
from psolp.search.moves import MOVES, Turn
from psolp.search.scoring import PointScorer
from psolp.search.swarming import SwarmSearch, fitting_size
from psolp.search.toolbox import Toolbox

_SWARM_WORK = 1500.0  # what one flight of the whole swarm should cost
_SMALLEST_SWARM, _LARGEST_SWARM = 8, 200
_MOVE_WORK = 250.0  # Python's own part of a move
_LONGEST_ITERATION = 300_000.0
_CYCLE = 40  # iterations over which the inertia and the mutations fade
_LEAST_TOLERANCE = 2e-7  # of the Deb rule: a point that round-off keeps from being feasible is still a good parent
_SAME = 1e-7  # two objectives this close count as one local optimum
_GAIN = 1e-5  # a smaller improvement earns a move nothing, and does not delay a restart


class AutoSearch(SwarmSearch):
    NUMBERS = (
        *SwarmSearch.NUMBERS, "work", "flight_work", "flight_gain", "gained_at", "round_began", "round_gained_at",
        "round_best", "overall_best", "idle_moves",
    )  # fmt: skip
    moves = MOVES

    def __init__(self, problem: Problem, options: Options, meter: Meter, island: int = 0) -> None:
        super().__init__(problem, options, meter, island)
        parts, weights = split(problem), problem.row_weight * problem.row_scale
        affordable = _SWARM_WORK / _particle_work(problem, parts)
        size = int(np.clip(affordable, _SMALLEST_SWARM, _LARGEST_SWARM))
        self.dear = affordable < 2 and not problem.calls
        self.build(parts, fitting_size(self, parts, size), weights)
        if uncertainty := problem.uncertainty:  # one set of draws for the whole run keeps all scores comparable
            self.lone_scorer = PointScorer(self, parts, weights)
            shifts = uncertainty.spread(np.random.default_rng(options.seed), problem.outer)
            self.scorer.shifts = self.lone_scorer.shifts = shifts
        tools = self.tools = Toolbox(self)
        available = {"": True, "integers": len(tools.integers) > 0, "curves": len(tools.outer) > 0}
        self.moves = tuple(m for m in self.moves if available[m.needs] and not (m.fractional and problem.calls))
        self.effort = Effort([m.share for m in self.moves], [m.delay * tools.nonzeros for m in self.moves])
        self.tries, self.sizes = np.zeros(len(self.moves)), np.full(len(self.moves), 0.5)
        self.best_points = np.tile(problem.resting_point(), (self.swarm.size, 1))  # each personal best, in full
        self.present = self.best_points.copy()  # and each position
        self.flight_work = self.flight_gain = 0.0
        self.gained_at = self.round_began = self.round_gained_at = 0.0  # in work; a round ends with a restart
        self.round_best = self.overall_best = math.inf
        self.idle_moves = 0

    def step(self) -> None:
        self.iteration += 1
        self._resume()
        if self.iteration == 0:
            self.offer_start()
            self._begin_round(from_start=True)
            if (given := np.isfinite(self.problem.start)).any():
                self._adopt(0, self.tools.polish(np.where(given, self.problem.resting_point(), self.present[0])))
        else:
            ratio = 2 + 18 / (1 + 5 * self.flight_gain)  # of the moves' work to the swarm's
            until = self.work + min(ratio * self.flight_work, _LONGEST_ITERATION)
            while self.moves and self._move() < until and not self.proof:
                pass
            if self._round_is_over():
                self._begin_round(from_start=False)
            else:
                self._fly()
        self.work = self.meter.work

    def ended(self) -> str | None:
        if ending := super().ended():
            return ending
        if self.options.has_budget:
            return None
        # Wait as long again as the last gain took, and longer on a larger model.
        patience = min(110_000.0 + 3_000 * max(self.tools.nonzeros - 10, 0), 10_000_000)
        patience = max(
            patience, 20 * self.flight_work, 60 * (2 + len(self.problem.outer)) * CALL_WORK * bool(self.problem.calls)
        )
        patience *= 1 if self.incumbent.feasible or self.tools.nonzeros < 50 else 3
        return "stalled" if self.work - self.gained_at > max(patience, min(self.gained_at, 3 * patience)) else None

    def welcome(self, x: np.ndarray) -> None:
        self._resume()
        objective, violation = self.incumbent.gauge.measure(x)
        # Only once its own round has stopped gaining: islands that all follow one leader search the same place.
        if violation <= self.options.tolerance and (self.round_best == math.inf or self.idle_moves > 10):
            self._adopt(int(self._ranking()[-1]), Point(x, objective, 0.0))
        self.work = self.meter.work

    def _resume(self) -> None:
        """Make what follows depend on the state alone, so that an island goes the same way on any worker."""
        self.meter.work = self.work
        if self.scorer.lp:
            self.scorer.lp.refresh()
        if self.problem.uncertainty and self.lone_scorer.lp:
            self.lone_scorer.lp.forget()

    def _begin_round(self, from_start: bool) -> None:
        self.scatter(from_start)
        self.tolerance = self.options.initial_tolerance
        self.round_best, self.idle_moves = math.inf, 0
        self.round_began = self.round_gained_at = self.meter.work
        if from_start and self.dear:  # a first plan should not wait for the LPs of random particles
            self._move()
        began = self.meter.work
        self._complete(skip=False)
        self.flight_work = self.meter.work - began

    def _round_is_over(self) -> bool:
        idle = self.meter.work - self.round_gained_at
        enough_moves = self.idle_moves > 40 + 2 * len(self.problem.outer) ** 0.8
        return enough_moves and idle > self.round_gained_at - self.round_began and self.flight_gain < 0.1

    def _fly(self) -> None:
        """One iteration of the paper's method."""
        began, progress = self.meter.work, ((self.iteration - 1) % _CYCLE + 1) / _CYCLE
        self.shrink_tolerance(progress)
        self.tolerance = max(self.tolerance, _LEAST_TOLERANCE)
        self.fly(progress)
        if self.mutation_is_due():
            self.mutate(progress)
        self._complete(skip=True)
        self.flight_gain = 0.8 * self.flight_gain + self._note_gain()
        self.flight_work = 0.5 * (self.flight_work + self.meter.work - began)

    def _complete(self, skip: bool) -> None:
        """Score the swarm, and keep each particle's whole point."""
        improved = np.asarray(self.swarm.improved)[: self.evaluate(skip)]
        self.meter.work += 100
        scorer, inner = self.scorer, self.scorer.parts.inner
        self.present[:, self.problem.outer] = scorer.points.T
        if scorer.lp:
            self.present[:, inner.variables] = np.clip(scorer.lp.solution, inner.lower, inner.upper)
        self.best_points[improved] = self.present[improved]

    def _ranking(self) -> np.ndarray:
        objective, violation, _ = self.live["personal_scores"]
        return np.lexsort((objective, np.where(violation <= self.tolerance, 0.0, violation)))

    def _move(self) -> float:
        """Make the move that is due, on a particle that is likelier to be a good one. Returns the work so far."""
        meter, tools, rng = self.meter, self.tools, self.rng
        meter.check()
        meter.enter("polish")
        began, number, ranking = meter.work, self.effort.next(), self._ranking()
        particle, other, flier = ranking[np.minimum(rng.geometric((0.5, 0.25, 0.1)) - 1, len(ranking) - 1)].tolist()
        tries = int(self.tries[number])
        # A small MILP can afford to be solved well, and any deserves more effort once gains have dried up.
        effort = min(max(8_000 / (1 + tools.nonzeros), 1.5), 8) * (10 + 5 * min(self.idle_moves / len(self.moves), 8))
        turn = Turn(
            self.best_points[particle], self.present[flier], self.best_points[other], tries, self.sizes[number], effort
        )
        tools.aim_below(self.round_best if self.problem.uncertainty is None else math.inf)
        tools.milp.finished = True
        self.tries[number] += 1
        point = self.moves[number].make(tools, turn)
        meter.work += _MOVE_WORK
        if point and _LEAST_TOLERANCE < point.violation < 0.3 and point.objective < self.round_best:
            tools.near_miss[:] = point.x
        self.sizes[number] = np.clip(self.sizes[number] * (1.1 if tools.milp.finished else 0.75), 0.05, 1.0)
        gain = 0.3 * self._adopt(particle, point) + self._note_gain()
        self.idle_moves += 1
        fruitless = self.round_best < math.inf and (point is None or point.violation > _LEAST_TOLERANCE)
        self.effort.record(number, (meter.work - began) * (2 if fruitless else 1), gain)
        return meter.work

    def _adopt(self, particle: int, point: Point | None) -> bool:
        """Make the point the particle's best if it beats that, or else the worst particle's. True in the first case."""
        if point is None or point.objective == math.inf:
            return False
        x, objective, violation = point
        if self.problem.uncertainty:
            objective, violation, _ = self.lone_scorer.score_point(x, self.tolerance)
            if objective == math.inf:
                return False
        elif violation == 0 or not self.incumbent.feasible:
            self.incumbent.offer(x)
        live, scores = self.live, self.live["personal_scores"]
        if violation == 0:  # a polished point sets the standard: no nearly feasible one should displace it
            self.tolerance = min(self.tolerance, max(_LEAST_TOLERANCE, 0.1 * self.tolerance))
        twins = (np.abs(scores[0] - objective) <= _SAME * abs(objective)) & (scores[1] <= violation)
        if twins.any():  # keep the personal bests distinct, but let one drift along a plateau
            slot, wins = int(twins.argmax()), False
            if violation > 0:
                return False
        else:
            wins = _core.beats(objective, violation, scores[0, particle], scores[1, particle], self.tolerance)
            slot = particle if wins else int(self._ranking()[-1])
            if not (wins or _core.beats(objective, violation, scores[0, slot], scores[1, slot], self.tolerance)):
                return False
        position = x[self.problem.outer]
        if self.walls.can_grow:
            self.walls.grow(position)
        live["personal_best"][:, slot] = live["position"][:, slot] = np.clip(position, self.walls.low, self.walls.high)
        scores[:, slot], self.best_points[slot] = (objective, violation, violation), x
        self.swarm.elect(self.tolerance)
        return wins

    def _note_gain(self) -> float:
        """1 if the best feasible point of this round has clearly improved since the last call, else 0."""
        objective, violation, _ = self.live["personal_scores"]
        feasible = np.where(violation <= 1e-9, objective, math.inf)
        best = float(feasible.min())
        if not best + _GAIN * max(abs(best), 1e-9) < self.round_best:
            return 0.0
        self.round_best, self.round_gained_at, self.idle_moves = best, self.meter.work, 0
        if best + _GAIN * max(abs(best), 1e-9) < self.overall_best:
            self.overall_best, self.gained_at = best, self.meter.work
            self.tools.learn_scales(self.best_points[feasible.argmin()])
        return 1.0

    def arrays(self) -> State:
        own = {"best_points": self.best_points, "present": self.present, "effort": self.effort.table}
        learnt = {name: getattr(self.tools, name) for name in ("usual", "scale", "row_scale", "visits", "near_miss")}
        return self.live | own | learnt | {"tries": self.tries, "sizes": self.sizes}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        super().restore(state)
        problem, points = self.problem, np.vstack([self.best_points, self.present, self.tools.near_miss])
        inside = (points >= problem.declared_lower) & (points <= problem.declared_upper) & np.isfinite(points)
        counters = np.concatenate(
            [self.effort.table.ravel(), self.tries, self.sizes, [self.work, self.flight_work, self.flight_gain]]
        )
        if not (inside.all() and ((counters >= 0) & (counters < 2**53)).all()):
            raise BadState


def _particle_work(problem: Problem, parts: Split) -> float:
    """A guess, from sizes alone, at the work of scoring one particle."""
    inner = parts.inner
    size = len(inner.entry) + len(inner.cost) + 2 * len(inner.slack_row)
    work = 0.02 * len(problem.graph.nodes) + 0.5 * size + 0.0005 * size**2 + CALL_WORK * len(problem.calls)
    return work * (1 + problem.uncertainty.samples) ** 0.5 if problem.uncertainty else work
