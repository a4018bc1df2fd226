"""One run, from a model to its verified result."""

import contextlib
import dataclasses
import os
from collections.abc import Iterator
from pathlib import Path

from psolp._util.float_errors import float_errors_ignored
from psolp.errors import RunError
from psolp.meter import Meter, Stopped
from psolp.model.blackbox import Call
from psolp.model.expression import Variable
from psolp.model.instance import Instance
from psolp.model.verify import Checker, Verifier
from psolp.options import Options
from psolp.prepare.chain import prepare
from psolp.prepare.requests import Requests
from psolp.result import Result
from psolp.run.assess import FRESH_SAMPLES
from psolp.run.checkpoint.saver import Saver
from psolp.run.conclude import conclude
from psolp.run.last_check import LastCheck
from psolp.run.loop import Loop
from psolp.run.signals import stop_on_signals
from psolp.search.base import Search

LAST_CHECK, _MARGINALS = 0.4, 1.0  # Each takes about this share of the preparation's time.
_MARGINALS_DOUBLE = 8_000  # Their LP is not presolved, so with this many variables they take twice that.
_MOST_KEPT_BACK = 0.08  # At most this share of the time limit is kept back for the marginal values.
ALTERNATIVES_SHARE = 0.5  # Alternatives get this share of the time limit and of the evaluations.


def open_loop(verifier: Checker, options: Options, meter: Meter, search_type: type[Search]) -> Loop:
    """The loop's options have a seed, which is that of the checkpoint if there is one."""
    saver = None if options.checkpoint is None else Saver(Path(options.checkpoint), verifier)
    if saver and saver.found:  # The swarm of format 1 can be read only with the partition that it had.
        presolve = options.presolve and saver.found.version > 1
        options = dataclasses.replace(options, seed=saver.found.header["seed"], presolve=presolve)
    elif options.seed is None:
        options = dataclasses.replace(options, seed=int.from_bytes(os.urandom(4), "little"))
    return Loop(verifier, options, meter, search_type, saver)


@contextlib.contextmanager
def solving(meter: Meter) -> Iterator[None]:
    """Around a whole solve. A signal stops it in good order, and it gives back its threads and its workers."""
    with stop_on_signals(meter), float_errors_ignored():
        try:
            yield
        finally:
            meter.yield_to_user()
            if meter.callers:
                meter.callers.close()


class Run:
    """The search and the checkpoint work on the extended instance. The result speaks only of the stated one."""

    def __init__(self, instance: Instance, options: Options, meter: Meter, search_type: type[Search]) -> None:
        meter.enter("prepare")
        self.instance, self.meter, self.search_type = instance, meter, search_type
        self.requests = Requests(instance, options)
        self.reformulated, self.extended = self.requests.reformulated, self.requests.reformulated.extended
        self.last_check = LastCheck(self.reformulated, options.tolerance)
        self.loop = open_loop(Verifier(self.extended, options.tolerance), options, meter, search_type)
        self.saver, self.options = self.loop.saver, self.loop.options
        self.requests.options = self.options
        self.deadline = meter.deadline  # the search itself stops earlier

    def result(self) -> Result:
        """An error that ended the run is left in the meter."""
        meter, options, loop = self.meter, self.options, self.loop
        self._cap_evaluations()
        saved = self.saver.saved_point() if self.saver else None
        try:
            began = meter.seconds
            problem = prepare(self.requests, meter, saved)
            preparing, limit = meter.seconds - began, min(options.time_limit or 0.0, meter.remaining)
            meter.deadline -= LAST_CHECK * preparing
            share = _MARGINALS * (1 + len(self.extended.variables) / _MARGINALS_DOUBLE)
            loop.kept_back = min(share * preparing, _MOST_KEPT_BACK * limit)
            loop.kept_back += ALTERNATIVES_SHARE * limit if options.alternatives and limit < 1e300 else 0.0
            loop.run(problem)
        except Stopped:
            pass
        except RunError as error:
            meter.failure, meter.stop_reason = error, "error"
        result = conclude(self.last_check, loop, saved)
        result._gains = loop.history.gains
        return result

    def beside(self, instance: Instance, options: Options, deadline: float, search_type: type[Search]) -> Result:
        """After this run, a further one on a changed instance. It has the same meter, and knows every call so far."""
        with self.meter.reopened(deadline):
            other = Run(instance, options, self.meter, search_type)
            other.loop.earlier = self.loop.search
            return other.result()

    def save_late_calls(self) -> None:
        """Save the calls that were made after the search, for the last check and for the questions."""
        search, meter = self.loop.search, self.meter
        if self.saver and search and meter.counts_calls and meter.counts["evaluations"] != self.saver.evaluations:
            self.saver.save(search, self.loop.history)

    def _cap_evaluations(self) -> None:
        """Keep back the black-box calls that the last check, and the fresh samples of a robust plan, will need."""
        meter, options = self.meter, self.options
        calls = [node for node in self.extended.walk.order if type(node) is Call]
        meter.counts_calls = bool(calls)
        if options.max_evaluations is None:
            return
        # The check finds a point in memory, unless an argument rounds differently.
        uses = {id(c.operands) for c in calls if any(type(node) is not Variable for node in c.operands)}
        fresh = min(FRESH_SAMPLES * len(calls), options.max_evaluations // 10) if options.robustness else 0
        fresh += int(ALTERNATIVES_SHARE * options.max_evaluations) if options.alternatives else 0
        meter.max_evaluations = max(options.max_evaluations - len(uses) - fresh, 0)
