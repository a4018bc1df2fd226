import pytest
from models import two_wells

import psolp
from psolp import Model, Robustness, Solver


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_robustness_moves_the_answer_to_the_broad_well(method, seed):
    assert Solver(two_wells(), method=method, seed=seed).solve()["x"] == pytest.approx(2, abs=0.01)
    result = Solver(two_wells(), method=method, seed=seed, robustness=Robustness(30, 0.5, 0.5)).solve()
    assert result["x"] == pytest.approx(7, abs=0.3)
    assert result.robustness.nominal_objective == result.objective == pytest.approx(-1, abs=0.03)
    assert result.robustness.mean_objective == pytest.approx(-0.964, abs=0.03)


def test_each_variable_has_its_own_range(method):
    m = Model()
    x, y = m.continuous("x", -5, 5), m.continuous("y", -5, 5)
    m.minimize(x**2 + y**2)
    result = Solver(m, method=method, seed=1, robustness=Robustness(100, 0, {x: 2})).solve()
    assert (result[x], result[y]) == (pytest.approx(-1, abs=0.2), pytest.approx(0, abs=0.1))


@pytest.mark.parametrize(("adapt", "mean"), [(True, 0.75), (False, 1.0)])
def test_the_lp_adapts_to_a_price_only_if_asked(method, adapt, mean):
    m = Model()
    price, buy = m.parameter("price", 1.0), m.continuous("buy", 0, 1, shape=2)
    m.add(buy.sum() == 1)
    m.minimize(price * buy[0] + buy[1])
    robustness = Robustness(10, {price: 1}, {price: 1}, adapt=adapt)
    result = Solver(m, method=method, seed=1, swarm_size=2, max_iterations=2, robustness=robustness).solve()
    assert result.status == "feasible"
    assert result.robustness.mean_objective == pytest.approx(mean, abs=0.08)


@pytest.mark.parametrize(("protect", "sour", "share"), [(False, 0.5, 0.5), (True, 0.4, 1.0)])
def test_protect_keeps_a_limit_in_every_sample(method, protect, sour, share):
    m = Model()
    sulphur, amount = m.parameter("sulphur", 2.0), m.continuous("amount", 0, 1)
    m.add(sulphur * amount <= 1)
    m.maximize(amount)
    robustness = Robustness(5, {"sulphur": 0.5}, {"sulphur": 0.5}, adapt=False, protect=protect)
    result = Solver(m, method=method, seed=1, max_iterations=2, robustness=robustness).solve()
    assert result[amount] == pytest.approx(sour)
    assert result.robustness.feasible_share == pytest.approx(share, abs=0.1)


def test_protect_with_adapting_inner_variables_sizes_the_plant_for_the_worst_sample(method):
    m = Model()
    demand, size, run = m.parameter("demand", 10.0), m.continuous("size", 0, 30), m.continuous("run", 0)
    m.add([run >= demand, run <= size])
    m.minimize(psolp.sqrt(size) + run)
    robustness = Robustness(4, {demand: 6}, {demand: 6}, protect=True)
    result = Solver(m, method=method, seed=1, max_iterations=20, robustness=robustness).solve()
    assert (result[size], result[run]) == (pytest.approx(16, abs=0.01), pytest.approx(10))
    assert result.robustness.feasible_share == 1


@pytest.mark.parametrize("arguments", [(0, 1, 1), (5, -1, 1), (5, 1, {"x": float("nan")})])
def test_a_wrong_robustness_is_refused(arguments):
    with pytest.raises(psolp.OptionError, match="must be"):
        Robustness(*arguments)
