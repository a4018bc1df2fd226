"""Add to a run's result what a planner asks next."""

from __future__ import annotations

from psolp.questions.alternatives import add_alternatives
from psolp.questions.conflict import add_conflict
from psolp.questions.marginals import add_marginals
from psolp.result import Result
from psolp.run.whole import Run


def answered(run: Run) -> Result:
    result, meter = run.result(), run.meter
    if result.status == "infeasible":
        meter.activity = "finding the conflict"
        add_conflict(run, result)
    if result.success and run.options.alternatives:
        meter.activity = "finding alternatives"
        add_alternatives(run, result)
    meter.activity = "finding marginal values"
    add_marginals(run, result)
    meter.enter("other")
    if meter.stop_reason == "interrupted" or meter.failure:
        result.stop_reason = "error" if meter.failure else "interrupted"
    result.evaluations, result.seconds, result.timings = meter.counts["evaluations"], meter.seconds, dict(meter.timings)
    return result
