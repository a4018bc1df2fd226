"""How fast the readers are beside SCIP's, and whether SCIP reads what psolp writes.

    python -m benchmarks.speed.files [--variables 100000] [--folders FOLDER ...] [--files FILE ...]

The model has a row of ten terms for each two variables, and a product in every tenth row. SCIP reads no GAMS file, so
that is timed beside its LP reader. With folders, each .nl model in them is also written in every format that holds it.

Measured on the machine of docs/benchmarks.md, with --folders MODELS LARGE:

A model of 100,000 variables. SCIP reads every format faster than psolp, which makes a Python object of each variable
and row.

    Format                            Time, as a multiple of SCIP's
    LP                                1.5
    MPS                               2.9
    GAMS, beside SCIP on the LP file  3.3
    `.nl`                             2.2
    `complex3.nl`, with `--files`     1.1

From a tenth of that size, the time grows 8 to 13 times and the memory 9 to 11 times, to at most 147 MB. SCIP reads all
63 models of the two folders as psolp writes them in `.nl`, and the 36 quadratic ones as LP and as MPS too.
"""

from __future__ import annotations

import argparse
import contextlib
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pyscipopt

import psolp
from benchmarks.common import in_turns, seconds, table


def generated(variables: int) -> psolp.Model:
    rng, m = np.random.default_rng(0), psolp.Model()
    x = [*m.continuous("flow", 0, 100, shape=variables * 9 // 10), *m.binary("on", shape=variables // 10)]
    for row in range(variables // 2):
        members = [x[j] for j in (2 * row + rng.choice(1000, 10, replace=False)) % variables]
        body = psolp.sum(weight * member for weight, member in zip(rng.uniform(-9, 9, 10).round(4), members))
        m.add((body if row % 10 else body + members[0] * members[1]) <= row % 97, f"limit{row}")
    m.maximize(psolp.sum(x[::3]))
    return m


def by_scip(path: Path) -> pyscipopt.Model:
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    return scip


def megabytes(path: Path) -> float:
    tracemalloc.start()
    psolp.read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def speed(variables: int, scratch: Path) -> str:
    for name, size in ("small", variables // 10), ("large", variables):
        model = generated(size)
        for suffix in "lp", "mps", "nl":
            model.write(scratch / f"{name}.{suffix}")
        by_scip(scratch / f"{name}.lp").writeProblem(str(scratch / f"{name}.gms"), genericnames=True, verbose=False)
    del model
    rows = []
    for suffix in "lp", "mps", "gms", "nl":
        small, large = (scratch / f"{name}.{suffix}" for name in ("small", "large"))
        sides = [partial(seconds, psolp.read, small), partial(seconds, psolp.read, large)]
        tenth, ours, peer = in_turns(
            [*sides, partial(seconds, by_scip, large.with_suffix(f".{suffix}".replace("gms", "lp")))], 3
        )
        memory = megabytes(large)
        figures = ours, ours / peer, ours / tenth, memory, memory / megabytes(small)
        rows.append([f".{suffix}", *(f"{figure:.3g}" for figure in figures)])
    return table(["Format", "Seconds", "Times SCIP's", "Times a tenth's", "MB", "Times a tenth's"], rows)


def read_by_scip(folders: list[Path], scratch: Path) -> str:
    paths, rows = [path for folder in folders for path in sorted(folder.glob("*.nl"))], []
    for suffix in "nl", "lp", "mps":
        written = read = 0
        for path in paths:
            with contextlib.suppress(psolp.FileError):
                (model := psolp.read(path)).write(scratch / f"copy.{suffix}")
                written += 1
                read += by_scip(scratch / f"copy.{suffix}").getNVars() >= len(model.variables)
        rows.append([f".{suffix}", written, read])
    return table([f"Of {len(paths)} models", "Written", "Read by SCIP"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--variables", type=int, default=100_000)
    parser.add_argument("--folders", type=Path, nargs="+", default=[])
    parser.add_argument("--files", type=Path, nargs="+", default=[], help="time these instead")
    arguments = parser.parse_args()
    if arguments.files:
        pairs = [
            in_turns([partial(seconds, read, file) for read in (psolp.read, by_scip)], 9) for file in arguments.files
        ]
        rows = [[path.name, f"{ours:.3g}", f"{ours / peer:.3g}"] for path, (ours, peer) in zip(arguments.files, pairs)]
        return print(table(["File", "Seconds", "Times SCIP's"], rows))
    with tempfile.TemporaryDirectory() as scratch:
        print(speed(arguments.variables, Path(scratch)))
        if arguments.folders:
            print("\n" + read_by_scip(arguments.folders, Path(scratch)))


if __name__ == "__main__":
    main()
