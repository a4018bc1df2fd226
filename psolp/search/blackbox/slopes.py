"""The slopes of the black boxes at a plan, for its marginal values. A descent has left most of the calls they need."""

import numpy as np

from psolp.problem.problem import Problem
from psolp.search.blackbox.fit import Quadratic
from psolp.search.blackbox.interpolation import InterpolationSet
from psolp.search.blackbox.sites import vary_smoothly
from psolp.search.calls import Calls

_RADII = 1e-4, 1e-3, 1e-2, 1e-1  # The first of these shares of the ranges at which the noise is small is used.
_REACH = 10.0  # Calls within so many radii count as near.
_QUIET = 1e-3  # Noise is small below this share of an output's change within the radius.


class Slopes:
    """A tape's hook. The first point that it sees of a call is the plan's, and a fit there answers for any other."""

    def __init__(self, problem: Problem, calls: Calls) -> None:
        self.calls = calls
        nodes = (node for node in problem.graph.nodes if node.op == "call") if problem.calls else ()
        free = problem.declared_lower < problem.declared_upper
        self.smooth = {int(node.constant): vary_smoothly(problem, node.arguments, free) for node in nodes}
        self.fits: dict[int, tuple[InterpolationSet, Quadratic]] = {}

    def values(self, number: int, points: np.ndarray) -> np.ndarray:
        if self.calls.calls[number][0].gradient:
            return self.calls.values(number, points)
        _, fit, step = self._at(number, points[0])
        return fit.at(step)[[self.calls.calls[number][1]]]

    def slopes(self, number: int, point: np.ndarray, moving: list[int]) -> np.ndarray:
        if self.calls.calls[number][0].gradient:
            return self.calls.slopes(number, point, moving)
        (interpolation, fit, step), output = self._at(number, point), self.calls.calls[number][1]
        slopes = np.zeros(len(point))
        slopes[interpolation.moves] = (fit.slope[output] + fit.curvature[output] @ step) / interpolation.width
        return slopes

    def _at(self, number: int, point: np.ndarray) -> tuple[InterpolationSet, Quadratic, np.ndarray]:
        if number not in self.fits:
            self.fits[number] = self._fit(number, point)
        interpolation, fit = self.fits[number]
        return interpolation, fit, (point - interpolation.centre)[interpolation.moves] / interpolation.width

    def _fit(self, number: int, point: np.ndarray) -> tuple[InterpolationSet, Quadratic]:
        calls, box, limits = self.calls, self.calls.calls[number][0], self.calls.arguments.around(number, point)
        width = np.where(np.isfinite(limits[1] - limits[0]), limits[1] - limits[0], np.abs(point) + (point == 0))
        smooth = self.smooth[number]

        def around() -> InterpolationSet:
            return InterpolationSet(calls.memory[box], point, smooth & (width > 0), ~smooth, width, limits)

        calls.make([(box, point[None])])
        for radius in _RADII:
            is_spent = calls.meter.counts["evaluations"] >= calls.meter.max_evaluations
            if is_spent and radius < _RADII[1]:  # the calls that a descent left a little further off will do
                continue
            for _ in range(2):  # Where a call fails, the other side is tried.
                calls.make([(box, around().gaps(radius, _REACH * radius))])
                calls.meter.check()
            fit = (interpolation := around()).quadratic(radius, _REACH * radius)
            if (fit.noise <= _QUIET * fit.swing(radius)).all():
                break
        return interpolation, fit
