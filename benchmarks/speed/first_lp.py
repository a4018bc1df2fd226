"""The time from `solve()` to the first LP, beside another installation of psolp, such as the last release.

python -m benchmarks.speed.first_lp OTHER_PYTHON MODEL.nl ... [--repeats 5]

Each figure is a median, and each run has a process of its own. The two installations take turns.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.common import in_turns, table

PROGRAM = """
import os, sys, time
import psolp
from psolp.lp.highs import Highs

def report(*arguments, **options):
    print(time.perf_counter() - began, flush=True)
    os._exit(0)

solver, Highs.run = psolp.Solver(psolp.read(sys.argv[1]), seed=1), report
began = time.perf_counter()
solver.solve()
"""


def seconds_to_first_lp(python: str | Path, model: Path) -> float:
    with tempfile.TemporaryDirectory() as folder:  # In the checkout, each Python would import the checkout's psolp.
        return float(subprocess.check_output([python, "-c", PROGRAM, model.resolve()], cwd=folder))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("other_python", type=Path)
    parser.add_argument("models", type=Path, nargs="+")
    parser.add_argument("--repeats", type=int, default=5)
    arguments, rows = parser.parse_args(), []
    for model in arguments.models:
        sides = [
            partial(seconds_to_first_lp, python, model)
            for python in (sys.executable, arguments.other_python.absolute())
        ]
        ours, other = in_turns(sides, arguments.repeats)
        rows.append([model.stem, f"{ours:.2f}", f"{other:.2f}", f"{ours / other:.2f}"])
    print(table(["Model", "This psolp, s", "The other, s", "Ratio"], rows))


if __name__ == "__main__":
    main()
