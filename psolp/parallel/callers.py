"""Call black boxes side by side, for one search that stays in the process that owns the run."""

from __future__ import annotations

import concurrent.futures
import contextlib
import dataclasses
import logging
import math
import os
import queue
import time
import traceback
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from psolp.errors import BlackboxError, OptionError, RunError
from psolp.meter import Meter
from psolp.model.blackbox import Blackbox
from psolp.options import Options
from psolp.parallel.hosts import UserExecutor, host_for
from psolp.parallel.parcels import MOST_DEATHS, Missing, Parcel, lock, unpacked

log = logging.getLogger("psolp")
_TASK_SECONDS = 0.02  # quicker calls travel together, as a task costs about a millisecond
_LOOK_SECONDS = 0.05  # between two looks at the stop flag


@dataclass(kw_only=True)
class Job(Parcel):
    number: int  # of the box, in the payload's list
    points: np.ndarray
    box: Blackbox | None  # for a thread of this process, which needs no copy


class Answer(NamedTuple):
    outputs: np.ndarray  # of the points before any that failed
    seconds: float
    error: bytes | None = None  # a pickled message, its cause, and the cause's traceback as text


class WorkerTraceback(Exception):
    """Carries, as text, the traceback of an exception from another process."""


@dataclass
class _Order:
    job: Job
    future: Any = None
    answer: Answer | None = None
    deaths: int = 0


def answer(job: Job) -> Answer | Missing:
    """What runs on a worker."""
    box = job.box
    if box is None:
        with lock:
            boxes = unpacked(job, cloudpickle.loads)
        if isinstance(boxes, Missing):
            return boxes
        box = boxes[job.number]
    began, outputs, failure = time.perf_counter(), [np.empty((0, box.outputs))], None
    try:
        for batch in box.batches(job.points):
            outputs.append(box(batch))
    except BlackboxError as error:
        failure = _pickled(error)
    return Answer(np.vstack(outputs), time.perf_counter() - began, failure)


class Workers:
    def __init__(self, boxes: list[Blackbox], options: Options) -> None:
        self.boxes, self.name = boxes, os.urandom(16).hex()
        self.in_threads = isinstance(options.executor, concurrent.futures.ThreadPoolExecutor)
        try:
            payload = b"" if self.in_threads else cloudpickle.dumps(boxes)
        except Exception as error:
            raise OptionError(f"A black box cannot be sent to the workers ({error}). Run with workers=1.") from error
        self.host = host_for(options.executor, payload, answer)
        self.count = options.workers or self.host.worker_count()
        self.keeps_calls = options.checkpoint is not None
        self.seconds = [math.inf] * len(boxes)  # of a recent call of each
        self.out: dict[int, _Order] = {}  # by slot
        self.finished: queue.SimpleQueue[_Order] = queue.SimpleQueue()

    def run(
        self, jobs: list[tuple[Blackbox, np.ndarray]], meter: Meter
    ) -> Iterator[tuple[Blackbox, np.ndarray, np.ndarray]]:
        """The answers come in the order of the jobs, so a run does not depend on which worker is quicker."""
        orders = deque(order for box, points in jobs for order in self._orders(box, points))
        waiting = orders.copy()
        try:
            while orders and (not meter.should_stop() or self._lingers(meter)):
                try:
                    while waiting and len(self.out) < self.count and not meter.stop_reason:
                        self._start(waiting.popleft(), meter)
                    self._wait(meter)
                except RunError as error:
                    meter.fail(error)
                while orders and orders[0].answer:
                    yield self._delivery(orders.popleft())
        finally:
            self._abandon(meter)
        yield from (self._delivery(order) for order in orders if order.answer)

    def close(self) -> None:
        self.host.close(self.name)

    def _lingers(self, meter: Meter) -> bool:
        """Whether to wait for the calls that are out, though the run is ending: they are paid for."""
        waits = self.keeps_calls or meter.remaining > 0
        return waits and meter.stop_reason in ("time_limit", "error") and bool(self.out)

    def _orders(self, box: Blackbox, points: np.ndarray) -> Iterator[_Order]:
        number, size = self.boxes.index(box), math.ceil(len(points) / self.count)
        if not box.vectorized:
            size = int(np.clip(_TASK_SECONDS / max(self.seconds[number], 1e-9), 1, size))
        for begin in range(0, len(points), size):
            own = box if self.in_threads else None
            yield _Order(Job(run=self.name, slot=0, number=number, points=points[begin : begin + size], box=own))

    def _start(self, order: _Order, meter: Meter) -> None:
        order.job = dataclasses.replace(order.job, slot=min(set(range(self.count)) - self.out.keys()))
        self._submit(order, None)
        meter.counts["evaluations"] += len(order.job.points)

    def _submit(self, order: _Order, missing: Missing | None) -> None:
        finished = self.finished
        order.future = self.host.submit(order.job, missing)
        self.out[order.job.slot] = order
        order.future.add_done_callback(lambda _: finished.put(order))

    def _wait(self, meter: Meter) -> None:
        """For one answer, or a moment. After a miss or a death, the same job goes out again."""
        try:
            order = self.finished.get(timeout=_LOOK_SECONDS)
        except queue.Empty:
            self.host.idle()
            return
        job = order.job
        if self.out.get(job.slot) is not order:  # it was abandoned
            return
        del self.out[job.slot]
        try:
            reply = order.future.result()
        except (Exception, concurrent.futures.CancelledError) as error:
            reply = self._after_death(order, error, meter)
        if isinstance(reply, Answer):
            order.answer, self.seconds[job.number] = reply, reply.seconds / len(job.points)
            if reply.error:
                _raise(reply.error)
        elif meter.stop_reason:
            meter.counts["evaluations"] -= len(job.points) * (reply is not None)  # it never began
        else:
            self._submit(order, reply)

    def _after_death(self, order: _Order, error: BaseException, meter: Meter) -> Answer | None:
        box, points = self.boxes[order.job.number], order.job.points
        order.deaths += 1
        self.host.lost(order.job.slot)
        if meter.should_stop():  # a signal to the whole process group kills the workers too
            return None
        if order.deaths < MOST_DEATHS:
            log.warning("A call of %s lost its worker (%s), and is made again.", box.name, type(error).__name__)
            return None
        if box.tolerant:
            return Answer(np.full((len(points), box.outputs), np.nan), math.inf)
        where = f"A call of {box.name} at {points[0].tolist()}"
        raise RunError(f"{where} lost its worker {MOST_DEATHS} times in a row: {error!r}") from error

    def _delivery(self, order: _Order) -> tuple[Blackbox, np.ndarray, np.ndarray]:
        assert order.answer is not None
        outputs = order.answer.outputs
        return self.boxes[order.job.number], order.job.points[: len(outputs)], outputs

    def _abandon(self, meter: Meter) -> None:
        for slot, order in self.out.items():
            with contextlib.suppress(Exception):
                if not isinstance(self.host, UserExecutor):
                    self.host.lost(slot)
                elif order.future.cancel() is True:  # it had not begun
                    meter.counts["evaluations"] -= len(order.job.points)
        self.out = {}


def _pickled(error: BlackboxError) -> bytes:
    """A traceback does not survive pickling, so it travels as text. Nor does every exception."""
    cause = error.__cause__
    text = "".join(traceback.format_exception(cause)) if cause else ""
    try:
        data = cloudpickle.dumps((str(error), cause, text))
        cloudpickle.loads(data)
    except Exception:
        data = cloudpickle.dumps((str(error), None, text))
    return bytes(data)


def _raise(error: bytes) -> None:
    message, cause, text = cloudpickle.loads(error)
    trace = WorkerTraceback("\n" + text) if text else None
    if cause is not None:
        cause.__cause__ = trace
    raise BlackboxError(message) from cause or trace
