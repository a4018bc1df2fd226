import concurrent.futures
import json
import multiprocessing
import os
import subprocess
import sys
import threading
from unittest import mock

import numpy as np
import psutil
import pytest
from models import OPTIMUM_16, pooling, prepared, problem_16, rastrigin, searching

import psolp
from psolp import Model, Solver
from psolp.meter import Meter
from psolp.options import make_options
from psolp.parallel import epoch, islands
from psolp.parallel.hosts import DaskClient
from psolp.parallel.payloads import Missing
from psolp.search.auto.heuristics import user_start
from psolp.search.auto.search import AutoSearch

OPTIONS = {"seed": 1, "workers": 2, "early_stop": False, "swarm_size": 30}


@pytest.fixture(autouse=True)
def short_epochs(monkeypatch):
    monkeypatch.setattr(islands, "EPOCH_WORK", 8000.0)


@pytest.fixture
def threads():
    with concurrent.futures.ThreadPoolExecutor(3) as executor:
        yield executor


def outcome(result):
    return result.x.tolist(), result.objective, result.iterations, result.evaluations


def with_box(function):
    m = Model()
    m.minimize(psolp.blackbox(function, m.continuous("x", -1, 1)))
    return m


@pytest.mark.slow
def test_the_result_is_the_same_wherever_the_islands_run(method, threads, client):
    options = OPTIONS | {"method": method, "max_iterations": 25}
    results = [
        Solver(rastrigin(8, with_lp=True), executor=where, **options).solve() for where in (None, threads, client)
    ]
    assert outcome(results[0]) == outcome(results[1]) == outcome(results[2])
    assert (results[0].iterations, results[0].stop_reason) == (25, "max_iterations")


def test_islands_trade_their_best_points(threads, monkeypatch):
    offered, welcome = [], psolp.search.paper.PaperSearch.welcome
    monkeypatch.setattr(
        psolp.search.paper.PaperSearch, "welcome", lambda self, x: offered.append(x) or welcome(self, x)
    )
    Solver(
        rastrigin(8, with_lp=True), method="paper", max_iterations=100, executor=threads, **OPTIONS | {"workers": 4}
    ).solve()
    assert offered


def two_wells():
    """Two independent components, whose best values are 1 and 2."""
    m = Model()
    x = m.continuous("x", 0, 3, shape=2)
    m.minimize((x[0] - 1) ** 4 + (x[1] - 2) ** 4)
    return m


def test_a_plan_that_is_mixed_from_two_reports_is_credited_to_its_finder(threads):
    options = make_options({"time_limit": 9, "executor": threads, "presolve": False})
    search = islands.Islands(prepared(two_wells(), presolve=False), options, Meter(), AutoSearch)
    search._offer((np.array([1.0, 0.0]), 16.0, 0.0), "multistart")
    search._offer((np.array([0.0, 2.0]), 1.0, 0.0), "LNS")
    assert (search.incumbent.x.tolist(), search.incumbent.finder) == ([1, 2], "LNS")


def test_an_island_keeps_its_own_better_components_of_a_migrant():
    search = searching(AutoSearch, two_wells(), seed=1, presolve=False)
    search.step()
    search.incumbent.offer(np.array([1.0, 0.0]))
    search.pacing.round_best = np.inf
    search.welcome(np.array([0.0, 2.0]))
    assert search.bests.best_plan()[1].tolist() == [1, 2]


def test_an_island_with_a_plan_stops_when_the_run_does():
    """The run keeps time back for the questions. An island that used that time would report too late."""
    deadlines = []

    def watch(search, task):
        report = epoch_of(search, task)
        deadlines.append(search.meter.remaining)
        return report

    epoch_of = epoch._epoch
    with mock.patch.object(epoch, "_epoch", watch), concurrent.futures.ThreadPoolExecutor(1) as executor:
        Solver(pooling(), executor=executor, time_limit=1000, max_iterations=2, alternatives=2, seed=1).solve()
    assert 400 < deadlines[0] < 500  # Alternatives get half of the limit.


def test_a_lambda_works_in_processes():
    shift = 0.25
    result = Solver(with_box(lambda x: (x - shift) ** 2), max_evaluations=200, **OPTIONS).solve()
    assert result["x"] == pytest.approx(shift, abs=1e-3)
    assert result.evaluations <= 200


def test_an_exception_in_a_worker_comes_back_with_its_traceback():
    with pytest.raises(psolp.BlackboxError) as caught:
        Solver(with_box(lambda x: {}["missing"] if x > 0.7 else x), method="paper", **OPTIONS).solve()
    assert isinstance(caught.value.__cause__, KeyError)
    assert "<lambda>" in str(caught.value.__cause__.__cause__)
    assert caught.value.result.success


def test_a_function_that_cannot_be_sent_is_named():
    lock = threading.Lock()
    with pytest.raises(psolp.OptionError, match="cannot be sent"):
        Solver(with_box(lambda x: lock.locked()), **OPTIONS).solve()


def test_when_a_worker_dies_its_island_goes_on_from_its_last_state(tmp_path, threads, caplog):
    def model(marker):
        calls = []

        def fragile(x):
            calls.append(x)
            if len(calls) == 200 and not os.path.exists(marker):
                open(marker, "w").close()
                psutil.Process().kill()
            return abs(x - 0.3)

        return with_box(fragile)

    options = OPTIONS | {"method": "paper", "max_iterations": 12}
    result = Solver(model(str(tmp_path / "died")), **options).solve()
    assert "lost its worker" in caplog.text
    assert outcome(result)[:3] == outcome(Solver(model(str(tmp_path)), executor=threads, **options).solve())[:3]


def test_a_function_that_always_kills_its_worker_ends_the_run():
    with pytest.raises(psolp.RunError, match="lost its worker 5 times"):
        Solver(with_box(lambda x: os._exit(1)), **OPTIONS).solve()


def test_killing_a_dask_worker_changes_nothing(client, threads):
    victims = list(client.run(os.getpid).values())[:1]

    def kill(step):
        if step.iteration >= 10 and victims:
            psutil.Process(victims.pop()).kill()

    options = OPTIONS | {"method": "paper", "max_iterations": 60}
    result = Solver(rastrigin(8, with_lp=True), executor=client, callback=kill, **options).solve()
    assert not victims
    assert outcome(result) == outcome(Solver(rastrigin(8, with_lp=True), executor=threads, **options).solve())
    client.wait_for_workers(2)


def test_the_model_is_sent_once_to_each_worker(client, monkeypatch):
    tasks, submit = [], client.submit
    monkeypatch.setattr(client, "submit", lambda f, task, **options: tasks.append(task) or submit(f, task, **options))
    Solver(pooling(), executor=client, method="paper", max_iterations=40, **OPTIONS | {"workers": 4}).solve()
    assert len(tasks) > 12
    assert 1 <= sum(task.payload is not None for task in tasks) <= 2


def test_a_task_for_a_dask_worker_that_is_gone_goes_to_another(client, monkeypatch):
    submit, misdirected = DaskClient.submit, []

    def misdirect(self, task, missing):
        if missing and not misdirected:
            misdirected.append(missing := Missing("a worker that has left"))
        return submit(self, task, missing)

    monkeypatch.setattr(DaskClient, "submit", misdirect)
    assert Solver(problem_16(), executor=client, max_iterations=2, **OPTIONS).solve().success
    assert misdirected


def test_a_process_pool_and_a_time_limit():
    with concurrent.futures.ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        options = {"seed": 1, "time_limit": 600, "callback": lambda step: step.iteration > 3}
        result = Solver(problem_16(), executor=pool, **options).solve()
    assert (result.stop_reason, result.objective) == ("callback", pytest.approx(OPTIMUM_16, abs=1e-5))
    with pytest.raises(psolp.RunError, match="takes no more work"):
        Solver(problem_16(), executor=pool).solve()


def test_a_time_limit_gives_a_plan_even_if_no_worker_ever_answers(clock):
    class Busy:
        def submit(self, *_):
            clock.tick = 5e-3
            return concurrent.futures.Future()

    assert Solver(problem_16(), executor=Busy(), workers=2, time_limit=1).solve().success


def test_the_command_takes_a_scheduler(client, problem_16_file):
    words = [problem_16_file, "--json", "--scheduler", client.scheduler.address, "max_iterations=3", "seed=1"]
    done = subprocess.run([sys.executable, "-m", "psolp", *words], capture_output=True, check=True)
    assert json.loads(done.stdout)["objective"] == pytest.approx(OPTIMUM_16)


def test_islands_resume_from_a_checkpoint(threads, tmp_path):
    model, options = (
        rastrigin(8, with_lp=True),
        OPTIONS | {"method": "paper", "max_iterations": 60, "executor": threads},
    )
    first = Solver(model, checkpoint=tmp_path / "run", callback=lambda step: step.iteration >= 20, **options).solve()
    assert first.iterations < 60
    assert outcome(Solver(model, checkpoint=tmp_path / "run", **options).solve()) == outcome(
        Solver(model, **options).solve()
    )


@pytest.mark.parametrize("ending", [{"callback": lambda step: step.iteration > 2}, {"target": OPTIMUM_16 + 1e-4}])
def test_with_a_time_limit_alone_one_island_runs_here_and_ends_with_the_run(ending):
    result = Solver(problem_16(), workers=2, seed=1, time_limit=600, **ending).solve()
    assert result.stop_reason in ending and result.objective == pytest.approx(OPTIMUM_16, abs=1e-4)
    assert not any("psolp island" in thread.name for thread in threading.enumerate())


@pytest.mark.parametrize(("x1", "solves"), [(0.2, 1), (1.0, 2)], ids=["no plan", "a plan"])
def test_one_island_repairs_a_start_and_all_improve_a_plan(x1, solves):
    start = {"x1": x1, "x2": -2.2, "y": 1}
    with (
        mock.patch.object(user_start, "run", side_effect=user_start.run) as run,
        concurrent.futures.ThreadPoolExecutor(2) as executor,
    ):
        assert Solver(problem_16(), executor=executor, start=start, max_iterations=2, **OPTIONS).solve().success
    assert run.call_count == solves


def test_two_islands_divide_the_minor_heuristics_and_drop_none():
    alone, even, odd = searches = [searching(AutoSearch, problem_16(), seed=1) for _ in range(3)]
    for search, island, count in zip(searches, (0, 0, 1), (1, 2, 2)):
        search.divide_work(island, count)
    whole, first, second = (
        {
            heuristic.name: share
            for heuristic, share in zip(search.heuristics, search.schedule.shares[1])
            if heuristic.share
        }
        for search in (alone, even, odd)
    )
    assert whole == {heuristic.name: heuristic.share for heuristic in alone.heuristics if heuristic.share}
    assert {name for name in whole if first[name] == second[name]} == {"LNS", "LP diving", "annealing"}
    assert {name: (first[name] + second[name]) / 2 for name in whole} == pytest.approx(whole)
    assert min(*first.values(), *second.values()) > 0
