"""The trade-off between the objective and another aim, by the epsilon-constraint method (Haimes et al., 1971)."""

import math
from numbers import Integral
from typing import Any

import numpy as np
from typing_extensions import Unpack

from psolp.cases.changes import named
from psolp.cases.study import Order, Study
from psolp.cases.sweeping import Sweep, refuse_checkpoint, swept
from psolp.errors import ModelError, OptionError, ResultError
from psolp.keywords import SolverOptions
from psolp.model import functions
from psolp.model.expression import Constraint, Expression, has_variable, operation
from psolp.model.instance import Case
from psolp.model.model import Model
from psolp.result import Result
from psolp.solver import Solver

_AS_GOOD = 1e-8  # A plan within this share of the best objective counts as a best plan.
_CAP = "the cap"


def tradeoff(model: Model, other: Any, points: int = 7, **options: Unpack[SolverOptions]) -> Sweep:
    """The best objective against a cap on the expression `other`, such as the margin against the carbon emitted.

    It is a sweep whose `values` run evenly from the least `other` of any plan to the least of a best plan. Three solves
    find those ends. The options are for each solve. In each result, the row "the cap" has the price of the trade-off.
    """
    if not isinstance(model, Model):
        raise ModelError(f"tradeoff takes a psolp.Model, not {type(model).__name__}.")
    other = named(model, other)
    if not isinstance(other, Expression) or other.model is not model or not has_variable(other):
        raise ModelError(f"The other aim must be one expression of the model's variables, not {other!r:.60}.")
    if not isinstance(points, Integral) or isinstance(points, bool) or points < 2:
        raise OptionError(f"A trade-off needs a whole number of points, at least 2, not {points!r:.60}.")
    refuse_checkpoint(options)
    Solver(model, **options)
    title = f"{other!r:.60}"

    def solved(case: Case, what: str, start: Result | None = None) -> Result:
        changes: dict[str, Any] = {"target": None, "alternatives": None}
        changes |= {"start": start} if start and options.get("max_changes") is None else {}
        result = Study(model, [case], options).solve(Order(0, changes))
        if result.stop_reason == "interrupted":
            raise KeyboardInterrupt
        if not result.success and (start is None or result.status == "unbounded"):
            raise ResultError(f"There is no trade-off: the solve for {what} ended as {result.status}. {result.message}")
        return result if result.success or start is None else start

    best = solved(Case(), "the best plan")
    best = solved(Case(rows=[_as_good_as(model, best)], least=other), f"the least {title} of a best plan", best)
    least = solved(Case(least=other), f"the least {title}", best)
    least = min(least, best, key=lambda result: result[other])
    values = np.linspace(least[other], best[other], points).tolist()
    caps = sorted(set(values))
    cases = [Case(rows=[Constraint(other, -math.inf, cap, _CAP)]) for cap in caps]
    return swept(title, values, Study(model, cases, options, {0: least, len(caps) - 1: best}))


def _as_good_as(model: Model, best: Result) -> Constraint:
    """The objective here includes the cost of the soft limits."""
    sign = 1.0 if model.sense == "minimize" else -1.0
    costs = [sign * model.objective]
    for row in (row for row in model.constraints if row._penalty):
        misses = [way * (row.body - side) for way, side in ((-1, row.lower), (1, row.upper)) if math.isfinite(side)]
        cost = row._penalty * functions.max([0.0, *misses])
        costs.append(cost if row._when is None else operation("if", row._when.expression, cost, 0.0))
    objective = best.objective or 0.0
    return Constraint(
        functions.sum(costs), -math.inf, sign * objective + _AS_GOOD * abs(objective), "as good as the best"
    )
