"""Twenty cases of the crude example through `psolp.compare`, beside a cold solve of each.

python -m benchmarks.speed.cases

Measured on the machine of docs/benchmarks.md:

They take 0.27 to 0.32 of the time of twenty cold solves, and none is worse.
"""

import argparse
import time

import numpy as np

import psolp
from benchmarks.common import example, table

COUNT = 20


def random_cases(model: psolp.Model, seed: int, spread: float) -> dict[str, dict[str, float]]:
    """Each case after the first moves two parameters, by up to `spread` of their values."""
    rng, cases = np.random.default_rng(seed), {"base": {}}
    for number in range(1, COUNT):
        moved = [model.parameters[k] for k in rng.choice(len(model.parameters), 2, replace=False)]
        cases[f"case {number}"] = {
            parameter.name: parameter.value * rng.uniform(1 - spread, 1 + spread) for parameter in moved
        }
    return cases


def main() -> None:
    argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter).parse_args()
    model, rows = example("crude_blending").build(), []
    for spread in (0.2, 0.7):
        seconds, losses = np.zeros(2), []
        for seed in (1, 2, 3):
            cases, began = random_cases(model, seed, spread), time.perf_counter()
            cold = [
                psolp.compare(model, {name: changes}, seed=seed).results[name].objective
                for name, changes in cases.items()
            ]
            middle, compared = time.perf_counter(), psolp.compare(model, cases, seed=seed)
            seconds += middle - began, time.perf_counter() - middle
            losses += [1 - result.objective / alone for result, alone in zip(compared.results.values(), cold)]
        rows.append([f"{spread:.0%}", f"{seconds[1] / seconds[0]:.2f}", f"{max(*losses, 0):.3%}"])
    print(table(["Changes of up to", "Time, beside 20 cold solves", "Worst loss to a cold solve"], rows))


if __name__ == "__main__":
    main()
