"""The one place where a problem's structure is kept. Heuristics, local solvers, bounds and `explain` read it here."""

from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import numpy as np

from psolp._util.collector import collector_paused
from psolp.problem.problem import Problem
from psolp.problem.tape import CODES
from psolp.structure.blocks import Blocks
from psolp.structure.clusters import clusters
from psolp.structure.definitions import definition_levels, named_terms
from psolp.structure.equations import Equations
from psolp.structure.flows import Flows
from psolp.structure.followers import with_followers
from psolp.structure.formulas import Formulas, without_equations
from psolp.structure.links import LinkedBlocks, groups, linked_blocks
from psolp.structure.periods import TimeOrder, changeover_chains, time_order
from psolp.structure.set_partitioning import SetPartitioning
from psolp.structure.streams import OtherKind, Streams
from psolp.structure.switches import MOST_PROBED, Probing, unit_switches
from psolp.structure.tanks import Tanks
from psolp.structure.twins import Twins

_Found = TypeVar("_Found")
_MOSTLY = 0.8  # A model is mostly equations, or its nonlinear terms are mostly products, from this share on.
_MANY, _FEW = 200, 0.1  # A bilinear model has at least so many products, and at most this share of integers.
SMALL = 1200  # A model with fewer variables is searched sooner as a whole.
_BOUNDED = 0.3  # This share of the variables has a lower bound where they are flows, and not states of dynamics.
_TERM_SIZE = 16  # The column and the planes of a nonlinear term add about so much to a relaxation.
_LONGEST_TAPE = 400_000  # Laying out more terms for annealing takes seconds, in which a run could not be stopped.


def structure_of(problem: Problem) -> "Structure":
    """The problem must be fully prepared. A copy of it has a structure of its own."""
    problem.structure = problem.structure or Structure(problem)
    return problem.structure


class Structure:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @cached_property
    def ties(self) -> tuple[np.ndarray, np.ndarray]:
        """The row and the variable of each entry that joins a free variable to a row that can bind."""
        problem, jacobian = self.problem, self.problem.whole.jacobian
        tied = (problem.lower < problem.upper)[jacobian.column] & ~problem.row_implied[jacobian.row]
        return jacobian.row[tied], jacobian.column[tied]

    @cached_property
    def flows(self) -> Flows:
        return Flows(self.problem)

    @cached_property
    def is_given(self) -> np.ndarray:
        """For each variable, whether it is a decision, which no row is asked to define."""
        return self.flows.is_flow | self.problem.integer | (self.problem.lower == self.problem.upper)

    @cached_property
    def definition_levels(self) -> list[np.ndarray]:
        return definition_levels(self.problem, self.is_given)

    @cached_property
    def named_terms(self) -> dict[int, int]:
        return named_terms(self.problem)

    @cached_property
    def equations(self) -> Equations:
        return Equations(self.problem)

    @cached_property
    def formulas(self) -> Formulas:
        """The problem in its decisions alone. Ask only if no equation is `unsolved`."""
        with collector_paused():
            return with_followers(without_equations(self.problem, self.equations), self.equations)

    @cached_property
    def obstacle_to_moves(self) -> str:
        """Why the compiled local search cannot move on this problem. It is empty if it can."""
        if self.problem.calls:
            return "the model has black boxes"
        if self.problem.uncertainty:
            return "the objective is a mean over samples"
        if len(self.problem.whole.tape.argument) > _LONGEST_TAPE:
            return f"the model has more than {_LONGEST_TAPE:,} terms"
        if count := len(self.equations.unsolved):
            return f"{count} of the nonlinear equations cannot be solved in turn, each for a variable of its own"
        if self.problem.integer.any() and self.has_whole_amounts:
            return "most integers are amounts in balances, which a walk cannot move"
        is_held = np.isin(np.arange(self.problem.size), self.equations.in_balances) & self.problem.integer
        return "" if (self.formulas.is_free & ~is_held).any() else "no variable is left to decide"

    @cached_property
    def probing(self) -> Probing:
        """Its `switch` says which binary switches which flow. Ask only if the problem `is_probed`."""
        return Probing(self.problem, self.flows.may_be_switched)

    @property
    def is_probed(self) -> bool:
        return 0 < (self.problem.integer & (self.problem.lower < self.problem.upper)).sum() <= MOST_PROBED

    @cached_property
    def unit_switches(self) -> np.ndarray:
        return unit_switches(self.problem)

    @cached_property
    def partitioning(self) -> SetPartitioning:
        return SetPartitioning(self.problem)

    @cached_property
    def time_order(self) -> TimeOrder | None:
        return time_order(self.problem, *self.ties)

    @cached_property
    def changeovers(self) -> list[list[int]]:
        return changeover_chains(self.problem)

    @cached_property
    def blocks(self) -> Blocks:
        return Blocks(self.problem)

    @cached_property
    def linked_blocks(self) -> LinkedBlocks | None:
        return linked_blocks(self.problem, *self.ties)

    @property
    def is_two_stage(self) -> bool:
        """Whether it has linked blocks, and is large enough to be searched a block at a time."""
        return self.problem.size > SMALL and self.linked_blocks is not None

    @cached_property
    def twins(self) -> Twins:
        """Ask only if there are `linked_blocks`."""
        assert self.linked_blocks
        return Twins(self.problem, self.linked_blocks, *self.ties)

    @cached_property
    def pieces(self) -> list[np.ndarray]:
        """The variables in each cluster of rows, such as a scenario or a period. Neighbours share some."""
        row, column = self.ties
        of_row, jacobian = (
            clusters(len(self.problem.rows), row, column, self.linked_blocks),
            self.problem.whole.jacobian,
        )
        entries = groups(of_row[jacobian.row], of_row.max(initial=-1) + 1)
        return [np.unique(jacobian.column[some]) for some in entries if len(some)]

    @cached_property
    def has_whole_amounts(self) -> bool:
        """Whether most integers are amounts in linear balances, as cargoes are, and not switches or choices."""
        problem, (row, column) = self.problem, self.ties
        is_linear = problem.whole.is_linear
        flows = np.bincount(row, ~problem.integer[column], len(problem.rows))
        is_balance = is_linear & (problem.row_lower == problem.row_upper) & (flows > 1)
        amounts = np.setdiff1d(column[is_balance[row]], column[(~is_balance & (flows > 0))[row]])
        is_free = problem.integer & (problem.lower < problem.upper)
        return 2 * (is_free & ~self.partitioning.members)[amounts].sum() > is_free.sum()

    @cached_property
    def streams(self) -> Streams | None:
        return _if_it_fits(lambda: Streams(self.problem, self.flows))

    @cached_property
    def tanks(self) -> Tanks | None:
        streams = self.streams if self.is_probed else None
        return _if_it_fits(lambda: Tanks(streams, lambda: self.probing)) if streams else None

    @cached_property
    def relaxation_size(self) -> int:
        """A guess at the rows, columns and nonzeros of the linear relaxation."""
        whole = self.problem.whole
        return whole.jacobian.nonzeros + _TERM_SIZE * int((np.asarray(whole.tape.op) > CODES["call"]).sum())

    @cached_property
    def is_mostly_equations(self) -> bool:
        problem, free = self.problem, self.problem.lower < self.problem.upper
        has_equations = (problem.row_lower == problem.row_upper).sum() >= _MOSTLY * free.sum()
        return bool(has_equations and not problem.integer[free].any())

    @cached_property
    def has_switched_equations(self) -> bool:
        """Whether it has switches, and a nonlinear equation for most of the other variables."""
        problem, free = self.problem, self.problem.lower < self.problem.upper
        equations = ((problem.row_lower == problem.row_upper) & ~problem.whole.is_linear).sum()
        are_many = 2 * equations > (free & ~problem.integer).sum()
        return bool(are_many and self.has_switches)

    @cached_property
    def has_switches(self) -> bool:
        """Whether it has integers, most of which are on or off, and neither sizes nor amounts."""
        widths = (self.problem.upper - self.problem.lower)[self.problem.integer]
        return bool((widths == 1).sum() > (widths > 1).sum() and not self.has_whole_amounts)

    @cached_property
    def product_count(self) -> int:
        return int((np.asarray(self.problem.whole.tape.op) == CODES["mul"]).sum())

    @cached_property
    def is_bilinear(self) -> bool:
        """Whether the model has many products, few other nonlinear terms, few integers and no black box."""
        problem, op = self.problem, np.asarray(self.problem.whole.tape.op)
        has_products = self.product_count >= max(_MANY, _MOSTLY * (op > CODES["call"]).sum())
        is_continuous = (problem.integer & (problem.lower < problem.upper)).sum() <= _FEW * problem.size
        return bool(has_products and is_continuous and not problem.calls)

    @cached_property
    def is_planning_model(self) -> bool:
        """Whether it is bilinear, with flows, and with qualities that pass from pool to pool."""
        has_flows = self.is_bilinear and np.isfinite(self.problem.lower).mean() > _BOUNDED
        return bool(has_flows and len(self.definition_levels) > 1)


def _if_it_fits(find: Callable[[], _Found]) -> _Found | None:
    try:
        return find()
    except OtherKind:
        return None
