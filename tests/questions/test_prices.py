"""What a planner asks of a plan: the worth of a cargo, of an empty pool, and of one unit less."""

import math
import pickle

import numpy as np
import pytest

from psolp import Model, Result, ResultError, Solver
from psolp.prepare.flatten import _Builder
from psolp.questions.prices.sensitivity import Sensitivity


def cargoes():
    """The best plan buys two cargoes of light, runs 350 barrels and keeps 50."""
    m, crudes = Model(), ["light", "heavy"]
    price = m.parameter("price", {"light": 60.0, "heavy": 63.0})
    bought = m.integer("cargoes", 0, 2, index=crudes)
    run, kept = m.continuous("run", 0, index=crudes), m.continuous("kept", 0, index=crudes)
    m.add(200 * bought == run + kept, name="balance")
    m.add(run.sum() <= 350, name="unit")
    m.add(bought.sum() <= 2, name="berths")
    m.maximize(70 * run["light"] + 66 * run["heavy"] + 58 * kept.sum() - 200 * (price * bought).sum())
    return m


def test_a_cargo_that_was_not_bought_has_a_value_and_a_price_at_which_it_breaks_even():
    """By hand: heavy would be kept at 58."""
    result = Solver(cargoes()).solve()
    assert result.marginal("cargoes[heavy]") == pytest.approx(200 * (58 - 63))
    assert result.marginal("balance[heavy]", less=True) == pytest.approx(58)
    assert result.ranging("price[heavy]") == pytest.approx((58, math.inf))


def test_a_step_that_leaves_no_plan_is_infinite_in_the_table_and_an_error_by_its_key(tmp_path):
    (result := Solver(cargoes()).solve()).save(tmp_path / "result.json")
    for version in result, Result.load(tmp_path / "result.json"), pickle.loads(pickle.dumps(Solver(cargoes()).solve())):
        limits = version.limits()
        assert limits.loc["berths", ["marginal", "marginal_less", "valid_from"]].tolist() == [0, -math.inf, 2]
        assert limits.marginal["balance[heavy]"] == -math.inf and limits.dual.notna().all()
        with pytest.raises(ResultError, match="one unit less leaves no plan"):
            version.marginal("berths", less=True)


@pytest.mark.parametrize("left_at", [0.0, 1.0, 3.0])
@pytest.mark.parametrize(("price", "right"), [(10, 3.25), (6, 0)])
def test_room_in_an_empty_pool_is_worth_its_best_blend(left_at, price, right):
    """By hand: the spec allows a quarter of sour crude, and that blend costs 6.75."""
    m = Model()
    sweet, sour, flow = (m.continuous(name, 0, 50) for name in ("sweet", "sour", "flow"))
    sulphur, direct = m.continuous("sulphur", 0, 3, start=left_at), m.continuous("direct", 0)
    m.add([flow == sweet + sour, sulphur * flow == 0.5 * sweet + 2.5 * sour, sulphur * flow <= flow])
    m.add(flow <= 0, name="room")
    m.add(direct <= 7, name="market")
    m.maximize(price * flow - 8 * sweet - 3 * sour + 2 * direct)
    result = Solver(m, seed=1, max_iterations=2).solve()
    assert [result.marginal("room"), result.marginal("market")] == pytest.approx([right, 2])


def random_pools(seed, shut):
    """Two pools of two crudes each feed two products. The `shut` capacities are the limits that are asked about."""
    rng, m = np.random.default_rng(seed), Model()
    sulphur, cost = np.sort(rng.uniform(0.3, 3, (2, 2))), -np.sort(-rng.uniform(3, 9, (2, 2)))
    feed, out = m.continuous("feed", 0, 50, shape=(2, 2)), m.continuous("out", 0, 50, shape=(2, 2))
    quality = m.continuous("quality", 0.3, 3, shape=2)
    m.add(feed.sum(1) == out.sum(1))
    m.add((sulphur * feed).sum(1) == quality * out.sum(1))
    m.add(quality @ out <= rng.uniform(0.8, 2.2, 2) * out.sum(0))
    m.add(out.sum(0) <= 10)
    m.add(feed[0, 0] <= shut[0], name="crude")
    m.add(out[1].sum() <= shut[1], name="pool")
    m.maximize(out.sum(0) @ rng.uniform(6, 11, 2) - (cost * feed).sum())
    return m


@pytest.mark.slow
def test_the_value_of_a_shut_crude_or_pool_is_that_of_a_second_solve_or_is_refused():
    priced = refused = 0
    for seed in range(25):
        result = Solver(random_pools(seed, [0, 0]), seed=1, gap=1e-7).solve()
        for name, shut in ("crude", [0.01, 0]), ("pool", [0, 0.01]):
            right = (Solver(random_pools(seed, shut), seed=1, gap=1e-7).solve().objective - result.objective) / 0.01
            try:
                assert result.marginal(name) == pytest.approx(right, rel=0.02, abs=2e-3), (seed, name)
                priced += right > 0.01
            except ResultError as error:
                assert "empty pool" in str(error)
                refused += 1
    assert priced >= 20 and refused <= 3


def test_prices_outlast_the_time_limit_and_later_changes_of_the_model(monkeypatch, clock):
    monkeypatch.setattr("psolp.questions.prices.marginals._GRACE", 0.0)
    m = Model()
    size = m.parameter("size", 6.0)
    x, y = m.continuous("x", 0, size, start=3), m.continuous("y", 0, 9, start=3)
    row = m.add(x + y <= size)
    m.maximize(x * y)
    result = Solver(m, seed=1, time_limit=5, callback=lambda step: clock.sleep(5)).solve()
    assert result._marginals.work_out.sensitivity is None
    size.value, row.upper = 1.0, -4.0
    y.fix(8)
    assert [result.marginal(row), result.marginal(size)] == pytest.approx([3, 3], rel=1e-4)


def test_prices_that_cannot_be_ready_in_time_are_not_begun(monkeypatch, clock):
    roots = _Builder.roots
    monkeypatch.setattr(_Builder, "roots", lambda *given: clock.sleep(2) or roots(*given))
    m = Model()
    x, y = m.continuous("x", 0, 6, start=3), m.continuous("y", 0, 9, start=3)
    row = m.add(x + y <= 6)
    m.maximize(x * y)
    result = Solver(m, seed=1, time_limit=3, max_iterations=1).solve()
    assert 2 < result.seconds < 3
    assert result.marginal(row) == pytest.approx(3, rel=1e-4)


def test_a_failure_in_the_prices_costs_neither_the_plan_nor_its_files(monkeypatch, tmp_path):
    result = Solver(cargoes()).solve()
    monkeypatch.setattr(Sensitivity, "_slopes", lambda *given: 1 / 0)
    result.save(tmp_path / "result.json")
    result.to_excel(tmp_path / "plan.xlsx")
    result.to_html(tmp_path / "plan.html")
    loaded = Result.load(tmp_path / "result.json")
    assert loaded.objective == result.objective and "ZeroDivisionError" in loaded.limits().note["unit"]


def test_a_basis_that_is_too_dense_still_gives_values(monkeypatch):
    for module in "tableau", "ranging":
        monkeypatch.setattr(f"psolp.questions.prices.{module}.ELIMINATION_LIMITS", (0, 0))
    result = Solver(cargoes()).solve()
    assert result.marginal("balance[heavy]", less=True) == pytest.approx(58)
    with pytest.raises(ResultError, match="too dense"):
        result.ranging("unit")


def test_a_small_price_shows_where_the_objective_is_one_large_variable():
    m = Model()
    crude, additive, margin = m.continuous("crude", 0, 1e7), m.continuous("additive", 0, 1), m.continuous("margin")
    m.add(margin == 50 * crude + 0.25 * additive)
    m.maximize(margin)
    assert Solver(m).solve().marginal(additive) == pytest.approx(0.25)


def test_a_price_breaks_even_where_a_charter_begins_to_pay():
    """By hand: 50 barrels that sell at 70 pay a charter of 100 below a price of 68."""
    m = Model()
    price, charter, buy = m.parameter("price", 69.0), m.binary("charter"), m.continuous("buy", 0)
    m.add(buy <= 50 * charter)
    m.maximize((70 - price) * buy - 100 * charter)
    assert Solver(m).solve().ranging(price) == pytest.approx((68, math.inf))
