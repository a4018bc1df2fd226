"""Decide now, and adapt once the future is known."""

import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from typing_extensions import Unpack

from psolp.display import outcomes
from psolp.display.tables import as_html, as_text
from psolp.errors import OptionError, ResultError
from psolp.keywords import SolverOptions
from psolp.meter import Meter
from psolp.model.expression import Constraint, Expression, Parameter, Variable, topological_order
from psolp.model.functions import entries
from psolp.model.model import Model
from psolp.options import Options, make_options
from psolp.result import Result
from psolp.run.whole import solving
from psolp.scenarios.futures import Futures, futures_of
from psolp.scenarios.hedging import Hedging, planning_for_the_mean
from psolp.scenarios.later_prices import CHANGED, state_of
from psolp.scenarios.solving import Solved, solve_together


class TwoStagePlan:
    """What `two_stage` returns. `plan[key]` is the value of what is decided now, and takes the keys of a `Result`.

    `status`, `message`, `objective`, `bound` and `gap` are of all scenarios together. `results` has a verified `Result`
    for each scenario by its name, or nothing without a plan. Its prices hold what is decided now fixed.
    """

    def __init__(self, futures: Futures, options: Options, solved: Solved) -> None:
        whole, model = solved.whole, futures.model
        self.status, self.message, self.stop_reason = whole.status, whole.message, whole.stop_reason
        self.objective, self.bound, self.gap, self.seconds = whole.objective, whole.bound, whole.gap, whole.seconds
        self.results: dict[Any, Result] = dict(zip(futures.names, solved.results))
        self._whole, self._source = whole, (futures, options, state_of(futures))
        objectives = np.array([result.objective for result in solved.results], float)
        tail_mean = futures.tail_mean(objectives) if solved.results else None
        self._outcomes = outcomes.Outcomes(whole, self.results, futures.chances, futures.risk, futures.tail, tail_mean)
        varying = {what.name for case in futures.cases for what in case.values if type(what) is Parameter}
        self._later = varying | ({variable.name for variable in model.variables} - set(whole.names))

    @property
    def success(self) -> bool:
        """Whether it has a verified plan."""
        return self._whole.success

    def __getitem__(self, key: Any) -> Any:
        if not self.results:
            raise ResultError(f"The plan has no values, as its status is {self.status!r}. {self.message}")
        result = next(iter(self.results.values()))
        if isinstance(key, str):
            names = [name for name in self._later if name == key or name.startswith(key + "[")]
        else:
            roots = [item.body if isinstance(item, Constraint) else item for item in entries(key)]
            order = topological_order(roots := [root for root in roots if isinstance(root, Expression)])[0]
            nodes = [*roots, *order, *(operand for node in order for operand in node.operands)]
            names = [
                node.name for node in nodes if isinstance(node, (Variable, Parameter)) and node.name in self._later
            ]
        if names:
            example = f"plan.results[{next(iter(self.results))!r}][...]"
            raise ResultError(f"{min(names)!r} is not decided now, so each scenario has its own value: see {example}.")
        return result[key]

    @cached_property
    def _hedging(self) -> Hedging:
        """It takes two more solves, so it waits until a page or a workbook needs it."""
        if not self.results:
            return Hedging(None, [], "there is no plan")
        if self._source is None:
            return Hedging(None, [], "the plan was stored before its page was written")
        futures, options, state = self._source
        if state_of(futures) != state:
            return Hedging(None, [], CHANGED)
        return planning_for_the_mean(futures, options, Solved(self._whole, [*self.results.values()]))

    def to_excel(self, path: str | os.PathLike[str]) -> None:
        """Write a workbook with what is decided now, each scenario's outcome, and all their values side by side."""
        outcomes.write_workbook(self._outcomes, lambda: self._hedging, Path(path))

    def to_html(self, path: str | os.PathLike[str]) -> None:
        """Write one page with what is decided now, the spread of outcomes, and what hedging gained.

        That gain takes two more solves, each at most as long as the plan's own.
        """
        outcomes.write_page(self._outcomes, lambda: self._hedging, Path(path))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_source": None}

    def __repr__(self) -> str:
        return as_text(outcomes.sections(self._outcomes))

    def _repr_html_(self) -> str:
        return as_html(outcomes.sections(self._outcomes))


def two_stage(
    model: Model, scenarios: Mapping[Any, Any], first: Any, probabilities: Any = None, risk: float = 0,
    tail: float = 0.1, **options: Unpack[SolverOptions],
) -> TwoStagePlan:  # fmt: skip
    """The best decisions for now, where the rest may adapt to the scenario that comes true.

    `model` is that of one future. `scenarios` maps each name to parameters' values, as a case of `compare` does, or is
    a DataFrame with a row for each. `first` lists the variables, groups or names that are decided now. The
    probabilities are equal unless they are given. The objective is `1 - risk` times the mean, plus `risk` times the
    mean of the worst `tail` of the probability. The options are those of a solve, and `start` may be an earlier answer.
    """
    start: Any = options.get("start")
    earlier = start.results if isinstance(start, TwoStagePlan) else {}
    checked = make_options(
        {**options, "start": next(iter(earlier.values()), None)} if isinstance(start, TwoStagePlan) else options
    )
    for name in "robustness", "alternatives":
        if getattr(checked, name):
            raise OptionError(f"two_stage cannot take the option {name}.")
    meter, futures = Meter(checked.time_limit), futures_of(model, scenarios, first, probabilities, risk, tail)
    starts = {place: earlier[name] for place, name in enumerate(futures.names) if name in earlier}
    with solving(meter):
        solved = solve_together(futures, checked, starts, meter)
    if meter.was_signalled:
        solved.whole.stop_reason = "interrupted"
    plan = TwoStagePlan(futures, checked, solved)
    if meter.failure:
        meter.failure.result = plan
        raise meter.failure
    return plan
