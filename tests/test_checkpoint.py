import errno
import os
import random
import shutil
import signal
import time

import pytest
from conftest import SAMPLES
from models import hard_milp, pooling, problem_16, rastrigin

import psolp
from psolp import FileError, Robustness, Solver
from psolp.formats.checkpoint import read_checkpoint, write_checkpoint
from psolp.run import saving


def outcome(result):
    return result.x.tolist(), result.objective, result.iterations, result.evaluations, result.lp_solves, result.history


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.checkpoint"


@pytest.mark.parametrize("robustness", [None, Robustness(2, 0.1, 0.1)])
@pytest.mark.parametrize("model", [problem_16, pooling, lambda: rastrigin(3, with_lp=True)])
def test_a_resumed_run_ends_as_an_uninterrupted_one(method, model, robustness, path):
    options = {"method": method, "max_iterations": 12, "swarm_size": 30, "robustness": robustness}
    whole = Solver(model(), seed=3, **options).solve()
    Solver(model(), seed=3, checkpoint=path, callback=lambda step: step.iteration == 5, **options).solve()
    steps = []
    resumed = Solver(model(), checkpoint=path, callback=steps.append, **options).solve()
    assert (steps[0].iteration, resumed.seed) == (6, 3)
    if method == "paper":
        assert outcome(resumed) == outcome(whole)
    assert resumed.objective == pytest.approx(whole.objective, abs=1e-4)


def test_the_reference_resumes_too(path):
    options = {"method": "paper", "seed": 1, "max_iterations": 9, "swarm_size": 20}
    psolp.reference.Solver(problem_16(), checkpoint=path, callback=lambda step: step.iteration == 4, **options).solve()
    resumed = psolp.reference.Solver(problem_16(), checkpoint=path, **options).solve()
    assert resumed.history == Solver(problem_16(), **options).solve().history


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_kill_9_at_50_random_moments(method, path, monkeypatch):
    monkeypatch.setattr(saving, "SAVE_SECONDS", 0.0)  # so that many of the kills land in a write
    monkeypatch.setattr(saving, "_MOST_OVERHEAD", 1e9)
    model, clock = rastrigin(6, with_lp=True), random.Random(1)
    options = {"method": method, "seed": 1, "swarm_size": 40, "early_stop": False, "max_iterations": 600}
    saved = []
    while len(saved) < 50:
        if not (child := os.fork()):
            try:
                Solver(model, checkpoint=path, **options).solve()
            finally:
                os._exit(0)
        before = path.stat().st_mtime_ns if path.exists() else None
        while (path.stat().st_mtime_ns if path.exists() else None) == before:
            time.sleep(0.001)
        time.sleep(clock.uniform(0, 0.015))
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
        copy = shutil.copy(path, path.with_suffix(".copy"))
        saved.append(Solver(model, checkpoint=copy, **options | {"max_iterations": 0}).solve())
    objectives = [result.objective for result in saved]
    assert objectives == sorted(objectives, reverse=True)
    assert saved[0].iterations < saved[-1].iterations
    if method == "paper":
        assert outcome(Solver(model, checkpoint=path, **options).solve()) == outcome(Solver(model, **options).solve())


def test_it_is_saved_at_the_first_iteration(method, path):
    seen = []
    Solver(problem_16(), method=method, checkpoint=path, callback=lambda _: seen.append(path.exists()) or True).solve()
    assert seen == [True]


def test_other_options_keep_the_best_point(path, caplog):
    first = Solver(pooling(), seed=1, max_iterations=2, checkpoint=path).solve()
    again = Solver(pooling(), method="paper", swarm_size=1, max_iterations=0, checkpoint=path).solve()
    assert again.objective == first.objective
    assert "Only its best point" in caplog.text


def test_a_run_that_is_stopped_before_it_resumes_still_gives_the_saved_point(path):
    first = Solver(pooling(), seed=1, max_iterations=2, checkpoint=path).solve()
    assert Solver(pooling(), time_limit=1e-9, checkpoint=path).solve().objective == first.objective


def test_a_milp_resumes_from_its_best_point(path):
    first = Solver(hard_milp(), time_limit=1, checkpoint=path).solve()
    assert Solver(hard_milp(), time_limit=0.1, checkpoint=path).solve().objective <= first.objective


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data[:-9], "checksum"),
        (lambda data: data[:400] + b"?" + data[401:], "checksum"),
        (lambda data: b"", "empty"),
        (lambda data: b"my notes", "not a psolp checkpoint"),
        (lambda data: data.replace(b"checkpoint 1", b"checkpoint 2"), "newer psolp"),
    ],
)
def test_a_bad_file_is_refused_and_left_untouched(path, damage, cause):
    path.write_bytes(content := damage((SAMPLES / "checkpoint-v1-paper").read_bytes()))
    with pytest.raises(FileError, match=cause):
        Solver(problem_16(), checkpoint=path).solve()
    assert path.read_bytes() == content


def test_another_models_file_is_refused_and_left_untouched(path):
    shutil.copy(SAMPLES / "checkpoint-v1-paper", path)
    model = problem_16()
    model["x1"].upper = 0.99
    with pytest.raises(FileError, match="another model"):
        Solver(model, checkpoint=path).solve()
    assert path.read_bytes() == (SAMPLES / "checkpoint-v1-paper").read_bytes()


def test_a_state_that_no_run_could_have_had_is_refused(path):
    Solver(problem_16(), method="paper", max_iterations=1, checkpoint=path).solve()
    checkpoint = read_checkpoint(path, path.read_bytes().split(b'"')[3].decode())
    checkpoint.arrays["search.position"][0, 0] = 55
    write_checkpoint(path, checkpoint)
    with pytest.raises(FileError, match="no run could have had"):
        Solver(problem_16(), method="paper", checkpoint=path).solve()


@pytest.mark.parametrize("name", ["paper", "auto", "islands"])
def test_format_version_1_still_resumes_whole(path, name, caplog):
    shutil.copy(SAMPLES / f"checkpoint-v1-{name}", path)
    options = {"method": "auto" if name == "auto" else "paper", "workers": 1 + (name == "islands")}
    result = Solver(problem_16(), swarm_size=10, max_iterations=3, checkpoint=path, **options).solve()
    assert (result.success, result.iterations, result.seed, result.history[-1].iteration) == (True, 3, 1, 3)
    assert caplog.text == ""


def test_a_full_disk_warns_and_the_run_goes_on(method, path, monkeypatch):
    Solver(problem_16(), method=method, max_iterations=1, checkpoint=path).solve()
    good = path.read_bytes()

    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(RuntimeWarning, match="No space left"):
        result = Solver(problem_16(), method=method, max_iterations=4, checkpoint=path).solve()
    assert (result.iterations, result.success) == (4, True)
    assert (path.read_bytes(), os.listdir(path.parent)) == (good, [path.name])
