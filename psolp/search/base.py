"""What every search has in common."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from psolp.meter import Meter
from psolp.options import Options
from psolp.prepare.problem import Problem
from psolp.prepare.tape import whole_tape
from psolp.search.calls import Calls
from psolp.search.incumbent import Incumbent

State = dict[str, np.ndarray]
HORIZON = 100  # the M of the paper's schedules where there is no `max_iterations`; they then repeat
_MOST_REPEATS = 3000


class BadState(Exception):
    """A saved state holds values that no search could have had."""


class Search:
    """The first `step` scatters the swarm, and is iteration 0."""

    NUMBERS: tuple[str, ...] = ("iteration", "tolerance")  # the attributes that belong to the state

    def __init__(self, problem: Problem, options: Options, meter: Meter, island: int = 0) -> None:
        self.problem = problem
        self.options = options
        self.meter = meter
        self.rng = np.random.default_rng([options.seed or 0, island] if island else options.seed)
        self.calls = Calls(problem, meter)
        self.tape = whole_tape(problem, self.calls)
        self.incumbent = Incumbent(problem, self.tape, options, meter)
        self.iteration = -1
        self.work = 0.0  # the meter's, at the end of the last iteration, for a search that decides by it
        self.tolerance = options.initial_tolerance
        self.proof: str | None = None  # "optimal", "infeasible" or "unbounded"
        self.on_improvement: Callable[[], None] = lambda: None  # for a step that can last long

    def step(self) -> None:
        raise NotImplementedError

    def welcome(self, x: np.ndarray) -> None:
        """Take in a point from another island."""

    def close(self) -> None:
        """Release what the search started."""

    def ended(self) -> str | None:
        """Why the search is over, if it is."""
        if self.proof:
            return "proof"
        limit = self.options.max_iterations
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
        problem = self.problem
        if np.isfinite(problem.start[problem.lower < problem.upper]).all():
            resting = problem.resting_point()
            self.incumbent.offer_unaveraged(resting)
            # The derived bounds know neither the tolerance nor what lies inside the margins.
            given = np.where(np.isfinite(problem.start) & ~problem.integer, problem.start, resting)
            given = np.where(np.isfinite(problem.start) & problem.integer, np.rint(problem.start), given)
            given = np.clip(given, problem.declared_lower, problem.declared_upper)
            if (given != resting).any():
                self.incumbent.offer_unaveraged(given)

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

    def fits(self, state: Mapping[str, np.ndarray]) -> bool:
        """Whether a state has the names, shapes and types of this search's own."""
        return outline(state) == outline(self.state())

    def state(self) -> State:
        generator = self.rng.bit_generator.state
        words = [part for big in generator["state"].values() for part in divmod(big, 1 << 64)]
        state = {name: array.copy() for name, array in self.arrays().items()}
        state["random"] = np.array([*words, generator["has_uint32"], generator["uinteger"]], np.uint64)
        return state | {name: np.array(float(getattr(self, name))) for name in self.NUMBERS}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        """The state must fit."""
        if any(np.isnan(array).any() for array in state.values()):
            raise BadState
        words = state["random"].tolist()
        if words[4] > 1 or words[5] >= 1 << 32 or not words[3] & 1:
            raise BadState
        self.rng.bit_generator.state = {
            "bit_generator": "PCG64",
            "state": {"state": words[0] << 64 | words[1], "inc": words[2] << 64 | words[3]},
            "has_uint32": words[4],
            "uinteger": words[5],
        }
        for name in self.NUMBERS:
            kind = type(getattr(self, name))
            if kind is int and not -1 <= state[name] < 2**53:
                raise BadState
            setattr(self, name, kind(state[name]))
        for name, array in self.arrays().items():
            array[...] = state[name]


def outline(state: Mapping[str, np.ndarray]) -> dict[str, tuple[tuple[int, ...], np.dtype]]:
    return {name: (array.shape, array.dtype) for name, array in state.items()}


def within(prefix: str, state: Mapping[str, np.ndarray]) -> State:
    return {name.removeprefix(prefix): array for name, array in state.items() if name.startswith(prefix)}


def prefixed(prefix: str, state: Mapping[str, np.ndarray]) -> State:
    return {prefix + name: array for name, array in state.items()}
