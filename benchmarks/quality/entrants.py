"""The solvers that compare.py runs. Each returns every improving point that it found, with the time."""

from __future__ import annotations

import contextlib
import dataclasses
import shutil
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import psolp
from psolp.meter import Meter
from psolp.model.instance import Instance
from psolp.options import Options
from psolp.prepare.flatten import flatten
from psolp.prepare.objective import Restorer, substitute_objective
from psolp.search.auto.heuristics import HEURISTICS
from psolp.search.auto.search import AutoSearch

Trace = list[tuple[float, np.ndarray]]


def without(name: str) -> type[AutoSearch]:
    """The default method without one heuristic."""

    class Without(AutoSearch):
        heuristics = tuple(heuristic for heuristic in HEURISTICS if heuristic.name != name)

    return Without


class WithoutSwarm(without("swarm start")):
    """The particles are scattered, but never fly or mutate."""

    def _step_swarm(self) -> None:
        self.pacing.swarm_gain, self.pacing.stepped_at = 0.0, self.meter.work


def run_to_first_plan(search_type: type[AutoSearch], model: psolp.Model, seconds: float, seed: int) -> psolp.Result:
    class Solver(psolp.Solver):
        _searches = {"auto": search_type}

    return Solver(model, time_limit=seconds, seed=seed, target=1e18 if model.sense == "minimize" else -1e18).solve()


def run_psolp(search_type: type[AutoSearch], path: Path, seconds: float, seed: int, target: float | None) -> Trace:
    found: list[tuple[float, AutoSearch, np.ndarray]] = []
    searches: list[AutoSearch] = []

    class Traced(search_type):
        def __init__(self, *arguments: Any) -> None:
            super().__init__(*arguments)
            if searches:  # a side search, on another problem
                return
            searches.append(self)
            incumbent, take = self.incumbent, self.incumbent.take

            def traced(x: np.ndarray, *measures: Any) -> bool:
                is_taken = take(x, *measures)
                if incumbent.x is x and incumbent.feasible:
                    found.append((self.meter.seconds, self, x))
                return is_taken

            incumbent.take = traced

    class Solver(psolp.Solver):
        _searches = {"auto": Traced}

    result = Solver(path, time_limit=seconds, seed=seed, target=target).solve()
    restore = Restorer(found[0][1].problem, None, None) if found else None
    trace = [(min(when, seconds), restore(x)) for when, _, x in found]
    return trace + ([(min(result.seconds, seconds), result.x)] if result.success else [])


def run_workers(path: Path, seconds: float, seed: int, target: float | None) -> Trace:
    result = psolp.Solver(path, time_limit=seconds, seed=seed, target=target, workers=2).solve()
    return [(min(result.seconds, seconds), result.x)] if result.success else []


def run_scip(path: Path, seconds: float, seed: int, target: float | None) -> Trace:
    import pyscipopt

    with tempfile.TemporaryDirectory() as folder:  # Beside a .col file, SCIP would use that file's names.
        alone = shutil.copy(path, folder)
        began, scip = time.perf_counter(), pyscipopt.Model()
        scip.hideOutput()
        scip.readProblem(alone)
        reading = time.perf_counter() - began
    scip.setParams({"limits/time": max(seconds - reading, 0), "randomization/randomseedshift": seed - 1})
    if target is not None:
        scip.setParam("limits/primal", target)
    # SCIP names a variable by its kind and its place in the file, and may add one of its own for the objective.
    variables = sorted((v for v in scip.getVars() if v.name[1:].isdigit()), key=lambda v: int(v.name[1:]))
    with contextlib.suppress(Exception):  # on numerical trouble it raises, and keeps what it has found
        scip.optimize()
    return [
        (min(reading + scip.getSolTime(solution), seconds), np.array([solution[v] for v in variables]))
        for solution in scip.getSols()
    ]


def run_evolution(path: Path, seconds: float, seed: int, target: float | None) -> Trace:
    """SciPy's differential evolution, given psolp's compiled evaluation and its objective substitution."""
    from scipy.optimize import NonlinearConstraint, differential_evolution

    began, trace = time.perf_counter(), []
    problem = flatten(Instance(psolp.read_nl(path)), Options(), set(), [], Meter())
    substitute_objective(problem)
    tape, restore = problem.whole.tape, Restorer(problem, None, None)
    lower, upper = problem.declared_lower, problem.declared_upper
    low = np.where(np.isfinite(lower), lower, np.minimum(upper, 0) - 1e4)
    high = np.where(np.isfinite(upper), upper, np.maximum(lower, 0) + 1e4)

    def outputs(points: np.ndarray) -> np.ndarray:
        points = np.ascontiguousarray(points.reshape(problem.size, -1))
        table = np.empty((len(problem.roots), points.shape[1]))
        tape.run(points, table)
        return np.nan_to_num(table, nan=1e30, posinf=1e30, neginf=1e30)

    def violation(points: np.ndarray) -> np.ndarray:
        rows = outputs(points)[1:]
        amounts = np.maximum(problem.row_lower[:, None] - rows, rows - problem.row_upper[:, None])
        return np.maximum(amounts - 5e-6, 0).sum(axis=0, keepdims=True)

    def watch(intermediate_result: Any) -> bool:
        best, now = intermediate_result, time.perf_counter() - began
        if now <= seconds and violation(best.x).sum() == 0 and (not trace or (restore(best.x) != trace[-1][1]).any()):
            trace.append((now, restore(best.x)))
        return now > seconds or bool(trace and target is not None and best.fun <= problem.sign * target)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        differential_evolution(
            lambda points: outputs(points)[0], list(zip(low, high)), maxiter=10**9, tol=0, atol=-1, seed=seed,
            callback=watch, polish=False, init=np.random.default_rng(seed).uniform(low, high, (100, problem.size)),
            updating="deferred", vectorized=True, constraints=NonlinearConstraint(violation, -np.inf, 0),
            integrality=problem.integer,
        )  # fmt: skip
    return trace


@dataclasses.dataclass
class Entrant:
    label: str
    run: Callable[[Path, float, int, float | None], Trace]


ENTRANTS = {
    "psolp": Entrant("psolp", partial(run_psolp, AutoSearch)),
    "scip": Entrant("SCIP", run_scip),
    "evolution": Entrant("SciPy differential evolution", run_evolution),
    "two-workers": Entrant("psolp with two workers", run_workers),
}
_PARTS = {heuristic.name: without(heuristic.name) for heuristic in HEURISTICS} | {"swarm": WithoutSwarm}
SINGLY = list(_PARTS)
ENTRANTS |= {name: Entrant(f"Without `{name}`", partial(run_psolp, kind)) for name, kind in _PARTS.items()}
