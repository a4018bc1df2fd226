"""Solve cases side by side, in our own processes or on the user's executor."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

import cloudpickle

from psolp.cases.passing import solve_cases
from psolp.cases.study import Order, Study
from psolp.errors import OptionError, PsolpError, RunError
from psolp.meter import LOOK_SECONDS, Meter
from psolp.options import Options
from psolp.parallel.dispatch import MOST_DEATHS, Dispatcher, Lost
from psolp.parallel.payloads import BaseTask, Missing, lock, unpacked
from psolp.result import Result


@dataclass(kw_only=True)
class CaseTask(BaseTask):
    order: Order


def solve_on_workers(study: Study, options: Options, titles: Sequence[str]) -> dict[int, Result]:
    """Each solve has one worker."""
    if options.callback is not None:
        raise OptionError("The option callback cannot go with cases on workers: it would be called on the workers.")
    study = study._replace(options={**study.options, "workers": None, "executor": None})
    try:
        payload = cloudpickle.dumps(study)
    except Exception as error:
        raise OptionError(f"The model cannot be sent to the workers ({error}). Run with workers=1.") from error
    dispatcher, name = Dispatcher[CaseTask](options.executor, payload, _solve), os.urandom(16).hex()

    def solve_all(orders: Sequence[Order], meter: Meter) -> list[Result | None]:
        results: list[Result | None] = [None] * len(orders)
        for slot, order in enumerate(orders):
            title = f"The case {titles[order.place]!r}"
            dispatcher.send(CaseTask(run=name, slot=slot, title=title, order=order), meter)
        while dispatcher.out and not meter.should_stop():
            if (received := dispatcher.receive(LOOK_SECONDS, meter)) and not meter.should_stop():
                results[received[0].slot] = _taken(study, *received)
        return results

    try:
        return solve_cases(study, solve_all, options.workers or dispatcher.host.worker_count())
    finally:
        dispatcher.abandon()
        dispatcher.host.close(name)


def _solve(task: CaseTask) -> Result | PsolpError | Missing:
    """What runs on a worker."""
    with lock:
        payload = unpacked(task, bytes)
    if isinstance(payload, Missing):
        return payload
    try:
        result: Result = cloudpickle.loads(payload).solve(task.order)
    except PsolpError as error:
        return type(error)(f"{task.title}: {error}")
    for marginals in filter(None, (result._marginals, result._of_parameters)):
        marginals.settle_all()  # What works them out stays on the worker.
    return result


def _taken(study: Study, task: CaseTask, reply: Result | PsolpError | Lost) -> Result:
    """The result, which again knows the user's own model."""
    if isinstance(reply, Lost):
        raise RunError(f"{task.title} lost its worker {MOST_DEATHS} times in a row: {reply.error!r}") from reply.error
    if isinstance(reply, PsolpError):
        raise reply
    reply._model = study.model
    for plan in reply.alternatives:
        plan._model = study.model
    if reply._marginals:
        reply._marginals.constraints = [*study.model.constraints, *study.cases[task.order.place].rows]
    return reply
