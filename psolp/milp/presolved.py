"""A MILP after HiGHS's presolve: its LP, kept warm, and propagation on its rows. It serves only heuristics."""

import math

import numpy as np

from psolp import _core
from psolp.lp.highs import Highs
from psolp.lp.program import Program
from psolp.lp.warm import WarmLP
from psolp.meter import Meter
from psolp.problem.tape import node_domain

_PROPAGATION_WORK = 10, 0.02  # for a call, and for each entry that it visits
_PROBING_WORK = 250  # Each integer that presolve removes costs this much, since removing many takes long probing.
_READING_WORK = 60, 0.1  # This is Python's work for each LP, and for each of its columns.
_MANY_ROWS, _STEEPEST_EDGE = 300, 2  # With more rows, this pricing of HiGHS saves a third of the pivots of a branch.


class Presolved:
    """If it `is_solved`, presolve has left no column. If it `is_open`, there is an LP. Otherwise it has no solution."""

    def __init__(self, program: Program, meter: Meter) -> None:
        self.meter, self._original = meter, Highs(meter)
        self._original.load(program, integer=True)
        p, self.offset = self._original.presolved()
        self.program, self._cutoff = p, math.inf
        self.integers = np.flatnonzero(p.integer).astype(np.int32)
        free = program.integer[: program.columns] * (program.lower < program.upper)[: program.columns]
        meter.charge(_PROBING_WORK * max(free.sum() - len(self.integers), 0))
        self.is_solved, self.is_open = self._original.presolve_solved(), False
        if not p.columns:
            return
        tape = p.as_tape()
        self._propagator = _core.Propagator(tape, p.integer, p.row_lower, p.row_upper)
        self.root = node_domain(tape, p.lower, p.upper)
        self.is_open = self._propagator.tighten(self.root)
        self.highs = WarmLP(meter, scales=True)
        self.highs.load(p.relaxed())

    def prepare_for_branching(self) -> None:
        """The programs come scaled, and HiGHS's own scaling only causes long clean-ups."""
        self.highs.configure(simplex_scale_strategy=0)
        if self.program.rows > _MANY_ROWS:
            self.highs.configure(simplex_dual_edge_weight_strategy=_STEEPEST_EDGE)

    def solve(self, share: float, cold: bool = False, cutoff: float = math.inf) -> np.ndarray | None:
        """The LP's optimum, or None. If the primal simplex method runs out of its share, the point it has reached."""
        if cutoff != self._cutoff:
            self._cutoff = cutoff
            self.highs.configure(objective_bound=cutoff)
        self._outcome = outcome = self.highs.run_cold(share) if cold else self.highs.run(share=share)
        self.meter.charge_for(_READING_WORK, self.program.columns)
        if outcome == "optimal" or (outcome == "cut" and self.highs.has_solution()):
            self._solution = self.highs.solution()
            return np.array(self._solution.col_value)
        return None

    def blame(self) -> np.ndarray:
        """For each integer, how much its bounds weigh in the last LP's infeasibility, or else in its cost."""
        p = self.program
        if self._outcome != "infeasible":
            solution = self.highs.solution()
            return (
                np.abs(np.array(solution.col_dual)[self.integers])
                if solution.dual_valid
                else np.ones(len(self.integers))
            )
        if (ray := self.highs.ray(dual=True)) is None:
            return np.ones(len(self.integers))
        return np.abs(np.bincount(p.indices, np.repeat(ray, np.diff(p.start)) * p.entries, p.columns))[self.integers]

    def fix_by_reduced_costs(self, domain: np.ndarray, x: np.ndarray, room: float) -> bool:
        """Fix the integers that cannot leave the last optimum for less than `room`. False if no point is left."""
        integers = self.integers
        dear = integers[np.abs(np.array(self._solution.col_dual)[integers]) > room]
        dear = dear[domain[0, dear] < domain[1, dear]]
        return not len(dear) or self.fix(domain, dear, x) < 0

    def fix(self, domain: np.ndarray, order: np.ndarray, wish: np.ndarray) -> int:
        """Fix the columns in order, each as near to its wish as it can be. Returns the first that fails, or -1."""
        before = self._propagator.work
        dead_end = self._propagator.dive(domain, order, wish)
        self.meter.charge_for(_PROPAGATION_WORK, self._propagator.work - before)
        return dead_end

    def branch(self, domain: np.ndarray, column: int, value: int, side: int, x: np.ndarray) -> np.ndarray | None:
        """The domain on one side of a split, unless propagation empties it."""
        part, x[column] = domain.copy(), value
        if not part[0, column] <= value <= part[1, column]:
            return None
        if part[side, column] != value:  # A wider integer keeps a range.
            part[1 - side, column] = value
            return part
        return part if self.fix(part, np.array([column]), x) < 0 and part[0, column] == value else None

    def restored(self, x: np.ndarray) -> np.ndarray | None:
        """The columns of the program before presolve."""
        x[self.integers] = np.rint(x[self.integers])
        return self._original.postsolved(x)
