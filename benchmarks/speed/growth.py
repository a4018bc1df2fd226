"""How time and memory grow with the work, how soon a large model reaches its first LP, and whether a long run holds.

python -m benchmarks.speed.growth

Measured on the machine of docs/benchmarks.md:

    At ten times the  Time outside HiGHS grows  Memory grows
    nonzeros          9.0                       11.6
    particles         0.8                       1.1
    iterations        1.2                       1.0

A model of 100,000 variables and 500,000 nonzeros reaches its first LP after 3.7 s (`auto`) or 1.8 s (`paper`) from a
`.nl` file, in at most 447 MB. Built in Python, it takes 1.4 s to build and up to 2.3 s more to the first LP, in at
most 451 MB.

Over ten million evaluations of problem 16, the last tenth ran as fast as the first. The peak memory did not
change, and `history` ended with 608 steps.
"""

from __future__ import annotations

import argparse
import multiprocessing
import resource
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import perf_counter
from typing import Any
from unittest import mock

import numpy as np

import psolp
from benchmarks.common import problem_16, table
from psolp import Solver
from psolp.lp.highs import Highs


def megabytes() -> float:
    """The most that this process has used."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def alone(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def columns_of(variables: int) -> tuple[np.ndarray, np.ndarray]:
    """Half as many rows as variables, with ten nonzeros each."""
    rng = np.random.default_rng(0)
    return (2 * np.arange(variables // 2)[:, None] + 3 * np.arange(10)) % variables, rng.uniform(
        1, 2, (variables // 2, 10)
    )


def banded(variables: int) -> psolp.Model:
    """Every hundredth row holds a product."""
    m = psolp.Model()
    x = m.continuous("x", 0, 1, shape=variables)
    for r, (columns, weights) in enumerate(zip(*columns_of(variables))):
        row = weights @ x[columns]
        m.add((row if r % 100 else row + x[columns[0]] * x[columns[1]]) <= 5)
    m.maximize(psolp.sum(x))
    return m


def write_banded(variables: int, path: Path) -> None:
    columns, weights = columns_of(variables)
    n, m = variables, len(columns)
    lines = ["g3 1 1 0", f"{n} {m} 1 0 0", f"{m} 0", "0 0", f"{n} 0 0", "0 0 0 1", "0 0 0 0 0", f"{10 * m} {n}", "0 0"]
    lines += ["0 0 0 0 0", *(f"C{r}\n" + ("n0" if r % 100 else f"o2\nv{c[0]}\nv{c[1]}") for r, c in enumerate(columns))]
    lines += ["O0 1\nn0\nr", *["1 5"] * m, "b", *["0 0 1"] * n]
    for r in range(m):
        lines += [f"J{r} 10", *(f"{j} {w!r}" for j, w in zip(columns[r].tolist(), weights[r].tolist()))]
    path.write_text("\n".join([*lines, f"G0 {n}", *(f"{j} 1" for j in range(n)), ""]))


def own_cost(variables: int, particles: int, iterations: int) -> tuple[float, float]:
    """Seconds outside HiGHS, and the memory that the model and the run add."""
    Solver(problem_16(), max_iterations=1).solve()
    before, model = megabytes(), banded(variables)
    result = Solver(
        model, method="paper", seed=1, swarm_size=particles, max_iterations=iterations, early_stop=False
    ).solve()
    return result.seconds - result.timings["highs"], megabytes() - before


def first_lp(path: Path | None, method: str) -> tuple[float, float, float]:
    """Seconds to build the model in Python, seconds from there to the first LP, and the memory."""
    began = perf_counter()
    model = path or banded(100_000)
    built = perf_counter()
    with mock.patch.object(Highs, "run", side_effect=InterruptedError):
        try:
            Solver(model, method=method, seed=1).solve()
        except InterruptedError:
            return built - began, perf_counter() - built, megabytes()
    raise AssertionError("no LP was reached")


def long_run() -> list[list[str]]:
    marks: list[tuple[float, int, float]] = [(0.0, 0, 0.0)]

    def mark(step: Any) -> None:
        if step.evaluations >= len(marks) * 1_000_000:
            marks.append((step.seconds, step.evaluations, megabytes()))

    options = {"method": "paper", "seed": 1, "early_stop": False, "max_evaluations": 10_001_000}
    result = Solver(problem_16(), callback=mark, **options).solve()
    rates = [f"{(b[1] - a[1]) / (b[0] - a[0]):,.0f}" for a, b in zip(marks, marks[1:])]
    return [
        ["Evaluations a second", rates[0], rates[-1]],
        ["Memory, MB", f"{marks[1][2]:.1f}", f"{marks[-1][2]:.1f}"],
        ["Steps in `history`", "", str(len(result.history))],
    ]


def main() -> None:
    argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter).parse_args()
    base, rows = (2000, 10, 4), []
    seconds, memory = alone(own_cost, *base)
    for k, name in enumerate(("nonzeros", "particles", "iterations")):
        more_seconds, more_memory = alone(own_cost, *(size * (10 if j == k else 1) for j, size in enumerate(base)))
        rows.append([name, f"{more_seconds / seconds:.1f}", f"{more_memory / memory:.1f}"])
    print(table(["At ten times the", "Time outside HiGHS grows", "Memory grows"], rows), end="\n\n", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        write_banded(100_000, path := Path(scratch, "large.nl"))
        rows = [
            [source, method, *(f"{figure:.1f}" for figure in alone(first_lp, model, method))]
            for source, model in (("a .nl file", path), ("Python", None))
            for method in ("auto", "paper")
        ]
    print(
        table(["100,000 variables, from", "Method", "Building, s", "Then to the first LP, s", "Memory, MB"], rows),
        end="\n\n",
    )
    print(table(["Ten million evaluations of problem 16", "First tenth", "Last tenth"], alone(long_run)))


if __name__ == "__main__":
    main()
