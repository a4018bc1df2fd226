"""Calls of black boxes: within the bounds, once for a point, and no more than the cap allows."""

from __future__ import annotations

from itertools import islice

import numpy as np

from psolp.errors import BlackboxError
from psolp.meter import Meter, Stopped
from psolp.model.blackbox import Blackbox
from psolp.prepare.problem import Problem

CALL_WORK = 2000.0  # the search assumes that a call is dear
_REMEMBERED_BYTES = 64 << 20  # for each box; beyond this, the older half is forgotten
_DIFFERENCE = 1e-7  # the relative step of a slope: shorter is truer, and more upset by a box's round-off
_SAME_ANSWER = 1e-4  # relative. Wider than a simulator's noise, and narrower than a change of its data.


class Calls:
    """The hook of every tape in a run."""

    def __init__(self, problem: Problem, meter: Meter) -> None:
        self.calls = problem.calls
        self.meter = meter
        self.memory: dict[Blackbox, dict[bytes, np.ndarray]] = {box: {} for box, _ in problem.calls}
        self.inherited: dict[Blackbox, list[bytes]] = {}  # the points that a checkpoint put in memory
        self.repeats = 0  # points in a row that were found in memory
        self.ranges = _argument_ranges(problem) if problem.calls else {}

    def values(self, number: int, points: np.ndarray) -> np.ndarray:
        box, output = self.calls[number]
        return self.outputs(box, points)[:, output]

    def slopes(self, number: int, point: np.ndarray, moving: list[int]) -> np.ndarray:
        """Forward differences, or backward ones where a bound or a NaN is in the way."""
        box, (low, high) = self.calls[number][0], self.ranges[number]
        slopes, here = np.zeros(len(point)), self.values(number, point[None])[0]
        width = np.where(np.isfinite(high - low), high - low, 1.0)
        step = np.where(box.whole, 1.0, _DIFFERENCE * np.maximum(np.abs(point), np.minimum(width, 1e3)))
        waiting = np.array(moving if here == here else [], int)
        for direction in (1.0, -1.0):
            moved = point[waiting] + direction * step[waiting]
            inside = (moved >= low[waiting]) & (moved <= high[waiting])
            tried, points = waiting[inside], np.tile(point, (inside.sum(), 1))
            points[np.arange(len(tried)), tried] = moved[inside]
            slopes[tried] = (self.values(number, points) - here) / (moved[inside] - point[tried])
            waiting = np.union1d(waiting[~inside], tried[np.isnan(slopes[tried])])
        return np.nan_to_num(slopes)

    def any_failed(self) -> bool:
        """Whether a call that is remembered gave NaN or an infinity."""
        return not all(np.isfinite(outputs).all() for memory in self.memory.values() for outputs in memory.values())

    def table(self, box: Blackbox) -> np.ndarray:
        """The calls that are remembered: a row of inputs and outputs for each."""
        memory = self.memory.get(box, {})
        inputs = np.frombuffer(b"".join(memory)).reshape(-1, len(box.whole))
        return np.hstack([inputs, np.reshape(list(memory.values()), (-1, box.outputs))])

    def inherit(self, box: Blackbox, table: np.ndarray) -> bool:
        """Remember an earlier run's calls, unless one of them disagrees with a call of this run."""
        memory, width = self.memory.setdefault(box, {}), len(box.whole)
        saved = {row[:width].tobytes(): row[width:] for row in table}
        for key in memory.keys() & saved.keys():
            if not np.allclose(memory[key], saved[key], _SAME_ANSWER, _SAME_ANSWER**2, equal_nan=True):
                return False
        self.inherited[box] = [key for key in saved if key not in memory]
        self.memory[box] = saved | memory
        return True

    def forget_inherited(self) -> None:
        """Only a call of this run may verify a plan: the function may have changed since the checkpoint."""
        for box, keys in self.inherited.items():
            for key in keys:
                self.memory[box].pop(key, None)
        self.inherited = {}

    def outputs(self, box: Blackbox, points: np.ndarray) -> np.ndarray:
        """A row of outputs for each point. Past the cap, or after a stop, a new point gives NaN."""
        memory, meter = self.memory.setdefault(box, {}), self.meter
        if len(memory) * (250 + 8 * (points.shape[1] + box.outputs)) > _REMEMBERED_BYTES:
            memory = self.memory[box] = dict(islice(memory.items(), len(memory) // 2, None))
        points = points + 0.0  # so that -0.0 and 0.0 are one point
        keys = [point.tobytes() for point in points]
        usable = np.isfinite(points).all(axis=1).tolist()
        new = list({key: k for k, key in enumerate(keys) if usable[k] and key not in memory}.values())
        room = int(max(0, min(len(new), meter.max_evaluations - meter.counts["evaluations"])))
        self.repeats = 0 if new else self.repeats + len(points)
        if new:
            meter.yield_to_user()
            outer_phase = meter.enter("blackbox")
            try:
                for batch in [new[:room]] if box.vectorized else ([k] for k in new[:room]):
                    if not batch or meter.in_grace or meter.should_stop():
                        break
                    meter.counts["evaluations"] += len(batch)
                    meter.in_user_code = True
                    memory.update(zip((keys[k] for k in batch), box(points[batch])))
            except Stopped:
                pass  # the points that are done may still hold the best
            except BlackboxError as error:
                meter.failure = meter.failure or error
                meter.stop("error")
            finally:
                meter.in_user_code = False
                meter.enter(outer_phase)
            if room < len(new):
                meter.stop("max_evaluations")
        meter.charge(CALL_WORK * len(points) / box.outputs)  # not of the new ones: memory must not steer the search
        missing = np.full(box.outputs, np.nan)
        return np.array([memory.get(key, missing) for key in keys]).reshape(len(keys), box.outputs)


def _argument_ranges(problem: Problem) -> dict[int, np.ndarray]:
    """For each call, the values that its arguments can take within the variables' own bounds."""
    graph = problem.graph
    nodes = [graph.nodes[number] for number in graph.under(problem.roots) if graph.nodes[number].op == "call"]
    arguments = [argument for node in nodes for argument in node.arguments]
    every = problem.whole.ranges(arguments, problem.integer, problem.declared_lower, problem.declared_upper)
    ranges: dict[int, np.ndarray] = {}
    ends = np.cumsum([len(node.arguments) for node in nodes])
    for node, own in zip(nodes, np.split(every, ends[:-1], axis=1)):
        known = ranges.get(int(node.constant), own)  # a protected problem has a copy of the call for each sample
        ranges[int(node.constant)] = np.array([np.minimum(own[0], known[0]), np.maximum(own[1], known[1])])
    return ranges
