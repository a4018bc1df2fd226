"""Add to a run's result what a planner asks next."""

from collections.abc import Callable

from psolp._util.log import log
from psolp.questions.alternatives import add_alternatives
from psolp.questions.conflict import add_conflict
from psolp.questions.prices.marginals import add_marginals
from psolp.result import Result
from psolp.run.whole import Run


def answered(run: Run) -> Result:
    result, meter = run.result(), run.meter
    if result.status == "infeasible":
        _ask(add_conflict, "the conflict", run, result)
    if result.success and run.options.alternatives:
        _ask(add_alternatives, "alternatives", run, result)
    result._why_no_marginals = "finding them failed"
    _ask(add_marginals, "marginal values", run, result)
    meter.enter("other")
    if meter.stop_reason == "interrupted" or meter.failure:
        result.stop_reason = "error" if meter.failure else "interrupted"
    result.evaluations, result.seconds, result.timings = meter.counts["evaluations"], meter.seconds, dict(meter.timings)
    return result


def _ask(question: Callable[[Run, Result], None], what: str, run: Run, result: Result) -> None:
    """A failure here must not cost the plan. It is logged, and the result's message tells of it."""
    run.meter.activity = f"finding {what}"
    try:
        question(run, result)
    except Exception as error:
        log.warning("Finding %s failed. The result stands without it.", what, exc_info=True)
        result.message += f" Finding {what} failed with {error!r}."
