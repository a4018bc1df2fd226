"""From where the search stopped to a Result. No point is reported unless the user's own model accepts it."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol

import numpy as np

from psolp._util.log import log
from psolp._util.text import printable
from psolp.bound.obstacle import Obstacle
from psolp.meter import Meter
from psolp.model.blackbox import Blackbox
from psolp.model.instance import Instance
from psolp.model.layout import variable_layouts
from psolp.model.row_values import row_values
from psolp.model.verify import Caller, Verdict
from psolp.options import Options
from psolp.problem.problem import Problem
from psolp.result import STOPS, Partition, Result, gap_between
from psolp.run.assess import assess
from psolp.run.blame import blocks_with, broken_rows
from psolp.run.last_check import LastCheck
from psolp.run.loop import Loop
from psolp.run.runaway import runaways
from psolp.search.base import Search
from psolp.search.direct import DirectSearch

_MOST_VIOLATED = 100
_MOST_NAMED = 5  # A message names at most so many.
_CUTS = ("time_limit", "max_evaluations", "interrupted", "error")  # the stops that can come inside an iteration
_TERMS = {"power": "pow", "linear": "sum"}
_MESSAGES = {
    "optimal": "The point is verified, and proven optimal.",
    "feasible": "The point is verified on the model. It is not proven optimal.",
    "infeasible": "It is proven that no point satisfies the {}constraints, the bounds and the integers.",
    "unbounded": "The model has feasible points whose objective is better than any number.",
}


def partition_of(instance: Instance, problem: Problem | None) -> Partition:
    if problem is None:
        return Partition([], [])
    outer = set(problem.model_numbers[problem.outer[problem.outer < problem.model_variables]].tolist())
    names = [(variable.index in outer, variable.name) for variable in instance.variables]
    return Partition([name for is_outer, name in names if is_outer], [name for is_outer, name in names if not is_outer])


class Names(Protocol):
    """The user's names for some of the problem's variables and rows, as it was written. Helpers are left out."""

    def user_names(self, variables: Sequence[int]) -> list[str]: ...
    def user_row_names(self, rows: Sequence[int]) -> list[str]: ...


Check = Callable[[np.ndarray, Caller], tuple[np.ndarray, Verdict]]


def conclude(check: LastCheck, loop: Loop, saved_point: np.ndarray | None) -> Result:
    """`saved_point` stands in where the run was stopped before it could resume its checkpoint."""
    instance, search = check.reformulated.stated, loop.search
    result, verdict = ending(check, loop, saved_point, instance, partial(_where, instance, search))
    result.partition = partition_of(instance, search.problem if search else None)
    describe(result, instance, verdict)
    result._groups = variable_layouts(instance.model)
    return result


def describe(result: Result, instance: Instance, verdict: Verdict | None) -> None:
    """Give a result what it says of its instance."""
    result.names, result._parameters = [variable.name for variable in instance.variables], instance.parameters
    result._model, result._sense = instance.model, instance.sense
    result._integers = [j for j, variable in enumerate(instance.variables) if variable.integer]
    if verdict and result.x is not None:
        result._rows, result.shortfalls = row_values(instance, verdict.bodies, result.x), verdict.shortfalls


def ending(
    check: Check, loop: Loop, saved_point: np.ndarray | None, names: Names, where: Callable[[], str]
) -> tuple[Result, Verdict | None]:
    """A result with the status, the point and the effort of a run. `where` says in which part no plan was found."""
    options, meter, search = loop.options, loop.meter, loop.search
    meter.enter("verify")
    stop_reason, proof = meter.stop_reason or "error", search.proof if search else None
    x, point, verdict = _best_verified(check, options, meter, search, saved_point)
    verified = verdict is not None and verdict.violation <= options.tolerance
    missed = search.incumbent.missed_rows(x) if verified and search and x is not None else []
    if not verified:
        status = "infeasible" if proof == "infeasible" else "no_solution"
    elif missed:
        status = "feasible"
    elif proof == "unbounded" or (proof == "optimal" and search and x is search.incumbent.x):  # not an earlier point
        status = proof
    else:
        status = "feasible"
    solved = status in ("optimal", "feasible")
    bound = _bound(search, status, verdict.objective if verdict and solved else None)
    round_off = search.incumbent.round_off if search else 0.0
    gap = gap_between(verdict.objective, bound, round_off) if verdict and solved and bound is not None else math.inf
    by_gap = status == "feasible" and options.gap is not None and gap <= options.gap and not missed
    status = "optimal" if by_gap else status
    robustness = None
    if solved and search and verdict and x is not None and options.robustness and stop_reason != "error":
        robustness = assess(search, x, verdict.objective)
    if by_gap:
        message = f"The point is verified, and proven optimal to within a gap of {gap:.3g}."
    elif missed:
        message = _of_tiny_rows(names, missed)
    elif status == "feasible" and search and x is not None:
        message = _of_a_plan(names, search, x)
        if options.gap is not None and stop_reason in ("stalled", "converged"):
            message += " The gap that was asked for cannot be closed" + _why_open(search, bound)
    elif status == "infeasible":
        by_tree = search is not None and search.bound == math.inf
        message = _MESSAGES[status].format("" if by_tree else "linear ") + _nearest(verdict)
    elif status == "unbounded" and search:
        message = _MESSAGES[status] + _along_ray(names, search.problem, search.ray)
    else:
        message = _MESSAGES.get(status) or _why_none(verdict, search, stop_reason)
        if status == "no_solution":
            message += where() + _what_to_try(search, options)
    meter.enter("other")
    result = Result(
        status=status,
        stop_reason=stop_reason,
        message=message,
        objective=verdict.objective + 0.0 if verdict and solved else None,
        violation=verdict.violation if verdict else math.inf,
        x=point if solved else None,
        names=[],
        violated=verdict.broken[:_MOST_VIOLATED] if verdict else [],
        partition=Partition([], []),
        history=loop.history.steps(round_off),
        method=options.method,
        seed=options.seed or 0,
        iterations=max(search.iteration, 0) if search else 0,
        evaluations=meter.counts["evaluations"],
        lp_solves=meter.counts["lp_solves"],
        lp_infeasible=meter.counts["lp_infeasible"],
        lp_unbounded=meter.counts["lp_unbounded"],
        milp_solves=meter.counts["milp_solves"],
        seconds=meter.seconds,
        timings=dict(meter.timings),
        robustness=robustness,
        _round_off=round_off,
        bound=bound,
        _starts=search.starts() if search and solved else None,
        _misses_tiny_rows=bool(missed),
        _why_no_bound="" if bound is not None else _why_no_bound(names, options, status, loop.obstacle),
    )
    return result, verdict


def _bound(search: Search | None, status: str, objective: float | None) -> float | None:
    """A plan that uses the tolerance can pass the bound of the exact rows. It is then the bound itself."""
    if status == "optimal" and not (search and search.options.robustness):
        return objective
    if search is None or status in ("infeasible", "unbounded") or not math.isfinite(search.bound):
        return None
    sign = search.problem.sign
    return sign * min(search.bound, math.inf if objective is None else sign * objective) + 0.0


def _why_no_bound(of: Names, options: Options, status: str, obstacle: Obstacle | None) -> str:
    if options.robustness:
        return "a mean over samples has none"
    if status in ("infeasible", "unbounded"):
        return f"the model is {status}"
    if obstacle is None:
        return "the run ended before it had one"
    names = _first(list(map(printable, of.user_names(obstacle.variables)))) or "some variable"
    if obstacle.kind in ("lower", "upper"):
        return f"{names} has no {obstacle.kind} bound"
    if obstacle.kind == "call":
        return f"nothing is known of the black box of {names} but its calls"
    if obstacle.kind == "div":
        return f"a divisor that depends on {names} can come as near to 0 as you like"
    return f"the term {_TERMS.get(obstacle.kind, obstacle.kind)}(...) of {names} has no limit within the bounds"


def _why_open(search: Search, bound: float | None) -> str:
    if search.problem.calls:
        return ", as a black box proves nothing."
    return ", as there is no finite bound." if bound is None else ": round-off or a jump in a function is in the way."


def _best_verified(
    check: Check, options: Options, meter: Meter, search: Search | None, saved_point: np.ndarray | None
) -> tuple[np.ndarray | None, np.ndarray | None, Verdict | None]:
    """The first candidate that passes, or else the best with its verdict: as the problem's point and the model's."""
    if search is None:
        return (None, None, None) if saved_point is None else (None, *check(saved_point, Blackbox.__call__))
    problem, candidates = search.problem, search.incumbent.candidates()
    if not candidates and not problem.calls:  # Nothing was defined anywhere, so see what is wrong at one point.
        candidates = [problem.resting_point()]
    # The search has kept back the calls that this check may need.
    reason, deadline = meter.stop_reason, meter.deadline
    meter.stop_reason, meter.deadline, meter.max_evaluations = None, math.inf, options.max_evaluations or math.inf
    restore, first = search.restorer(), None
    try:
        for x in candidates:
            point, verdict = check(restore(x), search.calls.outputs)
            if verdict.violation <= options.tolerance:
                return x, point, verdict
            first = first or (x, point, verdict)
    finally:
        meter.stop_reason, meter.deadline = reason, deadline
    return first or (None, None, None)


def _of_a_plan(names: Names, search: Search, x: np.ndarray) -> str:
    problem = search.problem
    try:
        running = [j for j in runaways(problem, x, search.meter) if j < problem.model_variables]
    except Exception:  # The plan is verified, and this test only adds a warning.
        log.warning("The test for an objective that runs away failed.", exc_info=True)
        running = []
    if running:
        further = x.copy()
        further[running] /= 2  # The variables that presolve has tied to these move with them.
        point, moved = problem.unreduced_point(x), problem.unreduced_point(further)
        moving = dict.fromkeys([*problem.model_numbers[running].tolist(), *np.flatnonzero(point != moved).tolist()])
        named = [f"{printable(name)} = {point[j]:.6g}" for j in moving for name in names.user_names([j])]
        listed = _first(named) or "this point"
        warning = (
            f"The model seems unbounded: the objective still improves beyond {listed}. "
            "The point is verified, but it is only where the search stopped. Look for a missing bound."
        )
        log.warning("%s", warning)
        return warning
    if problem.linear and not isinstance(search, DirectSearch):
        return _MESSAGES["feasible"] + " The model is linear, but no answer of HiGHS passed the check of a proof."
    return _MESSAGES["feasible"]


def _of_tiny_rows(of: Names, missed: list[int]) -> str:
    names = _first(list(map(printable, of.user_row_names(missed))))
    warning = (
        f"The point is within the tolerance, but may be far from a true plan: it meets {names or 'some rows'} only "
        "because all the terms there are tiny, and not relative to their size. No point that does was found. Multiply "
        "such a row by a large number, or write it in logarithms."
    )
    log.warning("%s", warning)
    return warning


def _why_none(verdict: Verdict | None, search: Search | None, stop_reason: str) -> str:
    if search is None or search.incumbent.x is None:
        cut_short = search is None or (search.iteration < 1 and stop_reason in _CUTS)
        if cut_short and not (search and search.calls.any_failed()):
            return f"No feasible point was found: {STOPS[stop_reason]} before any point was fully evaluated."
        if verdict is None or verdict.violation == math.inf:
            where = f", such as {printable(verdict.broken[0][0])}" if verdict else ""
            return (
                "No feasible point was found: at every point that was fully evaluated, the objective or a constraint "
                f"was NaN or infinite{where}."
            )
    return "No feasible point was found, which is no proof that there is none." + _nearest(verdict)


def _where(instance: Instance, search: Search | None) -> str:
    if search is None or search.problem.calls:
        return ""
    blocks = blocks_with(instance, search.problem, broken_rows(search.incumbent))
    return blocks and f" It fails in {blocks}."


def _what_to_try(search: Search | None, options: Options) -> str:
    advice = ["a longer `time_limit`" if options.max_evaluations is None else "a larger `max_evaluations`"]
    advice += ["a known plan as `start`", "tighter bounds on the variables in nonlinear terms"]
    advice += ['`method="auto"`'] * (options.method == "paper")
    can_prove = options.gap is None and not (options.robustness or (search and search.problem.calls))
    proof = " With `gap=0`, psolp also tries to prove that there is none, and names the conflict." * can_prove
    return f" Try {', '.join(advice[:-1])} or {advice[-1]}.{proof}"


def _along_ray(names: Names, problem: Problem, ray: np.ndarray) -> str:
    moving = [(j, step) for j, step in zip(problem.model_numbers, ray.tolist()) if step]
    steps = [(abs(step), name, step) for j, step in moving for name in names.user_names([j])]
    moves = [f"{printable(name)} {'rises' if step > 0 else 'falls'}" for _, name, step in sorted(steps, reverse=True)]
    return f" Along the way {_first(moves)} without end. Look for a missing bound." if moves else ""


def _nearest(verdict: Verdict | None) -> str:
    if verdict is None or not verdict.broken:
        return ""
    return f" The nearest breaks {_first([f'{printable(name)} by {size:.3g}' for name, size in verdict.broken])}."


def _first(items: list[str]) -> str:
    return ", ".join(items[:_MOST_NAMED]) + (f", and {len(items) - _MOST_NAMED} more" if items[_MOST_NAMED:] else "")
