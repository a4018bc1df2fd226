import json

import numpy as np
import pandas as pd
import pytest
from conftest import SAMPLES
from models import problem_16, two_wells

import psolp
from psolp import FileError, Model, Result, ResultError, Robustness, Solver


def undefined():
    m = Model()
    m.minimize(psolp.log(m.continuous("x", -2, -1)))
    return m


@pytest.mark.parametrize(
    ("model", "options"), [(problem_16, {}), (undefined, {}), (two_wells, {"robustness": Robustness(3, 0.1, 0.1)})]
)
def test_a_result_saves_and_loads_whole(tmp_path, model, options):
    result = Solver(model(), max_iterations=3, **options).solve()
    result.save(tmp_path / "result.json")
    loaded = Result.load(tmp_path / "result.json")
    for name, value in vars(result).items():
        if name not in ("x", "_model", "_marginals", "_rows"):
            assert getattr(loaded, name) == value, name
    assert str(loaded) == str(result) and loaded.to_json() == result.to_json()
    assert len(loaded.plot(tmp_path / "run.png").axes) == 2


def test_format_version_1_still_opens():
    result, model = Result.load(SAMPLES / "result-v1.json"), problem_16()
    assert (result.status, result["y"], result.seed, len(result.history)) == ("feasible", 1, 1, 3)
    assert result[model.objective] == result.objective == pytest.approx(1.076543083)
    assert Solver(model, start=result, method="paper", max_iterations=0).solve().objective == result.objective
    with pytest.raises(ResultError, match="earlier release"):
        result.marginal("switch")
    assert (result.bound, result.gap, result.conflict, result.alternatives) == (None, None, [], [])


def test_format_version_2_keeps_its_bound_marginal_values_and_alternatives():
    result, model = Result.load(SAMPLES / "result-v2.json"), problem_16()
    assert result.status == "optimal" and result.gap <= 1e-4 and result.history[-1].bound == result.bound
    assert result.marginal(model.constraints[1]) == pytest.approx(-5 * 2 * (np.log(2.1) - 0.3) / 2.1)
    (plan,) = result.alternatives
    assert (plan.objective, plan["y"], plan[model.objective], plan.differs) == (1.25, 0, pytest.approx(1.25), ["y"])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 5}, "newer psolp"),
        ({"format": "other"}, "not a result"),
        ({"x": [1]}, "do not agree"),
        ({"objective": "1,07"}, "damaged"),
        ({"objective": float("nan")}, "not a finite number"),
        ({"objective": None}, "do not agree"),
        ({"history": [{}]}, "damaged"),
    ],
)
def test_a_bad_result_file_is_refused(tmp_path, change, cause):
    (tmp_path / "bad.json").write_text(json.dumps(json.loads((SAMPLES / "result-v1.json").read_text()) | change))
    with pytest.raises(FileError, match=cause):
        Result.load(tmp_path / "bad.json")


def test_a_wrong_key_is_named():
    result = Solver(problem_16(), max_iterations=1).solve()
    with pytest.raises(ResultError, match="Did you mean 'x1'"):
        result["x11"]
    with pytest.raises(ResultError, match="another model"):
        result[problem_16()["x1"]]


def test_format_version_3_keeps_its_groups_and_refused_marginal_values():
    result = Result.load(SAMPLES / "result-v3.json")
    assert result["sold"] == {("gas", 2030): 2, ("oil", 2030): 2}
    assert result.marginal("market") == pytest.approx({("gas", 2030): 5, ("oil", 2030): 5})
    with pytest.raises(ResultError, match="empty pool"):
        result.marginal("closed")
    assert result.shortfalls == {"quota": 1} and result.marginal("price") == pytest.approx(4)
    assert result.limits().loc["quota", ["activity", "upper", "marginal"]].tolist() == [4, 3, 1]


HOURS = pd.date_range("2026-10-25 01:00", periods=4, freq="h", tz="Europe/Berlin")  # The clocks go back in these.


def priced(labels):
    """Returns a plan that is 1, 2, 3 and 4, and those numbers as a Series."""
    m, amounts = Model(), pd.Series([1.0, 2, 3, 4], labels)
    m.maximize(m.continuous("steam", 0, amounts, index=labels).sum())
    return Solver(m).solve(), amounts


@pytest.mark.parametrize(
    "labels",
    [
        HOURS,
        HOURS.tz_convert("UTC"),
        HOURS.tz_convert("dateutil/Europe/Berlin"),
        HOURS[:3].append(pd.DatetimeIndex([None], tz="Europe/Berlin")),
        pd.to_datetime(["2027-01-04", None, "2027-01-05", "2027-01-06"]),
        pd.date_range("2027-01-04", periods=4, freq="ns"),
        pd.to_timedelta([0, 1, 2.5, None], unit="h"),
        pd.PeriodIndex(["2027-01", None, "2027-02", "2027-03"], freq="M"),
        pd.Index([0.5, np.inf, 1.5, 2.5]),
    ],
    ids=range(9),
)
def test_a_saved_plan_still_meets_the_data_that_it_came_from(labels, tmp_path):
    result, amounts = priced(labels)
    result.save(tmp_path / "plan.json")
    loaded = Result.load(tmp_path / "plan.json").to_pandas("steam")
    assert (loaded * amounts).sum() == 30 and (
        "dateutil" in str(labels.dtype) or str(loaded.index[0]) == str(labels[0])
    )


def test_format_version_4_keeps_its_time_zone():
    assert Result.load(SAMPLES / "result-v4.json").to_pandas("steam").index.equals(HOURS)


def test_format_version_4_keeps_its_prices():
    result = Result.load(SAMPLES / "result-v4-prices.json")
    assert result.marginal("balance[heavy]", less=True) == 58 and result.ranging("price[heavy]") == pytest.approx(
        (58, np.inf)
    )
    assert result.limits().marginal["balance[heavy]"] == -np.inf


def test_format_version_3_says_that_it_has_no_ranges():
    result = Result.load(SAMPLES / "result-v3.json")
    assert "earlier release" in result.limits().note["quota"]
    with pytest.raises(ResultError, match="earlier release"):
        result.ranging("quota")


def test_the_hours_of_format_version_3_meet_their_data_without_their_zone(tmp_path):
    result, amounts = priced(HOURS)
    (tmp_path / "plan.json").write_text(result.to_json().replace(', "zone": "Europe/Berlin"', ""))
    assert (Result.load(tmp_path / "plan.json").to_pandas("steam") * amounts).sum() == 30
