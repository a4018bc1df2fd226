"""A sweep of one capacity of the crude example, beside a cold solve of each case.

python -m benchmarks.speed.sweep

Measured on the machine of docs/benchmarks.md:

`psolp.sweep` over 20 values of a capacity of the crude example, beside a cold solve of each, on five seeds.

    Capacity      Time, as a share of the cold solves'  Steps in the wrong direction  Worst loss to a cold solve
    `sweet_unit`  0.26                                  0                             0
    `sour_unit`   0.23                                  0                             0
"""

from __future__ import annotations

import argparse
import time

import numpy as np

import psolp
from benchmarks.common import example, table

VALUES = np.linspace(20, 210, 20)


def main() -> None:
    argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter).parse_args()
    model, rows = example("crude_blending").build(), []
    for unit, capacity in model["capacity"].items():
        seconds, drops, losses, before = np.zeros(2), 0, [], capacity.value
        for seed in range(1, 6):
            began, cold = time.perf_counter(), []
            for capacity.value in VALUES:
                cold.append(psolp.Solver(model, seed=seed).solve().objective)
            middle, swept = time.perf_counter(), psolp.sweep(model, capacity, VALUES, seed=seed).table()["objective"]
            seconds += middle - began, time.perf_counter() - middle
            drops += int((np.diff(swept) < -1e-6).sum())
            losses.append(np.max(1 - np.divide(swept, cold)))
        capacity.value = before
        rows.append([unit, f"{seconds[1] / seconds[0]:.2f}", drops, f"{max(*losses, 0):.2%}"])
    print(table(["Capacity", "Time, beside 20 cold solves", "Steps down", "Worst loss to a cold solve"], rows))


if __name__ == "__main__":
    main()
