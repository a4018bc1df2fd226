"""A MILP that can be paused. HiGHS cannot resume one, so it runs in a thread that waits between its turns."""

import atexit
import contextlib
import math
import threading
from typing import Any

import numpy as np

from psolp.lp.highs import Highs
from psolp.lp.program import Program
from psolp.meter import LOOK_SECONDS, MILP_THREAD, Meter, Stopped

# HiGHS does not tell of its pivots until it ends, so the work is counted by its checks for a stop. One costs this much,
# and this for each row, column and nonzero. A check at the root follows a whole round of cuts, and costs more.
_CHECK_WORK, _ROOT_FACTOR = (150, 0.1), 10
_PARTING_SECONDS = 0.2  # HiGHS gets so long to end when it is told to.


class ResumableMilp:
    """Only one of the two threads runs at a time, so a run stays on one core and repeats. Always call `close`."""

    def __init__(self, program: Program, meter: Meter, **options: Any) -> None:
        self.meter, self._thread_meter = meter, Meter(meter.remaining)
        self.highs = Highs(self._thread_meter, **options)
        self.highs.load(program, integer=True)
        self.bound = -math.inf  # as HiGHS claims it
        self.solutions: list[np.ndarray] = []  # each better than the last
        self.outcome: str | None = None
        self._error: Exception | None = None  # of its thread
        self.work = self._until = 0.0
        self.highs.listener.on_solution, self.highs.listener.on_bound = self.solutions.append, self._at_check
        self._may_run, self._has_paused = threading.Semaphore(0), threading.Semaphore(0)
        self._thread = threading.Thread(target=self._run, name=MILP_THREAD, daemon=True)
        self._thread.start()

    def advance(self, work: float) -> None:
        """Let it run for about this much work, or to its end."""
        began, phase = self.work, self.meter.enter("highs")
        self._until = self.work + work
        self._may_run.release()
        try:
            while not self._has_paused.acquire(timeout=LOOK_SECONDS):
                self.meter.check()
        finally:
            self.meter.enter(phase)
            self.meter.charge(self.work - began)
        if self._error:
            raise self._error

    def close(self) -> None:
        """If HiGHS is inside a long LP, it is left behind, and ends when it next listens."""
        self._thread_meter.stop("interrupted")
        self._may_run.release()
        self._thread.join(_PARTING_SECONDS)
        if self._thread.is_alive():  # If Python ended while the thread was inside HiGHS, the process would abort.
            atexit.register(self._thread.join)

    def _run(self) -> None:
        self._may_run.acquire()
        outcome = "failed"
        try:
            with contextlib.suppress(Stopped):
                outcome = self.highs.run()
            if outcome == "infeasible":
                self.bound = math.inf
            if outcome == "optimal" and self.highs.has_solution():
                self.bound = min(self.highs.milp_bound(), self.highs.objective())  # Without integers, the first is 0.
                self.solutions.append(self.highs.columns())
        except Exception as error:
            self._error = error
        finally:
            self._thread_meter.yield_to_user()
            self.outcome, self.work = outcome, max(self.work, self._thread_meter.work)
            self._has_paused.release()

    def _at_check(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        price = _CHECK_WORK[0] + _CHECK_WORK[1] * self.highs.size
        self.work += price * (1 if self.highs.listener.nodes else _ROOT_FACTOR)
        if self.work >= self._until and not self._thread_meter.stop_reason:
            self._has_paused.release()
            self._may_run.acquire()
