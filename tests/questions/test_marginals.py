import json
import pickle

import numpy as np
import pytest
from models import pooling, two_wells

import psolp
from psolp import Model, ResultError, Solver
from psolp.questions.prices.one_sided import OneSided


def random_model(seed):
    """Convex, so that a second solve finds the same optimum. Rows of each kind, one of them on a single variable."""
    rng, m = np.random.default_rng(seed), Model()
    unit = 10.0 ** rng.integers(-2, 4, 4)
    variables = m.continuous("x", 0, unit * rng.uniform(1, 3, 4), shape=4)
    x, on = variables / unit, m.binary("on")
    m.add(rng.uniform(0.5, 2, 4) @ x <= 2 + on + rng.random())
    m.add(rng.uniform(0.5, 2, 4) @ x >= rng.uniform(1, 2))
    m.add(x[0] - x[1] == rng.uniform(-0.3, 0.3))
    m.add(3 * x[2] <= rng.uniform(0.5, 3))
    cost = rng.normal(size=4) @ x + 0.3 * on
    if seed % 3:
        m.add(x[1] ** 2 + x[3] ** 2 <= rng.uniform(0.5, 2))
        cost = cost + ((x - rng.uniform(0, 2, 4)) ** 2).sum()
    if seed % 3 == 2:  # a variable that a row defines, which the preparation takes out
        total = m.continuous("total")
        m.add(2 * total - cost == 1)
        cost = total
    m.maximize(-100 * cost) if seed % 2 else m.minimize(cost)
    return m, on


def slope(model, thing, result, step):
    """By solving again with the bounds nudged."""
    before = thing.lower, thing.upper
    thing.lower, thing.upper = thing.lower + step, thing.upper + step
    nudged = Solver(model, seed=1, start=result, tolerance=1e-8).solve()
    thing.lower, thing.upper = before
    return (nudged.objective - result.objective) / step


@pytest.mark.parametrize("seed", range(18))
@pytest.mark.slow
def test_marginal_values_agree_with_solving_again(seed):
    m, on = random_model(seed)
    result = Solver(m, seed=1, tolerance=1e-8).solve()  # A plan that used 1e-6 would spoil the differences.
    on.fix(result[on])
    size = 100 if seed % 2 else 1
    for row in m.constraints:
        assert result.marginal(row) == pytest.approx(slope(m, row, result, 3e-4), rel=5e-3, abs=4e-3 * size), row
    for variable in m["x"]:
        right = slope(m, variable, result, 1e-4 * variable.upper)
        assert result.marginal(variable) == pytest.approx(right, rel=5e-3, abs=4e-3 * size / variable.upper)


def test_where_two_limits_meet_one_more_unit_of_either_is_worth_nothing():
    m = Model()
    x, y = m.continuous("x", 0, 4), m.continuous("y", 0)
    pipe, need = m.add(x <= 4), m.add(x + y >= 4)
    m.minimize(x + 3 * y + 0.01 * y**2)
    result = Solver(m, seed=1).solve()
    assert [result.marginal(key) for key in (pipe, x, need)] == pytest.approx([0, 0, 3], abs=1e-5)


def test_a_fixed_variable_has_the_value_of_its_level():
    m = Model()
    x, y = m.continuous("x", 0, 5), m.continuous("y", 0, 9)
    m.add(x + y <= 8)
    m.maximize(x * y)
    x.fix(1)
    assert Solver(m, seed=1).solve().marginal(x) == pytest.approx(6)


@pytest.mark.parametrize(
    "kinked", [abs, lambda a: psolp.max(a, -a), lambda a: psolp.piecewise(a, [-9, 0, 9], [9, 0, 9])]
)
def test_a_plan_on_a_kink(kinked):
    m = Model()
    x, y = m.continuous("x", 0, 5), m.continuous("y", 0, 5)
    need = m.add(x + y >= 6)
    m.minimize(10 * kinked(x - 2) + y**2)
    assert Solver(m, seed=1).solve().marginal(need) == pytest.approx(8, rel=1e-5)


def test_a_black_box_has_slopes_too():
    m = Model()
    x = m.continuous("x", 0, 4)
    row = m.add(psolp.blackbox(lambda v: v**3, x) >= 8)
    m.minimize(x)
    assert Solver(m, seed=1).solve().marginal(row) == pytest.approx(1 / 12, rel=1e-4)


def test_groups_names_and_saved_results(tmp_path):
    m = Model()
    buy, grid = m.continuous("buy", 0, index=["arab", "bonny"]), m.continuous("grid", 0, shape=(1, 2))
    supply, cells = m.add(buy <= {"bonny": 2, "arab": 1}, "supply"), m.add(grid <= 1, "cells")
    m.maximize(buy @ {"arab": 5, "bonny": 7} + grid[0, 0] - 2 * grid[0, 1])
    result = Solver(m).solve()
    result.save(tmp_path / "result.json")
    for version in (result, psolp.Result.load(tmp_path / "result.json"), pickle.loads(pickle.dumps(result))):
        assert version.marginal(supply) == version.marginal("supply") == {"arab": 5, "bonny": 7}
        assert (version.marginal(cells).tolist(), version.marginal(grid).tolist()) == ([[1, 0]], [[0, -2]])
        assert version.marginal("supply[bonny]") == 7 and version.marginal(buy) == {"arab": 0, "bonny": 0}
    assert json.loads(result.to_json())["marginals"]["constraints"][0] == ["supply[arab]", 5]
    for key, cause in (
        ("suply[arab]", "Did you mean"),
        (buy["arab"] <= 1, "what Model.add returned"),
        (3, "belongs to"),
    ):
        with pytest.raises(ResultError, match=cause):
            result.marginal(key)


def test_where_there_are_none_it_says_why():
    robust = Solver(two_wells(), seed=1, max_iterations=2, robustness=psolp.Robustness(3, 0.1, 0.1)).solve()
    rough = Solver(pooling(), seed=1, method="paper", swarm_size=2, max_iterations=0).solve()
    m = Model()
    m.add(m.continuous("x", 0, 1) >= 2)
    for result, cause in ((robust, "robust"), (rough, "not a local optimum"), (Solver(m).solve(), "no plan")):
        with pytest.raises(ResultError, match=cause):
            result.marginal(result.names[0])


def test_a_marginal_that_is_worked_out_after_the_run_ignores_float_errors_too(monkeypatch):
    m = psolp.Model()
    x, y = m.continuous("x", 0, 5), m.continuous("y", 0, 5)
    m.add(x <= 1, "first")
    m.add(y <= 1, "second")
    m.add(x + y <= 2, "both")
    m.maximize(x + y)
    result, seen, value = psolp.Solver(m, seed=1).solve(), set(), OneSided.slopes
    monkeypatch.setattr(OneSided, "slopes", lambda *given: seen.add(np.geterr()["over"]) or value(*given))
    with np.errstate(all="raise"):
        assert [result.marginal(name) for name in ("first", "second", "both")] == pytest.approx([0, 0, 0])
    assert seen == {"ignore"}
