"""The solver's front."""

from __future__ import annotations

import dataclasses
import logging
import os
from collections.abc import Mapping
from pathlib import Path
from time import perf_counter
from typing import Any, ClassVar

from psolp.display.explain import explain
from psolp.display.progress import progress_bar
from psolp.errors import ModelError, RunError
from psolp.formats.nl import read_nl
from psolp.meter import Meter, Stopped
from psolp.model.blackbox import Call
from psolp.model.expression import Variable
from psolp.model.model import Model
from psolp.model.verify import Verifier
from psolp.options import DECLARED, Options, make_options
from psolp.prepare.chain import prepare
from psolp.prepare.requests import Requests
from psolp.result import Result
from psolp.run.assess import FRESH_SAMPLES
from psolp.run.checkpoint.saver import Saver
from psolp.run.conclude import conclude
from psolp.run.loop import Loop
from psolp.run.signals import stop_on_signals
from psolp.search.auto.search import AutoSearch
from psolp.search.base import Search
from psolp.search.paper import PaperSearch

log = logging.getLogger("psolp")


class Solver:
    """Solves a `Model`, or the .nl file at a path. docs/options.md and `psolp --help` list the options."""

    _searches: ClassVar[Mapping[str, type[Search]]] = {"auto": AutoSearch, "paper": PaperSearch}

    def __init__(self, model: Model | str | os.PathLike[str], **options: Any) -> None:
        began = perf_counter()
        self._options = make_options(options)
        if isinstance(model, (str, os.PathLike)):
            model = read_nl(model)
        if not isinstance(model, Model):
            raise ModelError(f"Solver takes a psolp.Model or the path of a .nl file, not {type(model).__name__}.")
        self.model = model
        Requests(model, self._options)  # refuse a wrong name now
        self._reading_seconds = perf_counter() - began

    def __setattr__(self, name: str, value: Any) -> None:
        if type(self) is Solver and name in DECLARED:
            raise AttributeError(f"An option is set when a Solver is made: write Solver(model, {name}=...).")
        super().__setattr__(name, value)

    def solve(self) -> Result:
        """Search, and return the best verified point. Each call reads the model afresh, with its parameters."""
        meter = Meter(self._options.time_limit, spent=self._reading_seconds)
        meter.timings["read"], self._reading_seconds = self._reading_seconds, 0.0
        with stop_on_signals(meter):
            try:
                result = self._solve(meter)
            finally:
                meter.yield_to_user()
        log.info("%s after %.2f s (%s). %s", result.status, result.seconds, result.stop_reason, result.message)
        return result

    def explain(self) -> str:
        """The model's size, its partition and why each variable is outer, without solving."""
        verifier = Verifier(self.model, self._options.tolerance)
        return explain(self.model, prepare(verifier, self._options, Requests(self.model, self._options), Meter()))

    def _solve(self, meter: Meter) -> Result:
        meter.enter("prepare")
        options = self._options
        verifier = Verifier(self.model, options.tolerance)
        saver = None if options.checkpoint is None else Saver(Path(options.checkpoint), verifier)
        if saver and saver.found:
            options = dataclasses.replace(options, seed=saver.found.header["seed"])
        elif options.seed is None:
            options = dataclasses.replace(options, seed=int.from_bytes(os.urandom(4), "little"))
        log.info("Solving %r by the method %r, with seed %d.", self.model, options.method, options.seed)
        _cap_evaluations(meter, options, verifier, resumed=bool(saver and saver.found))
        loop = Loop(verifier, options, meter, self._searches[options.method], saver)
        try:
            with progress_bar(options, meter, loop.latest):
                began = meter.seconds
                problem = prepare(verifier, options, Requests(self.model, options), meter)
                meter.deadline -= 0.25 * (meter.seconds - began)  # about what the last check takes
                loop.run(problem)
        except Stopped:
            pass
        except RunError as error:
            meter.failure, meter.stop_reason = error, "error"
        saved = saver.saved_point() if saver else None
        result = conclude(verifier, options, meter, loop.search, loop.history.steps(), saved, loop.obstacle)
        if meter.failure:
            meter.failure.result = result
            raise meter.failure
        return result


def _cap_evaluations(meter: Meter, options: Options, verifier: Verifier, resumed: bool) -> None:
    """Keep back the black-box calls that the last check, and the fresh samples of a robust plan, will need."""
    calls = [node for node in verifier.order if type(node) is Call]
    meter.counts_calls = bool(calls)
    if options.max_evaluations is None:
        return
    # The check finds a point in memory, unless another process or run called it or an argument rounds differently.
    elsewhere = resumed or options.executor is not None or (options.workers or 1) > 1
    uses = {id(c.operands) for c in calls if elsewhere or any(type(operand) is not Variable for operand in c.operands)}
    fresh = min(FRESH_SAMPLES * len(calls), options.max_evaluations // 10) if options.robustness else 0
    meter.max_evaluations = max(options.max_evaluations - len(uses) - fresh, 0)
