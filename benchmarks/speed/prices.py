"""The time and memory that all prices of a plan take, how many are missing, and whether a second solve agrees.

python -m benchmarks.speed.prices MODEL.nl... [--seconds 20] [--seed 1] [--checks 30]

The time to the plan is that of the last gain. The prices are every column, for rows and variables, and `to_json` is
timed with them. Each check moves one binding inequality, drawn at random, fixes the integers, and solves locally from
the plan. A step that leaves no plan agrees if the second solve finds none. `--priced` draws among the values not 0.
"""

import argparse
import math
import resource
from pathlib import Path
from time import perf_counter

import numpy as np

import psolp
from benchmarks.common import searching, table
from psolp.local.solver import LocalOptions
from psolp.search.auto.search import AutoSearch

_STEP = 1e-4  # of the limit's size, and at most half of its range
_ROUND_OFF = 1e-10  # A second solve cannot tell a change below this share of the objective from none.


def local_optimum(model: psolp.Model, result: psolp.Result) -> float:
    """The objective of successive LP from the plan, in short steps. NaN if it ends infeasible."""
    search = searching(AutoSearch, model, seed=1, start=result, presolve=False)
    problem, solver = search.problem, search.context.sub_nlp.portfolio.solvers[0]
    x = problem.resting_point()
    domain = search.context.propagation.fixing(np.flatnonzero(problem.integer), x)
    point = solver.solve(x, domain, LocalOptions(radius=0.01, penalty=1000.0, accuracy=1e-12))
    return problem.sign * point.objective if point.violation == 0 else math.nan


def agrees(model: psolp.Model, result: psolp.Result, before: float, place: int, limit: dict[str, float]) -> bool:
    row, at, marginal = model.constraints[place], limit["activity"], limit["marginal"]
    step = min(_STEP * max(abs(at), 1.0), (limit["valid_to"] - at) / 2 or math.inf)
    sides = row.lower, row.upper
    row.lower, row.upper = row.lower + step, row.upper + step
    found = (local_optimum(model, result) - before) / step
    row.lower, row.upper = sides
    allowed = 0.01 * abs(found) + _ROUND_OFF * abs(before) / step
    is_near = math.isinf(marginal) if math.isnan(found) else abs(found - marginal) <= allowed
    if not is_near:
        print(f"{row.name}: {limit['marginal']:.6g}, but {found:.6g} for a step of {step:.3g}", flush=True)
    return is_near


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("models", nargs="+", type=Path)
    parser.add_argument("--seconds", type=float, default=20.0)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--checks", type=int, default=30)
    parser.add_argument("--priced", action="store_true")
    arguments, rows = parser.parse_args(), []
    for path in arguments.models:
        model = psolp.read(path)
        result = psolp.Solver(model, seed=arguments.seed, time_limit=arguments.seconds).solve()
        gains = [(seconds, objective) for seconds, objective, _ in result._gains if objective is not None]
        to_plan = next(seconds for seconds, objective in gains if math.isclose(objective, gains[-1][1], rel_tol=1e-6))
        began = perf_counter()
        result.to_json()
        seconds = perf_counter() - began + result.timings["marginals"]
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        limits = result.limits().reset_index()
        binding = limits[(limits.slack <= 0) & (limits.lower < limits.upper)]
        known = binding[binding.marginal.notna()]
        known = known[np.isfinite(known.marginal) & (known.marginal != 0)] if arguments.priced else known
        drawn = known.sample(min(arguments.checks, len(known)), random_state=arguments.seed).to_dict("index")
        before = local_optimum(model, result) if drawn else math.nan
        agreed = sum(agrees(model, result, before, place, limit) for place, limit in drawn.items())
        counts = len(binding), binding.marginal.isna().sum(), np.isinf(binding.marginal).sum(), limits.dual.isna().sum()
        times = f"{gains[0][0]:.1f}", f"{to_plan:.1f}", f"{seconds:.1f}", f"{peak:.0f}"
        rows.append([path.stem, *times, *map(str, counts), f"{agreed} of {len(drawn)}"])
    head = ["Model", "First plan", "The plan", "Prices", "Peak MB", "Binding", "Blank", "No plan", "No dual", "Agree"]
    print(table(head, rows))


if __name__ == "__main__":
    main()
