"""The tools that the primal heuristics of one search share."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from psolp import _core
from psolp._util.collector import collector_paused
from psolp.annealing.walker import Walker
from psolp.bound.source_based import SourceBased
from psolp.local.interior import InteriorPoint
from psolp.local.multipliers import Multipliers
from psolp.local.portfolio import Portfolio
from psolp.local.recursion import Recursion
from psolp.local.reduced import Reduced
from psolp.local.scaled import Programs
from psolp.local.solver import LocalSolver, Setting
from psolp.local.substitution import Substitution, worth_removing
from psolp.local.successive_lp import SuccessiveLP
from psolp.problem.problem import Problem
from psolp.search.auto.jobs import Solves
from psolp.search.auto.milps import Milps, draw
from psolp.search.auto.propagation import Propagation
from psolp.search.auto.ranges import Ranges
from psolp.search.auto.rounder import Rounder
from psolp.search.auto.sub_nlp import SubNlp
from psolp.search.auto.variables import Variables
from psolp.search.base import Search
from psolp.search.incumbent import Incumbent
from psolp.structure.structure import structure_of

_OBJECTIVE_ROOM = 3  # A local solve scales its costs by this multiple of the best objective. Less weakens penalties.


class Parts(Protocol):
    """Searches of a part of the problem. `parts.py` has them."""

    def plan_part(self, part: Problem) -> Incumbent: ...
    def improve_part(self, part: Problem, x: np.ndarray, work: float, afresh: bool = True) -> Incumbent: ...


class Context:
    parts: Parts  # A context that only solves locally has neither of these.
    recourse: Solves  # Only the search of a whole problem with two stages has it.

    def __init__(self, search: Search) -> None:
        problem, meter = search.problem, search.meter
        self.problem, self.meter, self.rng = problem, meter, search.rng
        self.structure = structure_of(problem)
        self.variables = Variables(problem, self.rng, meter)
        self.propagation = Propagation(problem, meter)
        gradient = self._gradient = problem.whole.gradient(self.propagation.root, search.calls)
        self._stepper = _core.Stepper(gradient, *problem.frame)
        self.ranges = Ranges(search, gradient, self._stepper)
        self.rounder = Rounder(self.variables.integers, self.propagation, self.ranges, self.rng)
        self.milps = Milps(search, self.variables.integers, self._stepper)
        setting = self._setting = Setting(meter, search.options.tolerance, search.incumbent.offer_unaveraged)
        slp: LocalSolver
        self._substitution: Substitution | None = None
        if defined := worth_removing(problem):
            self._substitution = Substitution(problem, defined)
            slp = Reduced(self._substitution, self._stepper, setting)
        else:
            slp = SuccessiveLP(self._stepper, problem.whole.jacobian.nonzeros, setting)
        self.failures = np.zeros(0)  # For each linked block, how lately new links have left it without a plan.
        self.moves = np.zeros(1)  # how many attempts of this round have moved the links
        self.has_integers = len(self.variables.integers) > 0
        # A black box has no second derivatives and no relaxation, and may not be called between integers.
        self.is_algebraic = not problem.calls
        interior_first = not defined and self.structure.is_mostly_equations
        interior = InteriorPoint(Programs(problem, gradient, self._stepper, meter), slp, setting, interior_first)
        interior_first = interior_first or self.structure.has_switched_equations
        self.portfolio = Portfolio(slp, interior if self.is_algebraic else None, setting, interior_first)
        self.sub_nlp = SubNlp(self.portfolio, search.incumbent, self.variables, self.rounder)

    @cached_property
    def recursion(self) -> Recursion:
        return Recursion(self.problem, self._gradient, self.sub_nlp.incumbent.gauge, self._setting)

    @cached_property
    def multipliers(self) -> Multipliers:
        return Multipliers(self._substitution or Substitution(self.problem, {}), self.meter, self.rng)

    @cached_property
    def source_based(self) -> SourceBased | None:
        """The relaxation of a model of blending tanks, if this is one."""
        tanks = None if self.problem.uncertainty else self.structure.tanks
        return SourceBased(tanks) if tanks else None

    @cached_property
    def walker(self) -> Walker:
        """Ask only if the structure has no `obstacle_to_moves`."""
        with collector_paused():
            return Walker(self.structure.formulas, self.structure.equations, self.meter)

    def draw(self, settings: Sequence[float]) -> float:
        return draw(self.rng, settings)

    def toss(self) -> bool:
        """A fair coin, for two ways that each suit some models. Odds of a quarter or four times as much score alike."""
        return self.rng.random() < 0.5

    def aim_below(self, cutoff: float) -> None:
        self.sub_nlp.cutoff, self._stepper.objective_size = cutoff, _OBJECTIVE_ROOM * abs(cutoff) or math.inf
