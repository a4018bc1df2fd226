"""The plan of examples/term_cargoes.py through `two_stage`.

python -m benchmarks.speed.two_stage growth [--seconds 60] [--seeds 1 2 3]
python -m benchmarks.speed.two_stage by_hand [--seconds 10] [--seeds 1 2 3]

`growth` solves 10, 100 and 1,000 scenarios, each in a process of its own, and gives the largest `--seconds`. It reports
the time to the first plan within 0.5% of that run's last, and the peak memory. `by_hand` sets 10 scenarios beside the
same model with a copy of each variable for each scenario, with and without a risk measure.
"""

import argparse
import multiprocessing
import resource
import statistics
from concurrent.futures import ProcessPoolExecutor

import psolp
from benchmarks.common import example, table

_NEAR, _TAIL = 0.005, 0.2


def measured(count: int, seconds: float, seed: int) -> tuple[float, float, float, float, float]:
    cargoes = example("term_cargoes")
    plan = psolp.two_stage(cargoes.build(), cargoes.futures(count), ["cargoes"], seed=seed, time_limit=seconds)
    assert plan.objective is not None, plan.message
    gains = [(at, objective) for at, objective, _ in plan._whole._gains if objective is not None]
    near = next(at for at, objective in gains if objective >= (1 - _NEAR) * plan.objective)
    return gains[0][0], near, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3, plan.objective, plan.seconds


def growth(seconds: float, seeds: list[int]) -> None:
    rows = []
    for count, share in (10, 0.1), (100, 0.25), (1000, 1.0):
        runs = []
        for seed in seeds:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                runs.append(pool.submit(measured, count, share * seconds, seed).result())
        rows.append([str(count), *(f"{statistics.mean(figures):.2f}" for figures in zip(*runs))])
    print(table(["Scenarios", "First plan, s", "Within 0.5%, s", "Peak MB", "Objective", "Run, s"], rows))


def written_out(futures: dict, risk: float) -> psolp.Model:
    cargoes, m = example("term_cargoes"), psolp.Model()
    booked = cargoes.term_cargoes(m)
    margins = [cargoes.add_future(m, booked, data, f" {name}") for name, data in futures.items()]
    goal = psolp.sum(margins) / len(margins)
    if risk:
        threshold, below = m.continuous("threshold"), m.continuous("below", 0, shape=len(margins))
        m.add(short >= threshold - margin for short, margin in zip(below, margins))
        goal = (1 - risk) * goal + risk * (threshold - below.sum() / len(margins) / _TAIL)
    m.maximize(goal)
    return m


def by_hand(seconds: float, seeds: list[int]) -> None:
    cargoes, rows = example("term_cargoes"), []
    model, futures = cargoes.build(), cargoes.futures(10)
    for risk in 0.0, 0.5:
        options = [{"seed": seed, "time_limit": seconds} for seed in seeds]
        ours = [psolp.two_stage(model, futures, ["cargoes"], risk=risk, tail=_TAIL, **own) for own in options]
        theirs = [psolp.Solver(written_out(futures, risk), **own).solve() for own in options]
        rows.append([str(risk), *(f"{statistics.mean(p.objective for p in plans):.2f}" for plans in (ours, theirs))])
    print(table(["Risk", "two_stage", "By hand"], rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["growth", "by_hand"])
    parser.add_argument("--seconds", type=float)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    arguments = parser.parse_args()
    if arguments.what == "growth":
        growth(arguments.seconds or 60.0, arguments.seeds)
    else:
        by_hand(arguments.seconds or 10.0, arguments.seeds)


if __name__ == "__main__":
    main()
