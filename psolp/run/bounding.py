"""Work on the bound between the search's steps, and let the two feed each other."""

import contextlib
import math
from collections.abc import Generator
from dataclasses import replace
from functools import cached_property

import numpy as np

from psolp._util.log import log
from psolp.bound.branch_and_bound import Tree
from psolp.bound.obstacle import Obstacle, find_obstacle
from psolp.bound.provers import Provers
from psolp.bound.space import Space
from psolp.local.solver import CLEAR_GAIN
from psolp.meter import Stopped, now
from psolp.model.verify import Checker
from psolp.problem.tape import CODES
from psolp.search.auto.search import AutoSearch
from psolp.search.base import Search

# Without `gap`, the bound gets this share of the search's work, up to this total or the end of the root's LP.
_UNASKED_SHARE, _UNASKED_WORK = 0.04, 150_000.0
_MOST_TIME, _LEAST_SECONDS = 0.04, 0.5  # One turn of it may take this share of a time limit, or these seconds.
_FIRST_LP_WORK = 1000, 3.0  # Setting up the tree takes this much, and this for each argument on the tape.
# With `gap`, it gets a multiple of the search's work: this without a plan, and else one between two limits. The longer
# the search has gone without a gain, the nearer that is to the upper limit.
_PLANLESS_RATIO, _RATIOS = 0.25, (1.0, 6.0)
_SLOW_RATIOS = 0.1, 1.0  # These hold while the search may still gain, and the gap shows no sign of closing.
_NOTABLE = 0.02  # While the pieces' bounds rise, a gain of the search counts only from this share of the gap on.
_IDLE_POWER = 2  # The idle share of the search's work is raised to this. A higher power protects a slow descent more.
# The sign is that the gap has shrunk by the first number since the bound had a quarter of its work. Before the bound
# has had the second number of work, it is too early to tell. A wide gap must shrink more, and is judged sooner.
_CLOSING, _CLOSING_IF_WIDE = (0.25, 1e6), (0.4, 3e5)
_NARROW = 0.01  # Below this share of the objective the plan has little left to gain, so the gap counts as closing.
_WIDE = 0.3  # Above this share of the objective, a gap tells a planner little.
_SLICE = 150_000.0  # Once the search has ended, the user's callback is called after each slice of this much work.
_MOMENT = 10_000.0  # An island that reports waits for at most about this much work on the bound.
_LOCAL_SHARE = 0.1  # Local solves get this share of the tree's work. More finds plans that the search misses.
_PATIENCE = 5_000_000.0  # After this much work without a finite bound, the bound no longer keeps a run going.
_WITHIN = 0.99  # The tree aims at this share of the gap. The rest is kept for the round-off of the last check.
_FINEST = 1e-10  # The LPs cannot resolve a smaller relative gap.
_JUMPS = "floor", "ceil", "fmod", "less", "less_equal", "equal", "if", "atan2"
_STREAM = 200_000  # This stream of random numbers lies past those of the islands and the auxiliary searches.


class Bounding:
    """Raises the search's `bound`. Without `gap` it changes nothing else of the search."""

    def __init__(self, search: Search, verifier: Checker) -> None:
        self.verifier = verifier
        self.search, self.meter, self.gap = search, search.meter, search.options.gap
        self.applies = search.problem.uncertainty is None and search.problem.nominal is None
        self.space: Space | None = None
        self.tree: Tree | None = None
        self.provers: Provers | None = None
        self.steps = self._steps()
        self.price = 0.0  # of the next step, where that is known to be costly
        self.is_over = not self.applies
        self.seen = self.meter.work
        self.searched = self.spent = self.locally_solved = 0.0
        self.credit = _UNASKED_SHARE * search.work_saved  # A warm start gets as good a bound as a cold one.
        self.best, self.gained_at = math.inf, 0.0
        self.course: list[tuple[float, float]] = []  # the work that the bound had had, and what it then was

    @property
    def keeps_run_going(self) -> bool:
        if self.search.incumbent.coarse and not self.search.incumbent.feasible:  # No proof could come of that point.
            return False
        return self.gap is not None and not self.is_over and (self.search.bound > -math.inf or self.spent < _PATIENCE)

    def after_step(self) -> None:
        """Spend what the search's last step has earned."""
        search, incumbent = self.search, self.search.incumbent
        earned = search.step_work or max(self.meter.work - self.seen, 0.0)
        self.searched, self.seen = self.searched + earned, self.meter.work
        if self.gap is None:
            self.credit += _UNASKED_SHARE * earned
            if incumbent.feasible:
                self._spend_briefly()
            return
        best, by_pieces = incumbent.known_objective, bool(self.provers and self.provers.are_pieces_gaining)
        notable = _NOTABLE * min(best - search.bound, abs(best)) if by_pieces else CLEAR_GAIN * abs(best)
        if best + notable < self.best:
            self.best, self.gained_at = best, self.searched
        idle = 1 - self.gained_at / (self.searched or 1.0)
        least, most = _RATIOS if self._is_closing() or by_pieces or search.is_exhausted else _SLOW_RATIOS
        ratio = least + (most - least) * idle**_IDLE_POWER if incumbent.feasible else _PLANLESS_RATIO
        self.credit += earned * (1.0 if search.island_count else ratio)  # An island waits while this process is busy.
        self._spend()

    def _spend_briefly(self) -> None:
        """An LP in numerical trouble can take seconds of very little work. A bound that nobody asked for ends there."""
        meter, options = self.meter, self.search.options
        if options.time_limit is None or options.max_iterations is not None or meter.should_stop():
            self._spend()
            return
        with meter.reopened(min(meter.deadline, now() + max(_LEAST_SECONDS, _MOST_TIME * options.time_limit))):
            try:
                self._spend()
            except Stopped:
                self.is_over = True

    def _is_closing(self) -> bool:
        best, bound = self.search.incumbent.known_objective, self.provers.promise if self.provers else -math.inf
        if not self.course or self.spent > 1.1 * self.course[-1][0]:
            self.course.append((self.spent, bound))
        earlier = max((value for spent, value in self.course if spent <= self.spent / 4), default=-math.inf)
        share, too_little = _CLOSING_IF_WIDE if best - bound > _WIDE * abs(best) else _CLOSING
        enough = max((1 - share) * min(best - earlier, abs(best)), _NARROW * abs(best))
        return self.spent < too_little or best - bound < enough

    def work_alone(self) -> None:
        self.credit = max(self.credit, 0.0) + _SLICE
        self._spend()

    def work_meanwhile(self) -> bool:
        """Use a moment in which the islands are all busy. Returns whether there was work."""
        if self.gap is None or self.is_over or self.search.iteration < 0:
            return False
        self.credit = self.price + _MOMENT
        self._spend()
        return True

    def finish(self) -> None:
        """However short the run was, a plan gets the bound that the intervals give."""
        if self.applies and self.space is None and self.search.incumbent.feasible and not self.search.proof:
            with self.meter.aside("bound"):
                self._advance()
        self.steps.close()

    def obstacle(self) -> Obstacle | None:
        culprit = self.tree.estimator.duality.culprit if self.tree else -1
        return (find_obstacle(self.space, culprit) or find_obstacle(self.space)) if self.space else None

    def _spend(self) -> None:
        search, meter = self.search, self.meter
        self._withdraw_if_refuted()
        search.raise_bound(-math.inf)  # A better plan may have closed the gap.
        while not (self.is_over or search.proof) and (self.credit > self.price or self.space is None):
            with meter.aside("bound", "bounding"):
                began = meter.work
                try:
                    meter.check()
                    self._aim()
                    self._advance()
                finally:
                    self._publish()
                self.credit, self.spent = self.credit - (meter.work - began), self.spent + meter.work - began

    def _advance(self) -> None:
        """A failure here must not cost the plan. What was proven before it still holds."""
        try:
            self.is_over = next(self.steps, None) is None
        except Exception:
            log.warning("The work on the bound failed, and the run goes on without it.", exc_info=True)
            self.is_over, self.tree, self.space = True, None, None
            self.applies = False

    def _steps(self) -> Generator[bool, None, None]:
        search = self.search
        for widened in (False, True):  # "infeasible" must hold within the tolerance too
            space = self.space = Space(search.problem, search.options.tolerance, self.meter, widened)
            if space.has_points:
                search.raise_bound(float(space.domain[0, space.objective]))
                self.price = space.lifting_work + _FIRST_LP_WORK[0] + _FIRST_LP_WORK[1] * space.size
                yield True
                space.lift()
            tree = self.tree = Tree(space, self._take_point)
            self._aim()
            self.provers = Provers(tree, self.gap, self._take_point)
            with contextlib.closing(self.provers.steps()) as steps:
                for self.price in steps:
                    yield True
                    if self.gap is None and self.spent > _UNASKED_WORK and self.provers.has_root:
                        return
            if tree.bound < math.inf:
                return
        if not search.incumbent.feasible:
            search.bound, search.proof = math.inf, "infeasible"

    def _aim(self) -> None:
        """Tell the tree of the best plan."""
        tree, incumbent = self.tree, self.search.incumbent
        if tree is None or incumbent.x is None or not incumbent.feasible or self._is_outside(tree):
            return
        best = incumbent.objective
        cutoff = best - _WITHIN * max(max(self.gap or 0.0, _FINEST) * abs(best), incumbent.round_off)
        if cutoff < tree.cutoff:
            tree.aim_below(cutoff, incumbent.x)

    def _is_outside(self, tree: Tree) -> bool:
        """Where the exact rows plainly have no point, a plan that uses the tolerance must be judged on widened ones."""
        return not (tree.space.has_points or tree.space.widened)

    def _withdraw_if_refuted(self) -> None:
        if self.provers and self.provers.withdraw_beyond(self.search.incumbent.known_objective):
            self.search.bound = self.provers.bound

    def _publish(self) -> None:
        self._withdraw_if_refuted()
        if self.tree and self.provers and self.tree.bound < math.inf:
            self.search.raise_bound(self.provers.bound)

    def _take_point(self, x: np.ndarray, urgent: bool) -> None:
        """Solve locally from an optimum of a relaxation. It is `urgent` if the tree cannot go on without it."""
        search, problem, meter = self.search, self.search.problem, self.meter
        if self.gap is None or problem.calls:  # Calls are too costly to spend on it.
            return
        x = np.clip(x, problem.declared_lower, problem.declared_upper)
        whole = np.where(problem.integer, np.rint(x), x)
        before = search.incumbent.known_objective
        if self._is_plan(whole):
            search.incumbent.offer(whole)
        if urgent or search.incumbent.known_objective < before or self.locally_solved <= _LOCAL_SHARE * self.spent:
            began = meter.work
            plan = self._local_search.plan_from(x, search.incumbent.known_objective)
            if plan and self._is_plan(plan.x):
                search.incumbent.offer(plan.x)
                self._local_search.join(plan)
            self.locally_solved += meter.work - began
        self._aim()

    def _is_plan(self, x: np.ndarray) -> bool:
        """A relaxation's optimum sits right on any jump, where the tape and the user's model may round apart."""
        search, tolerance = self.search, self.search.options.tolerance
        objective, violation = search.incumbent.gauge.measure(x)
        if violation > tolerance or not self._has_jumps:
            return violation <= tolerance
        verdict = self.verifier.check(search.restorer()(x))
        return verdict.violation <= tolerance and math.isclose(verdict.objective, search.problem.sign * objective)

    @cached_property
    def _has_jumps(self) -> bool:
        return bool(np.isin(self.search.tape.op, [CODES[name] for name in _JUMPS]).any())

    @cached_property
    def _local_search(self) -> AutoSearch:
        search = self.search
        if isinstance(search, AutoSearch):
            return search
        return AutoSearch(search.problem, replace(search.options, target=None, swarm_size=None), self.meter, _STREAM)
