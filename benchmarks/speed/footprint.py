"""The peak memory of the command on each model of a folder, and how long after its time limit the process ends.

python -m benchmarks.speed.footprint FOLDER [--seconds 20] [--seed 1]

The overrun includes Python's start and its exit. It needs a system that has `os.wait4`.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
from pathlib import Path
from time import perf_counter

from benchmarks.common import table


def footprint(model: Path, seconds: float, seed: int) -> tuple[float, float]:
    """The overrun in seconds, and the memory in MB."""
    command = [sys.executable, "-m", "psolp", model, f"time_limit={seconds}", f"seed={seed}"]
    began, process = perf_counter(), subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    usage = os.wait4(process.pid, 0)[2]
    return perf_counter() - began - seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=20.0)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    found = {
        path.stem: footprint(path, arguments.seconds, arguments.seed) for path in sorted(arguments.folder.glob("*.nl"))
    }
    rows = [[name, f"{late:+.2f}", f"{memory:.0f}"] for name, (late, memory) in found.items()]
    latest, largest = map(max, zip(*found.values()))
    print(table(["Model", "Overrun, s", "Memory, MB"], [*rows, ["The most", f"{latest:+.2f}", f"{largest:.0f}"]]))


if __name__ == "__main__":
    main()
