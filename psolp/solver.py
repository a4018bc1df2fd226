"""The solver's front."""

import os
import sys
from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar, TextIO

from typing_extensions import Unpack

from psolp._util.log import log
from psolp.display.explain import explain, size_lines
from psolp.display.log import Log
from psolp.display.progress import progress_bar
from psolp.errors import ModelError
from psolp.formats.reading import read
from psolp.keywords import SolverOptions
from psolp.meter import Meter, now
from psolp.model.instance import BASE_CASE, Instance
from psolp.model.model import Model
from psolp.options import DECLARED, make_options
from psolp.prepare.chain import prepare
from psolp.prepare.requests import Requests
from psolp.questions.answers import answered
from psolp.result import Result
from psolp.run.whole import Run, solving
from psolp.search.auto.search import AutoSearch
from psolp.search.base import Search
from psolp.search.paper import PaperSearch


class Solver:
    """Solves a `Model`, or the model file at a path. The options are keywords, and `psolp --help` lists them too."""

    _searches: ClassVar[Mapping[str, type[Search]]] = {"auto": AutoSearch, "paper": PaperSearch}
    _case = BASE_CASE  # A sweep or a comparison gives each of its solvers another.
    _writing_seconds = 0.0  # The command keeps back so much of the time limit for its files.

    def __init__(self, model: Model | str | os.PathLike[str], **options: Unpack[SolverOptions]) -> None:
        began = now()
        self._options = make_options(options)
        if isinstance(model, (str, os.PathLike)):
            model = read(model)
        if not isinstance(model, Model):
            raise ModelError(f"Solver takes a psolp.Model or the path of a model file, not {type(model).__name__}.")
        self.model = model
        self._log_streams: list[TextIO] = []  # They replace standard output, for the command and for Pyomo.
        Requests(Instance(model), self._options)  # refuse a wrong name now
        self._reading_seconds = now() - began

    def __setattr__(self, name: str, value: Any) -> None:
        if type(self) is Solver and name in DECLARED:
            raise AttributeError(f"An option is set when a Solver is made: write Solver(model, {name}=...).")
        super().__setattr__(name, value)

    def solve(self) -> Result:
        """Search, and return the best verified point. Each call reads the model afresh, with its parameters."""
        meter = Meter(self._options.time_limit, spent=self._reading_seconds)
        meter.timings["read"], self._reading_seconds = self._reading_seconds, 0.0
        meter.deadline -= self._writing_seconds
        with solving(meter):
            result = self._solve(Instance(self.model, self._case), meter)
        if meter.was_signalled:  # It may have come after a proof, or after the last question.
            result.stop_reason = "interrupted"
        log.info("%s after %.2f s (%s). %s", result.status, result.seconds, result.stop_reason, result.message)
        return result

    def explain(self) -> str:
        """The model's size, its structure, its partition and why each variable is outer, without solving."""
        requests = Requests(Instance(self.model), self._options)
        return explain(requests.reformulated, prepare(requests, Meter()))

    def _solve(self, instance: Instance, meter: Meter) -> Result:
        run = Run(instance, self._options, meter, self._searches[self._options.method])
        log.info("Solving %r by the method %r, with seed %d.", self.model, run.options.method, run.options.seed)
        describe = partial(size_lines, run.reformulated)
        lines = Log(run.loop, describe, self._log_streams or [sys.stdout]) if run.options.log else None
        run.loop.watcher = lines
        with progress_bar(run.options, meter, run.loop.latest):
            result = answered(run)
        if lines:
            lines.end(result)
        run.save_late_calls()
        if meter.failure:
            meter.failure.result = result
            raise meter.failure
        return result
