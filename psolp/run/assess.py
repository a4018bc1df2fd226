"""Try a robust plan on fresh samples."""

from __future__ import annotations

import math

import numpy as np

from psolp import _core
from psolp.meter import Meter, Stopped
from psolp.options import Options
from psolp.prepare.problem import Problem
from psolp.prepare.split import split
from psolp.result import RobustnessReport
from psolp.search.base import Search
from psolp.search.scoring import Scorer

FRESH_SAMPLES = 200
_SECONDS_AFTER_A_STOP = 0.25


def assess(problem: Problem, options: Options, run: Meter, x: np.ndarray, nominal_objective: float) -> RobustnessReport:
    """A run with a time limit, or one that was interrupted, has a short while for this, and may use fewer samples."""
    problem = problem.nominal or problem
    uncertainty, x = problem.uncertainty, x[: problem.size]
    assert uncertainty is not None
    hurried = options.time_limit is not None or run.stop_reason == "interrupted"
    meter = Meter(
        max(min(run.remaining, 1e9), 0) * (run.stop_reason != "interrupted") + _SECONDS_AFTER_A_STOP
        if hurried
        else None
    )
    if problem.calls:
        meter.counts_calls, meter.max_evaluations = (
            True,
            (options.max_evaluations or math.inf) - run.counts["evaluations"],
        )
    # Its own stream of random numbers, and no target.
    search = Search(problem, Options(seed=options.seed, tolerance=options.tolerance), meter, island=2**31)
    swarm = _core.Swarm(len(problem.outer), 1)
    np.asarray(swarm.high)[:] = math.inf
    scorer = Scorer(search, split(problem), swarm, np.ones(len(problem.rows)))
    objectives, feasible = [], []
    try:
        for shift in uncertainty.draw(search.rng, FRESH_SAMPLES, problem.outer):
            sample = x.copy()
            sample[problem.outer] += shift
            sample = np.clip(sample, uncertainty.lower, uncertainty.upper)
            if uncertainty.adapt:
                np.asarray(swarm.position)[:, 0] = sample[problem.outer]
                scorer.score(math.inf, skip=False)
                objective, _, violation = scorer.scores[:, 0].tolist()
            else:
                objective, violation = search.incumbent.gauge.measure(sample)
            meter.check()
            objectives.append(objective)
            feasible.append(violation <= options.tolerance)
    except Stopped:
        pass
    finally:
        meter.yield_to_user()
        run.failure = run.failure or meter.failure
        if problem.calls:
            run.counts["evaluations"] += meter.counts["evaluations"]
    mean = problem.sign * float(np.mean(objectives)) if objectives else math.inf
    share = float(np.mean(feasible)) if feasible else None
    return RobustnessReport(nominal_objective, mean if math.isfinite(mean) else None, share, len(objectives))
