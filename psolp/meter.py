"""A run's clock and counters."""

from __future__ import annotations

import math
import signal
import threading
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter
from typing import Any, Protocol

from psolp.errors import RunError

ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]
MILP_THREAD = "psolp MILP"  # the name of a thread that may outlive an interrupted run; see lp.highs
# One call of HiGHS may take this share of the work so far. More lets a hard program finish sooner, but wastes more on
# one that never will.
_SHARE, _LEAST_SHARE = 0.5, 1e6
_FINAL = "interrupted", "error"
LOOK_SECONDS = 0.05  # A wait looks at the stop flag this often.


def now() -> float:
    """The one place where psolp reads a clock, so that the tests can put in one that counts work."""
    return perf_counter()


class Stopped(BaseException):
    """Unwinds the search from wherever it is, through a black box's `except Exception` too. See `Meter.stop_reason`."""


class Callers(Protocol):
    """Workers that call black boxes side by side. See parallel.callers."""

    count: int

    def run(self, jobs: list[Any], meter: Meter) -> Iterator[Any]:
        """For each box and its points: the box, some of the points and their outputs, in order."""

    def close(self) -> None: ...


class Meter:
    """The search decides by `work`, which is counted, and reads the clock only to stop.

    The meter is the one owner of work: everything else charges it. A unit is roughly a microsecond.
    Every moment is charged to exactly one phase in `timings`.
    """

    def __init__(self, time_limit: float | None = None, spent: float = 0.0) -> None:
        self._mark = now()
        self.began = self._mark - spent
        self.deadline = math.inf if time_limit is None else self.began + time_limit
        self.stop_reason: str | None = None
        self.was_signalled = False  # Unlike `stop_reason`, which a proof replaces, this stays to the end.
        self.abandoned: threading.Event | None = None  # Another thread sets it to interrupt this run.
        self.failure: RunError | None = None  # raised to the user once the run has ended in good order
        self.in_user_code = self.in_grace = False
        self.max_evaluations = math.inf
        self.counts_calls = False  # With black boxes, an evaluation is a call of one.
        self.callers: Callers | None = None
        self.work = 0.0
        self.counts: Counter[str] = Counter()
        self.tally: Counter[tuple[str, str]] = Counter()  # each heuristic's "calls", "work" and "improvements"
        self.timings: defaultdict[str, float] = defaultdict(float)
        self.flattening_seconds = 0.0  # The prices flatten the model again, and so take longer than this.
        self.phase = "other"
        self.activity = "preparing"  # for the progress line
        # While the run uses HiGHS's thread pool: its size, and how to give it back. See lp.highs.
        self.highs_threads = 0
        self.release_highs: Callable[[], None] | None = None

    def restart(self, like: Meter) -> None:
        """Take over a new meter's clock and counters. For a search that is kept from one task to the next."""
        vars(self).update(vars(like))

    @property
    def seconds(self) -> float:
        return now() - self.began

    @property
    def remaining(self) -> float:
        return self.deadline - now()

    @property
    def share(self) -> float:
        """The most work that one call of HiGHS may take in the default method."""
        return max(_LEAST_SHARE, _SHARE * self.work)

    def charge(self, work: float) -> None:
        self.work += float(work)  # A NumPy number would slow down all later sums.

    def charge_for(self, price: tuple[float, float], size: float) -> None:
        """A price has a fixed part, and a part for each unit of size."""
        self.charge(price[0] + price[1] * size)

    def count_work_from(self, work: float) -> None:
        """For a search that begins or resumes: its decisions must not depend on what ran before it."""
        self.work = work

    @contextmanager
    def counting(self, heuristic: str) -> Iterator[None]:
        """Count one call of a heuristic, with its work. The incumbent counts its improvements."""
        began, activity, self.activity = self.work, self.activity, heuristic
        self.tally[heuristic, "calls"] += 1
        try:
            yield
        finally:
            self.tally[heuristic, "work"] += round(self.work - began)
            self.activity = activity

    @contextmanager
    def uncharged(self) -> Iterator[None]:
        """Work inside it is not charged. It is for what runs beside a search, and must not steer it."""
        work = self.work
        try:
            yield
        finally:
            self.count_work_from(work)

    @contextmanager
    def aside(self, phase: str, activity: str = "") -> Iterator[None]:
        """Nothing inside it is charged or counted but black-box calls, because a resumed run does it again."""
        counts, outer_activity, self.activity = self.counts.copy(), self.activity, activity or self.activity
        self.enter(phase)
        try:
            with self.uncharged():
                yield
        finally:
            self.enter("other")
            if self.counts_calls:
                counts["evaluations"] = self.counts["evaluations"]
            self.counts, self.activity = counts, outer_activity

    def enter(self, phase: str) -> str:
        """Start charging time to a phase. Returns the phase that this ends."""
        moment, ended = now(), self.phase
        self.timings[ended] += moment - self._mark
        self._mark, self.phase = moment, phase
        return ended

    def stop(self, reason: str) -> None:
        """Ask the run to end. The first reason stands."""
        self.stop_reason = self.stop_reason or reason

    def go_on(self) -> None:
        """Let another search follow one that has ended, unless a signal has come."""
        self.stop_reason = "interrupted" if self.was_signalled else None

    def fail(self, error: RunError) -> None:
        self.failure = self.failure or error
        self.stop("error")

    def should_stop(self) -> bool:
        if now() >= self.deadline:
            self.stop("time_limit")
        elif self.abandoned and self.abandoned.is_set():
            self.stop("interrupted")
        return self.stop_reason is not None

    def check(self) -> None:
        if self.should_stop():
            raise Stopped

    def require(self, seconds: float) -> None:
        """Stop now, rather than begin what cannot end in time. Clearing a large piece of work away takes time too."""
        if self.remaining < seconds:
            self.stop("time_limit")
        self.check()

    @contextmanager
    def grace(self, seconds: float) -> Iterator[None]:
        """After a stop, allow a moment to finish what is nearly done. No black box is called in it."""
        reason, deadline = self.stop_reason, self.deadline
        if reason is None:
            yield
            return
        self.stop_reason, self.deadline, self.in_grace = None, now() + seconds, True
        try:
            yield
        finally:
            self.stop_reason, self.deadline, self.in_grace = reason, deadline, False

    @contextmanager
    def reopened(self, deadline: float) -> Iterator[None]:
        """After a run has ended, go on with something else until a deadline. Only a signal or an error stays."""
        before = self.stop_reason, self.deadline, self.max_evaluations, self.counts_calls
        if self.stop_reason not in _FINAL:
            self.go_on()
        self.deadline = deadline
        try:
            yield
        finally:
            reason = self.stop_reason if self.stop_reason in _FINAL else before[0]
            self.stop_reason, self.deadline, self.max_evaluations, self.counts_calls = reason, *before[1:]

    def count_points(self, count: int) -> None:
        """Call before evaluating points. Stops the run rather than pass the cap."""
        if not self.counts_calls:
            if self.counts["evaluations"] + count > self.max_evaluations:
                self.stop("max_evaluations")
                raise Stopped
            self.counts["evaluations"] += count

    def yield_to_user(self) -> None:
        """Call before the user's code runs, as it may use HiGHS with another number of threads."""
        if self.release_highs:
            self.release_highs()
        self.highs_threads, self.release_highs = 0, None
