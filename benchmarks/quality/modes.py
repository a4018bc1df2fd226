"""A plant whose modes are written with `either`, beside the same plant with a hand-made big M.

python -m benchmarks.quality.modes [--seconds 10] [--seeds 1 2 3]

The model is that of examples/unit_modes.py, and it minimises. The hand-made M is 150, the largest bound in it.
"""

import argparse
import math
import statistics

import psolp
from benchmarks.common import example, table

_BIG = 150.0


def by_hand(m: psolp.Model, modes: dict[str, list], name: str) -> dict:
    chosen = m.binary(name, index=list(modes))
    m.add(chosen.sum() == 1)
    for label, rows in modes.items():
        for row in rows:
            m.add([row.body - row.upper <= _BIG * (1 - chosen[label])] if row.upper < math.inf else [])
            m.add([row.lower - row.body <= _BIG * (1 - chosen[label])] if row.lower > -math.inf else [])
    return chosen


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seconds", type=float, default=10.0)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    arguments, build, rows = parser.parse_args(), example("unit_modes").build, []
    for units, weeks in (3, 4), (6, 8), (12, 20):
        rows.append([f"{units} units, {weeks} weeks"])
        for choose in psolp.Model.either, by_hand:
            model, options = build(units, weeks, choose=choose), {"time_limit": arguments.seconds, "gap": 1e-4}
            results = [psolp.Solver(model, seed=seed, **options).solve() for seed in arguments.seeds]
            rows[-1].append(f"{statistics.mean(result.objective or math.inf for result in results):.2f}")
            rows[-1].append(f"{statistics.mean(result.bound or -math.inf for result in results):.2f}")
    print(table(["Model", "Plan, either", "Bound, either", "Plan, big M", "Bound, big M"], rows))


if __name__ == "__main__":
    main()
