"""Trade-offs, and cases that set the limit of a row."""

import pytest

import psolp
from psolp import Model, ModelError, OptionError, ResultError


def boilers():
    """Gas earns 3 and emits 1, oil earns 4 and emits 3. Flaring only emits, and the contract is soft."""
    m = Model()
    gas, oil, flared = (m.continuous(name, 0, 10) for name in ("gas", "oil", "flared"))
    m.add(m.parameter("size", 10.0) >= gas + oil, "steam")
    m.add(gas + oil >= 2, "contract", penalty=1)
    m.maximize(3 * gas + 4 * oil)
    return m, gas + 3 * oil + flared


def test_the_curve_runs_from_the_least_carbon_to_that_of_a_best_plan():
    m, carbon = boilers()
    curve = psolp.tradeoff(m, carbon, points=4)
    assert curve.values == pytest.approx([0, 10, 20, 30], abs=1e-5) and len(m.constraints) == 2
    assert curve.table()["objective"] == pytest.approx([-2, 30, 35, 40], abs=1e-5)
    assert curve.results[2].marginal("the cap") == pytest.approx(0.5)


def test_a_trade_off_that_cannot_be_drawn_says_why():
    m, carbon = boilers()
    for other, points, error in (5, 3, ModelError), (m["size"], 3, ModelError), (carbon, 1, OptionError):
        with pytest.raises(error):
            psolp.tradeoff(m, other, points)
    with pytest.raises(ResultError, match="unbounded"):
        psolp.tradeoff(m, m.continuous("credits"))
    m.add(carbon <= -1)
    with pytest.raises(ResultError, match="infeasible"):
        psolp.tradeoff(m, carbon)


def test_a_case_sets_the_limit_of_a_row_on_whichever_side_it_stands():
    m, _ = boilers()
    rows = m.add({"gas": m["gas"] <= 10, "oil": m["oil"] + 1 <= 11}, "supply")
    assert psolp.sweep(m, "steam", [4, 15]).table()["objective"] == pytest.approx([16, 55])
    cases = {"one": {"supply[oil]": 3}, "group": {"supply": {"oil": 1, "gas": 6}}, "soft": {"contract": 13}}
    results = psolp.compare(m, cases).results
    assert [result.objective for result in results.values()] == pytest.approx([32, 18, 37])
    assert results["one"].marginal(rows["oil"]) == pytest.approx(1) and rows["oil"].upper == 11
    with pytest.raises(ModelError, match="Did you mean 'steam'"):
        psolp.sweep(m, "stem", [1])
    with pytest.raises(ModelError, match="no constraint"):
        psolp.sweep(m, m["gas"] <= 1, [1])
