"""The best point so far. It is kept apart from the swarm's leader, which the tolerance lets violate."""

import math
from collections import deque
from collections.abc import Callable
from functools import cached_property

import numpy as np

from psolp import _core
from psolp.meter import Meter
from psolp.options import Options
from psolp.problem.problem import Problem
from psolp.problem.resolution import Resolution
from psolp.problem.tape import CODES, NO_CALLS
from psolp.problem.tiny_rows import TinyRows
from psolp.search.crossing import BlockCrossing
from psolp.search.leaks import Leaks
from psolp.structure.structure import structure_of

_UNKNOWN_MEAN = 1e300
_ROUND_OFF = 1e-7  # A smaller relative gain comes from the tolerances, and does not count as an improvement.
_MOST_DOUBTFUL = 3  # So many of the latest points that miss tiny rows wait to be solved from.
_FAR = 1e6  # A variable beyond this multiple of its scale may hide the other terms of its rows in round-off.


class Incumbent:
    """The feasible point of least objective; while there is none, the least violating point."""

    def __init__(self, problem: Problem, tape: _core.Tape, options: Options, meter: Meter) -> None:
        self.problem, self.tape, self.rows = problem, tape, problem.measured_rows()
        self.gauge = _core.Gauge(tape, *self.rows)
        self.far = _FAR * problem.scale + np.abs(problem.resting_point())
        self.meter = meter
        self.mixes = options.method == "auto"
        self.robust = problem.uncertainty is not None
        self.tolerance = options.tolerance
        self.target = -math.inf if options.target is None else problem.sign * options.target
        self.deadline = math.inf  # The run's deadline becomes this once there is a plan.
        self._round_off: tuple[np.ndarray | None, float] = None, math.nan
        self.finder = ""  # what the search was doing when it found the best point
        self.on_news: Callable[[str], None] = lambda finder: None  # It is told of each better plan or bound.
        self.reset()

    @cached_property
    def leaks(self) -> Leaks | None:
        """These three are made when they are first needed, as the many short searches of blocks seldom need them."""
        return None if self.problem.calls or self.robust else Leaks(self.problem, self.gauge, self.rows, self.tolerance)

    @cached_property
    def tiny_rows(self) -> TinyRows | None:
        return TinyRows(self.problem.unreduced or self.problem, self.tolerance)

    @cached_property
    def resolution(self) -> Resolution:
        return Resolution(self.problem)

    def reset(self) -> None:
        self.x: np.ndarray | None = None
        self.objective = self.violation = self.safe_objective = math.inf
        # The tape and the user's model round differently, so the final check may turn a point down.
        self.earlier: deque[np.ndarray] = deque(maxlen=8)
        self.safe: np.ndarray | None = None  # the last one that was well within the tolerance
        self.leaking: np.ndarray | None = None  # one that profits from the tolerance, in case there is no other
        # The best point that misses tiny rows, with its objective and its violation, also in case there is no other.
        self.coarse: tuple[np.ndarray, float, float] | None = None
        self.doubtful: deque[tuple[np.ndarray, float]] = deque(maxlen=_MOST_DOUBTFUL)

    @property
    def feasible(self) -> bool:
        return self.violation <= self.tolerance

    @property
    def known_objective(self) -> float:
        """Infinite unless there is a feasible point whose objective, or mean objective, is known."""
        return self.objective if self.feasible and self.objective != _UNKNOWN_MEAN else math.inf

    @property
    def round_off(self) -> float:
        """The round-off of the objective at the best point."""
        if self.x is not None and self.x is not self._round_off[0]:
            self._round_off = self.x, self.resolution.at(self.x)
        return self.resolution.least if self._round_off[0] is None else self._round_off[1]

    def would_take(self, objective: float, violation: float) -> bool:
        if self.feasible:
            return violation <= self.tolerance and objective < self.objective
        return violation < self.violation

    @cached_property
    def crossing(self) -> BlockCrossing | None:
        """The paper's method keeps each point whole."""
        blocks = structure_of(self.problem).blocks if self.mixes else None
        return BlockCrossing(self.problem, blocks, self.tolerance) if blocks and blocks.falls_apart else None

    def offer(self, x: np.ndarray, mean_objective: float | None = None, finder: str = "") -> float:
        """Keep the point if it is better. Returns its objective: infinite if it is not feasible.

        Where the model falls apart, each block is kept from the better of this point and the best one.
        """
        mixed = x if self.x is None or not self.crossing else self.crossing.best_of(x, self.x)
        if mixed is not x:
            self._offer_whole(mixed, None, finder)
        return self._offer_whole(x, mean_objective, finder)

    def _offer_whole(self, x: np.ndarray, mean_objective: float | None, finder: str) -> float:
        objective, violation = self.gauge.measure(x)
        objective = objective if mean_objective is None else mean_objective
        if violation < math.inf and (np.abs(x) > self.far).any() and self._exact_violation() > self.tolerance:
            return math.inf  # It is not even kept as the least violating point, since it might deceive the last check.
        if 0 < violation <= self.tolerance and self.would_take(objective, violation) and self.leaks:
            if (honest := self.leaks.without_profit(x, objective, violation)) is None:
                self.leaking = x
                return math.inf
            x, objective, violation = honest
        if self.problem.unreduced and violation <= self.tolerance and self.would_take(objective, violation):
            # A removed variable can magnify a small violation, so the rows from before presolve have the last word.
            violation = max(violation, self._unreduced_gauge.measure(self.problem.unreduced_point(x))[1])
        is_taken = self.take(x, objective, violation, finder)
        is_plan = violation <= self.tolerance and (is_taken or not self.would_take(objective, violation))
        return objective if is_plan else math.inf

    def missed_rows(self, x: np.ndarray) -> list[int]:
        """The tiny rows that a point within the tolerance does not meet relative to their size."""
        return self.tiny_rows.mended(self.problem.unreduced_point(x))[1].tolist() if self.tiny_rows else []

    @cached_property
    def _unreduced_gauge(self) -> _core.Gauge:
        problem = self.problem.written
        return _core.Gauge(problem.whole.tape.twin(NO_CALLS), *problem.measured_rows())

    def _exact_violation(self) -> float:
        """The last point's violation, with exact sums. In floating point, x >= x + 1 holds at x = 1e16."""
        tape, values = self.tape, np.asarray(self.gauge.values)
        terms, worst = (np.asarray(tape.weight) * values[np.asarray(tape.argument)]).tolist(), 0.0
        for node, lower, upper, unit in zip(np.asarray(tape.output)[1:].tolist(), *self.rows):
            if tape.op[node] == CODES["linear"]:
                value = math.fsum([tape.constant[node], *terms[tape.start[node] : tape.start[node + 1]]])
                worst = max(worst, (lower - value) / unit, (value - upper) / unit)
        return float(worst)

    def offer_unaveraged(self, x: np.ndarray) -> float:
        """Under robustness, such a point serves only until there is one whose mean is known."""
        return self.offer(x, _UNKNOWN_MEAN if self.robust else None)

    def take(self, x: np.ndarray, objective: float, violation: float, finder: str = "") -> bool:
        """Like `offer`, for a point that is already measured. Returns whether it is now the best."""
        if not self.would_take(objective, violation):
            return False
        # Where the rows conflict, no point will meet them more closely. The result still names the tiny ones.
        if violation <= self.tolerance and not self.problem.has_no_exact_point and self.missed_rows(x):
            self.doubtful.append((x, objective))
            if self.coarse is None or objective < self.coarse[1]:
                self.coarse = x, objective, violation
            return False
        if self.x is not None and self.feasible:
            self.earlier.appendleft(self.x)
        is_gain = objective + _ROUND_OFF * abs(objective) < self.known_objective
        self.x, self.objective, self.violation, self.finder = x, objective, violation, finder or self.meter.activity
        if violation <= 0.5 * self.tolerance:
            self.safe, self.safe_objective = x, objective
        if self.feasible:
            self.meter.deadline = min(self.meter.deadline, self.deadline)
            if is_gain and (self.finder, "calls") in self.meter.tally and not finder:
                self.meter.tally[self.finder, "improvements"] += 1
            self.on_news(self.finder)
        if self.feasible and objective <= self.target:
            self.meter.stop("target")
        return True

    def candidates(self) -> list[np.ndarray]:
        """The points to try on the user's model, best first."""
        coarse = self.coarse[0] if self.coarse else None
        return [x for x in (self.x, *self.earlier, self.safe, coarse, self.leaking) if x is not None]
