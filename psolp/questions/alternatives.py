"""More plans. With integers, each comes from a further run that shuts out the integers of those before it.

Whether a lot is bought counts as an integer. No other helper does, as it only follows the user's variables.
"""

import contextlib
import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from psolp.meter import Stopped
from psolp.model.blackbox import Blackbox
from psolp.model.expression import Constraint, Expression, Variable, weighted_sum
from psolp.model.instance import Instance
from psolp.model.row_values import row_values
from psolp.model.verify import Verdict
from psolp.questions.optima import other_optima
from psolp.result import Plan, Result
from psolp.run.whole import Run

# How far an integer may go from an earlier plan's value. This is the big M of the row that shuts that value out, and
# with a larger one the row leaks.
_REACH = 1e5
_MOST_NAMED = 20  # A plan names at most so many variables in which it differs.


def add_alternatives(run: Run, result: Result) -> None:
    """A plan that beats the result's takes its place."""
    assert result.x is not None and run.options.alternatives
    instance, meter, wanted = run.instance, run.meter, run.options.alternatives
    integers = [variable for variable in instance.variables if variable.integer and len(set(variable._hull())) > 1]
    integers += [run.extended.variables[j] for j in run.reformulated.choices]
    objective = result.objective or 0.0
    first = Plan(objective, result.violation, result.x, result.names, [], result._parameters, instance.model)
    verdicts: dict[Plan, Verdict] = {}
    was_stopped = result.stop_reason in ("interrupted", "callback", "error")
    if not was_stopped:
        with meter.reopened(run.deadline), contextlib.suppress(Stopped):
            for x, verdict in _by_integers(run, result.x, integers) if integers else other_optima(run, result.x):
                plan = dataclasses.replace(first, objective=verdict.objective + 0.0, violation=verdict.violation, x=x)
                verdicts[plan] = verdict
    sign, tie = 1 if instance.sense == "minimize" else -1, 1e-7 * abs(first.objective)
    best, *others = sorted([first, *verdicts], key=lambda plan: sign * plan.objective - tie * (plan is first))
    result.objective, result.violation, result.x = best.objective, best.violation, best.x
    vars(result).pop("values", None)
    if best is not first:
        result._rows, result.shortfalls = row_values(instance, verdicts[best].bodies, best.x), verdicts[best].shortfalls
    result.bound = None if result.bound is None else sign * min(sign * result.bound, sign * best.objective)
    result.alternatives = [dataclasses.replace(plan, differs=_differences(run, best, plan)) for plan in others[:wanted]]
    if len(others) < wanted:
        cause = ", as the run was stopped" if was_stopped or meter.stop_reason == "interrupted" else ""
        result.message += f" Of the {wanted} alternatives that were asked for, {len(others)} were found{cause}."


def _by_integers(run: Run, plan: np.ndarray, integers: list[Variable]) -> Iterator[tuple[np.ndarray, Verdict]]:
    """The runs share what is left of the time and the evaluations."""
    options, meter, instance, search = run.options, run.meter, run.extended, run.loop.search
    call, places = search.calls.outputs if search else Blackbox.__call__, [variable.index for variable in integers]
    points = [run.reformulated.forward(plan, call)]
    for left in range(options.alternatives or 0, 0, -1):
        meter.check()
        instance = instance.extended()
        _shut_out(instance, integers, points[-1])
        cap, used = options.max_evaluations, meter.counts["evaluations"]
        further = dataclasses.replace(
            options, alternatives=None, max_changes=None, checkpoint=None, callback=None, target=None,
            start=np.pad(points[0], (0, len(instance.variables) - len(points[0]))),
            max_evaluations=cap and used + (cap - used) // left,
        )  # fmt: skip
        deadline = meter.deadline - meter.remaining * (1 - 1 / left) if meter.deadline < math.inf else math.inf
        found = run.beside(instance, further, deadline, run.search_type)
        if found.x is None or found._misses_tiny_rows or any((x[places] == found.x[places]).all() for x in points):
            return
        points.append(found.x[: len(points[0])])
        x, verdict = run.last_check(points[-1], call)
        if verdict.violation <= options.tolerance:
            yield x, verdict


def _shut_out(instance: Instance, integers: list[Variable], x: np.ndarray) -> None:
    """Add rows that make some integer leave its value. One that is not at a bound gets a binary for each way."""
    steps: list[Expression] = []
    for variable in integers:
        value, (lower, upper) = float(x[variable.index]), variable._hull()
        if value in (lower, upper):
            steps.append(variable - lower if value == lower else upper - variable)
            continue
        for sign, room in ((1.0, value - lower), (-1.0, upper - value)):
            switch = instance.add_helper(f"a step of {variable.name}", 0, 1, integer=True)
            room = min(room, _REACH)
            instance.constraints.append(Constraint(sign * (variable - value) - (room + 1) * switch, -room, math.inf))
            steps.append(switch)
    instance.constraints.append(Constraint(weighted_sum([1.0] * len(steps), steps), 1.0, math.inf))


def _differences(run: Run, best: Plan, plan: Plan) -> list[str]:
    """The integers that differ, and the lots that only one plan has. Failing those, the variables that differ most."""
    differs = run.reformulated.forward(best.x) != run.reformulated.forward(plan.x)
    whole = [variable.index for variable in run.instance.variables if variable.integer and differs[variable.index]]
    whole += [variable for choice, variable in run.reformulated.choices.items() if differs[choice]]
    change = np.abs(plan.x - best.x) / (np.abs(plan.x) + np.abs(best.x) + 1e-6 * np.abs(best.x).max() + 1e-300)
    largest = [j for j in np.argsort(-change, kind="stable").tolist() if change[j] > 1e-3]
    return [plan.names[j] for j in dict.fromkeys(whole or largest)][:_MOST_NAMED]
