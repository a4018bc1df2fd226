"""One run on all scenarios together, and a verified result for each."""

import dataclasses
import math
import sys
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from psolp._util.text import first_few, printable
from psolp.cases.study import Order, Study
from psolp.display.log import Log
from psolp.display.progress import progress_bar
from psolp.errors import RunError
from psolp.meter import Meter, Stopped
from psolp.model.expression import as_expression
from psolp.model.instance import Case
from psolp.model.layout import variable_layouts
from psolp.options import Options
from psolp.prepare.chain import for_search
from psolp.problem.problem import Problem
from psolp.result import Result
from psolp.run.conclude import describe, ending
from psolp.run.whole import LAST_CHECK, open_loop
from psolp.scenarios.ensemble import Ensemble
from psolp.scenarios.futures import Futures
from psolp.scenarios.later_prices import LaterPrices
from psolp.solver import Solver

_FOR_THE_REST = (
    0.25  # Where the objective ignores some scenarios, this share of the time limit goes to their own plans.
)
_ALONE_ITERATIONS = 60  # A scenario on its own gets so many iterations, to show that it has a plan or has none.
_MOST_NAMED = 3


class Solved(NamedTuple):
    whole: Result  # Its variables are those that are decided now.
    results: list[Result]  # one for each scenario, or none without a plan


def solve_together(futures: Futures, options: Options, starts: Mapping[int, Result], meter: Meter) -> Solved:
    """An error that ended the run is left in the meter."""
    meter.enter("prepare")
    ensemble, deadline = Ensemble(futures, options, starts), meter.deadline
    loop = open_loop(ensemble, options, meter, Solver._searches[options.method])
    options, saved = loop.options, loop.saver.saved_point() if loop.saver else None
    loop.watcher = lines = Log(loop, partial(_size_lines, futures), [sys.stdout]) if options.log else None
    meter.counts_calls, meter.max_evaluations = bool(ensemble.boxes), options.max_evaluations or math.inf
    ignored = np.flatnonzero((1 - futures.risk) * futures.chances == 0).tolist()
    with progress_bar(options, meter, loop.latest):
        try:
            problem = ensemble.problem(meter)
            given = [
                values for values in (problem.start[: problem.model_variables].copy(), saved) if values is not None
            ]
            writing = meter.seconds
            problem = for_search(problem, options, given, meter)
            meter.deadline -= min(2 * LAST_CHECK * writing, meter.remaining / 2)
            loop.kept_back = _FOR_THE_REST * meter.remaining if ignored and deadline < math.inf else 0.0
            loop.run(problem)
        except Stopped:
            pass
        except RunError as error:
            meter.failure, meter.stop_reason = error, "error"
        whole, _ = ending(ensemble.last_check, loop, saved, ensemble, partial(_failing, ensemble))
        whole._gains, whole._sense, whole._model = loop.history.gains, futures.model.sense, futures.model
        whole.names = [futures.model.variables[j].name for j in futures.first.tolist()]
        whole._why_no_marginals = "each scenario's result has its own"
        results = _results(ensemble, whole) if whole.success else []
        with meter.reopened(deadline):
            if whole.status == "infeasible":
                _blame(ensemble, options, whole, meter)
            elif results and ignored and whole.status != "unbounded":
                _improve(futures, options, whole, results, ignored, meter)
    whole.seconds, whole.timings = meter.seconds, dict(meter.timings)
    if lines:
        lines.end(whole)
    return Solved(whole, results)


def _size_lines(futures: Futures, problem: Problem) -> list[str]:
    model = futures.model
    return [
        f"Model            {printable(model.name)}, in {len(futures.names):,} scenarios",
        f"Variables        {len(model.variables):,} in each, of which {len(futures.first):,} are decided now",
        f"Searched         {problem.size:,} variables and {len(problem.rows):,} constraints",
    ]


def _failing(ensemble: Ensemble) -> str:
    names = [repr(name) for name, (_, verdict) in zip(ensemble.futures.names, ensemble.checked) if verdict.broken]
    return f" It fails in {len(names)} of the scenarios: {printable(first_few(names))}." if names else ""


def _results(ensemble: Ensemble, whole: Result) -> list[Result]:
    """They share their lists of names. A scenario is proven optimal only where the whole is, with no gap."""
    futures, results, groups = ensemble.futures, list[Result](), variable_layouts(ensemble.futures.model)
    prices = LaterPrices(futures, ensemble.options, bool(ensemble.boxes))
    is_proven = whole.status == "optimal" and whole.gap == 0
    for scenario, (x, verdict) in enumerate(ensemble.checked):
        is_best = is_proven and (1 - futures.risk) * futures.chances[scenario] > 0
        message = "It is proven optimal, given what is decided now." if is_best else "It is not proven optimal."
        result = dataclasses.replace(
            whole, status="optimal" if is_best else "feasible", objective=verdict.objective + 0.0, x=x, history=[],
            message=f"The point is verified on the model in the scenario {futures.names[scenario]!r}. {message}",
            violation=verdict.violation, bound=verdict.objective + 0.0 if is_best else None, _gains=[], _starts=None,
            _why_no_bound="" if is_best else "the bound is on all scenarios together", _groups=groups,
        )  # fmt: skip
        describe(result, ensemble.requests(scenario).instance, verdict)
        if results:
            result.names, result._integers = results[0].names, results[0]._integers
        prices.add_to(result, scenario)
        results.append(result)
    return results


def _alone(futures: Futures, options: Options, case: Case, meter: Meter, share: float, **more: Any) -> Result | None:
    """One scenario in a solve of its own, with this share of the time that is left. None if there is none left."""
    if meter.should_stop():
        return None
    given = {name: getattr(options, name) for name in ("seed", "tolerance", "method", "presolve", "outer")}
    given |= {
        "progress": False,
        "time_limit": max(share * meter.remaining, 1e-3) if meter.deadline < math.inf else None,
    }
    if options.max_evaluations and (left := options.max_evaluations - meter.counts["evaluations"]) < 1 / share:
        return None
    given["max_evaluations"] = options.max_evaluations and int(share * left)
    meter.yield_to_user()
    result = Study(futures.model, [case], given | more).solve(Order(0, {}))
    meter.counts["evaluations"] += result.evaluations
    if result.stop_reason == "interrupted":
        meter.stop("interrupted")
    return result


def _improve(
    futures: Futures, options: Options, whole: Result, results: list[Result], ignored: list[int], meter: Meter
) -> None:
    """Nothing in the objective asks these scenarios for their best plans, so each gets a solve of its own."""
    more = {name: getattr(options, name) for name in ("gap", "max_iterations")}
    for done, scenario in enumerate(ignored):
        known = results[scenario]
        assert known.x is not None and known.objective is not None
        share, case = 1 / (len(ignored) - done), futures.held(scenario, known.x)
        if (found := _alone(futures, options, case, meter, share, start=known, **more)) is None:
            whole.message += f" {len(ignored) - done} scenarios that the objective ignores may have better plans."
            break
        if found.success and found.objective is not None and futures.sign * (found.objective - known.objective) <= 0:
            results[scenario] = found
    whole.objective = futures.objective(np.array([result.objective for result in results], float))
    if whole.bound is not None and futures.sign * (whole.objective - whole.bound) < 0:
        whole.bound = whole.objective  # A plan that uses the tolerance can pass the bound.
    whole.violation, whole.evaluations = max(result.violation for result in results), meter.counts["evaluations"]


def _blame(ensemble: Ensemble, options: Options, whole: Result, meter: Meter) -> None:
    """Name the scenarios that have no plan even on their own. Those that the nearest point breaks are tried first."""
    futures, failed, is_sure = ensemble.futures, list[tuple[Any, Result]](), True
    is_broken = [bool(verdict.broken) for _, verdict in ensemble.checked] or [False] * len(futures.names)
    for scenario in sorted(range(len(futures.names)), key=lambda scenario: not is_broken[scenario]):
        case = futures.cases[scenario]._replace(least=as_expression(0))
        found = _alone(futures, options, case, meter, 0.5, gap=0.0, max_iterations=_ALONE_ITERATIONS)
        is_sure = is_sure and found is not None and found.status != "no_solution"
        if found and found.status == "infeasible":
            failed.append((futures.names[scenario], found))
        if found is None or len(failed) == _MOST_NAMED:
            break
    whole.message = whole.message.partition(" The nearest breaks")[0] if failed else whole.message
    for name, found in failed:
        whole.conflict += [f"{row} in {name!r}" for row in found.conflict]
        whole._conflict_bounds += [f"{bound} in {name!r}" for bound in found._conflict_bounds]
        causes = printable(first_few([*found.conflict, *found._conflict_bounds]))
        whole.message += f" The scenario {name!r} has no plan even on its own, because of {causes}."
    if len(failed) == _MOST_NAMED:
        whole.message += " There may be more."
    elif is_sure and not failed:
        whole.message += " Each scenario has a plan on its own, but no one decision now serves them all."
