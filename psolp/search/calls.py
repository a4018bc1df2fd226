"""Calls of black boxes: within the bounds, once for a point, and no more than the cap allows."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from psolp.errors import BlackboxError
from psolp.meter import Meter, Stopped
from psolp.model.blackbox import Blackbox
from psolp.problem.problem import Problem
from psolp.search.arguments import Arguments
from psolp.search.record import Memory

CALL_WORK = 2000.0  # The search assumes that a call is expensive.
_DIFFERENCE = 1e-7  # This is the relative step of a slope. A shorter one is truer, but more upset by round-off.


class Calls:
    """The hook of every tape in a run."""

    def __init__(self, problem: Problem, meter: Meter) -> None:
        self.calls = problem.calls
        self.meter = meter
        self.memory = Memory()
        self.on_call: Callable[[], None] = lambda: None  # The checkpoint is told of each call.
        self.made = 0  # in this process, so without those of a checkpoint
        self.repeats = 0  # points in a row that were found in memory
        self.arguments = Arguments(problem)

    def values(self, number: int, points: np.ndarray) -> np.ndarray:
        box, output = self.calls[number]
        return self.outputs(box, points)[:, output]

    def slopes(self, number: int, point: np.ndarray, moving: list[int]) -> np.ndarray:
        """By its own gradient, or by differences: forward, or backward where a bound or a NaN is in the way."""
        if self.calls[number][0].gradient:
            return self._own_slopes(number, point)
        box, (low, high) = self.calls[number][0], self.arguments.around(number, point)
        slopes, here = np.zeros(len(point)), self.values(number, point[None])[0]
        width = np.where(np.isfinite(high - low), high - low, 1.0)
        step = np.where(box.whole, 1.0, _DIFFERENCE * np.maximum(np.abs(point), np.minimum(width, 1e3)))
        waiting = np.array([k for k in moving if step[k] and here == here], int)
        for direction in (1.0, -1.0):
            moved = point[waiting] + direction * step[waiting]
            inside = (moved >= low[waiting]) & (moved <= high[waiting])
            tried, points = waiting[inside], np.tile(point, (inside.sum(), 1))
            points[np.arange(len(tried)), tried] = moved[inside]
            slopes[tried] = (self.values(number, points) - here) / (moved[inside] - point[tried])
            waiting = np.union1d(waiting[~inside], tried[np.isnan(slopes[tried])])
        return np.nan_to_num(slopes)

    def _own_slopes(self, number: int, point: np.ndarray) -> np.ndarray:
        meter, box = self.meter, self.calls[number][0]
        if meter.in_grace or meter.should_stop() or np.isnan(self.values(number, point[None])[0]):
            return np.zeros(len(point))
        meter.yield_to_user()
        outer_phase = meter.enter("blackbox")
        try:
            return box.slopes(point)
        except BlackboxError as error:
            meter.fail(error)
            return np.zeros(len(point))
        finally:
            meter.enter(outer_phase)

    def any_failed(self) -> bool:
        """Whether a call that is remembered gave NaN or an infinity."""
        return not all(np.isfinite(record.table).all() for record in self.memory.values())

    def outputs(self, box: Blackbox, points: np.ndarray) -> np.ndarray:
        """A row of outputs for each point. Past the cap, or after a stop, a new point gives NaN."""
        if not self.make([(box, points)]):
            self.repeats += len(points)
        self.meter.charge(CALL_WORK * len(points) / box.outputs)  # Remembered calls cost too, lest memory steer.
        return self.memory[box].outputs(points)

    def make(self, wanted: Sequence[tuple[Blackbox, np.ndarray]]) -> int:
        """Call the boxes at those of the points that are new, on the workers if there are any. Returns how many."""
        meter, jobs, count = self.meter, [], 0
        room = meter.max_evaluations - meter.counts["evaluations"]
        for box in dict.fromkeys(box for box, _ in wanted):
            self.memory[box].make_room()
            new = self.memory[box].unknown(np.concatenate([points for asked, points in wanted if asked == box]))
            if len(allowed := new[: int(max(0, min(len(new), room - count)))]):
                jobs.append((box, allowed))
            count += len(new)
        if count:
            self.repeats = 0
            self._run(jobs)
            if count > room:
                meter.stop("max_evaluations")
        return count

    def _run(self, jobs: list[tuple[Blackbox, np.ndarray]]) -> None:
        meter = self.meter
        if meter.in_grace or meter.should_stop():
            return
        meter.yield_to_user()
        outer_phase = meter.enter("blackbox")
        try:
            for box, points, outputs in meter.callers.run(jobs, meter) if meter.callers else _in_turn(jobs, meter):
                self.memory[box].add(np.hstack([points, outputs]))
                self.made += len(points)
                self.on_call()
        except Stopped:
            pass  # the points that are done may still hold the best
        except BlackboxError as error:
            meter.fail(error)
        finally:
            meter.in_user_code = False
            meter.enter(outer_phase)


def _in_turn(
    jobs: list[tuple[Blackbox, np.ndarray]], meter: Meter
) -> Iterator[tuple[Blackbox, np.ndarray, np.ndarray]]:
    for box, points in jobs:
        for batch in box.batches(points):
            meter.check()
            meter.counts["evaluations"] += len(batch)
            meter.in_user_code = True
            outputs = box(batch)
            meter.in_user_code = False
            yield box, batch, outputs
