"""The default method's loop. `step` is the whole of it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from psolp._core import INTEGRALITY
from psolp.local.portfolio import Portfolio
from psolp.local.solver import Point
from psolp.meter import Meter
from psolp.options import Options
from psolp.problem.problem import Problem
from psolp.problem.split import Split, split
from psolp.result import Result, Starts
from psolp.search.auto.bests import Bests
from psolp.search.auto.context import Context
from psolp.search.auto.heuristic import Attempt
from psolp.search.auto.heuristics import HEURISTICS, user_start
from psolp.search.auto.pacing import Pacing
from psolp.search.auto.parts import HeuristicSearch, PartSearches
from psolp.search.auto.recourse import Recourse
from psolp.search.auto.schedule import Schedule
from psolp.search.auto.stages import blocks_of
from psolp.search.auto.starts import StartCounter, starts_in
from psolp.search.base import BadState, PersonalBests, State
from psolp.search.calls import CALL_WORK
from psolp.search.giving_up import has_stalled, is_free_to_end
from psolp.search.scoring import PointScorer
from psolp.search.swarming import fitting_size
from psolp.structure.structure import SMALL

_SWARM_WORK = 1500.0  # One step of the swarm should cost this. A larger swarm explores more, but delays the heuristics.
_SMALLEST_SWARM, _LARGEST_SWARM = 8, 200  # Crossover needs a few personal bests, and the paper has 200.
_DEAR = 2  # If that work pays for fewer particles, a heuristic runs before the swarm is first scored.
_NODE_WORK, _LP_WORK, _LP_SQUARE_WORK = 0.02, 0.5, 0.0005  # These price one particle, by the sizes of tape and LP.
_ATTEMPT_WORK, _STEP_WORK = 250.0, 100  # This is Python's own work for an attempt, and for a swarm step.
_CYCLE = 40  # The inertia and the mutations fade over so many iterations. Fewer converge sooner, but less surely.
_LEAST_TOLERANCE = 2e-7  # The Deb rule allows this much, as a point that round-off makes infeasible is a good parent.
_PERSONAL_GAIN = 0.3  # A better personal best earns this, and the round's best earns 1. More rewards easy gains.
# An island takes a migrant after so many idle attempts. Sooner, all would search the same place. A large model has room
# for that, so there the islands take it at once, and each works on other neighbourhoods of the one best plan.
_WELCOME_AFTER = 10
_SPOILT = 0.1  # New data that costs a plan this share of its objective often calls for other choices.


class AutoSearch(HeuristicSearch):
    heuristics = HEURISTICS
    layout = 12
    island = 0  # its number, where it is one of several that divide the work

    def step(self) -> None:
        """Run heuristics on the better particles for a while. Then step the swarm, or scatter it if nothing gains."""
        self.iteration += 1
        self._refresh()
        if self.iteration == 0:
            self._begin()
            return
        until = self.pacing.end_of_heuristics()
        self.run_heuristic()
        while self.meter.work < until and not self.proof and not (self.is_warm and self._gives_up()):
            self.run_heuristic()
        if self.pacing.round_is_over():
            # Where the model falls apart, every round builds on the run's best plan.
            self.counter.end_round(is_next_independent=not self.incumbent.crossing)
            self._begin_round(from_start=False)
        elif self.pacing.swarm_is_due():
            self._step_swarm()

    def run_heuristic(self) -> None:
        """Run the heuristic that is due, and let the Deb rule judge its point."""
        meter, schedule, bests, pacing = self.meter, self.schedule, self.bests, self.pacing
        meter.check()
        meter.enter("polish")
        schedule.has_plan = pacing.round_best < math.inf if self.is_two_stage else self.incumbent.feasible
        while not (heuristic := self.heuristics[number := schedule.next()]).fits(self.context):
            schedule.is_retired[number] = True
        began = meter.work
        particle, other, flier = bests.pick(self.rng, self.tolerance)
        self.context.aim_below(math.inf if self.problem.uncertainty else pacing.round_best)
        attempt = Attempt(
            bests.points[particle], bests.present[flier], bests.points[other],
            int(schedule.attempts[number]), schedule.sizes[number],
            pacing.milp_effort(len(self.heuristics)), self.island,
            self.plan.copy() if schedule.has_plan and self.is_two_stage else None,
        )  # fmt: skip
        with meter.counting(heuristic.name):
            with self.context.ranges.as_written(heuristic.wide_chance):
                point, finished = heuristic.run(self.context, attempt)
            meter.charge(_ATTEMPT_WORK)
            gain = _PERSONAL_GAIN * self._adopt(particle, point) + self._note_gain()
        if pacing.round_best == math.inf:
            gain += pacing.note_violation(point.violation if point else math.inf)
            if point is None or point.violation > bests.scores[1, particle]:
                bests.age(particle, (meter.work - began) / pacing.nonzeros)
        pacing.idle_attempts += 1
        reached = point.objective if point and point.violation == 0 else math.inf
        schedule.judge(number, reached, self.incumbent.known_objective)
        schedule.record(number, meter.work - began, gain, finished)

    def _step_swarm(self) -> None:
        """One iteration of the paper's method."""
        began, progress = self.meter.work, ((self.iteration - 1) % _CYCLE + 1) / _CYCLE
        self.shrink_tolerance(progress)
        self.tolerance = max(self.tolerance, _LEAST_TOLERANCE)
        self.fly(progress)
        if self.mutation_is_due():
            self.mutate(progress)
        self._score(skip=True)
        self.pacing.note_swarm_step(began, self._note_gain())

    def __init__(self, problem: Problem, options: Options, meter: Meter, stream: int = 0) -> None:
        super().__init__(problem, options, meter, stream)
        meter.check()
        parts, weights = split(problem), problem.row_weight * problem.row_scale
        meter.check()  # on a large model each of these stages takes a while
        self.particle_work = _particle_work(problem, parts)
        affordable = _SWARM_WORK / self.particle_work
        self.dear = affordable < _DEAR and not problem.calls
        self.build(parts, fitting_size(self, parts, int(np.clip(affordable, _SMALLEST_SWARM, _LARGEST_SWARM))), weights)
        if self.scorer.lp:
            self.scorer.lp.rationed = True
        if uncertainty := problem.uncertainty:  # One set of draws for the whole run keeps all scores comparable.
            self.lone_scorer = PointScorer(self, parts, weights)
            shifts = uncertainty.spread(np.random.default_rng(options.seed), problem.outer)
            self.scorer.shifts = self.lone_scorer.shifts = shifts
        meter.check()
        context = self.context = Context(self)
        context.parts = PartSearches(type(self), self.rng, meter, options.tolerance)
        self.heuristics = tuple(heuristic for heuristic in self.heuristics if heuristic.applies(context))
        self.is_two_stage = any(heuristic.stage == "whole" for heuristic in self.heuristics)
        if self.is_two_stage:
            self.heuristics = tuple(heuristic for heuristic in self.heuristics if heuristic.stage != "block")
            context.recourse = Recourse(problem, options.tolerance, type(self))
            context.failures = np.zeros(blocks_of(context).count)
        self.plan = problem.resting_point()[: problem.size * self.is_two_stage]  # The swarm may lose the round's best.
        self.schedule = Schedule(self.heuristics, context)
        if self.is_two_stage:  # The work of an attempt on the whole grows faster than the model does.
            self.schedule.price *= problem.size / SMALL
        self.pacing = Pacing(problem, meter, self.is_two_stage)
        self.bests, self.counter = Bests(self), StartCounter()
        self.is_warm = isinstance(options.start, Result) and options.start.success

    @property
    def work_saved(self) -> float:
        return self.pacing.patience() if self.is_warm else 0.0

    @property
    def is_exhausted(self) -> bool:
        patience = self.pacing.patience(self._is_unanimous)
        return has_stalled(self.meter.work, self.pacing.gained_at, patience, self.incumbent.feasible)

    @property
    def _is_unanimous(self) -> bool:
        """The local solves say nothing of other integers, or of a mean over samples."""
        return self.context.portfolio.is_unanimous and not (self.context.has_integers or self.problem.uncertainty)

    def ended(self) -> str | None:
        return super().ended() or ("stalled" if self._gives_up() else None)

    def _gives_up(self) -> bool:
        """The rule of `search/giving_up.py`."""
        is_settled = self.is_gap_closed or (self._is_unanimous and self.is_exhausted)
        has_waited = not self.options.has_budget and self.is_exhausted
        return self.iteration >= 0 and (has_waited or (is_settled and is_free_to_end(self.options)))

    def starts(self) -> Starts:
        return starts_in([self.counter.table], self.incumbent.objective, self.problem.sign)

    def close(self) -> None:
        if self.is_two_stage:
            self.context.recourse.close()

    def divide_work(self, island: int, count: int) -> None:
        self.island = island
        if count > 1:
            self.schedule.divide(island)

    def welcome(self, x: np.ndarray) -> None:
        self._refresh()
        if self.incumbent.crossing:  # The island's own best point may have some better blocks.
            self.incumbent.offer(x)
            x = x if self.incumbent.x is None else self.incumbent.x
        objective, violation = self.incumbent.gauge.measure(x)
        is_idle = self.dear or self.pacing.round_best == math.inf or self.pacing.idle_attempts > _WELCOME_AFTER
        if violation <= self.options.tolerance and is_idle:
            self.join(Point(x, objective, 0.0))

    def plan_from(self, x: np.ndarray, cutoff: float) -> Point | None:
        """Take an optimum of a relaxation to a plan that beats the cutoff."""
        context, integers = self.context, self.context.variables.integers
        context.aim_below(cutoff)
        is_integral = np.allclose(x[integers], np.rint(x[integers]), rtol=0, atol=INTEGRALITY)
        point = context.sub_nlp.solve(x if is_integral else context.rounder.rounded(x))
        return point if point and point.violation == 0 and point.objective < cutoff else None

    def join(self, point: Point) -> None:
        """Make a point from outside the worst particle's best."""
        if self.iteration >= 0:
            if point.objective < self.pacing.round_best:
                self.counter.lose_independence()
            self._adopt(int(self.bests.ranking(self.tolerance)[-1]), point)

    def _refresh(self) -> None:
        """Make what follows depend on the state alone, so that an island goes the same way on any worker."""
        if self.scorer.lp:
            self.scorer.lp.refresh()
        if self.problem.uncertainty and self.lone_scorer.lp:
            self.lone_scorer.lp.forget()

    def _has_spoilt_start(self) -> bool:
        """Whether the earlier result's plan, once repaired, is far worse than it was. It is then as unsure as any."""
        before = self.problem.sign * (self.options.start.objective or 0.0)
        return bool(self.incumbent.objective - before > _SPOILT * abs(before))

    def _begin(self) -> None:
        self.meter.count_work_from(0.0)
        self.offer_start()
        self._begin_round(from_start=True)
        # One island is enough to repair a start. Each needs one that is or was a plan, to improve on it.
        if np.isfinite(self.problem.start).any() and (self.island == 0 or self.incumbent.feasible or self.is_warm):
            x, effort = self.bests.present[0], self.pacing.milp_effort(len(self.heuristics))
            with self.meter.counting("user's start"):
                self._adopt(0, user_start.run(self.context, Attempt(x, x, x, 0, 1.0, effort)).point)
            self._note_gain()
            if self.is_warm and self.incumbent.feasible and not self._has_spoilt_start():
                self.pacing.inherit_waiting(self.options.start._cases)
            if self.incumbent.feasible:  # The callback and the other islands hear of a plan only between two steps.
                return
        if self.dear:  # A heuristic takes the place of the scoring.
            self.run_heuristic()

    def _begin_round(self, from_start: bool) -> None:
        self.scatter(from_start)
        self.tolerance = self.options.initial_tolerance
        self.pacing.begin_round()
        if self.dear:  # No plan should wait for the LPs of random particles, so the swarm's first step scores them.
            self.bests.take_positions()
            self.pacing.swarm_work = self.pacing.swarm_work or self.swarm.size * self.particle_work
            self.pacing.stepped_at = self.meter.work
        else:
            self._score_all()

    def _score_all(self) -> None:
        began = self.meter.work
        self._score(skip=False)
        self.pacing.swarm_work, self.pacing.stepped_at = self.meter.work - began, self.meter.work

    def _score(self, skip: bool) -> None:
        with self.meter.counting(self.activity):
            self.bests.complete(self.evaluate(skip))
            self.meter.charge(_STEP_WORK)

    def _adopt(self, particle: int, point: Point | None) -> bool:
        """Offer a point to the incumbent and the personal bests. True if it is now this particle's best."""
        if point is None or point.objective == math.inf:
            return False
        if self.problem.uncertainty:
            point = Point(point.x, *self.lone_scorer.score_point(point.x, self.tolerance)[:2])
            if point.objective == math.inf:
                return False
        elif point.violation == 0 or not self.incumbent.feasible or self.incumbent.crossing:
            is_refused = self.incumbent.offer(point.x) == math.inf
            if is_refused and point.violation == 0:  # It must not pass for the plan that others have to beat.
                point = point._replace(violation=_LEAST_TOLERANCE)
        if point.violation == 0:  # No nearly feasible point may displace a plan.
            self.tolerance = min(self.tolerance, _LEAST_TOLERANCE)
        return self.bests.adopt(particle, point, self.tolerance)

    def _note_gain(self) -> bool:
        """Whether the best plan of this round has clearly improved since the last call."""
        objective, x = self.bests.best_plan()
        self.counter.note(objective)
        if self.is_two_stage and objective < self.pacing.round_best:
            self.plan[:] = x
        of_round, of_run = self.pacing.note(objective)
        if of_run:
            self.context.ranges.learn(x)
        return of_round

    def numbers(self) -> dict[str, Any]:
        parts = dict.fromkeys(Pacing.NUMBERS, self.pacing) | dict.fromkeys(Portfolio.NUMBERS, self.context.portfolio)
        return super().numbers() | {"work": self.meter} | parts

    def arrays(self) -> State:
        ranges, schedule = self.context.ranges, self.schedule
        return self.live | {
            "best_points": self.bests.points, "present": self.bests.present,
            "effort": schedule.table, "attempts": schedule.attempts, "sizes": schedule.sizes,
            "standing": schedule.standing, "notable": schedule.notable,
            "usual": ranges.usual, "scale": ranges.scale, "row_scale": ranges.row_scale,
            "starts": self.counter.table, "plan": self.plan, "moves": self.context.moves,
            "failures": self.context.failures, "visits": self.context.sub_nlp.visits,
            "portfolio": self.context.portfolio.table,
        }  # fmt: skip

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        super().restore(state)
        problem, points = (
            self.problem,
            np.vstack([self.bests.points, self.bests.present, *[self.plan] * self.is_two_stage]),
        )
        inside = (points >= problem.declared_lower) & (points <= problem.declared_upper) & np.isfinite(points)
        names = ("effort", "attempts", "sizes", "portfolio", "work", "swarm_work", "swarm_gain", "failures", "moves")
        counters = np.concatenate([*(state[name].ravel() for name in names), state["starts"][:2], state["standing"]])
        if not (inside.all() and ((counters >= 0) & (counters < 2**53)).all()):
            raise BadState

    @staticmethod
    def personal_bests_in(state: Mapping[str, np.ndarray], problem: Problem) -> PersonalBests:
        return PersonalBests(np.arange(problem.size), state["best_points"])

    def rebuild(self, iteration: int, bests: PersonalBests) -> None:
        self.meter.count_work_from(0.0)
        self.counter.lose_independence()
        self.place(iteration, bests)
        self._score_all()


def _particle_work(problem: Problem, parts: Split) -> float:
    """A guess, from sizes alone, at the work of scoring one particle."""
    inner = parts.inner
    size = len(inner.entry) + len(inner.cost) + 2 * len(inner.slack_row)
    work = _NODE_WORK * len(problem.graph.nodes) + _LP_WORK * size + _LP_SQUARE_WORK * size**2
    work += CALL_WORK * len(problem.calls)
    return work * (1 + problem.uncertainty.samples) ** 0.5 if problem.uncertainty else work
