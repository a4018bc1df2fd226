import datetime
import math
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from conftest import SAMPLES
from models import problem_16, purchases

from psolp import InstallError, Model, Result, ResultError, Solver


def forms(result, tmp_path):
    result.save(tmp_path / "result.json")
    return result, Result.load(tmp_path / "result.json"), pickle.loads(pickle.dumps(result))


def test_a_group_keeps_its_order_in_every_form_of_a_result(tmp_path):
    m, buy = purchases()
    right = pd.DataFrame([[65.0, 15, 55], [25, 25, 25]], ["light", "heavy"], ["May", "Apr", "Jun"], float)
    for result in forms(Solver(m).solve(), tmp_path):
        for key in ("buy", buy):
            pd.testing.assert_frame_equal(result.to_pandas(key), right)
        assert result.to_pandas("room").to_dict() == {"May": 90, "Apr": 40, "Jun": 80}
        assert result.to_pandas(buy.sum(..., "Apr")).tolist() == [40]


@pytest.mark.parametrize(
    "labels",
    [
        [3, 1, 2],
        ["007", 7, 7.5],
        [datetime.date(2027, 3, 1), datetime.date(2027, 1, 1)],
        list(pd.date_range("2027-01-01", periods=2)),
        list(pd.period_range("2027-01", periods=2, freq="M")),
    ],
    ids=range(5),
)
def test_labels_keep_their_type(labels, tmp_path):
    m = Model()
    m.maximize(m.continuous("x", 0, range(1, len(labels) + 1), index=labels).sum())
    for result in forms(Solver(m).solve(), tmp_path):
        series = result.to_pandas("x")
        assert series.index.tolist() == labels and list(map(type, series.index)) == list(map(type, labels))
        assert series.tolist() == list(range(1, len(labels) + 1))


def test_sparse_groups_deep_groups_and_arrays():
    m = Model()
    arcs = m.continuous("arcs", 0, [1, 2], index=[("b", "y"), ("a", "x")])
    deep = m.continuous("deep", 0, range(8), index=(["q", "p"], [2, 1], ["n", "m"]))
    plain = m.continuous("plain", 0, [[1, 2, 3], [4, 5, 6]], shape=(2, 3))
    m.maximize(arcs.sum() + deep.sum() + plain.sum())
    result = Solver(m).solve()
    pd.testing.assert_frame_equal(
        result.to_pandas(arcs), pd.DataFrame([[1, np.nan], [np.nan, 2]], ["b", "a"], ["y", "x"])
    )
    assert result.to_pandas(deep).index.nlevels == 3 and result.to_pandas(deep).to_dict() == result[deep]
    assert result.to_pandas(2 * plain).loc[1, 2] == 12
    with pytest.raises(ResultError, match="no variable named 'arks'"):
        result.to_pandas("arks")


def test_names_alone_form_a_group():
    m = Model()
    m.maximize(sum(m.continuous(f"flow[{a},{b}]", 0, len(a + b)) for a in ("tank", "ship") for b in ("u1", "u22")))
    assert Solver(m).solve().to_pandas("flow").to_dict() == {
        "u1": {"tank": 6, "ship": 6},
        "u22": {"tank": 7, "ship": 7},
    }


def test_the_side_without_variables_is_the_limit(tmp_path):
    m, buy = purchases()
    m.add(2 * m["room"]["Apr"] - 20 >= buy["light", "May"], name="turned")
    for result in forms(Solver(m).solve(), tmp_path):
        limits = result.limits().iloc[:, :5]
        assert list(limits) == ["activity", "lower", "upper", "slack", "marginal"]
        assert limits.loc["unit[Apr]"].tolist() == pytest.approx([40, -math.inf, 40, 0, 1])
        assert limits.loc["contract"].tolist() == pytest.approx([205, 100, math.inf, 105, 0])
        assert limits.loc["turned"].tolist() == pytest.approx([60, -math.inf, 60, 0, 1])


def test_a_result_without_limits_says_why():
    with pytest.raises(ResultError, match="earlier release"):
        Result.load(SAMPLES / "result-v2.json").limits()
    m, buy = purchases()
    m.add(buy.sum() <= 1)
    for ask in (Result.limits, lambda result: result.to_pandas("buy")):
        with pytest.raises(ResultError, match="infeasible"):
            ask(Solver(m).solve())


def test_a_missing_package_is_named(monkeypatch, tmp_path):
    result = Solver(problem_16(), max_iterations=1).solve()
    monkeypatch.setitem(sys.modules, "pandas", None)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InstallError, match=r"pandas.*\[tables\]"):
        result.limits()
    with pytest.raises(InstallError, match=r"openpyxl.*\[tables\]"):
        result.to_excel(tmp_path / "plan.xlsx")
    result.to_html(tmp_path / "plan.html")
    assert "feasible" in (tmp_path / "plan.html").read_text(encoding="utf-8")
