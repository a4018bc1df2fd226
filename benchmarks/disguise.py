"""Write a copy of a folder of models with rows and variables shuffled, and multiplied by powers of ten.

    python benchmarks/disguise.py FOLDER NEW_FOLDER [--seed 1] [--largest-power 2]

The optima are unchanged, so a score on the copy shows whether the search leans on the order or the units.
"""

from __future__ import annotations

import argparse
import shutil
from pathlib import Path

import numpy as np
from nl_writer import disguised

import psolp


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("new_folder", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--largest-power", type=int, default=2)
    arguments = parser.parse_args()
    arguments.new_folder.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(arguments.folder / "index.csv", arguments.new_folder / "index.csv")
    rng = np.random.default_rng(arguments.seed)
    for path in sorted(arguments.folder.glob("*.nl")):
        (arguments.new_folder / path.name).write_text(disguised(psolp.read_nl(path), rng, arguments.largest_power))


if __name__ == "__main__":
    main()
