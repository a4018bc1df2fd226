"""The loop around a search."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Mapping

from psolp.display.progress import progress_bar
from psolp.lp.linear import proves_infeasible
from psolp.lp.tighten import tighten_by_lp
from psolp.meter import Meter, Stopped
from psolp.options import Options
from psolp.prepare.partition import partition
from psolp.prepare.problem import Problem
from psolp.result import Step
from psolp.run.history import History, step_of
from psolp.run.saving import Saver
from psolp.search.base import Search
from psolp.search.direct import DirectSearch

log = logging.getLogger("psolp")
_INTEGER_PROOF_ITERATION = 3  # this proof can be dear, so the search first has its chance to find a point


class Loop:
    """After `run`, however it ends, `search` and `history` hold what was found."""

    def __init__(
        self, options: Options, meter: Meter, searches: Mapping[str, type[Search]], saver: Saver | None
    ) -> None:
        self.options = options
        self.meter = meter
        self.search_type = searches[options.method]
        self.saver = saver
        self.search: Search | None = None
        self.history = History()
        self.proofs_left = [False, True]  # of infeasibility: without the integers, and with them
        self.logged = math.inf

    def run(self, problem: Problem) -> None:
        if problem.linear:
            direct = self._drive(DirectSearch(problem, self.options, self.meter))
            if direct.ended() != "unproven":
                return
            log.info("HiGHS proved nothing that holds on the model itself, so the swarm takes over.")
            self.meter.stop_reason = None
            if direct.incumbent.x is not None:
                problem.start = direct.incumbent.x
            partition(problem)
            if self.saver:
                self.saver.found = None
        elif self.options.method == "auto":
            tighten_by_lp(problem, self.meter)
        if self.options.executor is not None or (self.options.workers or 1) > 1:
            from psolp.parallel.islands import Islands

            self._drive(Islands(problem, self.options, self.meter, self.search_type))
        else:
            self._drive(self.search_type(problem, self.options, self.meter))

    def _drive(self, search: Search) -> Search:
        meter, saver = self.meter, self.saver
        if saver:
            self.history = saver.resume(search)
            search.on_improvement = lambda: saver.save(search, self.history, only_if_due=True)
            saver.copy = search.state(), dict(meter.counts)
        self.search = search
        between_iterations = True
        try:
            with progress_bar(self.options) as show:
                if search.problem.contradictory:
                    self._try_proofs(search, 1)
                while not (search.ended() or meter.should_stop()):
                    between_iterations = False
                    search.step()
                    between_iterations = True
                    meter.enter("other")
                    self._after_step(search, show)
                self._try_proofs(search, 2)
        except Stopped:
            pass
        finally:
            meter.enter("other")
            search.close()
            if not between_iterations and search.iteration > 0:
                self._record(search)
            if saver:
                if between_iterations:
                    saver.between_iterations(search, self.history, last=True)
                saver.save(search, self.history)
        search.on_improvement = lambda: None  # the cycle would keep HiGHS's memory until the next collection
        meter.stop_reason = "proof" if search.proof else meter.stop_reason or search.ended()
        return search

    def _after_step(self, search: Search, show: Callable[[Step], None] | None) -> None:
        incumbent, callback = search.incumbent, self.options.callback
        if not incumbent.feasible and search.iteration > 0:
            self._try_proofs(search, 1 if search.iteration < _INTEGER_PROOF_ITERATION else 2)
        elif incumbent.feasible and search.problem.constant_objective:
            search.proof = "optimal"
        if search.iteration > 0:
            self._record(search)
        if self.saver:
            self.saver.between_iterations(search, self.history)
        if search.iteration > 0 and (callback or show):
            step = step_of(self.history.rows[-1])
            if show:
                show(step)
            if callback:
                self.meter.yield_to_user()
                try:
                    if callback(step):
                        self.meter.stop("callback")
                except StopIteration:
                    self.meter.stop("callback")

    def _record(self, search: Search) -> None:
        incumbent, meter = search.incumbent, self.meter
        objective = search.problem.sign * incumbent.known_objective
        seconds = self.history.offset + meter.seconds
        self.history.add(
            (search.iteration, meter.counts["evaluations"], objective, incumbent.violation, search.tolerance, seconds)
        )
        if objective != self.logged:
            self.logged = objective
            log.debug("Iteration %d: objective %.10g.", search.iteration, objective)

    def _try_proofs(self, search: Search, how_many: int) -> None:
        """Ask HiGHS whether the linear rows alone are infeasible. Each question is asked once."""
        if search.incumbent.feasible or search.proof or search.problem.linear:
            return
        meter = self.meter
        while len(self.proofs_left) > 2 - how_many and not search.proof:
            with_integers = self.proofs_left.pop(0)
            if with_integers and not search.problem.integer.any():
                continue
            work, counts = meter.work, meter.counts.copy()  # so that a resumed run, which asks again, counts the same
            meter.enter("linear")
            if proves_infeasible(search.problem.nominal or search.problem, meter, with_integers):
                search.proof = "infeasible"
            meter.enter("other")
            meter.work, meter.counts = work, counts
