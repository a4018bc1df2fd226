"""From where the search stopped to a Result. No point is reported unless the user's own model accepts it."""

from __future__ import annotations

import math

import numpy as np

from psolp.meter import Meter
from psolp.model.model import Model
from psolp.model.verify import Verdict, Verifier
from psolp.options import Options
from psolp.prepare.objective import Restorer
from psolp.prepare.problem import Problem
from psolp.result import Partition, Result, Step
from psolp.run.assess import assess
from psolp.search.base import Search
from psolp.text import printable

_MOST_VIOLATED = 100
_MESSAGES = {
    "optimal": "The point is verified, and proven optimal.",
    "feasible": "The point is verified on the model. It is not proven optimal.",
    "infeasible": "HiGHS proved that no point satisfies the linear constraints, the bounds and the integers.",
    "unbounded": "The model has feasible points whose objective is better than any number.",
}


def partition_of(model: Model, problem: Problem | None) -> Partition:
    if problem is None:
        return Partition([], [])
    outer = set(problem.outer.tolist())
    names = [(variable.index in outer, variable.name) for variable in model.variables]
    return Partition([name for is_outer, name in names if is_outer], [name for is_outer, name in names if not is_outer])


def conclude(
    verifier: Verifier,
    options: Options,
    meter: Meter,
    search: Search | None,
    history: list[Step],
    saved_point: np.ndarray | None,
) -> Result:
    """`saved_point` stands in where the run was stopped before it could resume its checkpoint."""
    meter.enter("verify")
    stop_reason, proof = meter.stop_reason or "error", search.proof if search else None
    x, point, verdict = _best_verified(verifier, options, meter, search, saved_point)
    verified = verdict is not None and verdict.violation <= options.tolerance
    if not verified:
        status = "infeasible" if proof == "infeasible" else "no_solution"
    elif proof == "unbounded" or (proof == "optimal" and search and x is search.incumbent.x):  # not an earlier point
        status = proof
    else:
        status = "feasible"
    solved = status in ("optimal", "feasible")
    robustness = None
    if solved and search and verdict and x is not None and options.robustness and stop_reason != "error":
        robustness = assess(search.problem, options, meter, x, verdict.objective)
    meter.enter("other")
    return Result(
        status=status,
        stop_reason=stop_reason,
        message=_MESSAGES.get(status) or _why_none(verdict, search),
        objective=verdict.objective + 0.0 if verdict and solved else None,
        violation=verdict.violation if verdict else math.inf,
        x=point if solved else None,
        names=[variable.name for variable in verifier.model.variables],
        violated=verdict.broken[:_MOST_VIOLATED] if verdict else [],
        partition=partition_of(verifier.model, search.problem if search else None),
        history=history,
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
        _parameters=verifier.parameters,
        _model=verifier.model,
    )


def _best_verified(
    verifier: Verifier, options: Options, meter: Meter, search: Search | None, saved_point: np.ndarray | None
) -> tuple[np.ndarray | None, np.ndarray | None, Verdict | None]:
    """The first candidate that passes, or else the best with its verdict: as the problem's point and the model's."""
    if search is None:
        return None, saved_point, None if saved_point is None else verifier.check(saved_point)
    problem, candidates = search.problem, search.incumbent.candidates()
    if not candidates and not problem.calls:  # nothing was defined anywhere; see what is wrong at one point
        candidates = [problem.resting_point()]
    # The search has kept back the calls that this check may need.
    reason, deadline = meter.stop_reason, meter.deadline
    meter.stop_reason, meter.deadline, meter.max_evaluations = None, math.inf, options.max_evaluations or math.inf
    restore, first = Restorer(problem, search.calls), None
    try:
        for x in candidates:
            point = restore(x)
            verdict = verifier.check(point, search.calls.outputs)
            if verdict.violation <= options.tolerance:
                return x, point, verdict
            first = first or (x, point, verdict)
    finally:
        meter.stop_reason, meter.deadline = reason, deadline
    return first or (None, None, None)


def _why_none(verdict: Verdict | None, search: Search | None) -> str:
    if search is None or search.iteration < 0:
        return "No feasible point was found: the run was stopped before its search began."
    if search.incumbent.x is None:
        where = "".join(
            f", such as {printable(name)}" for name, size in (verdict.broken if verdict else [])[:1] if size == math.inf
        )
        return (
            "No feasible point was found: at every point that was fully evaluated, the objective or a constraint "
            f"was NaN or infinite{where}."
        )
    assert verdict is not None
    listed = ", ".join(f"{printable(name)} by {size:.3g}" for name, size in verdict.broken[:5])
    more = f", and {len(verdict.broken) - 5} more" if len(verdict.broken) > 5 else ""
    return f"No feasible point was found, which is no proof that there is none. The nearest breaks {listed}{more}."
