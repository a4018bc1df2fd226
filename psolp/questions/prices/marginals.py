"""Give a result the means to work out its prices. The run itself only checks that the plan is a local optimum."""

from functools import partial

import numpy as np

from psolp.meter import Meter, Stopped, now
from psolp.model.blackbox import Blackbox
from psolp.model.layout import row_layouts
from psolp.model.marginals import Marginals
from psolp.options import Options
from psolp.prepare.flatten import flatten
from psolp.questions.prices.desk import NO_OPTIMUM, Desk, Keys
from psolp.questions.prices.optimum import Subject, at_local_optimum
from psolp.questions.prices.parameters import parameter_marginals
from psolp.reformulate.chain import Reformulated
from psolp.result import Result
from psolp.run.whole import Run

_GRACE = 0.1  # seconds past the time limit
_A_CONDITION = "it turns rows on or off, which has no slope; `psolp.compare` gives the worth of the other choice"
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
            instance, plan = run.reformulated.around(plan)
            subject = Subject.of(run, instance)
            marginals, desk = _of_rows_and_variables(run.reformulated, subject, result, plan)
            if not _may_have_prices(desk, run):
                result._why_no_marginals = NO_OPTIMUM
                return
            result._marginals = marginals
            if run.instance.parameters:
                marginals, desk = parameter_marginals(subject, plan)
                if meter.counts_calls:
                    desk.open(meter)
                result._of_parameters = marginals
            result._why_no_marginals = ""
        except Stopped:
            result._why_no_marginals = _STOPPED.get(meter.stop_reason or "", "the run was stopped")


def prices_of(reformulated: Reformulated, options: Options, result: Result) -> tuple[Marginals, Marginals]:
    """For a plan that no run of its own has found, and that has no black boxes: its limits', and its parameters'."""
    assert result.x is not None
    instance, plan = reformulated.around(reformulated.forward(result.x))
    is_linear = all(map((problem := flatten(instance, options, set(), [], Meter())).graph.is_linear, problem.roots))
    subject = Subject(instance, options, np.ones(len(plan)), None, is_linear)
    return _of_rows_and_variables(reformulated, subject, result, plan)[0], parameter_marginals(subject, plan)[0]


def _may_have_prices(desk: Desk, run: Run) -> bool:
    try:
        return desk.open(run.meter)
    except Stopped:
        if run.meter.counts_calls:
            raise
        return True


def _keys(reformulated: Reformulated, result: Result, plan: np.ndarray) -> Keys:
    """The user's rows, and then the variables. A variable whose bounds are helper rows has the prices of one."""
    assert result._rows is not None and result.x is not None
    rows, size, stated = reformulated.stated.constraints, len(result.x), reformulated.stated.numbers
    numbers, is_row = np.append(np.arange(len(rows)), np.arange(size)), np.arange(len(rows) + size) < len(rows)
    for variable, row in reformulated.bound_rows(plan).items():
        numbers[len(rows) + variable], is_row[len(rows) + variable] = (-1, False) if row is None else (row, True)
    more = np.append([-1.0 if row._limit_on_left else 1.0 for row in rows], np.ones(size))
    bounds = np.where(stated.integer, result.x, np.array(stated.bounds, float).reshape(-1, 2).T)
    return Keys(numbers, is_row, more, np.hstack([np.array([result._rows.lower, result._rows.upper]), bounds]))


def _of_rows_and_variables(
    reformulated: Reformulated, subject: Subject, result: Result, plan: np.ndarray
) -> tuple[Marginals, Desk]:
    desk = Desk(partial(at_local_optimum, subject, plan), _keys(reformulated, result, plan))
    rows, model = reformulated.stated.constraints, reformulated.stated.model
    own = model.constraints  # A case that sets a limit has a copy of its row.
    marginals = Marginals(
        [row.name for row in rows],
        len(desk.keys.numbers),
        row_layouts(model),
        balances=[place for place, row in enumerate(rows) if row.lower == row.upper],
        constraints=[*own, *rows[len(own) :]],
        work_out=desk,
    )
    switches = [len(rows) + row._when.binary.index for row in rows if row._when]
    for kind in "marginal", "marginal_less", "valid_from", "valid_to":
        marginals.columns[kind].refusals.update(dict.fromkeys(switches, _A_CONDITION))
    return marginals, desk
