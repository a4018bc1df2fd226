"""Marginal values. They come from the model as it was written, so no step of the preparation can hide a row."""

from __future__ import annotations

import time

import numpy as np

from psolp import _core
from psolp.collector import collector_paused
from psolp.meter import Stopped
from psolp.model.marginals import Marginals
from psolp.prepare.flatten import flatten
from psolp.prepare.pieces import complete
from psolp.prepare.problem import Problem
from psolp.questions.cone import Cone
from psolp.questions.kinks import kinks_at, with_kinks_as_rows
from psolp.result import Result
from psolp.run.whole import Run
from psolp.search.boxes.slopes import Slopes
from psolp.search.calls import Calls

_GRACE = 0.1  # seconds past the time limit
_LEAST_WORK, _WORK_SHARE = 50_000.0, 0.02  # of the search's work, for the nudges
_KINKED = "abs", "min", "max"
_NOT_STATIONARY = "the plan is not a local optimum, or it rests on a jump"
_STOPPED = {
    "time_limit": "the time limit left no time for them",
    "max_evaluations": "max_evaluations left no calls for the black boxes' slopes",
}


def add_marginals(run: Run, result: Result) -> None:
    meter = run.meter
    if result.x is None or run.options.robustness:
        result._why_no_marginals = "there is no plan" if result.x is None else "the plan is a robust one"
        return
    if meter.counts_calls and run.options.method == "paper":  # the default method has most of those calls in memory
        result._why_no_marginals = "the paper's method spends no calls on the slopes of black boxes"
        return
    with meter.aside("marginals"), meter.reopened(max(run.deadline, time.perf_counter() + _GRACE)):
        try:
            with np.errstate(all="ignore"):
                values = _marginals(run, result.x, max(_LEAST_WORK, _WORK_SHARE * meter.work))
        except Stopped:
            result._why_no_marginals = _STOPPED.get(meter.stop_reason or "", "the run was stopped")
            return
    if values is None:
        result._why_no_marginals = _NOT_STATIONARY
        return
    rows, result._why_no_marginals = run.model.constraints, ""
    result._marginals = Marginals([row.name for row in rows], values[: len(rows)], values[len(rows) :], rows.copy())


def _marginals(run: Run, plan: np.ndarray, work: float) -> np.ndarray | None:
    """Of the constraints and then the variables."""
    meter, search, count = run.meter, run.loop.search, len(plan)
    meter.check()
    with collector_paused():
        problem = flatten(run.verifier, run.options, set(range(count)), [], meter, switches=False)
    x = np.pad(plan, (0, problem.size - count))
    complete(problem.graph, problem.pieces, x)
    unit = np.ones(problem.size)
    unit[:count] = np.minimum(search.problem.scale[:count], 1.0) if search else 1.0
    unit = np.maximum(np.abs(x), np.where(unit > 0, unit, 1.0))
    calls = Calls(problem, meter)
    calls.memory = search.calls.memory if search else calls.memory
    slopes = Slopes(problem, calls)
    values = _node_values(problem, x, calls) if any(node.op in _KINKED for node in problem.graph.nodes) else {}
    kinks = kinks_at(problem, values, unit)
    is_smooth = not kinks
    for _ in range(2):  # a kink that is pressed from its hollow side is held by something else, and needs no rows
        opened = with_kinks_as_rows(problem, kinks) if kinks else problem
        extra = np.array([values[kink] for kink in kinks])
        cone = Cone(opened, np.append(x, extra), np.append(unit, np.maximum(np.abs(extra), 1.0)), slopes, meter)
        wanted = np.append(np.arange(len(run.model.constraints)), len(opened.rows) + np.arange(count))
        if not cone.binds[:, wanted].any():
            return np.zeros(len(wanted))
        if not cone.solve():
            return None
        if cone.is_stationary(is_smooth):
            return problem.sign * cone.marginals(wanted, work) + 0.0
        if not kinks:
            break
        kinks = [kink for kink, free in zip(kinks, cone.escapes(problem.size + np.arange(len(kinks)))) if not free]
    return None


def _node_values(problem: Problem, x: np.ndarray, calls: Calls) -> dict[int, float]:
    tape = problem.whole.tape
    gauge = _core.Gauge(tape.twin(calls), problem.row_lower, problem.row_upper, np.ones(len(problem.rows)))
    gauge.measure(x)
    return dict(zip(problem.whole.nodes_at(np.arange(tape.nodes)), np.asarray(gauge.values).tolist()))
