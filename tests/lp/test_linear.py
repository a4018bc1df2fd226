import pytest
from models import hard_milp

import psolp
from psolp import Model, Solver


def test_an_lp_and_a_milp_are_proven_optimal(method):
    m = Model()
    x, y = m.continuous("x", 0), m.continuous("y", 0)
    m.add([6 * x + 4 * y <= 24, x + 2 * y <= 6])
    m.maximize(5 * x + 4 * y + 1)
    result = Solver(m, method=method).solve()
    assert (result.status, result.objective, result.partition.outer) == ("optimal", 22, [])
    x.integer = y.integer = True
    result = Solver(m, method=method).solve()
    assert (result.status, result.objective, result.x.tolist()) == ("optimal", 21, [4, 0])


def test_tiny_costs_are_not_mistaken_for_zero():
    m = Model()
    x = m.continuous("x", 0, 1, shape=2)
    m.add(x.sum() <= 1)
    m.maximize(1e-12 * x[0] + 2e-12 * x[1])
    assert Solver(m).solve().x.tolist() == [0, 1]


def test_a_coefficient_that_highs_would_drop_counts():
    m = Model()
    x, y = m.continuous("x", 0, 1e15), m.continuous("y", 0, 1)
    m.add(1e-14 * x + y >= 2)
    m.minimize(y)
    result = Solver(m, seed=1, max_iterations=3).solve()
    assert (result.status, result.objective) == ("optimal", 0)


@pytest.mark.parametrize("kind", ["continuous", "integer"])
def test_unbounded(kind):
    m = Model()
    x, y = getattr(m, kind)("x", 0), m.continuous("y", 0)
    m.add(x - y <= 1)
    m.maximize(x)
    assert Solver(m).solve().status == "unbounded"


@pytest.mark.parametrize("nonlinear", [False, True])
@pytest.mark.parametrize("conflict", ["bounds", "rows", "integers"])
def test_infeasible_linear_rows_are_proven_at_once(method, nonlinear, conflict):
    m = Model()
    x, y = m.continuous("x", shape=3), m.binary("y", shape=3)
    if conflict == "bounds":
        m.add(y.sum() >= 4)
    elif conflict == "rows":
        m.add([x[0] >= x[1] + 1, x[1] >= x[2] + 1, x[2] >= x[0] + 1])
    else:
        m.add([y[0] + y[1] == 1, y[1] + y[2] == 1, y[0] + y[2] == 1])
    m.minimize(psolp.sin(x[0]) if nonlinear else y[0])
    result = Solver(m, method=method, time_limit=60).solve()
    assert (result.status, result.stop_reason, result.x) == ("infeasible", "proof", None)
    assert result.iterations <= 3


def test_a_milp_cut_short_is_feasible_and_not_optimal():
    result = Solver(hard_milp(), time_limit=0.7).solve()
    assert (result.status, result.stop_reason) == ("feasible", "time_limit")
