"""The rules of presolve about shares and about switched terms, on models that fit them and that nearly do."""

import itertools

import numpy as np
import pytest
from models import pools, prepared

import psolp
from psolp import Model, Solver

EXACT = {"seed": 1, "gap": 1e-6, "max_iterations": 200}


def removed_by(rule, model):
    postsolve = prepared(model).postsolve
    return {what: count for (name, what), count in postsolve.removed.items() if name == rule} if postsolve else {}


@pytest.mark.parametrize("seed", range(3))
def test_a_pool_that_is_stated_twice_has_the_plans_of_one_statement(seed):
    twice, once = pools(2, seed, twice=True), pools(2, seed)
    once.add(once["flow"].sum(axis=2) <= 70)
    assert removed_by("redundant shares", twice)["variables"] == 2 * 6
    results = [Solver(model, seed=1, max_iterations=30).solve() for model in (twice, once)]
    assert results[0].objective == pytest.approx(results[1].objective, rel=1e-4)


def test_the_shares_of_an_empty_pool_and_of_a_closed_path_still_add_up():
    model = pools(2, twice=True)
    model.add([model["out"][0].sum() <= 0, model["flow"][1, 2, 3] <= 0])
    assert "variables" in removed_by("redundant shares", model)
    result = Solver(model, seed=1, max_iterations=10).solve()
    assert result.objective > 0 and result["part"].sum(axis=2) == pytest.approx(1)


def splitter(flows=2):
    """Both flows must be split alike, so only one of them can go where it pays. The optimum is 1."""
    m = Model()
    share, flow = m.continuous("share", 0, 1, shape=2), m.continuous("flow", 0, 1, shape=(flows, 1))
    path = m.continuous("path", 0, 1, shape=(flows, 2))
    m.add([share.sum() == 1, path == flow * share])
    m.maximize(path[0, 0] + path[-1, 1])
    return m


def test_shares_that_alone_tie_two_flows_together_stay():
    assert not removed_by("redundant shares", splitter())
    assert Solver(splitter(), **EXACT).solve().objective == pytest.approx(1)


@pytest.mark.parametrize("change", ["limited", "priced", "squared", "weighted"])
def test_a_share_that_does_anything_else_stays(change):
    m = splitter(flows=1)
    share, path = m["share"], m["path"]
    assert removed_by("redundant shares", m)
    if change == "limited":
        share[0].upper = 0.25
    if change == "squared":
        m.add(share[0] ** 2 <= 0.0625)
    if change == "weighted":
        m.add(share[0] * m.continuous("other", 4, 5) <= 1)
    m.maximize(path[0, 0] - (change == "priced") * (0.75 * share[0]))
    assert Solver(m, **EXACT).solve().objective == pytest.approx(0.25, abs=1e-5)


def test_a_second_statement_that_is_no_table_of_rank_one_does_not_count():
    """Each path is a product of two variables of its own, which says nothing of the others."""
    m = splitter()
    left, right = (m.continuous(name, 0, 1, shape=(2, 2)) for name in ("left", "right"))
    m.add(m["path"] == left * right)
    assert Solver(m, **EXACT).solve().objective == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_switched_costs_against_enumeration(seed):
    """Only a load that is 0 while its unit is off lets the binary go. The others keep their products."""
    rng, m = np.random.default_rng(seed), Model()
    fixed, slope, bend, price = rng.uniform(1, 9, 3), rng.uniform(-3, 3, 3), rng.uniform(0.2, 1, 3), rng.uniform(1, 5)
    least, leak = rng.choice([0.0, -4.0], 3), rng.choice([0.0, 0.0, 1.0], 3)
    on, load = m.binary("on", shape=3), m.continuous("load", least, 6, shape=3)
    m.add(load <= leak + 6 * on)
    if is_floored := seed % 2:
        m.add(load >= least * on)
    m.minimize((on * (fixed + slope * load + bend * load**2)).sum() + price * (load[0] - load[1] - load[2]))

    def cost(k, is_on):
        grid = np.linspace(least[k] * (is_on or not is_floored), 6 if is_on else leak[k], 20001)
        return (is_on * (fixed[k] + slope[k] * grid + bend[k] * grid**2) + price * (1 if k == 0 else -1) * grid).min()

    best = min(sum(map(cost, range(3), choice)) for choice in itertools.product((0, 1), repeat=3))
    assert removed_by("switched terms", m).get("terms", 0) == ((leak == 0) & ((least == 0) | bool(is_floored))).sum()
    assert Solver(m, **EXACT).solve().objective == pytest.approx(best, abs=1e-4)


def test_a_switched_root_keeps_its_binary():
    m = Model()
    on, load = m.binary("on"), m.continuous("load", 0, 9)
    m.add(load <= 9 * on)
    m.minimize(on * psolp.sqrt(load) - load)
    assert not removed_by("switched terms", m)


def test_a_share_that_is_divided_again_stays_once_its_own_shares_are_gone():
    """The parts add up to the first share. The best are 0.375, 0.375 and 0, which leave the second path 0.25."""
    m = splitter(flows=1)
    inner, part = m.continuous("inner", 0, 1, shape=3), m.continuous("part", 0, 1, shape=3)
    m.add([inner.sum() == 1, part == inner * m["share"][0], part[0] + part[1] >= 0.75])
    m.maximize(m["path"][0, 1] - 0.01 * ((part - 0.4) ** 2).sum())
    best = 0.25 - 0.01 * (2 * (0.375 - 0.4) ** 2 + 0.4**2)
    assert Solver(m, **EXACT).solve().objective == pytest.approx(best, abs=1e-5)
