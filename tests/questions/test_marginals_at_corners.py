"""Marginal values where a multiplier alone would mislead. Each right value is worked out in the test."""

import pytest

import psolp
from psolp import Model, Result, Solver


def solve(model):
    return Solver(model, seed=1, max_iterations=3).solve()


@pytest.mark.parametrize("written", ["x <= p", "p >= x", "2 * p - 6 >= x", "6 >= x"])
def test_one_more_unit_is_of_the_side_without_variables(written):
    m = Model()
    x, p = m.continuous("x", 0, 50), m.parameter("p", 6.0)
    m.add(eval(written, {"x": x, "p": p}), name="limit")
    m.maximize(4 * x)
    assert solve(m).marginal("limit") == pytest.approx(4)


def test_at_a_concave_corner_the_slope_is_that_of_the_side_moved_to():
    m = Model()
    x = m.continuous("x", 0, 20)
    m.add(-x <= -10, name="need")
    m.minimize(psolp.piecewise(x, [0, 10, 20], [0, 50, 60]))
    assert solve(m).marginal("need") == pytest.approx(-5)


def test_where_two_branches_meet_the_slope_is_that_of_the_branch_entered():
    m = Model()
    x = m.continuous("x", 0, 9)
    m.add(x >= 3, name="need")
    m.minimize(psolp.where(x <= 3, 4 * x, 2 * x + 6))
    assert solve(m).marginal("need") == pytest.approx(2)


def test_a_row_with_a_little_room_does_not_bind():
    m = Model()
    x = m.continuous("x", 0)
    loose, tight = m.add(x <= 5e6 + 1), m.add(x <= 5e6)
    m.maximize(3 * x)
    result = solve(m)
    assert (result.marginal(loose), result.marginal(tight)) == pytest.approx((0, 3))


def test_a_small_price_shows_beside_a_large_penalty():
    m = Model()
    made, missing = m.continuous("made", 0, 9), m.continuous("missing", 0, 9)
    m.add(made + missing >= 4, name="need")
    m.minimize(0.02 * made + 1e9 * missing)
    assert solve(m).marginal("need") == pytest.approx(0.02)


def test_an_empty_pool_has_the_value_of_the_quality_that_would_fill_it(tmp_path):
    m = Model()
    quality, flow, other = m.continuous("quality", 0, 4), m.continuous("flow", 0, 9), m.continuous("other", 0)
    m.add(flow <= 0, name="closed")
    m.add(other <= 2, name="market")
    m.add(quality * flow == 3 * flow)
    m.maximize(flow * (8 - 2 * quality) + 5 * other)
    (result := solve(m)).save(tmp_path / "result.json")
    for version in (result, Result.load(tmp_path / "result.json")):
        assert version.marginal("market") == pytest.approx(5)
        assert version.marginal("closed") == pytest.approx(8 - 2 * 3)


def test_the_report_lists_a_binding_limit_before_the_balances():
    m = Model()
    fed, sold = m.continuous("fed", 0, 99, shape=15), m.continuous("sold", 0, 99, shape=15)
    m.add(sold == fed, name="balance")
    m.add(fed.sum() <= 200, name="furnace")
    m.maximize(50 * sold.sum() - 49 * fed.sum())
    report = str(solve(m))
    assert "furnace" in report.partition("balance")[0]
