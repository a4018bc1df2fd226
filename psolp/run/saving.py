"""When a run saves its checkpoint, and how it resumes from one."""

from __future__ import annotations

import contextlib
import glob
import hashlib
import logging
import math
import warnings
from pathlib import Path

import numpy as np

from psolp.errors import FileError
from psolp.formats.checkpoint import Checkpoint, damaged, fingerprint_of, read_checkpoint, write_checkpoint
from psolp.formats.files import require_writable
from psolp.model.verify import Verifier
from psolp.prepare.objective import Restorer
from psolp.run.history import MOST_STEPS, History
from psolp.search.base import BadState, Search, State, prefixed, within

log = logging.getLogger("psolp")
SAVE_SECONDS = 2.0
_COPY_SECONDS = 0.2
_MOST_OVERHEAD = 0.05  # a large state is copied and saved less often, to keep to this share of the time


class Saver:
    """A stop can land inside an iteration, so this keeps a copy of the state from the end of a recent one."""

    def __init__(self, path: Path, verifier: Verifier) -> None:
        require_writable(path, "checkpoint")
        self.path = path
        self.verifier = verifier
        self.fingerprint = fingerprint_of(verifier)
        self.found = read_checkpoint(path, self.fingerprint) if path.exists() else None
        self.copy: tuple[State, dict[str, int]] | None = None
        self.next_copy = self.next_save = 0.0
        self.failing = False

    def saved_point(self) -> np.ndarray | None:
        """The checkpoint's best point, as the model's variables."""
        point = None if self.found is None else self.found.arrays.get("best.model")
        if point is not None and not (point.shape == (len(self.verifier.model.variables),) and _is_finite(point)):
            raise damaged(self.path, "its best point does not fit the model")
        return point

    def resume(self, search: Search) -> History:
        """Where the options ask for another kind of search, only the best point carries over."""
        if self.found is None:
            return History()
        arrays, problem, point = self.found.arrays, search.problem, self.saved_point()
        state, rows = within("search.", arrays), arrays.get("history", np.empty(0))
        if self.found.layout != _layout(search) or not search.fits(state):
            log.warning("The checkpoint %s was made with other options. Only its best point is used.", self.path)
            if point is not None:
                problem.start[: len(point)] = point
                search.offer_start()
            return History()
        best, value = arrays.get("best.problem"), arrays.get("best.objective", np.array(math.nan))
        try:
            if rows.shape[1:] != (6,) or len(rows) > MOST_STEPS or not _is_finite(rows[:, [0, 1, 4, 5]]):
                raise BadState
            if np.isnan(rows).any() or value.shape or value.dtype != float:
                raise BadState
            search.restore(state)
            if best is not None:
                search.offer_saved(best, float(value))
        except BadState:
            raise damaged(self.path, "it holds values that no run could have had") from None
        search.meter.counts.update(self.found.counts)
        log.info("Resumed from %s at iteration %d.", self.path, search.iteration)
        return History(rows)

    def between_iterations(self, search: Search, history: History, last: bool = False) -> None:
        meter = search.meter
        began = meter.seconds
        if last or began >= min(self.next_copy, self.next_save) or search.iteration <= 1:
            self.copy = search.state(), dict(meter.counts)
            self.next_copy = began + max(_COPY_SECONDS, (meter.seconds - began) / _MOST_OVERHEAD)
            if not last:
                self.save(search, history, only_if_due=search.iteration > 1)

    def save(self, search: Search, history: History, only_if_due: bool = False) -> None:
        """A failure, such as a full disk, warns once and leaves the last good file."""
        meter, incumbent = search.meter, search.incumbent
        began = meter.seconds
        if self.copy is None or (only_if_due and began < self.next_save):
            return
        outer_phase = meter.enter("checkpoint")
        state, counts = self.copy
        arrays = prefixed("search.", state) | {"history": history.array()}
        if incumbent.x is not None:
            arrays |= {"best.problem": incumbent.x, "best.objective": np.array(incumbent.objective)}
            if _is_finite(point := Restorer(search.problem, search.calls)(incumbent.x)):
                arrays["best.model"] = point
        try:
            if not self.next_save:
                self._remove_leftovers()
            write_checkpoint(
                self.path, Checkpoint(self.fingerprint, _layout(search), search.options.seed or 0, counts, arrays)
            )
            self.failing = False
        except FileError as error:
            if not self.failing:
                text = f"The checkpoint was not saved, and the run goes on. {error}"
                log.warning("%s", text)
                with contextlib.suppress(RuntimeWarning):  # even where warnings are errors
                    warnings.warn(text, RuntimeWarning, stacklevel=2)
            self.failing = True
        self.next_save = began + max(SAVE_SECONDS, (meter.seconds - began) / _MOST_OVERHEAD)
        meter.enter(outer_phase)

    def _remove_leftovers(self) -> None:
        """Of a run that was killed as it wrote."""
        for scratch in self.path.parent.glob(f".{glob.escape(self.path.name)}.[0-9]*-[0-9]*.tmp"):
            with contextlib.suppress(OSError):
                scratch.unlink()


def _is_finite(array: np.ndarray) -> bool:
    return array.dtype == float and bool(np.isfinite(array).all())


def _layout(search: Search) -> str:
    """What gives the state's arrays their meaning, beyond their shapes."""
    problem = search.problem
    uncertainty = (problem.nominal or problem).uncertainty
    numbers = [*problem.outer, problem.size]
    if uncertainty:
        numbers += [uncertainty.samples, uncertainty.adapt, *uncertainty.below, *uncertainty.above]
    return f"{search.options.method} {hashlib.sha256(np.array(numbers, '<f8').tobytes()).hexdigest()[:16]}"
