"""Give a result the means to work out its prices. The run itself only checks that the plan is a local optimum."""

from functools import partial

import numpy as np

from psolp.meter import Stopped, now
from psolp.model.blackbox import Blackbox
from psolp.model.layout import row_layouts
from psolp.model.marginals import Marginals
from psolp.questions.prices.desk import NO_OPTIMUM, Desk, Keys
from psolp.questions.prices.optimum import Subject, at_local_optimum
from psolp.questions.prices.parameters import parameter_marginals
from psolp.result import Result
from psolp.run.whole import Run

_GRACE = 0.1  # seconds past the time limit
_STOPPED = {
    "time_limit": "the time limit left no time for the black boxes' slopes",
    "max_evaluations": "max_evaluations left no calls for the black boxes' slopes",
}


def add_marginals(run: Run, result: Result) -> None:
    """What the time limit cuts short is done when it is asked for. Only black boxes are never called after the run."""
    meter, search = run.meter, run.loop.search
    if result.x is None or run.options.robustness:
        result._why_no_marginals = "there is no plan" if result.x is None else "the plan is a robust one"
        return
    if meter.counts_calls and run.options.method == "paper":  # The default method has most of those calls in memory.
        result._why_no_marginals = "the paper's method spends no calls on the slopes of black boxes"
        return
    with meter.aside("marginals"), meter.reopened(max(run.deadline, now() + _GRACE)):
        try:
            plan = run.reformulated.forward(result.x, search.calls.outputs if search else Blackbox.__call__)
            subject = Subject.of(run)
            desk = Desk(partial(at_local_optimum, subject, plan), _keys(run, result, plan))
            if not _may_have_prices(desk, run):
                result._why_no_marginals = NO_OPTIMUM
                return
            result._marginals = _of_rows_and_variables(run, desk)
            if run.instance.parameters:
                marginals, desk = parameter_marginals(subject, plan)
                if meter.counts_calls:
                    desk.open(meter)
                result._of_parameters = marginals
            result._why_no_marginals = ""
        except Stopped:
            result._why_no_marginals = _STOPPED.get(meter.stop_reason or "", "the run was stopped")


def _may_have_prices(desk: Desk, run: Run) -> bool:
    try:
        return desk.open(run.meter)
    except Stopped:
        if run.meter.counts_calls:
            raise
        return True


def _keys(run: Run, result: Result, plan: np.ndarray) -> Keys:
    """The user's rows, and then the variables. A variable whose bounds are helper rows has the prices of one."""
    assert result._rows is not None and result.x is not None
    rows, size, stated = run.instance.constraints[: run.instance.user_rows], len(result.x), run.instance.numbers
    numbers, is_row = np.append(np.arange(len(rows)), np.arange(size)), np.arange(len(rows) + size) < len(rows)
    for variable, row in run.reformulated.bound_rows(plan).items():
        numbers[len(rows) + variable], is_row[len(rows) + variable] = (-1, False) if row is None else (row, True)
    more = np.append([-1.0 if row._limit_on_left else 1.0 for row in rows], np.ones(size))
    bounds = np.where(stated.integer, result.x, np.array(stated.bounds, float).reshape(-1, 2).T)
    return Keys(numbers, is_row, more, np.hstack([np.array([result._rows.lower, result._rows.upper]), bounds]))


def _of_rows_and_variables(run: Run, desk: Desk) -> Marginals:
    rows = run.instance.constraints[: run.instance.user_rows]
    return Marginals(
        [row.name for row in rows],
        len(desk.keys.numbers),
        row_layouts(run.instance.model),
        balances=[place for place, row in enumerate(rows) if row.lower == row.upper],
        constraints=rows,
        work_out=desk,
    )
