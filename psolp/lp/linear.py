"""The problem's linear rows as one LP or MILP: all of a linear model, or a test of any other for infeasibility."""

from __future__ import annotations

from collections.abc import Callable
from itertools import chain

import numpy as np

from psolp.lp.highs import Highs, Program
from psolp.meter import Meter
from psolp.prepare.problem import Problem

_TRUSTED_RANGE = (1e-9, 1e14)  # HiGHS proves nothing to us about a row with an entry outside this
_PROOF_CHECKS = 60  # effort on a proof that no integers fit the linear rows


def linear_program(problem: Problem, with_objective: bool) -> tuple[Program, bool]:
    """The linear rows in the declared bounds, and whether that is all of them: doubtful rows are left out."""
    graph = problem.graph
    kept = [r for r, node in enumerate(problem.rows) if graph.is_linear(node)]
    forms = [graph.terms(problem.rows[r]) for r in kept]
    row = np.repeat(np.arange(len(kept)), np.array([len(terms) for terms, _ in forms], int))
    column = np.fromiter(chain.from_iterable(terms for terms, _ in forms), int)
    entries = np.fromiter(chain.from_iterable(terms.values() for terms, _ in forms), float)
    offset = np.array([constant for _, constant in forms])
    largest = np.zeros(len(kept))
    np.maximum.at(largest, row, np.abs(entries))
    factor = 1 / np.where(largest > 0, np.clip(largest, 1e-200, 1.0), 1.0)  # lift a row of tiny numbers
    entries = entries * factor[row]
    doubtful = ~np.isfinite(offset)
    doubtful[row[(np.abs(entries) <= _TRUSTED_RANGE[0]) | (np.abs(entries) > _TRUSTED_RANGE[1])]] = True
    offset[doubtful] = 0.0
    with np.errstate(over="ignore"):
        lower, upper = (problem.row_lower[kept] - offset) * factor, (problem.row_upper[kept] - offset) * factor
    doubtful |= (np.isfinite(lower) & (np.abs(lower) > 1e19)) | (np.isfinite(upper) & (np.abs(upper) > 1e19))
    lower[doubtful], upper[doubtful], entries[doubtful[row]] = -np.inf, np.inf, 0.0
    cost = np.zeros(problem.size)
    if with_objective:
        terms = graph.terms(problem.objective)[0]
        cost[list(terms)] = list(terms.values())
    bounds = problem.declared_lower, problem.declared_upper
    return Program.of(cost, bounds, (lower, upper), (row, column, entries), problem.integer), not doubtful.any()


def proves_infeasible(problem: Problem, meter: Meter, with_integers: bool) -> bool:
    program, _ = linear_program(problem, with_objective=False)
    if not program.rows:
        return False
    if not with_integers:
        program = program._replace(integer=np.zeros_like(program.integer))
    highs = Highs(meter, mip_max_improving_sols=1)
    highs.listener.patience = (_PROOF_CHECKS, 0)
    highs.load(program, integer=bool(program.integer.any()))
    return highs.run() in ("infeasible", "unbounded or infeasible") and _confirm_infeasible(
        program, meter, _PROOF_CHECKS
    )


def _confirm_infeasible(program: Program, meter: Meter, patience: float) -> bool:
    """Ask again without presolve, which on badly scaled rows can find a conflict that is not there."""
    highs = Highs(meter, presolve="off", mip_max_improving_sols=1)
    highs.listener.patience = (patience, 0)
    highs.load(program._replace(cost=np.zeros(program.columns)), integer=bool(program.integer.any()))
    return highs.run() == "infeasible"


def solve_linear(
    problem: Problem, meter: Meter, start: np.ndarray | None, offer: Callable[[np.ndarray], float]
) -> str | None:
    """Solve a linear problem, and return what is proven: "optimal", "infeasible", "unbounded" or None.

    `offer` takes each point that is found, and returns its objective: infinite if it is not feasible.
    """
    program, whole = linear_program(problem, with_objective=True)
    sizes = np.abs(program.cost[program.cost != 0])
    # Costs are scaled so that neither the smallest nor the largest meets HiGHS's tolerances.
    unit = max(sizes.min(), 1e-9 * sizes.max()) if sizes.size else 1.0
    trusted = whole and (not sizes.size or sizes.min() > 1e-14 * sizes.max())
    program, integer = program._replace(cost=program.cost / unit), bool(program.integer.any())
    offset = problem.graph.terms(problem.objective)[1]

    def clean(columns: np.ndarray) -> np.ndarray:
        return np.clip(np.where(problem.integer, np.rint(columns), columns), program.lower, program.upper)

    def settle(columns: np.ndarray) -> float:
        """An integer that is only nearly whole can open a big-M row, so solve for the rest again."""
        x = clean(columns)
        fixed = Highs(meter, primal_feasibility_tolerance=1e-9)
        lower, upper = np.where(problem.integer, x, program.lower), np.where(problem.integer, x, program.upper)
        fixed.load(program._replace(lower=lower, upper=upper, integer=np.zeros_like(program.integer)))
        return offer(clean(np.array(fixed.api.getSolution().col_value))) if fixed.run() == "optimal" else np.inf

    for tolerance in (1e-7, 1e-10):
        highs = Highs(
            meter, mip_rel_gap=0.0, mip_abs_gap=1e-9, mip_feasibility_tolerance=tolerance,
            primal_feasibility_tolerance=tolerance,
        )  # fmt: skip
        highs.listener.on_solution = lambda columns: offer(clean(columns))  # type: ignore[assignment]
        highs.load(program, integer)
        if integer and start is not None:
            highs.suggest(start)
        outcome = highs.run()
        if outcome == "optimal":
            columns = np.array(highs.api.getSolution().col_value)
            bound = offset + unit * (highs.api.getInfo().mip_dual_bound if integer else highs.api.getObjectiveValue())
            margin = 1e-8 * max(abs(bound), abs(offset), unit)
            if offer(clean(columns)) <= bound + margin or (integer and settle(columns) <= bound + margin):
                return "optimal" if trusted else None
        elif outcome != "failed":
            if _confirm_infeasible(program, meter, np.inf):
                return "infeasible"
            if trusted and _is_unbounded(program, meter, lambda columns: offer(clean(columns))):
                return "unbounded"
    return None


def _is_unbounded(program: Program, meter: Meter, offer: Callable[[np.ndarray], float]) -> bool:
    """A MILP is unbounded if it has a point and its relaxation is unbounded."""
    relaxed, feasible = Highs(meter, presolve="off"), Highs(meter)
    relaxed.load(program._replace(integer=np.zeros_like(program.integer)))
    feasible.load(program._replace(cost=np.zeros(program.columns)), bool(program.integer.any()))
    if relaxed.run() != "unbounded" or feasible.run() != "optimal":
        return False
    return offer(np.array(feasible.api.getSolution().col_value)) < np.inf
