"""What hedging gained over planning for the mean. It is known as the value of the stochastic solution."""

from typing import Any, NamedTuple

from psolp._util.text import printable
from psolp.cases.study import Order, Study, usual_value
from psolp.meter import Meter
from psolp.model.instance import Case
from psolp.options import Options
from psolp.run.whole import solving
from psolp.scenarios.futures import Futures
from psolp.scenarios.solving import Solved, solve_together

_LEAST_SECONDS = 2.0  # Each of the two solves may take as long as the plan did, and at least this.


class Hedging(NamedTuple):
    """How the decisions that suit the mean scenario fare in all of them, or why that is not known."""

    objective: float | None
    objectives: list[float]  # in each scenario
    cause: str = ""


def planning_for_the_mean(futures: Futures, options: Options, hedged: Solved) -> Hedging:
    seconds = max(hedged.whole.seconds, _LEAST_SECONDS)
    given: dict[str, Any] = {name: getattr(options, name) for name in ("tolerance", "method", "gap", "max_evaluations")}
    given |= {"seed": hedged.whole.seed, "time_limit": seconds, "progress": False}
    mean = Study(futures.model, [_mean_case(futures)], given).solve(Order(0, {"start": hedged.results[0]}))
    if mean.x is None:
        return Hedging(None, [], f"the mean scenario ended as {mean.status}")
    variables = futures.model.variables
    held = [variables[j] == float(mean.x[j]) for j in futures.first.tolist()]
    for row, j in zip(held, futures.first.tolist()):
        row.name = f"the mean plan's {variables[j].name}"
    fixed = futures._replace(cases=[case._replace(rows=[*case.rows, *held]) for case in futures.cases])
    with solving(meter := Meter(seconds)):
        whole, results = solve_together(fixed, Options(**given), dict.fromkeys(range(len(futures.names)), mean), meter)
    if whole.objective is None:
        verb = "has" if whole.status == "infeasible" else "was found to have"
        return Hedging(
            None,
            [],
            f"the plan for the mean {verb} no way to meet every scenario. {printable(whole.message)}".rstrip("."),
        )
    return Hedging(whole.objective, [result.objective or 0.0 for result in results])


def _mean_case(futures: Futures) -> Case:
    """Each number that some scenario sets is at its mean. The further rows of single scenarios are left out."""
    changed = dict.fromkeys(what for case in futures.cases for what in case.values)
    return Case(
        {
            what: float(futures.chances @ [c.values.get(what, usual_value(what)) for c in futures.cases])
            for what in changed
        }
    )
