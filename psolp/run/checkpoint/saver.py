"""When a run saves its checkpoint."""

import contextlib
import glob
import math
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from psolp._util.files import require_writable
from psolp._util.log import log
from psolp.errors import FileError
from psolp.model.verify import Checker
from psolp.run.checkpoint.file import damaged, read_file, write_file
from psolp.run.checkpoint.parts import Lasting, Working, is_finite, layout_of, pack, settings_of
from psolp.run.checkpoint.resume import resume
from psolp.run.history import History
from psolp.search.base import Search, State

SAVE_SECONDS = 2.0
_COPY_SECONDS = 0.2
_MOST_OVERHEAD = 0.05  # A large state is copied and saved less often, to keep to this share of the time.


class _Copy(NamedTuple):
    state: State
    counts: dict[str, int]
    iteration: int


class Saver:
    """A stop can land inside an iteration, so this keeps a copy of the state from the end of a recent one."""

    def __init__(self, path: Path, verifier: Checker) -> None:
        require_writable(path, "checkpoint")
        self.path = path
        self.verifier = verifier
        self.fingerprint = verifier.fingerprint()
        self.boxes = verifier.boxes
        self.found = read_file(path) if path.exists() else None
        if self.found and self.found.header["fingerprint"] != self.fingerprint:
            raise FileError(
                f"The checkpoint {path} belongs to another model, or to this one with other data: the fingerprints "
                "differ. It was left untouched."
            )
        self.copy: _Copy | None = None
        self.next_copy = self.next_save = 0.0
        self.failing = False
        self.evaluations = -1  # when the file was last written

    def saved_point(self) -> np.ndarray | None:
        """The checkpoint's best point, as the model's variables."""
        point = None if self.found is None else self.found.arrays.get("best.model")
        if point is not None and not (point.shape == (self.verifier.size,) and is_finite(point)):
            raise damaged(self.path, "its best point does not fit the model")
        return point

    def swarm_took_over(self) -> bool:
        """Whether the checkpoint is of a linear model on which HiGHS had already failed to prove anything."""
        settings = self.found.header.get("settings") if self.found else None
        has_swarm = self.found is not None and self.found.arrays.get("swarm.bests", np.empty(0)).size > 0
        return has_swarm and isinstance(settings, dict) and settings.get("linear") is True

    def resume(self, search: Search) -> History:
        self.saved_point()
        history = resume(self.path, self.found, search, self.verifier) if self.found else History()
        self._take_copy(search)
        return history

    def _take_copy(self, search: Search) -> None:
        self.copy = _Copy(search.state(), dict(search.meter.counts), search.iteration)

    def between_iterations(self, search: Search, history: History, last: bool = False) -> None:
        meter = search.meter
        began = meter.seconds
        if last or began >= min(self.next_copy, self.next_save) or search.iteration <= 1:
            self._take_copy(search)
            self.next_copy = began + max(_COPY_SECONDS, (meter.seconds - began) / _MOST_OVERHEAD)
            if not last:
                self.save(search, history, only_if_due=search.iteration > 1)

    def save(self, search: Search, history: History, only_if_due: bool = False) -> None:
        """A failure, such as a full disk, warns once and leaves the last good file."""
        meter = search.meter
        began = meter.seconds
        if self.copy is None or (only_if_due and began < self.next_save):
            return
        outer_phase = meter.enter("checkpoint")
        with meter.uncharged():
            parts = self._parts(search, history, self.copy)
        try:
            if not self.next_save:
                self._remove_leftovers()
            write_file(self.path, pack(self.fingerprint, *parts))
            self.failing, self.evaluations = False, meter.counts["evaluations"]
        except FileError as error:
            if not self.failing:
                text = f"The checkpoint was not saved, and the run goes on. {error}"
                log.warning("%s", text)
                with contextlib.suppress(RuntimeWarning):  # even where warnings are errors
                    warnings.warn(text, RuntimeWarning, stacklevel=2)
            self.failing = True
        self.next_save = began + max(SAVE_SECONDS, (meter.seconds - began) / _MOST_OVERHEAD)
        meter.enter(outer_phase)

    def _parts(self, search: Search, history: History, copy: _Copy) -> tuple[Lasting, Working]:
        incumbent, point, best, counts = search.incumbent, None, {}, copy.counts
        if incumbent.x is not None:
            best = {"x": incumbent.x, "objective": np.array(incumbent.objective)}
            point = search.restorer()(incumbent.x)
        if self.boxes:  # The calls since the copy are kept too, and will not be made again.
            counts = counts | {"evaluations": search.meter.counts["evaluations"]}
        lasting = Lasting(
            seed=search.options.seed or 0,
            counts=counts,
            iteration=copy.iteration,
            settings=settings_of(search),
            history=history.array(),
            best=point if point is not None and is_finite(point) else None,
            personal_bests=search.personal_bests(copy.state).of_model(search.problem),
            calls={str(number): search.calls.memory[box].table for number, box in enumerate(self.boxes)},
            bound=search.problem.sign * search.bound if math.isfinite(search.bound) else None,
        )
        return lasting, Working(layout_of(search), copy.state, best)

    def _remove_leftovers(self) -> None:
        """Remove the scratch files of a run that was killed as it wrote."""
        for scratch in self.path.parent.glob(f".{glob.escape(self.path.name)}.[0-9]*-[0-9]*.tmp"):
            with contextlib.suppress(OSError):
                scratch.unlink()
