import math
import pickle

import numpy as np
import pytest
from models import problem_16

import psolp
from psolp import Model, ModelError, OptionError, PsolpError, Solver
from psolp.model.verify import evaluate


def values(expressions, x):
    return np.reshape(evaluate(list(np.ravel(expressions)), x, {}), np.shape(expressions))


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda m, x: m.continuous("z", 2, 1), "'z' has crossed bounds"),
        (lambda m, x: m.integer("z", 0.2, 0.8), "no integer in its bounds"),
        (lambda m, x: m.continuous("z", math.nan), "NaN"),
        (lambda m, x: m.continuous("x"), "already used"),
        (lambda m, x: m.continuous("z", [0, 1, 2], shape=2), "shape"),
        (lambda m, x: m.continuous("z", {"a": 1}, index=["a", "b"]), "no entry for 'b'"),
        (lambda m, x: m.continuous("z", shape=10**9), "at most 5,000,000"),
        (lambda m, x: math.nan * x, "NaN"),
        (lambda m, x: x <= math.nan, "NaN"),
        (lambda m, x: np.array([math.nan]) @ m.continuous("z", shape=1), "NaN"),
        (lambda m, x: x + Model().continuous("z"), "another model"),
        (lambda m, x: x * Model().continuous("z"), "another model"),
        (lambda m, x: m.add(Model().continuous("z") <= 1), "another model"),
        (lambda m, x: m.minimize(Model().continuous("z")), "another model"),
        (lambda m, x: m.add(0 <= x <= 1), "chained comparison"),
        (lambda m, x: m.add(0 <= m.continuous("z", shape=3) <= 1), "chained comparison"),
        (lambda m, x: m.add(x < 1), "<="),
        (lambda m, x: m.add(x + 1), "takes a comparison"),
        (lambda m, x: math.exp(x), "psolp.exp"),
        (lambda m, x: max(x, 1), "psolp.max"),
        (lambda m, x: x / 0, "divided by zero"),
        (lambda m, x: m.minimize(m.continuous("z", shape=2)), "one expression"),
        (lambda m, x: np.sign(x), "not supported"),
    ],
)
def test_a_modelling_mistake_names_its_cause(mistake, cause):
    m = Model()
    with pytest.raises(ModelError, match=cause):
        mistake(m, m.continuous("x", 0, 1))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"time_limt": 1}, "Did you mean 'time_limit'"),
        ({"time_limit": -1}, "above 0, not -1"),
        ({"time_limit": math.nan}, "not nan"),
        ({"swarm_size": 2.5}, "whole number"),
        ({"seed": True}, "whole number"),
        ({"method": "pso"}, "'auto' or 'paper'"),
        ({"callback": 3}, "a function"),
        ({"outer": ["x3"]}, "no variable or parameter named 'x3'"),
        ({"start": [1, 2]}, "2 values for 3 variables"),
        ({"start": {"x1": math.nan}}, "NaN"),
        ({"robustness": psolp.Robustness(3, {"y": 1}, 0)}, "an integer"),
    ],
)
def test_a_wrong_option_is_refused_before_any_search(options, cause):
    with pytest.raises(OptionError, match=cause):
        Solver(problem_16(), **options)


def test_bounds_changed_after_creation_are_checked_again():
    m = problem_16()
    m["x1"].lower = 2
    with pytest.raises(PsolpError, match="crossed"):
        Solver(m).solve()


@pytest.mark.parametrize(
    "formula",
    [
        lambda x: x[1:, ::2] * np.array([2.0, 3.0]) - 1,
        lambda x: np.arange(4.0).reshape(2, 2) @ x,
        lambda x: x @ np.array([1.0, 0.0, -2.0]),
        lambda x: x @ x.T,
        lambda x: x[0] @ x[1],
        lambda x: x.sum(axis=0) + x.sum(axis=1, keepdims=True) + x.sum(),
        lambda x: np.exp(x) / np.sqrt(x[0]) + np.arctan(x) ** 2 + np.log(x[0, 0]),
        lambda x: np.maximum(x, 0.35) + abs(-x) + 2**x,
        lambda x: np.concatenate([x, np.cumsum(x, axis=1)]).mean(axis=0),
        lambda x: x.max(axis=1) + np.diff(x[:, :2], axis=1)[:, 0] + x.prod(),
        lambda x: np.float64(2) * x[0, 0] + np.ones(2) - x[1, 1],
    ],
)
def test_arrays_of_variables_behave_as_numpy_arrays(formula):
    numbers = np.arange(1, 7).reshape(2, 3) / 10
    expressions = formula(Model().continuous("x", shape=(2, 3)))
    np.testing.assert_allclose(values(expressions, numbers.ravel()), formula(numbers), rtol=1e-14)


def test_comparing_arrays_gives_named_rows():
    m = Model()
    x = m.continuous("x", 0, [[1, 2], [3, 4]], shape=(2, 2))
    m.add(np.array([1.0, 2.0]) >= x.sum(axis=0), name="column")
    m.maximize(x.sum())
    assert [repr(row) for row in m.constraints] == [
        "column[0]: x[0,0] + x[1,0] <= 1",
        "column[1]: x[0,1] + x[1,1] <= 2",
    ]
    assert Solver(m).solve()[x].sum(axis=0).tolist() == [1, 2]


def test_adding_in_place_leaves_the_variables_alone():
    m = Model()
    total = x = m.continuous("x", shape=2)
    total += 1
    assert (repr(x), repr(total)) == ("[x[0], x[1]]", "[x[0] + 1, x[1] + 1]")


def test_variables_indexed_by_names():
    m = Model()
    supply, tanks = {"arab": 3, "brent": 4}, ["t1", "t2"]
    flow = m.continuous("flow", 0, index=(supply, tanks))
    m.add({crude: flow.sum(crude, ...) <= amount for crude, amount in supply.items()}, name="supply")
    m.maximize(2 * flow.sum(..., "t1") + flow.sum(..., "t2"))
    result = Solver(m).solve()
    assert (
        result[flow] == result["flow"] == {("arab", "t1"): 3, ("arab", "t2"): 0, ("brent", "t1"): 4, ("brent", "t2"): 0}
    )
    assert result["flow[brent,t1]"] == 4
    with pytest.raises(PsolpError, match="t3"):
        flow.sum(..., "t3")


def test_parameters_change_between_solves_and_the_last_result_starts_the_next():
    m = Model()
    x, centre = m.continuous("x", -5, 5, shape=2), m.parameter("centre", [1.0, 2.0])
    m.minimize(((x - centre) ** 2).sum())
    first = Solver(m, seed=1).solve()
    centre.value = [1.5, 2.0]
    warm = Solver(m, seed=1, start=first, method="paper", swarm_size=1, max_iterations=0).solve()
    assert warm.x.tolist() == first.x.tolist()
    assert warm.objective == pytest.approx(0.25, abs=1e-4)
    assert Solver(m, seed=1, start=first).solve()[x] == pytest.approx([1.5, 2.0], abs=1e-4)
    assert first[centre[0] * 2] == 2.0  # a result keeps the values that it was solved with


def test_printing():
    m = problem_16()
    x, y = m["x1"], m["y"]
    assert repr(m.objective) == "-0.7*y + 5*(x1 - 0.5)**2 + 0.8"
    assert repr((x + y) / (2 * x) - (x - y) * (-y)) == "(x1 + y)/(2*x1) - (x1 - y)*(-y)"
    assert "switch: x1 - 1.2*y <= 0.2" in str(m)


def test_very_long_and_very_deep_expressions_need_no_recursion():
    m = Model()
    x = m.continuous("x", 0, 1)
    deep = x
    for _ in range(20_000):
        deep = psolp.sin(deep)
    m.minimize(sum(x for _ in range(100_000)) + deep)
    assert len(repr(m.objective)) < 5000
    assert Solver(m, method="paper", swarm_size=4, max_iterations=1, start=[0]).solve().objective == 0


def test_a_sum_that_is_reused_is_not_written_out_again_and_again():
    m = Model()
    doubled = m.continuous("x", 1, 2)
    for _ in range(100):
        doubled = doubled + doubled
    m.minimize(doubled)
    assert Solver(m).solve().objective == 2.0**100


def test_a_result_can_be_pickled():
    result = Solver(problem_16(), seed=1, max_iterations=1).solve()
    assert pickle.loads(pickle.dumps(result))["y"] == 1
