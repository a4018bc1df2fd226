"""Find an irreducible infeasible subsystem by a deletion filter (Chinneck and Dravnieks, 1991)."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from psolp._util.text import first_few, printable
from psolp.lp.proof.linear import LinearRows
from psolp.meter import Stopped
from psolp.model.blackbox import Call
from psolp.model.expression import (
    Constraint,
    Expression,
    Operation,
    Variable,
    as_expression,
    topological_order,
    with_operands,
)
from psolp.model.instance import Instance
from psolp.model.verify import evaluate
from psolp.options import Options
from psolp.problem.problem import Problem, Rows
from psolp.questions.blamed_data import Bound, bounds_as_text, bounds_under, parameters_as_text
from psolp.result import Result
from psolp.run.blame import blocks_with
from psolp.run.whole import Run
from psolp.search.auto.search import AutoSearch

# Whether these rows conflict, without the bounds of any second argument. None if neither that nor a plan was found.
Judge = Callable[..., bool | None]
_PATIENCE = 3000  # One MILP ends after HiGHS has checked this often for a stop.
_ITERATIONS = 60  # The search and the tree get so many iterations for one set of nonlinear rows.
_MOST_DOUBTS = 12  # It gives up after so many questions that stayed open, since each took all its work.
_ANY_PLAN = 1e299
_PARTIAL = "log", "log10", "sqrt", "asin", "acos", "acosh", "atanh"
_MOST_NAMED = 5


def add_conflict(run: Run, result: Result) -> None:
    rows, meter = _as_stated(run), run.meter
    sieve = _Sieve([*range(run.instance.user_rows), *run.reformulated.requested])
    bounds, of_bounds = list[Bound](), _Sieve([])
    with meter.aside("conflict"), meter.reopened(run.deadline), contextlib.suppress(Stopped):
        sieve.reduce(judge := _narrowed(run, sieve))
        roots = [rows[number].body for number in sieve.rows] + [run.extended.objective] * sieve.needs_objective
        roots += [when.binary for number in sieve.rows if (when := rows[number]._when)]
        bounds = bounds_under(run.instance, roots)
        of_bounds.rows = list(range(len(bounds)))
        of_bounds.reduce(lambda kept: judge(sieve.rows, set(bounds) - {bounds[number] for number in kept}))
    result.conflict = [rows[number].name for number in sieve.rows]
    result._conflict_bounds = bounds_as_text(run.instance, [bounds[number] for number in of_bounds.rows])
    if result._conflict_bounds:
        verb = "needs" if of_bounds.is_least else "may need"
        result.message += f" The conflict {verb} these bounds: {first_few(result._conflict_bounds, _MOST_NAMED)}."
    if sieve.is_least and (data := parameters_as_text(run.instance, (rows[number].body for number in sieve.rows))):
        result.message += f" Its rows hold these parameters: {first_few(data, _MOST_NAMED)}."
    result.message += _domains(run, sieve)
    if run.loop.search and (blocks := blocks_with(run.instance, run.loop.search.problem.written, sieve.rows)):
        result.message += f" The conflict lies in {blocks}."
    if not sieve.is_least:
        cause = "a step of it stayed unproven" if sieve.doubts else "the run was stopped"
        result.message += f" The search for the conflict did not finish, as {cause}, so it may list more than it needs."


def _as_stated(run: Run) -> list[Constraint]:
    return run.instance.constraints + run.extended.constraints[run.instance.user_rows :]


def _narrowed(run: Run, sieve: _Sieve) -> Judge:
    """Take the quick steps, and return the cheapest judge that sees the conflict."""
    assert run.loop.search is not None
    problem = run.loop.search.problem.nominal or run.loop.search.problem
    if not (problem.pieces or problem.indicators):  # The big M of those comes from rows that a trial leaves out.
        judge = partial(_linear_rows_conflict, run, problem)
        linear = [row for row in sieve.rows if problem.graph.is_linear(problem.stated.nodes[row])]
        blamed = [linear[row] for row in _only(run, problem, linear).blamed() if row < len(linear)]
        if (blamed and sieve.narrows_to(blamed, judge)) or sieve.narrows_to(linear, judge):
            return judge
    judge = partial(_rows_conflict, run, as_expression(0))
    if sieve.narrows_to(sieve.rows.copy(), judge):
        return judge
    sieve.needs_objective = True  # A plan must also keep the objective defined.
    return partial(_rows_conflict, run, run.extended.objective)


def _with_helpers(run: Run, rows: list[int]) -> list[int]:
    """Like the bounds, the helper rows always hold, unless they serve only rows that are left out. None is named."""
    helpers, kept = range(run.instance.user_rows, len(run.extended.constraints)), set(rows)
    requested, serves = run.reformulated.requested, run.reformulated.serves
    return rows + [row for row in helpers if row not in requested and (row not in serves or kept & {*serves[row]})]


def _domains(run: Run, sieve: _Sieve) -> str:
    """A sentence on the functions in the conflict that are defined only within a range, and on its minimum lots."""
    stated = _as_stated(run)
    instance, rows = run.extended, [stated[row] for row in sieve.rows]
    roots = [("in the objective", instance.objective)] * sieve.needs_objective
    roots += [(f"in {printable(row.name)}", row.body) for row in rows]
    nodes = [(where, node) for where, root in roots for node in (root, *topological_order([root])[0])]
    found = {f"{domain} {where}": None for where, node in nodes if (domain := _domain_of(node))}
    variables = {operand.index for _, node in nodes for operand in (node, *node.operands) if type(operand) is Variable}
    found |= dict.fromkeys(run.reformulated.limits_on(variables))
    return f" Part of the conflict may be that {'; '.join(list(found)[:_MOST_NAMED])}." if found else ""


def _domain_of(node: Expression) -> str:
    if type(node) is not Operation:
        return ""
    argument, *others = node.operands
    if node.operator == "piecewise":
        return f"psolp.piecewise keeps {argument!r:.60} from {others[0]!r} to {others[len(others) // 2 - 1]!r}"
    if node.operator == "table":
        return f"psolp.piecewise keeps {argument!r:.60} and {others[0]!r:.60} within its table"
    is_root = node.operator == "pow" and (others[0].model is not None or evaluate(others, [], {})[0] % 1)
    return f"{node!r:.60} must be defined" if is_root or node.operator in _PARTIAL else ""


class _Sieve:
    """Its rows are proven to conflict at every moment."""

    def __init__(self, rows: list[int]) -> None:
        self.rows, self.is_least, self.doubts, self.needs_objective = rows, False, 0, False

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


def _without_calls(instance: Instance) -> None:
    """Put a free variable in the place of each output of a black box. A proof can know no more of it than that."""
    roots = [instance.objective, *(row.body for row in instance.constraints)]
    order, images, outputs = topological_order(roots)[0], dict[int, Expression](), dict[Any, Variable]()
    for node in order:
        if type(node) is Call:
            key = node.box, node.output, tuple(map(id, node.operands))
            if key not in outputs:
                outputs[key] = instance.add_helper(f"an output of {node.box.name}", -math.inf, math.inf)
            images[id(node)] = outputs[key]
        else:
            images[id(node)] = with_operands(node, [images.get(id(operand), operand) for operand in node.operands])
    instance.objective, *bodies = (images.get(id(root), root) for root in roots)
    instance.constraints = [Constraint(body, row.lower, row.upper) for body, row in zip(bodies, instance.constraints)]


def _only(run: Run, problem: Problem, rows: list[int], without: Iterable[Bound] = ()) -> LinearRows:
    (nodes, lower, upper, weight, *bounds), rows = problem.stated, _with_helpers(run, rows)
    bounds = [bound.copy() for bound in bounds]
    for variable, side in without:
        bounds[side][variable] = math.inf if side else -math.inf
    stated = Rows([nodes[row] for row in rows], lower[rows], upper[rows], weight[rows], *bounds)
    return LinearRows(dataclasses.replace(problem, stated=stated), run.options.tolerance, run.meter, _PATIENCE)


def _linear_rows_conflict(run: Run, problem: Problem, rows: list[int], without: Iterable[Bound] = ()) -> bool | None:
    run.meter.check()
    if any(problem.stated.variable_lower[j] == problem.stated.variable_upper[j] for j, _ in without):
        return _rows_conflict(run, as_expression(0), rows, without)  # The problem has a number in its place.
    return _only(run, problem, rows, without).conflict(with_integers=True)


def _rows_conflict(run: Run, objective: Expression, rows: list[int], without: Iterable[Bound] = ()) -> bool | None:
    run.meter.check()
    instance = run.extended.extended()
    for j, side in without:
        variable, bounds = instance.variables[j], list(instance.variables[j].bounds())
        bounds[side] = math.inf if side else -math.inf
        instance.variables[j] = Variable(instance.model, j, variable.name, bounds[0], bounds[1], variable.integer)
    instance.constraints = [instance.constraints[row] for row in _with_helpers(run, rows)]
    instance.objective, instance.sense, instance.user_rows, instance.lots = objective, "minimize", 0, []
    if run.loop.search and run.loop.search.problem.calls:
        _without_calls(instance)
    options = Options(seed=1, tolerance=run.options.tolerance, gap=0.0, max_iterations=_ITERATIONS, target=_ANY_PLAN)
    result = run.beside(instance, dataclasses.replace(options, presolve=False), run.deadline, AutoSearch)
    if result.status == "no_solution":
        run.meter.check()
        return None
    return result.status == "infeasible"
