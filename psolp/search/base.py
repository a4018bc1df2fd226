"""What every search has in common."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from psolp.meter import Meter
from psolp.options import Options
from psolp.prepare.objective import Restorer
from psolp.problem.problem import Problem
from psolp.result import Starts, gap_between
from psolp.search.calls import Calls
from psolp.search.incumbent import Incumbent

State = dict[str, np.ndarray]
HORIZON = 100  # Without `max_iterations`, this is the M of the paper's schedules, which then repeat.
_CLOSED = 1e-9  # With a smaller gap, no search can find a plan that is better by more than round-off.
_MOST_REPEATS = 3000  # If a black box has already seen so many points in a row, there are no new ones left.


class BadState(Exception):
    """A saved state holds values that no search could have had."""


class PersonalBests(NamedTuple):
    variables: np.ndarray  # the numbers of those that the search keeps
    values: np.ndarray  # a row for each particle

    @staticmethod
    def none() -> PersonalBests:
        return PersonalBests(np.empty(0, int), np.empty((0, 0)))

    @staticmethod
    def joined(swarms: list[PersonalBests]) -> PersonalBests:
        return PersonalBests(swarms[0].variables, np.vstack([swarm.values for swarm in swarms]))

    def of_model(self, problem: Problem) -> PersonalBests:
        """Without the variables that preparation added or substituted out."""
        substituted = problem.definition.variable if problem.definition else -1
        kept = (self.variables < problem.model_variables) & (self.variables != substituted)
        return PersonalBests(problem.model_numbers[self.variables[kept]], self.values[:, kept])

    def of_problem(self, problem: Problem) -> PersonalBests:
        """The reverse of `of_model`. It leaves out the variables that presolve has removed."""
        kept = np.isin(self.variables, problem.model_numbers)
        return PersonalBests(np.searchsorted(problem.model_numbers, self.variables[kept]), self.values[:, kept])


class Search:
    """The first `step` scatters the swarm, and is iteration 0."""

    NUMBERS: tuple[str, ...] = ("iteration", "tolerance")  # the attributes that belong to the state
    layout = 1  # Raise this when a saved state no longer means the same. Old states are then rebuilt.
    island_count = 0
    step_work = 0.0  # what a step stands for, where the work is done in other processes
    activity = "swarm"  # for the progress line and the log

    def __init__(self, problem: Problem, options: Options, meter: Meter, stream: int = 0) -> None:
        """Searches that differ in their `stream` draw different random numbers from one seed."""
        self.problem = problem
        self.options = options
        self.meter = meter
        self.rng = np.random.default_rng([options.seed or 0, stream] if stream else options.seed)
        self.calls = Calls(problem, meter)
        self.tape = problem.whole.tape.twin(self.calls)
        self.incumbent = Incumbent(problem, self.tape, options, meter)
        self.iteration = -1
        self.tolerance = options.initial_tolerance
        self.proof: str | None = None  # "optimal", "infeasible", "unbounded", or "gap" once that is closed
        self.is_gap_closed = False
        self._judged = math.nan, math.nan  # the bound and the objective of which that was last worked out
        self.ray = np.zeros(0)  # for "unbounded": a direction of the variables in which the objective falls for ever
        self.bound = -math.inf  # No feasible point has a lower objective.
        self.while_waiting: Callable[[], bool] = lambda: False  # Islands call this when idle. True if it did work.
        self.on_improvement: Callable[[], None] = lambda: None  # A long step calls this to save its progress.

    @property
    def work_saved(self) -> float:
        """The work that a warm start saves, by ending sooner than a cold one."""
        return 0.0

    @property
    def is_exhausted(self) -> bool:
        """Whether it has gone so long without a gain that it would have ended, but for a limit."""
        return False

    def restorer(self) -> Restorer:
        """The way back from the search's points to the model's."""
        return Restorer(self.problem, self.calls, self.incumbent.tiny_rows)

    def next_key(self) -> int:
        """The key to the swarm's draws for one step."""
        return int(self.rng.bit_generator.random_raw())

    def step(self) -> None:
        raise NotImplementedError

    def divide_work(self, island: int, count: int) -> None:
        """Make this search one of so many islands, before its first step."""

    def welcome(self, x: np.ndarray) -> None:
        """Take in a point from another island."""

    def raise_bound(self, bound: float) -> None:
        """Take a proven bound. It ends the search if that closes the gap that was asked for."""
        self.bound, best = max(self.bound, float(bound)), self.incumbent.known_objective
        if self._judged == (self.bound, best):
            return
        self._judged = self.bound, best
        is_finite = math.isfinite(best - self.bound)
        gap = gap_between(best, min(self.bound, best), self.incumbent.round_off) if is_finite else math.inf
        self.is_gap_closed = gap <= _CLOSED
        self.incumbent.on_news(self.meter.activity)
        if self.options.gap is not None and gap <= self.options.gap:
            self.proof = self.proof or "gap"

    def starts(self) -> Starts | None:
        """Ask only once there is a plan."""
        return None

    def close(self) -> None:
        """Release what the search started."""

    def ended(self) -> str | None:
        """Why the search is over, if it is."""
        if self.proof:
            return "proof"
        limit, cap = self.options.max_iterations, self.options.max_iter
        if cap is not None and self.iteration >= cap:
            return "max_iterations"
        if limit is not None:
            return "max_iterations" if self.iteration >= limit else None
        # A cap on calls is never reached if there are few points to call a black box on.
        return "stalled" if self.options.time_limit is None and self.calls.repeats > _MOST_REPEATS else None

    def progress(self) -> float:
        """The m/M of the paper."""
        horizon = self.options.max_iterations or HORIZON
        return ((self.iteration - 1) % horizon + 1) / horizon

    def offer_start(self) -> None:
        """A run never ends worse than a complete start."""
        problem, self.meter.activity = self.problem, "user's start"
        if np.isfinite(problem.start[problem.lower < problem.upper]).all():
            resting = problem.resting_point()
            self.incumbent.offer_unaveraged(resting)
            # The derived bounds know neither the tolerance nor what lies inside the margins.
            given = np.where(np.isfinite(problem.start) & ~problem.integer, problem.start, resting)
            given = np.where(np.isfinite(problem.start) & problem.integer, np.rint(problem.start), given)
            given = np.clip(given, problem.declared_lower, problem.declared_upper)
            if (given != resting).any():
                self.incumbent.offer_unaveraged(given)
        self.meter.activity = self.activity

    def offer_saved(self, x: np.ndarray, objective: float) -> None:
        """Offer a point from a checkpoint. Only a mean objective is taken on trust."""
        self.require_point(x, objective)
        self.incumbent.offer(x, objective if self.problem.uncertainty else None)

    def require_point(self, x: np.ndarray, objective: float) -> None:
        problem = self.problem
        if x.shape != (problem.size,) or x.dtype != float or not np.isfinite(x).all() or objective != objective:
            raise BadState
        if (x < problem.declared_lower).any() or (x > problem.declared_upper).any() or (x[problem.integer] % 1).any():
            raise BadState

    def arrays(self) -> State:
        """The arrays that belong to the state, live."""
        return {}

    def numbers(self) -> dict[str, Any]:
        """The single numbers that belong to the state: each one's name, and the object that has it as an attribute."""
        return dict.fromkeys(self.NUMBERS, self)

    def personal_bests(self, state: Mapping[str, np.ndarray]) -> PersonalBests:
        return self.personal_bests_in(state, self.problem)

    @staticmethod
    def personal_bests_in(state: Mapping[str, np.ndarray], problem: Problem) -> PersonalBests:
        if "personal_best" not in state:
            return PersonalBests.none()
        return PersonalBests(problem.outer, state["personal_best"].T)

    def rebuild(self, iteration: int, bests: PersonalBests) -> None:
        """Go on from a checkpoint whose state has another layout. A search with a swarm puts it on these bests."""

    def take_counts(self, counts: Mapping[str, int]) -> None:
        """Take over the counts of the run that a checkpoint comes from."""
        self.meter.counts.update(counts)

    def skip_to(self, iteration: int) -> None:
        """Take up the count, with random numbers that the earlier iterations did not use."""
        self.iteration = iteration
        self.rng.bit_generator.advance((iteration + 1) << 64)  # type: ignore[attr-defined]

    def fits(self, state: Mapping[str, np.ndarray]) -> bool:
        """Whether a state has the names, shapes and types of this search's own."""
        return outline(state) == outline(self.state())

    def state(self) -> State:
        generator = self.rng.bit_generator.state
        words = [part for big in generator["state"].values() for part in divmod(big, 1 << 64)]
        state = {name: array.copy() for name, array in self.arrays().items()}
        state["random"] = np.array([*words, generator["has_uint32"], generator["uinteger"]], np.uint64)
        return state | {name: np.array(float(getattr(owner, name))) for name, owner in self.numbers().items()}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        """The state must fit."""
        if any(np.isnan(array).any() for array in state.values()):
            raise BadState
        words = state["random"].tolist()
        if words[4] > 1 or words[5] >= 1 << 32 or not words[3] & 1:
            raise BadState
        pcg = {"state": words[0] << 64 | words[1], "inc": words[2] << 64 | words[3]}
        spare = {"has_uint32": words[4], "uinteger": words[5]}
        self.rng.bit_generator.state = {"bit_generator": "PCG64", "state": pcg, **spare}
        for name, owner in self.numbers().items():
            kind = type(getattr(owner, name))
            if kind is int and not -1 <= state[name] < 2**53:
                raise BadState
            setattr(owner, name, kind(state[name]))
        for name, array in self.arrays().items():
            array[...] = state[name]


def outline(state: Mapping[str, np.ndarray]) -> dict[str, tuple[tuple[int, ...], np.dtype]]:
    return {name: (array.shape, array.dtype) for name, array in state.items()}


def within(prefix: str, state: Mapping[str, np.ndarray]) -> State:
    return {name.removeprefix(prefix): array for name, array in state.items() if name.startswith(prefix)}


def prefixed(prefix: str, state: Mapping[str, np.ndarray]) -> State:
    return {prefix + name: array for name, array in state.items()}
