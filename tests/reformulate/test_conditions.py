"""Rows with conditions, and modes. The right answers come from solving each choice of the binaries on its own."""

import itertools
import math

import numpy as np
import pandas as pd
import pyscipopt
import pytest

import psolp
from psolp import Model, ModelError, Robustness, Solver

CURVES = (
    lambda x: x,
    lambda x: 3 * psolp.log(x - 1),
    lambda x: psolp.sqrt(x - 2),
    lambda x: 8 / x,
    lambda x: psolp.piecewise(x, [2, 4, 7], [1, 5, 3]),
    lambda x: 0.2 * x**2,
)


def random_modes(seed, chosen=None, linear=False):
    """Two units of three modes, and a row under `1 - on`. With `chosen`, the rows of that choice are plain ones."""
    rng, m = np.random.default_rng(seed), Model()
    x, y = m.continuous("x", 0, 8, shape=2), m.continuous("y", 0, 9, shape=2)
    cost = rng.uniform(0, 1.5, 2) @ x - rng.uniform(0.5, 2, 2) @ y
    for unit in range(2):
        modes = {"off": [x[unit] == 0, y[unit] <= 0]}
        for label in "ab":
            curve = CURVES[rng.choice([0, 4]) if linear else rng.integers(len(CURVES))](x[unit])
            modes[label] = [y[unit] == curve if rng.random() < 0.4 else y[unit] <= curve, x[unit] >= rng.uniform(1, 5)]
        fixed = dict(zip(modes, [0, *rng.uniform(0, 3, 2)]))
        if chosen is None:
            cost += m.either(modes, f"mode{unit}") @ fixed
        else:
            m.add(modes[chosen[unit]])
            cost += fixed[chosen[unit]]
    row, relief = x.sum() <= rng.uniform(2, 7), rng.uniform(0, 2)
    if chosen is None:
        m.add(row, "room", when=1 - (extra := m.binary("extra")))
    elif not (extra := chosen[2]):
        m.add(row)
    m.add(y.sum() >= rng.uniform(0, 4))
    m.minimize(cost + relief * extra)
    return m


def by_enumeration(seed, linear=False):
    choices = itertools.product(["off", "a", "b"], ["off", "a", "b"], [0, 1])
    results = [Solver(random_modes(seed, choice, linear), seed=1, gap=1e-6).solve() for choice in choices]
    return min((result.objective for result in results if result.success), default=None)


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 24))])
def test_modes_give_the_best_of_all_choices_and_prove_it(seed):
    result, right = Solver(random_modes(seed), seed=1, gap=1e-6).solve(), by_enumeration(seed)
    assert result.status == ("infeasible" if right is None else "optimal")
    assert result.objective == pytest.approx(right, abs=1e-4)


@pytest.mark.parametrize("suffix", ["lp", "mps", "nl"])
def test_files_carry_the_conditions_to_another_solver(suffix, tmp_path):
    for seed in range(4):
        (model := random_modes(seed, linear=True)).write(path := tmp_path / f"modes.{suffix}")
        scip = pyscipopt.Model()
        scip.hideOutput()
        scip.readProblem(str(path))
        scip.optimize()
        found = [Solver(source, seed=1).solve().objective for source in (model, path)]
        assert found == pytest.approx([scip.getObjVal()] * 2, abs=1e-5)
        assert {"lp": "->", "mps": "INDICATORS", "nl": ""}[suffix] in path.read_text()


def unit(fixed_cost=1.0):
    m = Model()
    on, feed, made = m.binary("on"), m.continuous("feed", 0, 10), m.continuous("made", 0, 20)
    m.maximize(made - feed - fixed_cost * on)
    m.add([feed == 0, made == 0], "idle", when=1 - on)
    return m, on, feed, made


def test_an_equation_that_is_on_has_prices_and_one_that_is_off_has_no_limits():
    m, on, feed, made = unit()
    m.add(made == 4 * psolp.log(feed) + 3, "yield", when=on)
    result = Solver(m, seed=1).solve()
    limits = result.limits()
    assert result.marginal("yield") == pytest.approx(1) and result.names == ["on", "feed", "made"]
    assert limits.loc["idle[0]", ["lower", "upper", "marginal"]].tolist() == [-math.inf, math.inf, 0]
    with pytest.raises(psolp.ResultError, match="turns rows on or off"):
        result.marginal(on)


def test_a_conflict_has_no_row_that_is_off_and_names_the_fixed_binary():
    m, on, feed, made = unit()
    m.add(made == psolp.piecewise(feed, [4, 8], [3, 5]), "yield", when=on)
    m.add(made >= 6, "contract")
    on.fix(1)
    result = Solver(m, seed=1).solve()
    assert sorted(result.conflict) == ["contract", "yield"] and "on == 1" in result.message


def test_a_soft_row_costs_nothing_while_it_is_off():
    m, on, feed, made = unit(-1.0)
    m.add(made <= 2 * psolp.sqrt(feed - 3), when=on)
    m.add(feed >= 50, "wish", penalty=9, when=on)
    result = Solver(m, seed=1, start={on: 0, feed: 0, made: 0}).solve()
    assert (result.objective, result.shortfalls) == (0, {})


@pytest.mark.parametrize(("fixed_cost", "right"), [(1, 3), (9, 0)])
def test_a_black_box_may_fail_while_its_row_is_off(fixed_cost, right):
    m, on, feed, made = unit(fixed_cost)
    m.add(made <= psolp.blackbox(lambda rate: 4 * math.sqrt(rate) if rate >= 1 else math.nan, feed), when=on)
    assert Solver(m, seed=1, max_evaluations=300).solve().objective == pytest.approx(right, abs=1e-3)


def test_a_disturbance_does_not_turn_a_row_on():
    m = Model()
    limit, on, x = m.parameter("limit", 5.0), m.binary("on"), m.continuous("x", 0, 9, outer=True)
    m.add(psolp.log(limit - x) >= 0, when=on)
    m.maximize(x + on)
    robustness = Robustness(5, {limit: 3}, {limit: 3}, protect=True)
    assert Solver(m, seed=1, robustness=robustness, max_iterations=5).solve().objective == pytest.approx(9)


def test_an_excess_without_any_bound_is_branched_on():
    m = Model()
    on, x, y = m.binary("on"), m.continuous("x"), m.continuous("y")
    m.add(x - y <= 1, when=on)
    m.minimize((x - 7) ** 2 + (y - 2) ** 2 - 10 * on)
    assert Solver(m, seed=1).solve().objective == pytest.approx(-2, abs=1e-5)


def test_conditions_meet_rows_by_labels_and_parts_of_groups_keep_theirs():
    m = Model()
    buy = m.continuous("buy", 0, 5, index=(["arab", "ural"], ["Jan", "Feb"]))
    is_open = m.binary("open", index=["Feb", "Jan"])
    rows = m.add(buy <= 1, "closed", when=1 - is_open)
    m.add(buy["ural", :] <= pd.Series({"Feb": 2.0, "Jan": 4.0}))
    m.maximize(buy.sum() - 6 * is_open.sum())
    result = Solver(m).solve()
    assert result[is_open] == {"Feb": 0, "Jan": 1} and result[buy[:, "Jan"]] == {"arab": 5, "ural": 4}
    assert "when open[Feb] == 0" in repr(rows[:, "Feb"]["arab"])
    for key, cause in (((slice(None), "May"), "'May'"), ((slice(1), "Jan"), "plain")):
        with pytest.raises(ModelError, match=cause):
            buy[key]


@pytest.mark.parametrize("wrong", ["2 * on", "feed", "on + on2", "count", "1", "price", "on - 1", "other"])
def test_a_condition_that_is_no_binary_changes_nothing(wrong):
    m, on, feed, _ = unit()
    names = {"on2": m.binary("on2"), "count": m.integer("n", 0, 2), "price": m.parameter("p", 1.0)}
    with pytest.raises(ModelError, match=r"binary|another model"):
        m.add(feed <= 1, when=eval(wrong, names | {"on": on, "feed": feed, "other": Model().binary("b")}))
    assert len(m.constraints) == 2


def test_bad_modes_and_sets_change_nothing():
    m, on, feed, _ = unit()
    for call, cause in (
        (lambda: m.either({"a": [feed <= 1], "b": [feed]}), "comparison"),
        (lambda: m.either([feed <= 1]), "dictionary"),
        (lambda: m.either({"a": m.constraints[0]}), "condition already"),
        (lambda: m.sos1([feed, feed]), "only once"),
        (lambda: m.sos2([feed, 2 * on]), "takes variables"),
    ):
        with pytest.raises(ModelError, match=cause):
            call()
    assert (len(m.variables), len(m.constraints)) == (3, 2)


@pytest.mark.parametrize(("kind", "right"), [("sos1", 7), ("sos2", 10)])
def test_special_ordered_sets(kind, right):
    m = Model()
    getattr(m, kind)(share := m.continuous("share", 0, 1, index=list("abcd")))
    m.maximize(share @ dict(zip("abcd", [7, 1, 6, 4])))
    assert Solver(m).solve().objective == pytest.approx(right)
