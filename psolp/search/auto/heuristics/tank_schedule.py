"""Schedule blending tanks by relax-and-fix on the source-based relaxation.

That relaxation is far easier to solve than any exact form, but its solution may unmix a tank. So the splits up to
the first such period are restricted, the switches before it are fixed, and the rest is solved again. Once there is a
plan, most attempts do this in a neighbourhood of it.
"""

import math
from collections.abc import Iterator

import numpy as np

from psolp.bound.source_based import UNMIXED, SourceBased
from psolp.local.solver import Point
from psolp.milp.milp import Effort
from psolp.search.auto.heuristic import Attempt, Context, Heuristic, Outcome
from psolp.structure.tanks import Tanks

_CLOSE = 1e-3  # A plan within this share of its relaxation's value leaves nothing to gain there.
_LEAST_GAIN = 1e-4  # A MILP looks only for solutions that beat the best plan by this share.
_MOST_SWITCHES = 450  # Later periods are relaxed, so that a MILP has at most about so many switches to decide.
# A MILP ends after so many nodes times its size without a gain. The second is for a neighbourhood, and for a first
# attempt beside a poor plan, which a better one should replace early.
_PATIENCE = 1.5e6, 0.5e6
_SOLVES = 2  # An attempt solves at most so many MILPs for each period.
_WHOLE_EVERY = 6  # Every so many attempts begin afresh, which is the only way to a quite different schedule.
_LEAST_FREE = 2  # A neighbourhood has at least so many periods, or tanks.


class _Descent:
    """A depth-first search, in which each step solves a MILP. The `held` switches keep their values throughout."""

    def __init__(self, c: Context, model: SourceBased, held: dict[int, float], patience: float) -> None:
        self.c, self.model, self.tanks, self.held = c, model, model.tanks, held
        self.effort = Effort(patience, is_patient=True)
        self.period = {y: self.tanks.period[flow] for flow, y in self.tanks.switch.items() if flow in self.tanks.period}
        self.last = max(self.period.values())
        self.window = max(2, (1 + self.last) * _MOST_SWITCHES // max(len(self.period) - len(held), 1))
        self.exact = 0  # The splits up to this period are restricted. It does not fall when the search backtracks.
        self.suspects: set[int] = set()  # the stocks that some solution has unmixed
        self.best: Point | None = None
        self.cutoff, self.solves = c.sub_nlp.cutoff, 0

    def solve(self, values: np.ndarray | None, fixed: dict[int, float]) -> tuple[np.ndarray | None, bool]:
        """The best solution that was found, and whether the MILP was solved to the end."""
        model, milp, horizon = self.model, self.model.milp.copy(), self.exact + self.window
        by_modes = not fixed.keys().isdisjoint(model.modes)
        for split in self.tanks.splits:
            if values is not None and (split.period <= self.exact or (by_modes and split.stock in self.suspects)):
                model.restrict(milp, split, values)
        for column, period in (self.period | {mode: split.period for mode, split in model.modes.items()}).items():
            milp.columns[column] = *milp.columns[column][:2], period < horizon
        for column, value in (fixed | self.held).items():
            milp.columns[column] = value, value, True
        self.solves += 1
        aim = self.cutoff - _LEAST_GAIN * abs(self.cutoff) if self.cutoff < math.inf else math.inf
        found = self.c.milps.solve(milp.program(), self.effort, aim - model.offset)
        return np.array(found.columns[0]) if found.columns else None, found.finished

    def descend(self, values: np.ndarray) -> None:
        model, exact = self.model, self.exact
        later = (split for split in self.tanks.splits if split.period > exact)
        wrong = [split for split in later if model.unmixing(values, split) > UNMIXED]
        is_whole = exact + self.window > self.last
        if is_whole:
            self._try(values)
        if not wrong and is_whole:
            return
        period = min([split.period for split in wrong] + ([] if is_whole else [exact + self.window // 2]))
        self.exact, cost, failures = period, model.objective(values), 0
        self.suspects |= {split.stock for split in wrong}
        for fixed in self._fixings(values, period, is_whole):
            if cost + _CLOSE * abs(cost) >= self.cutoff or self.solves > _SOLVES * self.last:
                return
            found, finished = self.solve(values, fixed)
            if found is not None:
                self.descend(found)
            failures += not finished
            if failures > (0 if self.best else 1):  # With more switches free, the MILP would be harder still.
                return

    def _fixings(self, values: np.ndarray, period: int, is_whole: bool) -> Iterator[dict[int, float]]:
        """First fix all that comes before the period. Then keep only which tanks fill, and then fix ever less."""
        for first_free in range(period, -1, -1):
            yield {y: float(round(values[y])) for y, when in self.period.items() if when < first_free}
            if first_free == period and is_whole:
                yield self.model.modes_at(values)

    def _try(self, values: np.ndarray) -> None:
        sub_nlp, x = self.c.sub_nlp, self.model.point(values)
        for point in sub_nlp.if_feasible(x), sub_nlp.solve(x, origin="near"):
            if point and point.violation == 0 and point.objective < self.cutoff:
                self.best, self.cutoff = point, point.objective
                sub_nlp.incumbent.offer_unaveraged(point.x)


def run(c: Context, attempt: Attempt) -> Outcome:
    if (model := c.source_based) is None:
        return Outcome()
    incumbent, held = c.sub_nlp.incumbent, dict[int, float]()
    if attempt.number % _WHOLE_EVERY and incumbent.feasible and incumbent.x is not None:
        held = _outside_neighbourhood(c, model.tanks, incumbent.x, attempt.size)
    descent = _Descent(c, model, held, _PATIENCE[bool(held) or (incumbent.feasible and not attempt.number)])
    values, finished = descent.solve(None, {})
    if values is not None:
        descent.descend(values)
    return Outcome(descent.best, finished if held else None)


def _outside_neighbourhood(c: Context, tanks: Tanks, x: np.ndarray, size: float) -> dict[int, float]:
    """The switches to hold: those outside a run of periods, or those that do not touch some tanks."""
    rng, periods, names = c.rng, 1 + max(tanks.period.values()), sorted({split.tank for split in tanks.splits})
    if rng.random() < 0.5:
        length = min(periods, _LEAST_FREE + int(size * periods + rng.random()))
        first = int(np.clip(rng.integers(-1, periods - length + 2), 0, periods - length))
        inside = {flow for flow, period in tanks.period.items() if first <= period < first + length}
    else:
        chosen = rng.permutation(names)[: _LEAST_FREE + int(size * len(names) + rng.random())]
        stocks = {stock for split in tanks.splits if split.tank in chosen for stock in (split.stock, split.next_stock)}
        inside = {flow for tank in tanks.tanks if tank.stock in stocks for flow in tank.terms}
    return {y: float(round(x[y])) for flow, y in tanks.switch.items() if flow in tanks.period and flow not in inside}


HEURISTIC = Heuristic(
    name="tank schedule", source="Lotero et al. (2016)", run=run,
    applies=lambda c: c.source_based is not None, share=20.0, share_without_plan=24.0, price=30, wide_chance=0.0,
    serves_parts=False,
)  # fmt: skip
