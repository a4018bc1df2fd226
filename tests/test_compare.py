import concurrent.futures
import logging
import runpy

import numpy as np
import openpyxl
import pandas as pd
import pytest
from conftest import ROOT
from models import purchases

import psolp
from psolp import BlackboxError, Model, ModelError, OptionError, Solver
from psolp.search.auto.pacing import Pacing


def cases_of(buy):
    return {
        "base": {},
        "swap": {"margin": {"light": 5.0}},
        "small": {"room": pd.Series({"Jun": 50.0, "May": 50.0, "Apr": 50.0})},
        "forced": [buy["light", "Apr"] >= 35],
        "both": [{"margin[heavy]": 2}, {t: buy["light", t] <= 10 for t in ("May", "Apr", "Jun")}],
        "impossible": buy.sum() <= 99,
    }


@pytest.mark.parametrize("where", ["here", "threads", "processes", "dask"])
def test_cases_give_what_single_solves_would(where, request):
    m, buy = purchases()
    with concurrent.futures.ThreadPoolExecutor(3) as threads:
        options = {"threads": {"executor": threads}, "processes": {"workers": 2}}.get(where, {})
        options = {"executor": request.getfixturevalue("client")} if where == "dask" else options
        results = psolp.compare(m, cases_of(buy), seed=1, **options).results
    assert list(results) == list(cases_of(buy))
    assert [result.objective for result in results.values()] == pytest.approx([435, 1050, 375, 375, 180, None])
    assert results["impossible"].conflict == ["contract", "impossible[0]"]
    assert results["forced"].marginal("forced[0]") == pytest.approx(-3)
    assert results["small"].marginal(m.constraints[0]) == pytest.approx(1)
    assert results["swap"][m.objective] == pytest.approx(1050) and results["swap"]["buy"]["light", "Apr"] == 40
    assert len(m.constraints) == 7 and m["margin"].value == {"light": 1, "heavy": 4}


def test_the_differences_are_printed_and_written(tmp_path):
    m, buy = purchases()
    compared = psolp.compare(m, {name: cases_of(buy)[name] for name in ("base", "forced", "impossible")})
    words = " ".join(str(compared).split())
    assert "forced optimal 375 -60" in words and "buy[light,Apr] 15 -> 35" in words and "May" not in words
    assert "contract, impossible[0]" in words
    compared.to_excel(tmp_path / "cases.xlsx"), compared.to_html(tmp_path / "cases.html")
    assert list(openpyxl.load_workbook(tmp_path / "cases.xlsx")["differences"].values) == [
        ("variable", "base", "forced", "impossible"),
        ("buy[light,Apr]", 15, 35, None),
        ("buy[heavy,Apr]", 25, 5, None),
    ]
    page = (tmp_path / "cases.html").read_text(encoding="utf-8")
    assert "buy[heavy,Apr]" in page and "buy[heavy,May]" not in page


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"margn": 1}, "Did you mean 'margin'"),
        ({"margin": {"lite": 1}}, "no label 'lite'"),
        ({"margin": {"light": float("nan")}}, "NaN"),
        ({"buy": 0}, "not a parameter"),
        ({"size": -1}, "stock"),
        (7, "not 7"),
        (None, "not None"),
        ([Model().continuous("x") <= 1], "another model"),
    ],
    ids=range(8),
)
def test_a_bad_case_is_named_before_any_is_solved(changes, cause):
    (m, _), steps = purchases(), []
    m.continuous("stock", 0, m.parameter("size", 1.0))
    with pytest.raises(ModelError, match=f"(?s)In the case 'bad'.*{cause}"):
        psolp.compare(m, {"base": {"size": 3}, "bad": changes}, callback=steps.append)
    assert not steps and m["size"].value == 1


def test_options_that_cannot_hold_are_refused(tmp_path):
    for options in ({"checkpoint": tmp_path / "run"}, {"workers": 2, "callback": print}):
        with pytest.raises(OptionError, match=list(options)[-1]):
            psolp.compare(purchases()[0], {"base": {}}, **options)


def test_an_error_on_a_worker_names_its_case():
    m = Model()
    m.minimize(psolp.blackbox(lambda x: 1 // 0, m.continuous("x", 0, 1)))
    with concurrent.futures.ThreadPoolExecutor(2) as threads, pytest.raises(BlackboxError, match="case 'base'"):
        psolp.compare(m, {"base": {}}, executor=threads)


def test_shuffled_cases_share_their_plans():
    m = runpy.run_path(str(ROOT / "examples" / "crude_blending.py"))["build"]()
    sizes = np.random.default_rng(0).permutation(np.linspace(20, 210, 8)).tolist()
    results = psolp.compare(m, {size: {"capacity": {"sweet_unit": size}} for size in sizes}, seed=1).results
    assert (np.diff([results[size].objective for size in sorted(sizes)]) > -1e-6).all()
    assert sum(result.evaluations for result in results.values()) < 4 * results[sizes[0]].evaluations


def test_max_changes_counts_from_the_given_start_in_every_case():
    m = Model()
    gain, on = m.parameter("gain", 0.0), m.binary("on", shape=4)
    m.maximize(gain * on.sum())
    options = {"start": [0] * 4, "max_changes": 1}
    assert [r.objective for r in psolp.sweep(m, gain, [1, 2, 3], **options).results] == [1, 2, 3]
    assert Solver(m, **options).solve().success


def test_an_interruption_keeps_the_solved_cases(monkeypatch, caplog):
    (m, buy), solve = purchases(), Solver.solve

    def interrupted(self):
        result = solve(self)
        result.stop_reason = "interrupted"
        return result

    monkeypatch.setattr(Solver, "solve", interrupted)
    with caplog.at_level(logging.WARNING, "psolp"):
        assert list(psolp.compare(m, cases_of(buy)).results) == ["base"]
    assert "after 1 of 6" in caplog.text


def test_a_plan_that_a_case_spoils_gets_a_full_search(monkeypatch):
    inherited = []
    monkeypatch.setattr(Pacing, "inherit_waiting", lambda pacing, cases: inherited.append(cases))
    m = runpy.run_path(str(ROOT / "examples" / "crude_blending.py"))["build"]()
    tight = {"capacity": {"sour_unit": 63.4, "sweet_unit": 95.08}}
    assert psolp.compare(m, {"tight": tight}, seed=1, start=Solver(m, seed=1).solve()).results["tight"].objective > 658
    assert not inherited
    psolp.compare(m, {"near": {"capacity": {"sour_unit": 99.0}}}, seed=1, start=Solver(m, seed=1).solve())
    assert inherited
