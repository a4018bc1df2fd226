"""Share the work between the polishes, by what each has brought on this model."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from psolp.local.polisher import Point, Polisher, Style
from psolp.meter import Meter

_FEWEST_STEPS = 20  # a shorter polish is a job for the first, whose early steps already gain
# What a polish is worth: one that beats the cutoff, one that comes near it, and any other that ends feasible.
_GAIN, _NEAR, _FEASIBLE = 1.0, 0.2, 0.05
_NEARNESS = 0.01  # of the cutoff
_CLEARLY = 1e-5  # of the cutoff: a smaller gain only comes near it
_DOUBT = 0.1  # each starts with this worth, so that one failure does not condemn it
_FADE = 0.99  # of its own past, at each of a polish's turns: lower follows the search's needs sooner, and luck too
_GREED = 2.0  # the shares go as this power of worth over work
_LEAST_SHARE = 0.06  # beside 1 for the better: more notices a change sooner, and wastes more
_SECOND_OPINION = Style(radius=0.03, penalty=100.0)


class Choice:
    """Each polish has a clock that runs slower the more it has brought for its work. The one behind goes next."""

    def __init__(self, polishers: Sequence[Polisher], meter: Meter, curved_first: bool) -> None:
        self.polishers, self.curved, self.meter = polishers, polishers[-1], meter
        self.clock, self.worth, self.work = self.table = np.zeros((3, len(polishers)))
        self.clock[0] = curved_first

    def polish(self, x: np.ndarray, box: np.ndarray, style: Style, cutoff: float = math.inf) -> Point:
        if (style.steps < _FEWEST_STEPS and not (self.clock[0] and not self.work.any())) or not style.repair or (style.lenient and _NOLENIENT):
            return self.polishers[0].polish(x, box, style, cutoff)
        number = int(self.clock.argmin())
        point = self._run(number, x, box, style, cutoff)
        if point.violation == 0 and point.objective < cutoff - _CLEARLY * abs(cutoff) and _SECOND:
            other = (number + 1) % len(self.polishers)
            if self.clock[other] <= self.clock[number] + _SECOND * self.meter.work:
                again = self._run(other, point.x, box, _SECOND_OPINION, point.objective, near=False)
                return again if again.violation == 0 and again.objective < point.objective else point
        return point

    def _run(self, number: int, x: np.ndarray, box: np.ndarray, style: Style, cutoff: float, near=True) -> Point:
        began = self.meter.work
        point = self.polishers[number].polish(x, box, style, cutoff)
        work = self.meter.work - began + 1
        worth = _worth(point, cutoff)
        self.worth[number] = _FADE * self.worth[number] + (worth if near or worth == _GAIN else 0)
        self.work[number] = _FADE * self.work[number] + work
        rates = (self.worth + _DOUBT) / np.where(self.work > 0, self.work, work)
        self.clock[number] += work / max((rates[number] / rates.max()) ** _GREED, _LEAST_SHARE)
        return point

_NOLENIENT=0
_SECOND=1.0

def _worth(point: Point, cutoff: float) -> float:
    if point.violation > 0:
        return 0.0
    if cutoff == math.inf or point.objective < cutoff - _CLEARLY * abs(cutoff):
        return _GAIN
    return _NEAR if point.objective < cutoff + _NEARNESS * abs(cutoff) else _FEASIBLE
