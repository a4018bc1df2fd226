"""The loop around a search."""

import contextlib
import math
from typing import Protocol

from psolp._util.collector import collector_paused
from psolp._util.float_errors import float_errors_as_chosen
from psolp._util.log import log
from psolp.bound.obbt import close_open_ranges
from psolp.bound.obstacle import Obstacle
from psolp.meter import Meter, Stopped
from psolp.model.verify import Checker
from psolp.options import Options
from psolp.prepare.chain import settle
from psolp.prepare.partition import partition
from psolp.problem.problem import Problem
from psolp.result import Step
from psolp.run.bounding import Bounding
from psolp.run.checkpoint.saver import Saver
from psolp.run.history import History, Row, step_of
from psolp.run.infeasibility import Inquiry
from psolp.search.auto.search import AutoSearch
from psolp.search.auxiliary import look_inside_margins
from psolp.search.base import Search
from psolp.search.blackbox.search import BlackboxSearch
from psolp.search.direct import DirectSearch
from psolp.search.magnifier import magnify_tiny_rows
from psolp.structure.structure import structure_of

# With more nonzeros the first iteration can take seconds, so the history also has a step 0, at the resting point.
_LARGE = 2_000


class Watcher(Protocol):
    """What the solver's log is told."""

    def begin(self, problem: Problem) -> None: ...
    def note(self, step: Step, finder: str) -> None: ...


class Loop:
    """After `run`, however it ends, `search` and `history` hold what was found."""

    def __init__(
        self, verifier: Checker, options: Options, meter: Meter, search_type: type[Search], saver: Saver | None
    ) -> None:
        self.verifier = verifier
        self.options = options
        self.meter = meter
        self.search_type = search_type
        self.saver = saver
        self.search: Search | None = None
        self.history = History()
        self.watcher: Watcher | None = None
        self.logged = math.inf
        self.obstacle: Obstacle | None = None  # what keeps the bound infinite
        self.deadline = meter.deadline
        self.kept_back = 0.0  # seconds of the time limit, for the questions that only a plan raises
        self.earlier: Search | None = None  # of another run, whose black-box calls need not be made again
        self.inherited = -math.inf  # the bound of an earlier search of this run

    def run(self, problem: Problem) -> None:
        self.deadline = self.meter.deadline
        if self.watcher:
            self.watcher.begin(problem)
        if problem.linear and self.saver and self.saver.swarm_took_over():
            partition(problem)
        elif problem.linear:
            direct = self._drive(DirectSearch(problem, self.options, self.meter))
            if direct.ended() != "unproven":
                return
            log.info("HiGHS proved nothing that holds on the model itself, so the swarm takes over.")
            self.meter.go_on()
            self.inherited = direct.bound
            if direct.incumbent.coarse and not direct.incumbent.feasible:
                problem.start = direct.incumbent.coarse[0]
            elif direct.incumbent.x is not None:
                problem.start = direct.incumbent.x
            partition(problem)
            if self.saver:
                self.saver.found = None
        elif self.options.method == "auto":
            close_open_ranges(problem, self.options.tolerance, self.meter)
        search = self._drive(self._search_for(problem))
        if problem.unreduced and search.proof == "infeasible":
            log.info("The presolved rows conflict. A proof needs the model's own rows, so those are searched now.")
            search.proof, search.bound = None, -math.inf
            self.meter.go_on()
            if self.saver:
                self.saver.found = None
            settle(problem.unreduced, self.meter)
            self._drive(self._search_for(problem.unreduced))

    @collector_paused()
    def _search_for(self, problem: Problem) -> Search:
        """Workers run islands; or else the linked blocks of one search, or its calls of black boxes."""
        options, meter = self.options, self.meter
        has_workers = options.executor is not None or (options.workers or 1) > 1
        # Only islands can share out a cap on the evaluations.
        can_divide = has_workers and self.search_type is AutoSearch and options.max_evaluations is None
        if can_divide and structure_of(problem).is_two_stage:
            from psolp.parallel.blocks import BlockWorkers

            workers = BlockWorkers(problem, options, AutoSearch, meter)
            with contextlib.ExitStack() as on_error:
                on_error.callback(workers.close)
                search = AutoSearch(problem, options, meter)
                search.context.recourse = workers
                on_error.pop_all()
            return search
        if has_workers and not problem.calls:
            from psolp.parallel.islands import Islands

            return Islands(problem, options, meter, self.search_type)
        if has_workers and meter.callers is None:
            from psolp.parallel.callers import Workers

            meter.callers = Workers(self.verifier.boxes, options)
        if self.search_type is AutoSearch and BlackboxSearch.suits(problem):
            return BlackboxSearch(problem, options, meter)
        return self.search_type(problem, options, meter)

    def _drive(self, search: Search) -> Search:
        meter, saver = self.meter, self.saver
        search.incumbent.deadline = self.deadline - self.kept_back
        if self.earlier:
            search.calls.memory = self.earlier.calls.memory
        if saver:
            self.history = saver.resume(search)
            search.on_improvement = search.calls.on_call = lambda: saver.save(search, self.history, only_if_due=True)
        self.search, meter.activity, search.bound = search, search.activity, max(search.bound, self.inherited)
        search.incumbent.on_news = self._tell
        self._tell("checkpoint")
        between_iterations, inquiry = True, Inquiry(search, self.search_type)
        bounding = Bounding(search, self.verifier)
        search.while_waiting = bounding.work_meanwhile
        try:
            if search.iteration < 0 and not search.problem.calls and search.problem.whole.jacobian.nonzeros > _LARGE:
                search.incumbent.offer_unaveraged(search.problem.resting_point())
                self._record(search)
            if search.problem.contradictory:
                inquiry.ask(with_integers=False)
            while not (search.ended() or meter.should_stop()):
                between_iterations = False
                search.step()
                between_iterations = True
                meter.enter("other")
                self._after_step(search, inquiry, bounding)
            inquiry.ask(with_integers=True)
            while bounding.keeps_run_going and self._ended_itself(search) and not meter.should_stop():
                bounding.work_alone()
                self._report(search)
            # Without a bound that says so, it is the linear rows alone that are in conflict.
            if search.proof == "infeasible" and search.bound < math.inf and not search.problem.unreduced:
                inquiry.find_least_violation()
        except Stopped:
            pass
        finally:
            meter.enter("other")
            search.close()
            bounding.finish()
            self.obstacle = bounding.obstacle() if search.bound == -math.inf else None
            if search.iteration > 0 and (not between_iterations or self.options.gap is not None):
                self._record(search)
            if saver:
                if between_iterations:
                    saver.between_iterations(search, self.history, last=True)
                saver.save(search, self.history)
        # The cycle would keep HiGHS's memory until the next collection.
        search.on_improvement = search.calls.on_call = lambda: None
        search.incumbent.on_news, search.while_waiting = lambda finder: None, lambda: False
        meter.stop_reason = "proof" if search.proof else meter.stop_reason or search.ended()
        return search

    def _ended_itself(self, search: Search) -> bool:
        """Whether the search ended of its own accord, and not by a proof or at a limit that the user set."""
        reason = search.ended()
        is_capped = self.options.max_iterations is not None or self.options.max_iter is not None
        return reason in ("stalled", "converged") or (reason == "max_iterations" and not is_capped)

    def _after_step(self, search: Search, inquiry: Inquiry, bounding: Bounding) -> None:
        inquiry.ask_if_due()
        if type(search) is self.search_type:  # islands look for themselves
            look_inside_margins(search)
            magnify_tiny_rows(search, is_last=bool(search.ended()))
        if search.incumbent.feasible and (search.problem.unreduced or search.problem).constant_objective:
            search.proof = "optimal"
        if not isinstance(search, DirectSearch):
            bounding.after_step()
        self._report(search)

    def _report(self, search: Search) -> None:
        callback = self.options.callback
        if search.iteration > 0:
            self._record(search)
        if self.saver:
            self.saver.between_iterations(search, self.history)
        if search.iteration > 0 and callback:
            self.meter.yield_to_user()
            try:
                with float_errors_as_chosen():
                    if callback(step_of(self.history.rows[-1], search.incumbent.round_off)):
                        self.meter.stop("callback")
            except StopIteration:
                self.meter.stop("callback")

    def _tell(self, finder: str) -> None:
        if self.search and self.search.incumbent.x is not None:
            self.history.note_gain(self._row(self.search))
        if self.watcher and (step := self.latest()):
            self.watcher.note(step, finder)

    def latest(self) -> Step | None:
        """The state of the run now, once it has a point. Another thread may ask."""
        search = self.search
        if search is None or search.incumbent.x is None:
            return None
        return step_of(self._row(search), search.incumbent.round_off)

    def _row(self, search: Search) -> Row:
        incumbent, meter = search.incumbent, self.meter
        sign, best, seconds = search.problem.sign, incumbent.known_objective, self.history.offset + meter.seconds
        iteration, objective, bound = max(search.iteration, 0), sign * best, sign * min(search.bound, best)
        return iteration, meter.counts["evaluations"], objective, incumbent.violation, search.tolerance, seconds, bound

    def _record(self, search: Search) -> None:
        self.history.add(row := self._row(search))
        if row[2] != self.logged:
            self.logged = row[2]
            log.debug("Iteration %d: objective %.10g.", row[0], row[2])
