"""Solve each case from the plan of the nearest solved one, and then pass plans between neighbours until none gains."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from psolp.cases.study import Order, Study
from psolp.meter import Meter
from psolp.result import Result
from psolp.run.signals import stop_on_signals

_GAIN = 1e-9  # A plan that gains less than this share of the objective is not passed on again.
_REPAIR = {"max_iterations": 0, "gap": None, "alternatives": None, "workers": None, "executor": None}

# It listens to the meter for a stop. None stands for a solve that was interrupted.
SolveAll = Callable[[Sequence[Order], Meter], list[Result | None]]


def solve_cases(study: Study, solve_all: SolveAll | None = None, width: int = 1) -> dict[int, Result]:
    """The results by place. After an interruption some are missing. `solve_all` takes up to `width` orders at once."""
    passing = _Passing(study, solve_all or (lambda orders, _: list(map(study.solve, orders))), width)
    with stop_on_signals(passing.meter):  # A signal may also come between two solves.
        passing.solve_each()
        passing.pass_plans()
    return dict(sorted(passing.results.items()))


class _Passing:
    """It works in rounds of up to `width` solves, so no result depends on which worker is quicker."""

    def __init__(self, study: Study, solve_all: SolveAll, width: int) -> None:
        self.study, self.solve_all, self.width = study, solve_all, width
        self.results: dict[int, Result] = {}
        self.meter = Meter()
        self.distances = study.distances()
        self.pairs = _spanning_tree(self.distances)
        # The option max_changes counts from the user's own start, so no other plan may take its place.
        self.passes = study.options.get("max_changes") is None

    def solve_each(self) -> None:
        places = [0, *(place for place, _ in self.pairs)][: len(self.study.cases)]
        for begin in range(0, len(places), self.width):
            if not self.meter.should_stop():
                self.results |= self._solved([self._first_order(place) for place in places[begin : begin + self.width]])

    def pass_plans(self) -> None:
        neighbours = defaultdict[int, list[int]](list)
        for place, parent in self.pairs:
            neighbours[place].append(parent)
            neighbours[parent].insert(0, place)
        # In a round of several solves, a case may have begun before its parent had a plan.
        waiting = self.pairs + [pair[::-1] for pair in self.pairs] * (self.width > 1)
        while waiting and self.passes and not self.meter.should_stop():
            orders: dict[int, Order] = {}
            while waiting and len(orders) < self.width and waiting[-1][1] not in orders:
                source, place = waiting.pop()
                if self._may_gain(self.results[place], self.results[source]):
                    orders[place] = Order(place, {"start": self.results[source], **_REPAIR})
            waiting += [(place, other) for place in self._gainers(list(orders.values())) for other in neighbours[place]]

    def _first_order(self, place: int) -> Order:
        if place in self.study.starts and self.passes:
            return self._search_from(place, self.study.starts[place])
        solved = [other for other, result in self.results.items() if result.success and self.passes]
        nearest = min(solved, key=lambda other: self.distances[place, other], default=None)
        return Order(place, {}) if nearest is None else self._search_from(place, self.results[nearest])

    def _search_from(self, place: int, start: Result) -> Order:
        return Order(place, {"start": replace(start, _cases=len(self.study.cases))})

    @staticmethod
    def _may_gain(known: Result, neighbour: Result) -> bool:
        if neighbour.x is None or known.status not in ("feasible", "no_solution"):
            return False
        return known.x is None or not np.array_equal(known.x, neighbour.x)

    def _gainers(self, repairs: list[Order]) -> list[int]:
        """Where a repaired plan is better than the case's own, the search goes on from there."""
        better = {}
        for place, found in self._solved(repairs).items():
            if self._cost(found) < self._cost(self.results[place]) - _GAIN * abs(found.objective or 0.0):
                better[place] = found
        self.results |= better
        for place, found in self._solved([self._search_from(*item) for item in better.items()]).items():
            self.results[place] = min(found, better[place], key=self._cost)
        return list(better)

    def _cost(self, result: Result) -> float:
        sign = 1 if self.study.model.sense == "minimize" else -1
        return math.inf if result.objective is None or result._misses_tiny_rows else sign * result.objective

    def _solved(self, orders: list[Order]) -> dict[int, Result]:
        results = self.solve_all(orders, self.meter) if orders and not self.meter.should_stop() else []
        if any(result is None or result.stop_reason == "interrupted" for result in results):
            self.meter.stop("interrupted")
        return {order.place: result for order, result in zip(orders, results) if result is not None}


def _spanning_tree(distances: np.ndarray) -> list[tuple[int, int]]:
    """Prim's method: each case after the first with its nearest earlier one. For a sweep, that is a chain."""
    if not len(distances):
        return []
    nearest, parents, pairs = distances[0].copy(), np.zeros(len(distances), int), []
    is_open = np.arange(len(distances)) > 0
    while is_open.any():
        place = int(np.argmin(np.where(is_open, nearest, math.inf)))
        pairs.append((place, int(parents[place])))
        is_open[place] = False
        parents[distances[place] < nearest] = place
        nearest = np.minimum(nearest, distances[place])
    return pairs
