"""The compiled core's speed: each pair timed in turns, with equal work on both sides, as a median.

    python -m benchmarks.speed.core [MODEL.nl ...] [--repeats 5]

For each model that is given, it also measures HiGHS's share of a run, and the inner LPs against cold solves.

Measured on the machine of docs/benchmarks.md, with MODELS/synheat.nl MODELS/pooling_foulds3pq.nl
MODELS/crudeoil_lee1_05.nl:

                         Share of a 4 s run in HiGHS    Inner LPs, times as fast as
                         `paper`    `auto`              cold    cold without presolve
    `synheat`            83%        34%                 3.0     1.7
    `pooling_foulds3pq`  82%        13%                 6.8     3.9
    `crudeoil_lee1_05`   93%        66%                 2.2     1.9

Where many coefficients change, the model has to be reloaded through highspy for each LP, and that counts as outside
HiGHS. Two particles of `crudeoil_lee1_05` differ in many binaries, so even the nearest one's basis is far away.
"""

from __future__ import annotations

import argparse
import math
import statistics
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any
from unittest import mock

import numpy as np
import pygmo
from scipy.optimize import linprog

import psolp
from benchmarks.common import in_turns, problem_16, rastrigin, table
from benchmarks.quality.plain_swarm import plain_swarm
from psolp import Robustness, Solver, reference
from psolp.lp.blocks import BlockModel
from psolp.lp.inner import InnerLP
from psolp.meter import Meter

PAPER = {"method": "paper", "swarm_size": 200, "seed": 1, "early_stop": False}


def per_evaluation(solver: type[Solver], model: psolp.Model, iterations: int, **options: Any) -> float:
    """Seconds, with the preparation and the last check included."""
    began = perf_counter()
    result = solver(model, max_iterations=iterations, **PAPER, **options).solve()
    return (perf_counter() - began) / result.evaluations


def linprog_swarm(iterations: int) -> float:
    def score(position: np.ndarray) -> tuple[float, float]:
        x1, y = position[0], round(position[1])
        sides, bounds = [math.exp(x1 - 0.2), -1 - 1.1 * y], [(-2.22554, -1), (0, None), (0, None)]
        slack = linprog([0, 1, 1], [[-1, -1, 0], [1, 0, -1]], sides, bounds=bounds).fun
        return slack + max(x1 - 1.2 * y - 0.2, 0), -0.7 * y + 5 * (x1 - 0.5) ** 2 + 0.8

    began = perf_counter()
    plain_swarm(score, np.array([0.2, 0]), np.array([1, 1]), iterations, 1)
    return (perf_counter() - began) / (200 * iterations)


def pygmo_swarm(iterations: int) -> float:
    began = perf_counter()
    population = pygmo.algorithm(pygmo.pso_gen(iterations, seed=1)).evolve(
        pygmo.population(pygmo.rastrigin(30), 200, seed=1)
    )
    return (perf_counter() - began) / population.problem.get_fevals()


def small_models(repeats: int) -> list[list[str]]:
    sixteen, wide, robust = problem_16(), rastrigin(30), Robustness(20, 0.1, 0.1)
    pairs = [
        ("Problem 16", "`psolp.reference.Solver`", lambda: per_evaluation(Solver, sixteen, 100),
         lambda: per_evaluation(reference.Solver, sixteen, 100)),
        ("Problem 16", "a swarm that calls `linprog`", lambda: per_evaluation(Solver, sixteen, 25),
         lambda: linprog_swarm(2)),
        ("Rastrigin, 30 dimensions", "`psolp.reference.Solver`", lambda: per_evaluation(Solver, wide, 150),
         lambda: per_evaluation(reference.Solver, wide, 150)),
        ("Rastrigin, 30 dimensions", "pygmo's `pso_gen`", lambda: per_evaluation(Solver, wide, 1000),
         lambda: pygmo_swarm(1000)),
        ("The same, with 20 samples", "20 plain evaluations",
         lambda: 21 * per_evaluation(Solver, wide, 100, robustness=robust),
         lambda: 20 * per_evaluation(Solver, wide, 2000)),
    ]  # fmt: skip
    rows = []
    for work, peer, ours, theirs in pairs:
        core, other = in_turns([ours, theirs], repeats)
        rows.append([work, peer, f"{1e6 * core:.3g}", f"{1e6 * other:.4g}", f"{other / core:.3g}"])
    return rows


def highs_share(path: Path, method: str, repeats: int) -> str:
    options = PAPER if method == "paper" else {"seed": 1}
    results = [Solver(path, time_limit=4, **options).solve() for _ in range(repeats)]
    return f"{statistics.median(result.timings['highs'] / result.seconds for result in results):.0%}"


def warm_against_cold(path: Path, repeats: int) -> list[str]:
    """Record the LPs of a 25-iteration run. Solve those of an early, a middle and a late swarm again: as psolp does,
    and one by one from nothing, with HiGHS's default options and without its presolve."""
    calls, solve, solve_blocks = [], InnerLP.solve, BlockModel.solve

    def record(lp: InnerLP, data: np.ndarray, chosen: np.ndarray, reach: float) -> None:
        calls.append((lp.form, data.copy(), chosen.copy(), reach))
        solve(lp, data, chosen, reach)

    def replay(presolve: str | None) -> float:
        def from_nothing(model: BlockModel, *arguments: Any) -> str:
            model.highs.basis = None
            model.highs.configure(presolve=presolve, simplex_dual_edge_weight_strategy=-1)
            return solve_blocks(model, *arguments)

        lp = InnerLP(calls[0][0], Meter(), 200)
        lp.widths = [1] if presolve else lp.widths
        with mock.patch.object(BlockModel, "solve", from_nothing if presolve else solve_blocks):
            began = perf_counter()
            for _, data, chosen, reach in (calls[len(calls) * sixth // 6] for sixth in (1, 3, 5)):
                lp.solve(data, chosen, reach)
        lp.meter.yield_to_user()
        return perf_counter() - began

    with mock.patch.object(InnerLP, "solve", record):
        Solver(path, max_iterations=25, **PAPER).solve()
    warm, *cold = in_turns([partial(replay, presolve) for presolve in (None, "choose", "off")], repeats)
    return [f"{seconds / warm:.1f}" for seconds in cold]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("models", type=Path, nargs="*")
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    repeats = arguments.repeats
    print(table(["Work", "Beside", "psolp, µs", "Peer, µs", "Times as fast"], small_models(repeats)), flush=True)
    rows = [
        [
            path.stem,
            highs_share(path, "paper", repeats),
            highs_share(path, "auto", repeats),
            *warm_against_cold(path, repeats),
        ]
        for path in arguments.models
    ]
    if rows:
        print(
            "\n"
            + table(
                [
                    "Model",
                    "Inside HiGHS, `paper`",
                    "Inside HiGHS, `auto`",
                    "Times as fast as cold LPs",
                    "Cold, without presolve",
                ],
                rows,
            )
        )


if __name__ == "__main__":
    main()
