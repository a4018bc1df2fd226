"""The solver's log: the model's size, a line for each better plan or bound, and a table of the heuristics."""

import math
from collections.abc import Callable, Sequence
from typing import TextIO

from psolp._version import __version__
from psolp.display.sureness import sureness
from psolp.display.tables import aligned, number, percent
from psolp.problem.problem import Problem
from psolp.result import Result, Step
from psolp.run.loop import Loop

_LINE = "{:>9} {:>17} {:>17} {:>9}  {}"
# A tree can raise its bound thousands of times. A new bound waits for its line until it has closed this share of the
# gap, or until this many seconds have passed.
_NOTABLE, _QUIET_SECONDS = 0.05, 1.0


class Log:
    def __init__(self, loop: Loop, describe: Callable[[Problem], list[str]], streams: Sequence[TextIO]) -> None:
        self.meter, self.describe, self.streams = loop.meter, describe, streams
        self.shown, self.gap, self.seconds = ("", ""), math.inf, -math.inf  # as of the last line
        self._write(f"psolp {__version__}, method {loop.options.method}, seed {loop.options.seed}")

    def begin(self, problem: Problem) -> None:
        heading = _LINE.format("Seconds", "Objective", "Bound", "Gap", "Found by")
        self._write(*self.describe(problem), "", heading)

    def note(self, step: Step | Result, finder: str) -> None:
        shown, gap = (number(step.objective), number(step.bound)), math.inf if step.gap is None else step.gap
        can_wait = gap >= (1 - _NOTABLE) * self.gap and step.seconds < self.seconds + _QUIET_SECONDS
        if shown != self.shown and (shown[0] != self.shown[0] or not can_wait or isinstance(step, Result)):
            self.shown, self.gap, self.seconds = shown, gap, step.seconds
            self._write(_LINE.format(f"{step.seconds:.2f}", *shown, percent(gap) if gap < math.inf else "", finder))

    def end(self, result: Result) -> None:
        self.note(result, "last check")
        tally = self.meter.tally
        names = sorted({name for name, _ in tally}, key=lambda name: -tally[name, "work"])
        total = sum(tally[name, "work"] for name in names) or 1
        rows = [
            [name, str(tally[name, "calls"]), f"{tally[name, 'work'] / total:.1%}", str(tally[name, "improvements"])]
            for name in names
        ]
        table = ["", *aligned([["Heuristic", "Calls", "Work", "Improvements"], *rows])] if rows else []
        self._write(
            *table,
            "",
            *filter(None, [sureness(result)]),
            f"{result.status} after {result.seconds:.2f} s ({result.stop_reason})",
        )

    def _write(self, *lines: str) -> None:
        """It flushes, so that a batch job's file shows the run as it goes."""
        for stream in self.streams:
            print(*lines, sep="\n", file=stream, flush=True)
