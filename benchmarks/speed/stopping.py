"""How promptly a run ends: at its time limit, at a signal, and on a file that is past the limits.

python -m benchmarks.speed.stopping FOLDER [--seconds 1]

Measured on the machine of docs/benchmarks.md, with MODELS:

    What                                                     Measured
    Refusing a header that claims a billion variables        0.20 s, 50 MB
    Refusing an expression that is nested too deep           0.24 s, 65 MB
    From Ctrl-C to the exit, inside a long MILP              0.07 s
    The same, inside the long first LP of a MILP             0.39 s
    The same, worst on the four largest models               0.18 s
    The same, worst on the four largest models, two workers  0.25 s
    Past `time_limit=1`, worst of 48 models                  0.01 s

All but the last row time the whole command.
"""

from __future__ import annotations

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import psolp
from benchmarks.common import hard_milp, table
from psolp._util.limits import MAX_NESTING

COMMAND = [sys.executable, "-m", "psolp"]


def start(*words: object) -> subprocess.Popen[bytes]:
    return subprocess.Popen([*COMMAND, *map(str, words)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def after_signal(path: Path, delay: float, *options: str) -> float:
    process = start(path, "time_limit=100", *options)
    time.sleep(delay)
    began = time.perf_counter()
    process.send_signal(signal.SIGINT)
    process.wait()
    return time.perf_counter() - began


def refusal(path: Path) -> str:
    began = time.perf_counter()
    _, status, usage = os.wait4(start(path).pid, 0)
    assert os.waitstatus_to_exitcode(status) == 2
    return f"{time.perf_counter() - began:.2f} s, {usage.ru_maxrss / 1024:.0f} MB"


def set_cover() -> psolp.Model:
    rng, m = np.random.default_rng(0), psolp.Model()
    y = m.binary("y", shape=4000)
    m.add(psolp.sum(y[rng.choice(4000, 20, replace=False)]) >= 1 for _ in range(2000))
    m.minimize(rng.uniform(1, 2, 4000) @ y)
    return m


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=1.0)
    arguments = parser.parse_args()
    paths, rows = sorted(arguments.folder.glob("*.nl"), key=lambda path: path.stat().st_size), []
    with tempfile.TemporaryDirectory() as scratch:
        file, header = (
            Path(scratch, "model.nl"),
            "g3 1 1 0\n{} 0 1 0 0\n0 0\n0 0\n0 0 0\n0 0 0 1\n0 0 0 0 0\n0 0\n0 0\n0 0 0 0 0\n",
        )
        file.write_text(header.format(10**9))
        rows.append(["Refusing a header that claims a billion variables", refusal(file)])
        file.write_text(header.format(1) + "O0 0\n" + "o16\n" * (5 * MAX_NESTING))
        rows.append(["Refusing an expression that is nested too deep", refusal(file)])
        hard_milp().write(file)
        rows.append(["From Ctrl-C to the exit, inside a long MILP", f"{after_signal(file, 4):.2f} s"])
        set_cover().write(file)
        rows.append(["The same, inside the long first LP of a MILP", f"{after_signal(file, 7):.2f} s"])
    for options in ((), ("workers=2",)):
        worst = max(after_signal(path, delay, *options) for path in paths[-4:] for delay in (2, 3))
        rows.append([f"The same, worst on the four largest models{', two workers' * len(options)}", f"{worst:.2f} s"])
    overruns = []
    for path in paths:
        began = time.perf_counter()
        psolp.Solver(path, time_limit=arguments.seconds, seed=1).solve()
        overruns.append(time.perf_counter() - began - arguments.seconds)
    rows.append([f"Past `time_limit={arguments.seconds:g}`, worst of {len(paths)} models", f"{max(overruns):.2f} s"])
    print(table(["What", "Measured"], rows))


if __name__ == "__main__":
    main()
