"""Go on from a checkpoint: exactly from its working part, or else from its lasting part."""

import math
from pathlib import Path

import numpy as np

from psolp._util.log import log
from psolp.meter import Stopped
from psolp.model.verify import Checker
from psolp.prepare.pieces import complete
from psolp.run.checkpoint import version_1
from psolp.run.checkpoint.file import Stored, damaged
from psolp.run.checkpoint.parts import Lasting, Working, layout_of, require_sound, settings_of, unpack
from psolp.run.checkpoint.recall import recall
from psolp.run.history import History
from psolp.search.base import BadState, Search


def resume(path: Path, stored: Stored, search: Search, verifier: Checker) -> History:
    """Where the options ask for another run, only the best point, the bound and the calls carry over."""
    try:
        lasting, working = version_1.migrate(stored, search) if stored.version == 1 else unpack(stored)
        require_sound(lasting, search.problem.written.model_variables)
        history, exact = History(lasting.history), working.layout == layout_of(search) and search.fits(working.state)
        with search.meter.uncharged():
            exact &= recall(path, search.calls, lasting, verifier)  # The scores of another function are no use.
            _offer_best(search, lasting, working if exact else None)
        if search.problem.calls:  # workers only make its calls, and an earlier release's islands join into one swarm
            lasting.settings["islands"] = 0
        if lasting.bound is not None and not search.options.robustness:
            search.bound = search.problem.sign * lasting.bound
        if not exact and lasting.settings != settings_of(search):
            log.warning("The checkpoint %s was made with other options. Only its best point is used.", path)
            return History()
        search.meter.max_evaluations -= (earlier := lasting.counts.get("evaluations", 0) * bool(search.problem.calls))
        if exact:
            search.restore(working.state)
        elif lasting.iteration >= 0:
            _rebuild(search, lasting)
    except BadState:
        raise damaged(path, "it holds values that no run could have had") from None
    search.meter.max_evaluations += earlier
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
        problem, written = search.problem, search.problem.written
        start = (problem.unreduced or problem).start
        start[: len(lasting.best)] = lasting.best
        complete(written.graph, written.pieces, start[: written.size])
        if problem.postsolve:
            problem.start[: len(problem.postsolve.kept)] = start[problem.postsolve.kept]
        search.offer_start()


def _rebuild(search: Search, lasting: Lasting) -> None:
    """Scoring the personal bests again is no part of the run, so it counts only where it calls a black box."""
    meter, counts = search.meter, search.meter.counts.copy()
    if len(lasting.history):
        search.tolerance = float(lasting.history[-1, 4])
    try:
        search.rebuild(lasting.iteration, lasting.personal_bests.of_problem(search.problem))
    except Stopped:
        if meter.stop_reason != "max_evaluations":
            raise
    if not meter.counts_calls:
        meter.counts = counts
