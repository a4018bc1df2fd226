"""What runs on a worker: one island, for one stretch of work between two exchanges."""

from __future__ import annotations

import sys
import threading
import time
import traceback
from collections import OrderedDict
from dataclasses import dataclass

import cloudpickle
import numpy as np

from psolp.errors import RunError
from psolp.meter import Meter, Stopped
from psolp.search.base import Search, State
from psolp.search.detours import look_inside_margins

_KEPT_RUNS = 4  # a long-lived worker forgets the models of older runs
_KEPT_SEARCHES = 8

Best = tuple[np.ndarray, float, float]  # a point, its objective and its violation


@dataclass
class Task:
    run: str  # identifies the model and the options
    island: int
    state: State | None
    best: Best | None  # the island's own
    migrant: np.ndarray | None
    work: float  # end the epoch at the first iteration's end after this much work
    soft_seconds: float  # or after this long
    seconds: float  # stop at once after this long
    sent: float  # when, by time.time(); 0 for a worker on another machine, whose clock may differ
    evaluations: int
    max_evaluations: float
    payload: bytes | None = None  # the search's type, the problem and the options, for a worker that lacks them


@dataclass
class Report:
    state: State | None  # None if a stop cut the epoch short
    candidates: list[Best]
    iteration: int
    tolerance: float
    counts: dict[str, int]
    ended: str | None
    proof: str | None
    error: bytes | None = None  # a pickled BlackboxError, its cause and the cause's traceback as text


@dataclass
class Missing:
    """The worker does not have the model yet."""

    worker: str | None  # its address, on a Dask cluster


class _Run:
    def __init__(self, payload: bytes) -> None:
        self.search_type, self.problem, self.options = cloudpickle.loads(payload)
        self.idle: OrderedDict[int, Search] = OrderedDict()  # searches that no thread is using, by island


_runs: OrderedDict[str, _Run] = OrderedDict()
_lock = threading.Lock()


def forget(run: str) -> None:
    with _lock:
        _runs.pop(run, None)


def advance(task: Task) -> Report | Missing:
    """The result depends on the task alone, not on which worker has it or what that worker did before."""
    meter = Meter(task.seconds, spent=max(time.time() - task.sent, 0.0) if task.sent else 0.0)
    with _lock:
        if task.run not in _runs:
            if task.payload is None:
                return Missing(_dask_address())
            _runs[task.run] = _Run(task.payload)
            while len(_runs) > _KEPT_RUNS:
                _runs.popitem(last=False)
        _runs.move_to_end(task.run)
        run = _runs[task.run]
        search = run.idle.pop(task.island, None) if task.state else None
        if search is None:  # under the lock, because building a search adds nodes to the shared graph
            search = run.search_type(run.problem, run.options, Meter(), task.island)
    search.meter.restart(meter)
    try:
        report = _epoch(search, task)
    finally:
        search.meter.yield_to_user()
    with _lock:
        run.idle[task.island] = search
        while len(run.idle) > _KEPT_SEARCHES:
            run.idle.popitem(last=False)
    return report


def _epoch(search: Search, task: Task) -> Report:
    meter, incumbent = search.meter, search.incumbent
    meter.counts["evaluations"], meter.max_evaluations = task.evaluations, task.max_evaluations
    meter.counts_calls = bool(search.problem.calls)
    incumbent.reset()
    if task.state:
        search.restore(task.state)
    if task.best:
        incumbent.take(*task.best)
    began = meter.work
    state, soft_end = None, time.perf_counter() + task.soft_seconds
    try:
        if task.migrant is not None and task.state and not search.ended():
            search.welcome(task.migrant)
        while not search.ended():
            meter.check()
            search.step()
            look_inside_margins(search)
            if search.iteration <= 0 or meter.work - began >= task.work or time.perf_counter() >= soft_end:
                break
        state = search.state()
    except Stopped:
        pass
    meter.counts["evaluations"] -= task.evaluations
    candidates = [] if incumbent.x is None else [(incumbent.x, incumbent.objective, incumbent.violation)]
    if incumbent.safe is not None and incumbent.safe is not incumbent.x:
        candidates.insert(0, (incumbent.safe, incumbent.safe_objective, 0.0))
    ended = meter.stop_reason or search.ended()
    return Report(
        state, candidates, search.iteration, search.tolerance, dict(meter.counts), ended,
        search.proof, _pickled(meter.failure) if meter.failure else None,
    )  # fmt: skip


def _pickled(error: RunError) -> bytes:
    """A traceback does not survive pickling, so it travels as text. Nor does every exception."""
    cause = error.__cause__
    text = "".join(traceback.format_exception(cause)) if cause else ""
    try:
        data = cloudpickle.dumps((str(error), cause, text))
        cloudpickle.loads(data)
    except Exception:
        data = cloudpickle.dumps((str(error), None, text))
    return bytes(data)


def _dask_address() -> str | None:
    if "distributed" not in sys.modules:
        return None
    try:
        return str(sys.modules["distributed"].get_worker().address)
    except ValueError:
        return None
