"""What a move may ask for. It names each thing as a parameter, after `turn`, and gets nothing else."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from functools import partial

import numpy as np

from psolp import _core
from psolp.local.choice import Choice
from psolp.local.interior import InteriorPoint
from psolp.local.polisher import Polisher
from psolp.local.reduced import Reduced, definitions
from psolp.local.scaled import Programs
from psolp.local.successive_lp import SuccessiveLP
from psolp.prepare.problem import Problem
from psolp.search.auto.domains import Domains
from psolp.search.auto.finisher import Finisher
from psolp.search.auto.horizon import Horizon
from psolp.search.auto.menus import Menus
from psolp.search.auto.milps import Milps
from psolp.search.auto.ranges import Ranges
from psolp.search.auto.rounder import Rounder
from psolp.search.auto.turn import Outcome, Turn
from psolp.search.auto.variables import Variables
from psolp.search.base import Search

_OBJECTIVE_ROOM = 3  # times the best objective: the scale of the polish's costs. Less gives the penalties less weight.
_MOSTLY = (
    0.8  # equations for each variable. With so little freedom, Newton's method is the quicker way to a first plan.
)


class Kit:
    def __init__(self, search: Search, find_plan: Callable[[Problem], tuple[np.ndarray | None, bool]]) -> None:
        problem, meter = search.problem, search.meter
        self.problem, self.rng = problem, search.rng
        self.variables = Variables(problem, self.rng, meter)
        self.domains = Domains(problem, meter)
        gradient = problem.whole.gradient(self.domains.root, search.calls)
        self._stepper = _core.Stepper(
            gradient, problem.integer, problem.row_lower, problem.row_upper, problem.row_scale, problem.scale
        )
        self.ranges = Ranges(problem, gradient, self._stepper, self.rng, meter)
        self.rounder = Rounder(self.variables.integers, self.domains, self.ranges, self.rng)
        self.milps = Milps(search, self.variables.integers, self._stepper)
        nonzeros, offer = problem.whole.jacobian.nonzeros, search.incumbent.offer_unaveraged
        polisher: Polisher
        if defined := definitions(problem):
            polisher = Reduced(problem, defined, self._stepper, meter, search.options.tolerance, offer)
        else:
            polisher = SuccessiveLP(self._stepper, nonzeros, meter, search.options.tolerance, offer)
        curved = None  # a black box has no second derivatives
        if not problem.calls:
            curved = InteriorPoint(Programs(problem, gradient, self._stepper, meter), polisher, meter, offer)
        self.choice = Choice(polisher, curved, meter, curved_first=not defined and _is_mostly_equations(problem))
        self.menus = Menus(problem)
        self.horizon = Horizon(problem, find_plan)
        self.finisher = Finisher(self.choice, search.incumbent, self.variables, self.domains, self.rounder)

    def equip(self, move: Callable[..., Outcome]) -> Callable[[Turn], Outcome]:
        _, *names = inspect.signature(move).parameters
        return partial(move, **{name: getattr(self, name) for name in names})

    def aim_below(self, cutoff: float) -> None:
        self.finisher.cutoff, self._stepper.objective_size = cutoff, _OBJECTIVE_ROOM * abs(cutoff) or math.inf


def _is_mostly_equations(problem: Problem) -> bool:
    free = problem.lower < problem.upper
    return bool(
        (problem.row_lower == problem.row_upper).sum() >= _MOSTLY * free.sum() and not problem.integer[free].any()
    )
