"""The few constraints behind "infeasible": drop rows while the proof still holds."""

from __future__ import annotations

import contextlib
import copy
import dataclasses
from collections.abc import Callable
from functools import partial

from psolp.lp.linear import LinearRows
from psolp.meter import Stopped
from psolp.model.blackbox import Call
from psolp.model.expression import Expression, as_expression, topological_order
from psolp.options import Options
from psolp.prepare.problem import Problem, Rows
from psolp.result import Result
from psolp.run.whole import Run
from psolp.search.auto.search import AutoSearch

Judge = Callable[[list[int]], bool | None]  # whether these rows conflict; None if neither that nor a plan was found
_PATIENCE = 3000  # HiGHS's checks for a stop, on one MILP
_ITERATIONS = 60  # of the search and the tree, on one set of nonlinear rows
_MOST_DOUBTS = 12  # open questions, each of which took all its work, before it gives up
_ANY_PLAN = 1e299


def add_conflict(run: Run, result: Result) -> None:
    rows, meter = run.model.constraints, run.meter
    sieve = _Sieve(list(range(len(rows))))
    with meter.aside("conflict"), meter.reopened(run.deadline), contextlib.suppress(Stopped):
        sieve.reduce(_narrowed(run, sieve))
    result.conflict = [rows[number].name for number in sieve.rows]
    if not sieve.is_least:
        cause = "a step of it stayed unproven" if sieve.doubts else "the run was stopped"
        result.message += f" The search for the conflict did not finish, as {cause}, so it may list more than it needs."


def _narrowed(run: Run, sieve: _Sieve) -> Judge:
    """Take the quick steps, and return the cheapest judge that sees the conflict."""
    assert run.loop.search is not None
    problem = run.loop.search.problem.nominal or run.loop.search.problem
    if not problem.pieces:
        judge = partial(_linear_rows_conflict, run, problem)
        linear = [row for row in sieve.rows if problem.graph.is_linear(problem.stated.nodes[row])]
        blamed = [linear[row] for row in _only(run, problem, linear).blamed()]
        if (blamed and sieve.narrows_to(blamed, judge)) or sieve.narrows_to(linear, judge):
            return judge
    known = [row for row in sieve.rows if not _has_call(run.model.constraints[row].body)]  # a box proves nothing
    judge = partial(_rows_conflict, run, as_expression(0))
    if sieve.narrows_to(known, judge) or _has_call(run.model.objective):
        return judge
    sieve.rows = known
    return partial(_rows_conflict, run, run.model.objective)  # which must be defined


class _Sieve:
    """Its rows are proven to conflict at every moment."""

    def __init__(self, rows: list[int]) -> None:
        self.rows, self.is_least, self.doubts = rows, False, 0

    def narrows_to(self, rows: list[int], judge: Judge) -> bool:
        self.rows = rows if judge(rows) else self.rows
        return self.rows is rows

    def reduce(self, judge: Judge) -> None:
        """Try without a stretch of rows, which doubles when that works and halves when it does not."""
        needed, stretch, is_sure = 0, 1, True
        while needed < len(self.rows) and self.doubts < _MOST_DOUBTS:
            rest = self.rows[:needed] + self.rows[needed + stretch :]
            answer = judge(rest)
            self.doubts += answer is None
            if answer:
                self.rows, stretch = rest, 2 * stretch
            elif len(self.rows) - len(rest) > 1:
                stretch = (len(self.rows) - len(rest)) // 2
            else:
                needed, stretch, is_sure = needed + 1, 1, is_sure and answer is not None
        self.is_least = is_sure and needed == len(self.rows)


def _has_call(expression: Expression) -> bool:
    return any(type(node) is Call for node in topological_order([expression])[0])


def _only(run: Run, problem: Problem, rows: list[int]) -> LinearRows:
    nodes, lower, upper, weight, *bounds = problem.stated
    stated = Rows([nodes[row] for row in rows], lower[rows], upper[rows], weight[rows], *bounds)
    return LinearRows(dataclasses.replace(problem, stated=stated), run.options.tolerance, run.meter, _PATIENCE)


def _linear_rows_conflict(run: Run, problem: Problem, rows: list[int]) -> bool | None:
    run.meter.check()
    return _only(run, problem, rows).conflict(with_integers=True)


def _rows_conflict(run: Run, objective: Expression, rows: list[int]) -> bool | None:
    run.meter.check()
    model = copy.copy(run.model)
    model.constraints = [model.constraints[row] for row in rows]
    vars(model).update(objective=objective, sense="minimize")  # the expressions belong to the original
    options = Options(seed=1, tolerance=run.options.tolerance, gap=0.0, max_iterations=_ITERATIONS, target=_ANY_PLAN)
    result = run.beside(model, options, run.deadline, AutoSearch)
    if result.status == "no_solution":
        run.meter.check()
        return None
    return result.status == "infeasible"
