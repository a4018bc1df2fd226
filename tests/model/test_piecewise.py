import numpy as np
import pytest

import psolp
from psolp import Model, ModelError, Solver

POINTS, VALUES = [0, 2, 5, 10], [0, 3, 1, 4]


@pytest.mark.parametrize("seed", range(10))
def test_a_linear_model_stays_linear_and_agrees_with_a_grid(seed):
    rng, m = np.random.default_rng(seed), Model()
    points, tables = np.cumsum(rng.integers(1, 4, 6)), rng.normal(size=(2, 6))
    x = m.continuous("x", shape=2)
    m.add(x.sum() == (total := int(points[0] + points[-1])))
    cost = psolp.piecewise(x[0], points, tables[0]) + psolp.piecewise(x[1], points, tables[1])
    m.maximize(cost) if seed % 2 else m.minimize(cost)
    grid = np.arange(points[0], points[-1] + 1)
    values = np.interp(grid, points, tables[0]) + np.interp(total - grid, points, tables[1])
    result = Solver(m).solve()
    assert (result.status, result.names) == ("optimal", ["x[0]", "x[1]"])
    assert result.objective == pytest.approx(values.max() if seed % 2 else values.min())


@pytest.mark.parametrize("options", [{}, {"method": "paper"}, {"gap": 1e-4}, {"workers": 2}], ids=str)
def test_in_a_curved_model(options):
    m = Model()
    x = m.continuous("x", 1, 10)
    m.minimize(psolp.piecewise(x, POINTS, VALUES) + 0.01 * x**2)
    assert Solver(m, seed=1, **options).solve().objective == pytest.approx(1.25, rel=1e-3)


def test_nested_labelled_and_with_parameters():
    m = Model()
    x, top = m.continuous("x", index=["a", "b"]), m.parameter("top", 4.0)
    inner = psolp.piecewise(x, POINTS, [0, 3, 1, top])
    m.maximize(psolp.piecewise(inner["a"], [0, 3.5, 9], [0, 7, 0]) + inner["b"])
    assert Solver(m).solve().objective == pytest.approx(11)
    top.value = 2
    assert Solver(m).solve().objective == pytest.approx(9)


def test_a_start_is_complete_without_the_helpers():
    m = Model()
    x = m.continuous("x", 0, 10)
    m.minimize(psolp.piecewise(x, POINTS, VALUES) * psolp.exp(-1e6 * (x - 7) ** 2) * -1)
    assert Solver(m, seed=1, method="paper", max_iterations=0, start=[7]).solve().objective == pytest.approx(-2.2)


def test_under_a_branch_and_under_robustness():
    m = Model()
    x = m.continuous("x", -5, 20)
    m.minimize(psolp.where(x >= 0, psolp.piecewise(x, POINTS, VALUES), (x + 3) ** 2 - 1))
    assert Solver(m, seed=1).solve()[x] == pytest.approx(-3, abs=1e-3)
    m.minimize(psolp.piecewise(x, [0, 1, 1.1, 1.2, 4, 7, 10], [3, 3, 0, 3, 3, 1, 3]))
    assert Solver(m, seed=1, robustness=psolp.Robustness(9, {x: 1}, {x: 1})).solve()[x] == pytest.approx(7, abs=0.3)


def test_outside_its_points_there_is_no_plan():
    m = Model()
    x = m.continuous("x", 0)
    m.add(psolp.piecewise(x, POINTS, VALUES) <= 9, "tariff"), m.add(x >= 11, "demand"), m.add(x <= 99)
    assert Solver(m).solve().conflict == ["tariff", "demand"]
    assert psolp.piecewise(3.5, POINTS, VALUES) == 2


@pytest.mark.parametrize(
    ("points", "values", "cause"),
    [([0, 1], [1], "a value for each"), ([0, 2, 2], [1, 2, 3], "2 comes after 2"), ([0, 1], [1, np.nan], "NaN")],
)
def test_a_bad_table_is_refused(points, values, cause):
    x = Model().continuous("x")
    with pytest.raises(ModelError, match=cause):
        psolp.piecewise(x, points, values)
    with pytest.raises(ModelError, match="not variables"):
        psolp.piecewise(x, [0, 1], [0, 2 * x])
