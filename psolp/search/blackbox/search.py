"""The default method's loop on a model with black boxes. `step` and `_begin_next` are the whole of it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from psolp._util.log import log
from psolp.local.solver import CLEAR_GAIN, Point
from psolp.meter import Meter
from psolp.options import DECLARED, SWARM_OPTIONS, Options
from psolp.problem.problem import Problem
from psolp.search.base import BadState, PersonalBests, Search, State, outline, prefixed, within
from psolp.search.blackbox.cma_es import MOST_VARIABLES, CmaEs, usual_size
from psolp.search.blackbox.descent import DONE, FIRST_RADIUS, NARROW, Descent
from psolp.search.blackbox.evaluator import Evaluator, rank
from psolp.search.blackbox.sites import Sites, searched
from psolp.search.blackbox.surrogate import Surrogate
from psolp.search.giving_up import has_stalled

# Numbers of calls are in gradients. A gradient takes one call for each argument of each site, and one more.
_ITERATION, _ITERATION_WORK = 10, 300_000.0  # An iteration ends after so many gradients, or so much work.
_LONGEST_DESCENT, _LONGEST_BARE_DESCENT = 100, 30  # On a bare box, CMA-ES is better in a slow valley.
_LONGEST_CHEAP_DESCENT = 4  # A descent thinks for milliseconds about each call, in which CMA-ES could make dozens.
_LAST_DESCENT = 6  # Under a cap, so many gradients are kept back to finish the population's best.
_DESCENT_SHARE, _BARE_DESCENT_SHARE = 0.6, 0.15  # Descents get this share, as CMA-ES finds a vertex slowly.
_PATIENCE, _BARE_PATIENCE = 60, 200  # The patience of a run without limits is so many gradients.
_SPREAD = 0.15  # A new population is spread over this share of the ranges.
_GROWTH, _MOST_GROWTHS = 2, 6  # Each population is larger than the last, to see past more local optima.
_HOPE = 30.0  # A descent is given up if it trails the best plan by this multiple of what it has just gained.
_HOPE_RADIUS = 0.02  # That holds only once it has come down to this radius.
_MOST_EFFORT = 100  # A search of the surrogate gets at most this multiple of the usual work, as a stop loses it.
_FREE_WORK, _WORK_PER_CALL = (500_000, 3000), 10_000  # The first is a fixed part and one for each nonzero.
_LEAST_RADIUS = 1e-4  # A descent from a population's best starts no smaller, or it would fit the noise.
_KEPT_BESTS = 8


class BlackboxSearch(Search):
    NUMBERS = (*Search.NUMBERS, "runs", "descents", "descended", "began_at", "gained_at", "best", "fresh")
    layout = 101  # This keeps it apart from the layouts of the same method without black boxes.
    activity = "calling the black boxes"
    cma_es: CmaEs | None
    can_evolve: bool
    runs: int  # of the population
    descents: int
    descended: int  # the calls that they have asked for

    def step(self) -> None:
        self.iteration += 1
        if self.iteration == 0:
            return self._begin()
        until, latest = self.evaluator.asked + _ITERATION * self.gradient_calls, self.surrogate.work + _ITERATION_WORK
        while self.evaluator.asked < until and self.surrogate.work < latest and not self.proof:
            self.meter.check()
            self.meter.enter("move")
            before = self.evaluator.asked
            self.surrogate.may_search = self._can_afford_algebra()
            if self.descent.phase != DONE:
                self._descend()
            elif self.cma_es and not (self.cma_es.is_over or self._is_time_to_finish()):
                self.cma_es.step(self.incumbent.known_objective)
            else:
                self._begin_next()
            self.evaluator.asked = max(self.evaluator.asked, before + 1)
            self._take_stock()
        return None

    def _begin_next(self) -> None:
        """Finish a population's best by a descent. Otherwise take turns: larger populations, and further descents."""
        cma_es, self.cma_es = self.cma_es, None
        share = _BARE_DESCENT_SHARE if self.surrogate.is_bare else _DESCENT_SHARE
        share *= not (self.surrogate.is_bare and self.evaluator.is_cheap)
        if cma_es:
            self._keep(cma_es.best)
            if cma_es.best.objective <= self.incumbent.known_objective or not self.surrogate.is_bare:
                self._begin_descent(cma_es.best, float(np.clip(cma_es.spread, _LEAST_RADIUS, FIRST_RADIUS)))
        elif self.can_evolve and self.descended >= share * self.evaluator.asked and not self._is_time_to_finish():
            x = self.incumbent.x if self.incumbent.x is not None and not self.runs else self._random_point()
            self.cma_es = CmaEs(self.problem, self.evaluator, self.rng, self._size(self.runs), x, _SPREAD)
            self.runs += 1
        elif self.descents % 2 and len(self.surrogate.others) and self.incumbent.feasible:
            assert self.incumbent.x is not None
            self._begin_descent(Point(self.incumbent.x, self.incumbent.objective, 0.0), FIRST_RADIUS)
            self.surrogate.effort = min(self.descents**2, _MOST_EFFORT)  # A longer search of the algebra costs no call.
        else:
            self.descended += 1
            self._descend_from(self._random_point())

    def __init__(self, problem: Problem, options: Options, meter: Meter, stream: int = 0) -> None:
        super().__init__(problem, options, meter, stream)
        self.tolerance = options.tolerance
        if unused := [name for name in SWARM_OPTIONS if getattr(options, name) != DECLARED[name].default]:
            log.warning("With black boxes only method='paper' flies a swarm, so %s has no effect.", ", ".join(unused))
        self.sites = Sites(problem, self.calls)
        self.evaluator = Evaluator(self, self.sites)
        self.surrogate = Surrogate(self, self.sites, self.evaluator.weights)
        self.descent = Descent(self.evaluator, self.surrogate, self.rng)
        self.cma_es = None
        rows = self.evaluator.scorer.parts.outer_rows  # no random member meets an equation
        self.can_evolve = 0 < len(searched(problem)) <= MOST_VARIABLES
        self.can_evolve &= not (problem.row_lower == problem.row_upper)[rows].any()
        self.gradient_calls = sum(1 + int(site.moving(True).sum()) for site in self.sites.all) or 1
        self.bests = np.empty((0, len(problem.outer)))  # where descents and populations ended, the latest first
        self.fresh = 0  # how many of the last of those came from a checkpoint, and are still to be tried
        self.runs = self.descents = self.descended = self.began_at = self.gained_at = 0
        self.best = math.inf
        self.path: list[float] = []  # of the descent's objective

    @staticmethod
    def suits(problem: Problem) -> bool:
        """Whether a box depends on a variable. The default search takes a mean over samples, and exact slopes."""
        if all(box.gradient for box, _ in problem.calls):
            return False
        graph = problem.graph
        calls = [node for node in graph.under(problem.roots) if graph.nodes[node].op == "call"] if problem.calls else []
        free = any(j < problem.size and problem.lower[j] < problem.upper[j] for j in graph.under(calls))
        return free and problem.uncertainty is None and problem.nominal is None

    def _begin(self) -> None:
        self.meter.count_work_from(0.0)
        self.offer_start()
        low, high = self.problem.search_range()
        given = np.isfinite(self.problem.start)
        x = np.where(given, self.problem.resting_point(), self._whole((low + high) / 2))
        self._descend_from(x, as_it_is=bool(given[self.problem.outer].all()))
        self._keep(self.descent.centre)

    def _descend_from(self, x: np.ndarray, as_it_is: bool = False) -> None:
        (point,) = self.evaluator.score((x if as_it_is else self.surrogate.nearest_start(x))[None])
        self._begin_descent(point, FIRST_RADIUS)

    def _begin_descent(self, point: Point, radius: float) -> None:
        self.descents, self.began_at, self.path = self.descents + 1, self.evaluator.asked, []
        self.descent.begin(point, radius)

    def _descend(self) -> None:
        descent, before = self.descent, self.evaluator.asked
        descent.step()
        self.descended += max(self.evaluator.asked - before, 1)
        self.path.append(descent.centre.objective)
        longest = _LONGEST_BARE_DESCENT if self.surrogate.is_bare else _LONGEST_DESCENT
        if self.surrogate.is_bare and self.evaluator.is_cheap:
            longest = _LONGEST_CHEAP_DESCENT
        gradients = (self.evaluator.asked - self.began_at) / max(self.gradient_calls, self.evaluator.workers)
        if (gradients > longest and (self.can_evolve or self._trails())) or self._is_hopeless():
            descent.phase = DONE
        if descent.phase == DONE:
            self._keep(min(descent.centre, descent.settled, key=rank))

    def _size(self, run: int) -> int:
        """The size of a population. It keeps every worker busy."""
        size = max(self.options.swarm_size or usual_size(self.problem), 4) * _GROWTH ** min(max(run, 0), _MOST_GROWTHS)
        return self.evaluator.workers * math.ceil(size / self.evaluator.workers)

    def _can_afford_algebra(self) -> bool:
        """A cheap box must not wait for minutes on the surrogate. Without a time limit, any box may be cheap."""
        free = _FREE_WORK[0] + _FREE_WORK[1] * self.problem.whole.jacobian.nonzeros
        credit = free + _WORK_PER_CALL * self.evaluator.asked
        has_time = self.options.time_limit is not None and not self.evaluator.is_cheap
        return has_time or not self.incumbent.feasible or self.surrogate.work < credit

    def _trails(self) -> bool:
        return self.descent.centre.violation > 0 or self.descent.centre.objective > self.incumbent.known_objective

    def _is_hopeless(self) -> bool:
        descent, recent = self.descent, self.path[-self.gradient_calls - 2 :]
        if descent.phase != NARROW or descent.radius > _HOPE_RADIUS or len(recent) < self.gradient_calls + 2:
            return False
        return recent[-1] - _HOPE * abs(recent[0] - recent[-1]) > self.incumbent.known_objective

    def _is_time_to_finish(self) -> bool:
        return self.meter.max_evaluations - self.meter.counts["evaluations"] < _LAST_DESCENT * self.gradient_calls

    def _take_stock(self) -> None:
        objective = self.incumbent.known_objective
        if objective + CLEAR_GAIN * abs(objective) < self.best:
            self.best, self.gained_at = objective, self.evaluator.asked
        if self.evaluator.scorer.ray is not None:
            self.proof, self.ray = "unbounded", self.evaluator.scorer.ray

    def _random_point(self) -> np.ndarray:
        low, high = self.problem.search_range()
        x = low + (high - low + self.problem.integer) * self.rng.random(len(low)) - 0.5 * self.problem.integer
        if self.fresh:
            x[self.problem.outer], self.fresh = self.bests[-self.fresh], self.fresh - 1
        elif not self.surrogate.may_search and self.incumbent.x is not None:  # Its integers are known to fit together.
            perturbed = self.sites.variables[~self.problem.integer[self.sites.variables]]
            x = np.where(np.isin(np.arange(len(x)), perturbed), x, self.incumbent.x)
        return self._whole(x)

    def _whole(self, x: np.ndarray) -> np.ndarray:
        return np.clip(np.where(self.problem.integer, np.rint(x), x), self.problem.lower, self.problem.upper)

    def _keep(self, point: Point) -> None:
        room = len(self.bests) + 1 if self.fresh else _KEPT_BESTS
        self.bests = np.vstack([point.x[self.problem.outer], self.bests])[:room]

    def ended(self) -> str | None:
        patience = (_BARE_PATIENCE if self.surrogate.is_bare else _PATIENCE) * self.gradient_calls
        is_idle = has_stalled(self.evaluator.asked, self.gained_at, patience, self.incumbent.feasible)
        return super().ended() or ("stalled" if is_idle and not self.options.has_budget else None)

    def numbers(self) -> dict[str, Any]:
        added = {"work": self.meter, "asked": self.evaluator} | dict.fromkeys(Descent.NUMBERS, self.descent)
        return super().numbers() | added

    def state(self) -> State:
        running = self.cma_es.state() if self.cma_es else {}
        points = {"personal_best": self.bests.T.copy(), "centre": self.descent.centre.x.copy()}
        return super().state() | points | prefixed("population.", running)

    def fits(self, state: Mapping[str, np.ndarray]) -> bool:
        """The number of bests varies, and there may be no population."""

        def fixed(whole: Mapping[str, np.ndarray]) -> State:
            varying = "population.", "personal_best"
            return {name: array for name, array in whole.items() if not name.startswith(varying)}

        bests = state.get("personal_best", np.empty(0))
        return outline(fixed(state)) == outline(fixed(self.state())) and bests.shape[:-1] == self.problem.outer.shape

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        super().restore(state)
        self.require_point(state["centre"], 0.0)
        self.bests, descent = state["personal_best"].T.astype(float), self.descent
        sound = 0 < descent.radius < math.inf and 0 <= descent.penalty < math.inf and self.runs >= 0
        if not (sound and 0 <= self.fresh <= len(self.bests) and np.isfinite(self.bests).all()):
            raise BadState
        if running := within("population.", state):
            if not self.can_evolve:
                raise BadState
            self.cma_es = CmaEs(self.problem, self.evaluator, self.rng, self._size(self.runs - 1), state["centre"], 1.0)
            self.cma_es.restore(running)
        descent.centre = Point(state["centre"].copy(), math.inf, math.inf)  # It is scored when it is next needed.

    def rebuild(self, iteration: int, bests: PersonalBests) -> None:
        """Go on from the best point. The other personal bests are the next starts."""
        self.skip_to(iteration)
        low, high = self.problem.search_range()
        points = np.tile(self._whole((low + high) / 2), (len(bests.values), 1))
        points[:, bests.variables] = bests.values
        self.bests, self.fresh = points[:, self.problem.outer], len(points)
        x = self._random_point() if self.incumbent.x is None else self.incumbent.x
        self._begin_descent(Point(x, 0.0, math.inf), FIRST_RADIUS)
        self.descent.centre = Point(x, math.inf, math.inf)
