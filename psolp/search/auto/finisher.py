"""Take what a move proposes to a local optimum."""

from __future__ import annotations

import itertools
import math
import zlib
from typing import NamedTuple

import numpy as np

from psolp.local.choice import Choice
from psolp.local.polisher import Point, Style
from psolp.search.auto.domains import Domains
from psolp.search.auto.milps import Proposals
from psolp.search.auto.rounder import Rounder
from psolp.search.auto.turn import Outcome, choose
from psolp.search.auto.variables import Variables
from psolp.search.incumbent import Incumbent

_RADII = 0.1, 0.3, 1.0  # a small first step stays in the proposal's basin, and a large one may find a better
_PENALTIES = 1.0, 10.0, 100.0  # a low one follows the objective first, and a high one the rows
# From an optimum of the relaxation, the rows should come in slowly: that ends twice as near the best on pooling models.
_RELAXED_RADII, _RELAXED_PENALTIES = (0.3, 1.0), (0.3, 1.0, 1.0, 10.0)
_STEP_INSIDE = 0.05  # of the way to a random point: enough to leave a pole, and little enough to keep the proposal
_WORTH_SETTLING = 0.2  # a larger violation is seldom mended by an exact LP
_SETTLING_STEPS = 4  # the first step is exact for products; the rest are for other curves
_CAUTIOUS = Style(radius=0.03, penalty=1000.0)  # from a point that was hard to make feasible, and should stay so

_ROUGH_RADII = 0.3, 1.0
_ROUGH_PENALTIES = 1.0, 10.0
_ROUGH_ACCURACY = 1e-3  # the true polish follows it
_RELAXING = Style(radius=0.1, penalty=10.0, accuracy=1e-4, repair=False)  # it stays near the last point of a dive

_POLISH_SHARE = 0.2  # of a MILP's work. More gets more out of its solutions, and leaves time for fewer MILPs.
_MOST_POLISHES = 8

_VISIT_SLOTS = 16384  # more have fewer false matches, and make each saved state larger
_MOST_VISITS = 100  # fits a byte
_REVISIT = 0.25  # each visit multiplies the chance of another by this: the same integers have other local optima
_LEAST_REVISIT = 0.03


class Manner(NamedTuple):
    """What a move asks of the polish."""

    held: np.ndarray | None = None  # continuous variables that stay as they are
    stubborn: bool = False  # give the least violating point even if the integers cannot be feasible
    relaxed: bool = False  # the start is an optimum of the relaxation
    steps: int = Style._field_defaults["steps"]
    careful: bool = False  # the start was chosen by the user, so stay in its basin


_USUAL = Manner()


class Finisher:
    def __init__(
        self, polisher: Choice, incumbent: Incumbent, variables: Variables, domains: Domains, rounder: Rounder
    ) -> None:
        self.polisher, self.variables, self.domains, self.rounder = polisher, variables, domains, rounder
        self.problem, self.rng, self.meter = variables.problem, variables.rng, domains.meter
        self.ranges, self.gauge, self.tolerance = rounder.ranges, incumbent.gauge, incumbent.tolerance
        self.visits = np.zeros(_VISIT_SLOTS, np.int8)  # by a hash of the integers: how often they were polished
        self.cutoff = math.inf  # a polish that ends well above this objective need not be accurate

    def is_stale(self, x: np.ndarray) -> bool:
        """Whether to pass over these integers: the more often they were polished, the likelier."""
        return bool(self.rng.random() > _REVISIT ** int(self.visits[self._slot(x)]) + _LEAST_REVISIT)

    def _slot(self, x: np.ndarray) -> int:
        return zlib.crc32(np.rint(x[self.variables.integers]) + 0.0) % _VISIT_SLOTS

    def as_it_is(self, x: np.ndarray) -> Point | None:
        """The point, if it is feasible."""
        objective, violation = self.gauge.measure(x)
        return Point(x, objective, 0.0) if violation <= self.tolerance else None

    def polish(self, x: np.ndarray | None, manner: Manner = _USUAL) -> Point | None:
        """With the integers fixed where `x` has them. None if they cannot be feasible, or there is no `x`."""
        held, stubborn, relaxed, steps, careful = manner
        if x is None or (box := self._box_for(x, stubborn)) is None:
            return None
        box = box if held is None else self.domains.fixing(held, x, box)
        polisher, ranges = self.polisher, self.ranges
        radii, penalties = (_RELAXED_RADII, _RELAXED_PENALTIES) if relaxed else (_RADII, _PENALTIES)
        style = Style(
            radii[0] if careful else choose(self.rng, radii), choose(self.rng, penalties), steps, lenient=stubborn
        )
        start = np.where(ranges.narrowed, np.clip(x, ranges.low, ranges.high), x)
        point = polisher.polish(start, box, style, self.cutoff)
        if point.objective == math.inf:  # undefined where it stands, so step into the box
            point = polisher.polish(point.x + _STEP_INSIDE * (ranges.random_point() - point.x), box, style, self.cutoff)
        worth_settling = math.inf if stubborn and held is None else _WORTH_SETTLING
        if 0 < point.violation < worth_settling and point.objective < self.cutoff:
            return self._settled(point, box, style)
        return point

    def _box_for(self, x: np.ndarray, stubborn: bool) -> np.ndarray | None:
        integers = self.variables.integers
        box = self.domains.fixing(integers, np.rint(x))
        if not len(integers):
            return box
        slot = self._slot(x)
        self.visits[slot] = min(self.visits[slot], _MOST_VISITS) + 1
        if self.domains.tighten(box):
            return box
        return self.domains.fixing(integers, np.rint(x)) if stubborn or self.problem.contradictory else None

    def _settled(self, point: Point, box: np.ndarray, style: Style) -> Point:
        """With one factor of each product fixed the LP is exact, and often finds what small steps cannot."""
        for side in filter(len, (self.variables.outer, self.variables.other_side)):
            held = self.domains.fixing(side, point.x, box)
            settled = self.polisher.polish(point.x, held, style._replace(steps=_SETTLING_STEPS), self.cutoff)
            if settled.violation == 0:
                again = self.polisher.polish(settled.x, box, _CAUTIOUS._replace(steps=style.steps), self.cutoff)
                return again if again.violation == 0 and again.objective < settled.objective else settled
            point = settled if settled.violation < point.violation else point
        return point

    def roughly(self, x: np.ndarray, box: np.ndarray, steps: int) -> Point:
        """A rough polish within the box, which need not end feasible."""
        radius, penalty = choose(self.rng, _ROUGH_RADII), choose(self.rng, _ROUGH_PENALTIES)
        return self.polisher.polish(x, box, Style(radius, penalty, steps, _ROUGH_ACCURACY, repair=False))

    def relaxed(self, x: np.ndarray, box: np.ndarray) -> Point:
        """A rough optimum within the box, where the integers may take any value."""
        return (self.polisher.curved or self.polisher).polish(x, box, _RELAXING, self.cutoff)

    def best_of(self, proposals: Proposals, manner: Manner = _USUAL) -> Outcome:
        """Polish a MILP's solutions in turn: until one is feasible, and again while that is cheap beside the MILP."""
        best, until = None, self.meter.work + _POLISH_SHARE * proposals.work
        for attempt, x in zip(range(_MOST_POLISHES), itertools.cycle(proposals.points)):
            if self.meter.work > until and (attempt >= len(proposals.points) or (best and best.violation == 0)):
                break
            point = self.polish(x, manner._replace(relaxed=proposals.relaxed))
            if point is None:  # the nonlinear rows rule its integers out
                point = self.polish(self.rounder.whole(x))
            if point and (best is None or _is_better_plan(point, best)):
                best = point
        return Outcome(best, proposals.finished)


def _is_better_plan(point: Point, rival: Point) -> bool:
    return point.violation == 0 and (rival.violation > 0 or point.objective < rival.objective)
