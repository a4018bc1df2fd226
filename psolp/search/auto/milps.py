"""The MILPs that propose integers: on a linearisation, and on the relaxation."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from psolp import _core
from psolp.bound.relaxation import Relaxation
from psolp.local.linearised import program_of
from psolp.lp.program import Program, excluding
from psolp.milp.feasibility_pump import CAREFUL, Pace, beside_switches, pump, switch_prices, with_whole_numbers
from psolp.milp.fractional_diving import FractionalDiving
from psolp.milp.milp import Effort, Milp, Solutions
from psolp.milp.presolved import Presolved
from psolp.search.base import Search

# A root's slope is taken at one of these shares of its range. Nearer 0 is truer, but keeps idle units off.
_SOFTENINGS = 1e-3, 0.1, 0.3
_LEAST_GAIN = 1e-5  # A solution must gain this share of the objective, or the MILP spends its effort on ties.
_RELAXATION_WORK = 600, 0.1  # to build it: for a call, and for each nonzero
_WHOLE = 1e-4  # A relaxed solve is no more exact than this in the integers.
_ROUNDING_PENALTY, _LEAST_ROUNDING_EFFORT = 30.0, 20  # With less of either, the rounding often breaks a row.
_DIVING_SHARE = 1.2  # The dives of an attempt have this multiple of the work of one call of HiGHS.
_FRUGAL_WEIGHT = 3.0  # Where each switch has a price of about 1, the objective has about this weight for each.
_SEEDS = 2**30  # HiGHS takes a 32-bit integer
# The costs of a relaxation are disturbed by one of these. A little only breaks ties. Much gives a new, poorer start.
COST_NOISES = 0.01, 0.1, 0.3


def draw(rng: np.random.Generator, settings: Sequence[float]) -> float:
    """No one setting suits every model, so each attempt draws one."""
    return settings[int(rng.integers(len(settings)))]


class Aim(NamedTuple):
    """What a MILP on the linearisation looks for."""

    penalty: float  # on the nonlinear rows
    radius: float = np.inf  # of the trust region
    pull: float = 1.0  # the objective's weight
    leave: bool = False  # whether to bar the point's integers
    allowance: float = np.inf  # the share of the point's objective by which a solution may be worse
    lenient: bool = False  # the linear rows that the point breaks are penalised too


class Proposals(NamedTuple):
    points: list[np.ndarray]  # best first
    work: float  # that the MILP took
    finished: bool  # whether it was solved to the end
    relaxed: bool = False  # They are optima of the relaxation.


class Milps:
    def __init__(self, search: Search, integers: np.ndarray, linearisation: _core.Linearisation) -> None:
        self.problem, self.meter, self.rng = search.problem, search.meter, search.rng
        self.gauge, self.integers, self.linearisation = search.incumbent.gauge, integers, linearisation
        self.tolerance = search.options.tolerance

    @cached_property
    def _milp(self) -> Milp:
        return Milp(self.meter)

    @cached_property
    def _relaxation(self) -> Relaxation:
        return Relaxation(self.problem)

    def on_linearisation(self, x: np.ndarray, domain: np.ndarray, effort: float, aim: Aim) -> Proposals:
        """The best points of the MILP on the linearisation at `x`, which keeps every linear row."""
        outer_phase = self.meter.enter("integer")
        self.meter.count_points(1)
        linearisation = self.linearisation
        linearisation.select(domain, x, True, aim.lenient)
        np.asarray(linearisation.radius)[:], np.asarray(linearisation.penalty)[:] = aim.radius, aim.penalty
        linearisation.linearise(draw(self.rng, _SOFTENINGS), True)
        linearisation.frame(aim.pull)
        program, variables = program_of(linearisation, self.problem.integer), np.asarray(linearisation.variable)
        columns = np.flatnonzero(program.integer)
        if aim.leave:
            program = excluding(program, columns, x[variables[columns]])
        cutoff = np.inf
        if aim.allowance < np.inf:
            here = float(program.cost[columns] @ x[variables[columns]])  # The other columns are steps from x.
            margin = (aim.allowance - _LEAST_GAIN) * abs(self.gauge.measure(x)[0])
            cutoff = here + margin / linearisation.objective_scale
        found = self.solve(program, Effort(effort), cutoff) if program.columns else Solutions([], 0.0, True)
        self.meter.enter(outer_phase)
        return Proposals([self.linearisation.point(values) for values in found.columns], found.work, found.finished)

    def rounded(self, x: np.ndarray, domain: np.ndarray, integers: np.ndarray) -> np.ndarray:
        """Round each of the integers up or down, as suits the linearisation. It is `x` if the MILP finds no way."""
        domain = domain.copy()
        domain[:, integers] = np.floor(x + _WHOLE)[integers], np.ceil(x - _WHOLE)[integers]
        effort = max(_LEAST_ROUNDING_EFFORT, np.ptp(domain[:, integers], axis=0).sum() / 2)
        return next(iter(self.on_linearisation(x, domain, effort, Aim(_ROUNDING_PENALTY)).points), x)

    def on_relaxation(
        self, domain: np.ndarray, effort: float, noise: float, x: np.ndarray | None = None, with_cuts: bool = False
    ) -> Proposals:
        """The best points of the relaxation, with its costs disturbed by `noise`.

        Given `x`, it has tangents there, and excludes x's integers. For `with_cuts`, see `Effort`.
        """
        outer_phase = self.meter.enter("integer" if len(self.integers) else "polish")
        program, unit = self.relaxed(domain, noise, x)
        cutoff = np.inf
        if x is not None and not (noise or with_cuts) and self.gauge.measure(x)[1] <= self.tolerance:
            cost = float(program.cost @ (np.asarray(self.gauge.values)[self._relaxation.nodes] / unit))
            cutoff = cost if np.isfinite(cost) else np.inf  # Even at a plan, an inner term may be infinite.
        found = self._milp.solve(program, Effort(effort, with_cuts=with_cuts), self._seed(), cutoff)
        self.meter.enter(outer_phase)
        return Proposals([self.point(values, unit) for values in found.columns], found.work, found.finished, True)

    def solve(self, program: Program, effort: Effort, cutoff: float = np.inf) -> Solutions:
        outer_phase = self.meter.enter("integer")
        found = self._milp.solve(program, effort, self._seed(), cutoff)
        self.meter.enter(outer_phase)
        return found

    def by_pump(self, domain: np.ndarray, noise: float, frugal: bool, pace: Pace) -> Proposals:
        """A point of the relaxation, or near it, from the feasibility pump. A `frugal` one has only the linear rows."""
        outer_phase, began = self.meter.enter("integer"), self.meter.work
        program, unit = self.relaxed(domain, noise, None, planes=not frugal)
        milp = Presolved(program, self.meter)
        values = pump(milp, self.rng, self.meter.share, frugal, pace) if milp.is_open and len(milp.integers) else None
        self.meter.enter(outer_phase)
        return Proposals([] if values is None else [self.point(values, unit)], self.meter.work - began, True, True)

    def by_dives(self, domain: np.ndarray, planes: bool, frugal: bool, cutoff: float) -> Proposals:
        """The points of a few dives on the relaxation. Without a `cutoff`, a point near them will do."""
        outer_phase, meter, began = self.meter.enter("integer"), self.meter, self.meter.work
        program, unit = self.relaxed(domain, 0.0, None, planes)
        limit = self._relaxation.cost_of(cutoff, unit)
        if frugal:
            program.cost[:] = _FRUGAL_WEIGHT * beside_switches(program) + switch_prices(program, self.rng)
        milp, found = Presolved(program, meter), []
        if milp.is_open and len(milp.integers):
            diving = FractionalDiving(milp, self.rng, limit)
            diving.search(began + _DIVING_SHARE * meter.share)
            found = [milp.restored(x) for x in reversed(diving.found)]
            if not found and diving.nearest is not None and cutoff == np.inf:
                found = [with_whole_numbers(milp, diving.nearest, self.rng, CAREFUL)]
        meter.enter(outer_phase)
        return Proposals([self.point(x, unit) for x in found if x is not None], meter.work - began, True, True)

    def needs_planes(self, number: int, every: int) -> bool:
        """Whether the attempt of this number relaxes the products too. A nonlinear objective is lost without that."""
        return not self.problem.graph.is_linear(self.problem.objective) or (number + 1) % every == 0

    def point(self, values: ArrayLike, unit: np.ndarray) -> np.ndarray:
        return (np.array(values) * unit)[: self.problem.size]

    def relaxed(
        self, domain: np.ndarray, noise: float, x: np.ndarray | None, planes: bool = True
    ) -> tuple[Program, np.ndarray]:
        """The relaxation, and each column's unit. Without `planes`, a nonlinear term has only its range."""
        if x is not None:
            self.gauge.measure(x)
        program, unit = self._relaxation.program(domain, None if x is None else np.asarray(self.gauge.values))
        if not planes:
            rows = len(self._relaxation.linear_rows[3])
            program = program._replace(rows=rows, nonzeros=int(program.start[rows]))
        self.meter.charge_for(_RELAXATION_WORK, program.nonzeros)
        if noise:
            cost, bounded = program.cost, np.isfinite(program.upper - program.lower)
            typical = np.abs(cost).sum() / len(cost) or 1.0
            cost *= np.exp(noise * self.rng.standard_normal(len(cost)))
            cost += noise * typical * self.rng.standard_normal(len(cost)) * bounded
        if x is not None:
            program = excluding(program, self.integers, x[self.integers])
        return program, unit

    def _seed(self) -> int:
        return int(self.rng.integers(_SEEDS))
