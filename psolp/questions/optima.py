"""Find the other local optima of a model without integers, by multistart."""

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Iterator

import numpy as np

from psolp.local.solver import Point
from psolp.meter import Stopped
from psolp.model.verify import Verdict
from psolp.questions.prices.optimum import Subject, at_local_optimum
from psolp.run.whole import Run
from psolp.search.auto.search import AutoSearch

_STREAM = 300_000  # This stream of random numbers lies past those of every other search.
_IDLE_STARTS = 40, 15  # It ends after 40 starts without a new optimum, and 15 more for each that is wanted.
_LEAST_WORK = 2_000_000.0  # It may always take this much, and else as much as the search took.
_NEAR = 1e-3  # Points that are nearer than this share of each variable's size are the same.
_SAME = 1e-7  # Objectives within this share are the same.
_SHAKE, _SHAKES = 0.003, 3  # A point is moved this share toward a random one, so often. An optimum comes back.
_MOST_SLIDES = 5
_ALONG = 0.137  # Plateaus are tested at this odd share of the way, where no third optimum is likely to lie.


def other_optima(run: Run, plan: np.ndarray) -> Iterator[tuple[np.ndarray, Verdict]]:
    """Verified points of the model, with their verdicts, best first."""
    search = run.loop.search
    if search is None or search.problem.linear or search.incumbent.x is None:
        return
    survey = _Survey(run, search.incumbent.x)
    with contextlib.suppress(Stopped):
        survey.look(run.options.alternatives or 0, search.bests.points if isinstance(search, AutoSearch) else [])
    restore, calls = survey.side.restorer(), survey.side.calls
    for point in sorted(survey.found[1:], key=lambda point: point.objective):
        x, verdict = run.last_check(restore(point.x), calls.outputs)
        is_new_plan = verdict.violation <= run.options.tolerance and (x != plan).any()
        if is_new_plan and not search.incumbent.missed_rows(point.x):
            yield x, verdict


class _Survey:
    def __init__(self, run: Run, best: np.ndarray) -> None:
        assert run.loop.search is not None
        problem, self.meter, self.run = run.loop.search.problem, run.meter, run
        self.until = self.meter.work + max(self.meter.work, _LEAST_WORK)
        self.side = AutoSearch(problem, dataclasses.replace(run.options, target=None), self.meter, _STREAM)
        self.side.calls.memory = run.loop.search.calls.memory
        self.context, self.gauge = self.side.context, self.side.incumbent.gauge
        self.unit = np.minimum(problem.scale, 1.0)
        self.found = [Point(best, self.gauge.measure(best)[0], 0.0)]

    def look(self, wanted: int, starts: np.ndarray | list[np.ndarray]) -> None:
        idle, patience = 0, _IDLE_STARTS[0] + _IDLE_STARTS[1] * wanted
        fresh = (self.context.ranges.random_point() for _ in itertools.count())
        for x in itertools.chain(starts[: patience // 2], fresh):
            self.meter.check()
            if (idle := idle + 1) > patience or self.meter.work > self.until:
                return
            worst = sorted(point.objective for point in self.found)[wanted] if self.found[wanted:] else math.inf
            point = self._polish(x)
            if point is None or point.objective >= worst or any(self._is_near(point, known) for known in self.found):
                continue
            point = self._settled(point)
            if point and not any(self._are_one(point, known) for known in self.found) and self._is_optimum(point):
                self.found.append(point)
                idle = 0

    def _polish(self, x: np.ndarray) -> Point | None:
        whole = self.context.rounder.rounded(x) if self.context.problem.integer.any() else x
        point = self.context.sub_nlp.solve(whole, origin="chosen")
        return point if point and point.violation == 0 else None

    def _settled(self, point: Point) -> Point | None:
        """Shake it until it stays. A local solve can end at a saddle, or short of the optimum."""
        for _ in range(_MOST_SLIDES):
            shaken = (point.x + _SHAKE * (self.context.ranges.random_point() - point.x) for _ in range(_SHAKES))
            lower = (found for found in map(self._polish, shaken) if found and self._is_lower(found, point))
            if (better := next(lower, None)) is None:
                return point
            point = better
        return None

    def _is_optimum(self, point: Point) -> bool:
        """A solve can stall on a corner, so look for a direction that gains, and on the way to each better plan."""
        for known in self.found:
            objective, violation = self.gauge.measure(x := point.x + _SHAKE * (known.x - point.x))
            if violation == 0 and self._is_lower(Point(x, objective, 0.0), point):
                return False
        if self.side.problem.calls:  # The slopes would cost more calls.
            return True
        plan = self.side.restorer()(point.x)
        return at_local_optimum(Subject.of(self.run, self.run.extended), plan, self.meter) is not None

    def _is_lower(self, point: Point, other: Point) -> bool:
        return point.objective < other.objective - _SAME * abs(other.objective) - 1e-12

    def _distance(self, x: np.ndarray, y: np.ndarray) -> float:
        return float((np.abs(x - y) / np.maximum(np.maximum(np.abs(x), np.abs(y)), self.unit)).max())

    def _is_near(self, point: Point, other: Point) -> bool:
        return self._distance(point.x, other.x) < _NEAR

    def _are_one(self, point: Point, other: Point) -> bool:
        """Whether they are near, or lie on one plateau: a point on the way is then as good, and stays where it is."""
        if self._is_near(point, other):
            return True
        if self._is_lower(point, other) or self._is_lower(other, point):
            return False
        x = point.x + _ALONG * (other.x - point.x)
        objective, violation = self.gauge.measure(x)
        is_level = violation <= self.side.options.tolerance and not self._is_lower(point, Point(x, objective, 0.0))
        between = None if is_level else self._polish(x)
        if between is None or self._is_lower(point, between):
            return is_level
        to_point = self._distance(between.x, point.x)
        return to_point > max(self._distance(between.x, x), _NEAR) and self._distance(between.x, other.x) > _NEAR
