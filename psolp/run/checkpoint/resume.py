"""Go on from a checkpoint: exactly from its working part, or else from its lasting part."""

from __future__ import annotations

import logging
import math
from pathlib import Path

import numpy as np

from psolp.model.blackbox import Blackbox
from psolp.prepare.pieces import complete
from psolp.run.checkpoint import version_1
from psolp.run.checkpoint.file import Stored, damaged
from psolp.run.checkpoint.parts import Lasting, Working, layout_of, require_sound, settings_of, unpack
from psolp.run.history import History
from psolp.search.base import BadState, Search

log = logging.getLogger("psolp")


def resume(path: Path, stored: Stored, search: Search, boxes: list[Blackbox]) -> History:
    """Where the options ask for another run, only the best point, the bound and the calls carry over."""
    try:
        lasting, working = version_1.migrate(stored, search) if stored.version == 1 else unpack(stored)
        require_sound(lasting, search.problem.model_variables)
        history, exact = History(lasting.history), working.layout == layout_of(search) and search.fits(working.state)
        with search.meter.uncharged():
            _offer_best(search, lasting, working if exact else None)
            _recall(path, search, lasting, boxes)
        if lasting.bound is not None and not search.options.robustness:
            search.bound = search.problem.sign * lasting.bound
        if not exact and lasting.settings != settings_of(search):
            log.warning("The checkpoint %s was made with other options. Only its best point is used.", path)
            return History()
        if exact:
            search.restore(working.state)
        elif lasting.iteration >= 0:
            _rebuild(search, lasting)
    except BadState:
        raise damaged(path, "it holds values that no run could have had") from None
    search.take_counts(lasting.counts)
    log.info("Resumed from %s at iteration %d.", path, search.iteration)
    return history


def _offer_best(search: Search, lasting: Lasting, working: Working | None) -> None:
    if working and working.best:
        objective = working.best.get("objective", np.array(math.nan))
        if objective.shape or objective.dtype != float or "x" not in working.best:
            raise BadState
        search.offer_saved(working.best["x"], float(objective))
    elif lasting.best is not None:
        search.problem.start[: len(lasting.best)] = lasting.best
        plain = search.problem.nominal or search.problem
        complete(plain.graph, plain.pieces, search.problem.start[: plain.size])
        search.offer_start()


def _recall(path: Path, search: Search, lasting: Lasting, boxes: list[Blackbox]) -> None:
    """The best point has just been measured by real calls, which show whether a box has changed."""
    for number, box in enumerate(boxes):
        if (table := lasting.calls.get(str(number))) is None:
            continue
        if table.dtype != float or table.shape[1:] != (len(box.whole) + box.outputs,):
            raise BadState
        if not search.calls.inherit(box, table):
            log.warning("The black box %s no longer answers as in %s, so its saved calls are not used.", box.name, path)


def _rebuild(search: Search, lasting: Lasting) -> None:
    """Scoring the personal bests again is no part of the run, so it counts only where it calls a black box."""
    meter, counts = search.meter, search.meter.counts.copy()
    if len(lasting.history):
        search.tolerance = float(lasting.history[-1, 4])
    search.rebuild(lasting.iteration, lasting.personal_bests)
    if not meter.counts_calls:
        meter.counts = counts
