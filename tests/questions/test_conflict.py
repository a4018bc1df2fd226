import itertools

import numpy as np
import pytest
from models import schedule

import psolp
from psolp import Model, Solver

GRID = np.array(list(itertools.product(range(5), repeat=3))).T


@pytest.mark.parametrize("seed", range(24))
def test_a_conflict_is_infeasible_and_each_of_its_rows_is_needed(seed):
    """Three small integers, so that enumeration is the judge. Every other model has curved rows."""
    rng, m, holds = np.random.default_rng(seed), Model(), {}
    n = m.integer("n", 0, 4, shape=3)
    while not holds or np.all(list(holds.values()), axis=0).any():
        slopes, curve = rng.integers(-4, 5, 3), int(rng.integers(-2, 3)) * (seed % 2)
        body, values = (slopes @ x + curve * x[0] * x[len(holds) % 3] if curve else slopes @ x for x in (n, GRID))
        side = float(np.quantile(values, 0.4)) - 0.25  # below the median, which the centre always meets
        holds[m.add(body <= side).name] = values <= side
    m.minimize(n.sum())
    result = Solver(m, seed=1, gap=1e-4).solve()
    assert result.status == "infeasible" and "did not finish" not in result.message
    rows = np.array([holds[name] for name in result.conflict])
    assert not rows.all(axis=0).any()
    assert all(np.delete(rows, k, 0).all(axis=0).any() for k in range(len(rows)))


@pytest.mark.parametrize("seed", range(8))
def test_the_same_for_an_lp(seed):
    def solved(rows):
        m = Model()
        x = m.continuous("x", -5, 5, shape=6)
        for row in rows:
            m.add(matrix[row] @ x <= sides[row], str(row))
        return Solver(m).solve()

    rng = np.random.default_rng(seed)
    matrix, sides = rng.normal(size=(40, 6)), rng.normal(size=40)
    conflict = [int(name) for name in solved(range(40)).conflict]
    assert 0 < len(conflict) <= 7 and solved(conflict).status == "infeasible"
    assert all(solved(set(conflict) - {row}).success for row in conflict)


def test_one_wrong_row_in_a_long_schedule():
    m = schedule(36)
    m.add(m["feed"][31].sum() <= 60, "outage")
    result = Solver(m, seed=1).solve()
    assert len(result.conflict) == 2 and "outage" in result.conflict and "\n  outage\n" in str(result)


def test_the_row_that_holds_a_logarithm_answers_for_its_domain():
    m = Model()
    x, y = m.continuous("x", 0, 9), m.continuous("y", 0, 9)
    m.add(psolp.log(x - 5) <= y, "law"), m.add(y <= 8, "idle"), m.add(x + y <= 4, "pipe")
    assert Solver(m, seed=1).solve().conflict == ["law", "pipe"]


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(
        "psolp.questions.conflict._Sieve.reduce",
        lambda self, evaluator: evaluator.args[0].meter.stop("time_limit") or evaluator([]),
    )
    m = Model()
    x = m.continuous("x")
    m.add([x >= 2, x <= 1, x <= 9])
    result = Solver(m).solve()
    assert result.status == "infeasible" and {"c0", "c1"} <= set(result.conflict) and "did not finish" in result.message


def test_a_model_with_a_plan_has_none():
    assert Solver(schedule(3), seed=1, max_iterations=2).solve().conflict == []


@pytest.mark.parametrize("curved", [False, True])
def test_a_conflict_names_the_bounds_that_it_needs_and_their_parameters(curved, tmp_path):
    m, months = Model(), ["Jan", "Feb"]
    size, least = m.parameter("size", {"Jan": 900, "Feb": 90}), m.parameter("least", 200.0)
    run, made = m.continuous("run", 10, size, index=months), m.continuous("made", 0, 800, index=months)
    share = m.continuous("share", 0.2, 0.5, index=months)
    m.add(made == (share if curved else 0.5) * run, name="yield")
    m.add(made >= least, name="contract")
    result = Solver(m, seed=1, gap=0).solve()
    assert result.conflict == ["yield[Feb]", "contract[Feb]"] and "parameters: least = 200." in result.message
    assert "needs these bounds: run[Feb] <= 90 (from size[Feb] = 90)" in result.message
    assert ("share[Feb] <= 0.5" in result.message) == curved and "made[Feb] <=" not in result.message
    result.save(tmp_path / "result.json")
    psolp.Result.load(tmp_path / "result.json").to_html(tmp_path / "plan.html")
    assert ">run[Feb] &lt;= 90 (from size[Feb] = 90)<" in (tmp_path / "plan.html").read_text()


def test_a_conflict_names_a_fixed_variable():
    m = Model()
    x, y = m.continuous("x", 0, 9), m.continuous("y", 0, 3)
    x.fix(2)
    m.add(x + y >= 6)
    assert "needs these bounds: x == 2, y <= 3." in Solver(m).solve().message
