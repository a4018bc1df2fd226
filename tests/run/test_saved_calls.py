"""Checkpoints of models with black boxes."""

import functools
import shutil
import zlib

import numpy as np
import pytest
from conftest import SAMPLES
from models import OPTIMUM_COLUMN, column, distillation

import psolp
from psolp import FileError, Solver
from psolp.run.checkpoint import saver
from psolp.run.checkpoint.file import read_file, write_file


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run"


def bowl_of(calls, centre=1.0, noise=0.0, factor=1.0):
    def bowl(x):
        calls.append(x.tobytes())
        return factor * (np.cosh(x - centre).sum()) * (1 + noise * zlib.crc32(x.tobytes()) / 2**32)

    m = psolp.Model()
    m.minimize(psolp.blackbox(bowl, m.continuous("x", -3, 3, shape=4)))
    return m


@pytest.mark.parametrize("noise", [0, 1e-5])
def test_resumed_runs_repeat_no_call(method, path, noise, caplog):
    calls, objectives = [], []
    for cap in (7, 50, 130, 131, 260):
        options = {"method": method, "seed": 1, "swarm_size": 12, "early_stop": False, "checkpoint": path}
        result = Solver(bowl_of(calls, noise=noise), max_evaluations=cap, **options).solve()
        objectives.append(result.objective)
    assert len(set(calls)) == len(calls) == result.evaluations == 260
    assert objectives == sorted(objectives, reverse=True) and caplog.text == ""


@pytest.mark.parametrize("change", [{"centre": -1.0}, {"factor": 1 + 1e-7}])
def test_the_saved_calls_of_a_box_that_has_changed_are_not_used(path, change, caplog):
    Solver(bowl_of([]), seed=1, max_evaluations=50, checkpoint=path).solve()
    model = bowl_of([], **change)
    result = Solver(model, max_evaluations=60, checkpoint=path).solve()
    assert result.objective == result[model.objective]
    assert "no longer answers" in caplog.text


def test_the_file_has_each_call_as_soon_as_a_save_is_due(path, monkeypatch):
    monkeypatch.setattr(saver, "SAVE_SECONDS", 0.0)
    monkeypatch.setattr(saver, "_MOST_OVERHEAD", np.inf)
    saved = []

    @functools.wraps(column)
    def watching(*point):
        saved.append(len(read_file(path).arrays["calls.0"]) if path.exists() else 0)
        return column(*point)

    Solver(distillation(watching), seed=1, max_evaluations=12, checkpoint=path).solve()
    assert saved == list(range(12))


@pytest.mark.parametrize("name", ["radius", "population.numbers", "centre", "fresh"])
def test_a_state_that_no_run_could_have_had_is_refused(path, name):
    Solver(bowl_of([]), seed=1, max_iterations=3, checkpoint=path).solve()
    stored = read_file(path)
    stored.arrays[f"working.search.{name}"].flat[0] = 99 if name == "fresh" else -99
    write_file(path, stored)
    with pytest.raises(FileError, match="no run could have had"):
        Solver(bowl_of([]), checkpoint=path).solve()


@pytest.mark.parametrize(("name", "workers"), [("box", 1), ("box-islands", 2)])
def test_a_released_file_keeps_its_best_point_swarm_history_counts_and_seed(path, name, workers, caplog):
    old = read_file(shutil.copy(SAMPLES / f"checkpoint-v1-{name}", path))
    result = Solver(distillation(), workers=workers, max_iterations=2, checkpoint=path).solve()
    assert (result.x.tolist(), result.seed, caplog.text) == (old.arrays["best.model"].tolist(), 1, "")
    assert [step.evaluations for step in result.history] == old.arrays["history"][:, 1].tolist()
    assert 0 < result.evaluations - old.header["counts"]["evaluations"] < 10
    swarm = np.vstack([array for key, array in old.arrays.items() if key.endswith("best_points")])
    assert read_file(path).arrays["swarm.bests"].tolist() == swarm[:, :2].tolist()
    result = Solver(distillation(), workers=workers, max_iterations=7, checkpoint=path).solve()
    assert (result.objective, result.iterations) == (pytest.approx(OPTIMUM_COLUMN, rel=1e-5), 7)
