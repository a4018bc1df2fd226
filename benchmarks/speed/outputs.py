"""The time that a result's tables, workbook and page take, and the files' sizes.

python -m benchmarks.speed.outputs MODEL.nl [--seconds 30]
"""

import argparse
from time import perf_counter

import psolp
from benchmarks.common import output, table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("model")
    parser.add_argument("--seconds", type=float, default=30.0)
    arguments, rows = parser.parse_args(), []
    solved = psolp.Solver(arguments.model, seed=1, time_limit=arguments.seconds).solve()
    solved.to_json()  # This works out the prices, which `benchmarks.speed.prices` times.
    for method, paths in ("limits", []), ("to_excel", [output("plan.xlsx")]), ("to_html", [output("plan.html")]):
        began = perf_counter()
        getattr(solved, method)(*paths)
        rows.append([method, f"{perf_counter() - began:.2f}", "".join(f"{p.stat().st_size / 1e6:.2f}" for p in paths)])
    print(solved, table(["Method", "Seconds", "MB"], rows), sep="\n\n")


if __name__ == "__main__":
    main()
