"""Two-stage plans. The right answers come from trying every decision for now, with a plain solve for each scenario."""

import gc
import itertools
import pickle

import numpy as np
import pandas as pd
import pytest

import psolp
from psolp import Model, ModelError, OptionError, ResultError, Solver
from psolp.model.expression import Variable

DEMANDS = {"low": {"demand": 10}, "usual": {"demand": 30}, "high": {"demand": 80}}


def trader():
    """A barrel is bought at 5 before the demand is known, and sold at 9. The best plan buys 30, and earns 60."""
    m = Model()
    buy, sell = m.continuous("buy", 0, 100), m.continuous("sell", 0, m.parameter("demand", 40.0))
    m.add(sell <= buy, "stock")
    m.maximize(9 * sell - 5 * buy)
    return m


def random_plan(seed):
    """It has a lot, a table, a soft limit, a condition and a product, on both sides of the decision."""
    rng, m = np.random.default_rng(seed), Model()
    price, need, least = (m.parameter(name, 1.0) for name in ("price", "need", "least"))
    cargoes, unit = m.integer("cargoes", 0, 3), m.binary("unit")
    spot, run = m.semicontinuous("spot", least, 6), m.continuous("run", 0, 12)
    severity, made = m.continuous("severity", 0.5, 1), m.continuous("made", 0, 20)
    m.add(run <= 3 * cargoes + spot)
    m.add(made <= severity * run + psolp.log(run - 1), when=unit)
    m.add(made <= 0.4 * run, when=1 - unit)
    m.add(made >= need, "contract", penalty=rng.uniform(1, 4))
    cost = psolp.piecewise(cargoes, [0, 1, 3], [0, 4, 9]) + rng.uniform(1, 6) * unit + 2 * spot + 2 * severity**2
    (m.maximize if seed % 2 else m.minimize)((1 if seed % 2 else -1) * (price * made - cost))
    draws = rng.uniform((0.5, 0, -1), (3, 9, 4), (3, 3))
    return m, {f"s{k}": dict(zip(("price", "need", "least"), row)) for k, row in enumerate(draws)}, rng


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 12))])
def test_the_plan_is_the_best_of_all_decisions(seed):
    m, scenarios, rng = random_plan(seed)
    chances, risk, sign = rng.dirichlet(np.ones(3)), (0.4, 0, 1)[seed % 3], 1 if seed % 2 else -1
    plan = psolp.two_stage(m, scenarios, ["cargoes", "unit"], chances, risk, tail=0.5, seed=1, gap=1e-6)
    outcomes = {}
    for choice in itertools.product(range(4), range(2)):
        m["cargoes"].fix(choice[0]), m["unit"].fix(choice[1])
        results = psolp.compare(m, scenarios, seed=1, gap=1e-7).results.values()
        outcomes[choice] = np.array([sign * result.objective for result in results])

    def worth(gains):
        tail = max(level - chances @ np.maximum(level - gains, 0) / 0.5 for level in gains)
        return (1 - risk) * chances @ gains + risk * tail

    assert (plan.status, sign * plan.objective) == (
        "optimal",
        pytest.approx(max(map(worth, outcomes.values())), abs=1e-4),
    )
    found = [sign * result.objective for result in plan.results.values()]
    assert found == pytest.approx(outcomes[plan["cargoes"], plan["unit"]], abs=1e-3)


def test_each_scenario_has_its_own_values_and_prices_until_the_model_changes():
    plan = psolp.two_stage(m := trader(), pd.DataFrame(DEMANDS).T, "buy")
    assert (plan.objective, plan["buy"], plan[2 * m["buy"]]) == pytest.approx((60, 30, 60))
    assert plan.results["low"].marginal("demand") == plan.results["high"].marginal("stock") == pytest.approx(9)
    for key in "sell", m["sell"] + m["buy"], "demand":
        with pytest.raises(ResultError, match="not decided now"):
            plan[key]
    assert pickle.loads(pickle.dumps(psolp.two_stage(m, DEMANDS, "buy"))).results["low"].ranging("demand") == (0, 30)
    m["buy"].upper = 5
    with pytest.raises(ResultError, match="model has changed"):
        plan.results["usual"].marginal("stock")


def test_the_page_and_the_workbook_say_what_hedging_gained(tmp_path):
    """By hand: the mean demand is 40, and buying that earns 9 * 80 / 3 - 200 = 40."""
    plan = psolp.two_stage(trader(), DEMANDS, ["buy"])
    plan.to_html(tmp_path / "plan.html")
    plan.to_excel(tmp_path / "plan.xlsx")
    assert "Hedging gained 20. " in (tmp_path / "plan.html").read_text() and "low " in str(plan)
    book = pd.read_excel(tmp_path / "plan.xlsx", sheet_name=None, index_col=0)
    assert book["summary"].value["gain by hedging"] == pytest.approx(20)
    assert book["values"].loc["sell"].tolist() == [10, 30, 30] and list(book["variables"].index) == ["buy"]


def test_the_page_says_where_the_plan_for_the_mean_fails(tmp_path):
    m = trader()
    m.add(m["buy"] - m["sell"] <= 25, "tank")
    psolp.two_stage(m, DEMANDS, ["buy"]).to_html(tmp_path / "plan.html")
    assert "has no way to meet every scenario" in (tmp_path / "plan.html").read_text()


def test_scenarios_that_conflict_only_together_are_told_from_one_that_has_no_plan():
    m = trader()
    m.add(m["buy"] == m["demand"], "take or pay")
    assert "no one decision now serves them all" in psolp.two_stage(m, DEMANDS, ["buy"]).message
    plan = psolp.two_stage(m, DEMANDS | {"huge": {"demand": 200}}, ["buy"])
    assert (plan.status, plan.results) == ("infeasible", {}) and "'huge' has no plan" in plan.message


def test_bounds_of_a_first_variable_that_cross_between_scenarios_are_infeasible():
    m = Model()
    level = m.parameter("level", 0.0)
    m.maximize(m.continuous("x", level, level + 1))
    assert psolp.two_stage(m, {"a": {}, "b": {"level": 2}}, ["x"]).status == "infeasible"
    assert psolp.two_stage(m, {"a": {}, "b": {"level": 0.5}}, ["x"]).objective == 1


def test_a_scenario_may_set_the_limit_of_a_row_and_call_a_black_box():
    m = Model()
    size, run = m.continuous("size", 0, 9), m.continuous("run", 0, 9)
    m.add([run <= size])
    m.add(run <= 9, "market")
    m.maximize(psolp.blackbox(lambda rate: 4 * rate, run) - 3 * size)
    plan = psolp.two_stage(m, {"low": {"market": 2}, "high": {"market": 7}}, [size], seed=1, max_evaluations=200)
    assert (plan.objective, plan[size]) == pytest.approx((2, 2), abs=1e-3)


def test_max_changes_counts_only_what_is_decided_now():
    m = Model()
    gain = m.parameter("gain", [-1.0, -1.0, -1.0])
    m.maximize(gain @ m.integer("now", 0, 2, shape=3) + gain @ m.binary("later", shape=3))
    before = psolp.two_stage(m, {"a": {}, "b": {}}, ["now"])
    after = psolp.two_stage(
        m, {"a": {"gain": [1, 2, 3]}, "b": {"gain": [1, 2, 5]}}, ["now"], start=before, max_changes=1
    )
    assert after["now"].tolist() == [0, 0, 2] and after.objective == pytest.approx(8 + 7)


def test_a_checkpoint_resumes_and_belongs_to_its_scenarios(tmp_path):
    m, scenarios, _ = random_plan(3)
    options = {"first": ["cargoes"], "risk": 0.3, "checkpoint": tmp_path / "plan.ckpt"}
    early = psolp.two_stage(m, scenarios, seed=5, max_iterations=2, **options)
    late = psolp.two_stage(m, scenarios, max_iterations=4, **options)
    result = late.results["s0"]
    assert (result.seed, result.iterations) == (5, 4) and late.objective >= early.objective - 1e-9
    with pytest.raises(psolp.FileError, match="other data"):
        psolp.two_stage(m, scenarios | {"s0": {"price": 7}}, **options)


def test_many_scenarios_keep_no_object_for_each_variable_and_give_their_blocks(monkeypatch):
    def variables():
        return sum(type(item) is Variable for item in gc.get_objects())

    monkeypatch.setattr("psolp.structure.links._by_kinds", lambda *given: pytest.fail("It looked for the blocks."))
    m, seen = trader(), []
    m.maximize(m.objective - 0.01 * m["sell"] ** 2 + psolp.sqrt(m.continuous("spare", 0, 1) + m["sell"]))
    before, scenarios = variables(), {k: {"demand": 10 + k / 10} for k in range(700)}
    monkeypatch.setattr(
        "psolp.search.auto.search.AutoSearch.step",
        lambda search: seen.append(search.problem) or search.meter.stop("callback"),
    )
    plan = psolp.two_stage(m, scenarios, ["buy"], seed=1, start={"buy": 0, "sell": 0, "spare": 0})
    assert psolp.structure.structure.structure_of(seen[0]).linked_blocks.count == 700
    assert len(plan.results) == 700 and variables() < before + 20


@pytest.mark.parametrize(
    ("changes", "error", "cause"),
    [
        ({"probabilities": [0.3, 0.3, 0.3]}, OptionError, "add up to 0.9"),
        ({"probabilities": {"low": 0.5, "usual": 0.5}}, OptionError, "probabilities has no entry for 'high'"),
        ({"probabilities": [1.5, -0.5, 0]}, OptionError, "probability of the scenario 'low'"),
        ({"scenarios": {"low": {"demnd": 3}}}, ModelError, "scenario 'low'.*Did you mean 'demand'"),
        ({"scenarios": {"low": {"buy": 3}}}, ModelError, "not a parameter"),
        ({"scenarios": {"low": {"demand": -3}}}, ModelError, "scenario 'low'.*crossed bounds"),
        ({"scenarios": {}}, ModelError, "dictionary"),
        ({"first": ["demand"]}, ModelError, "not a variable"),
        ({"first": ["by"]}, ModelError, "Did you mean 'buy'"),
        ({"risk": 2}, OptionError, "risk"),
        ({"tail": 0}, OptionError, "tail"),
        ({"alternatives": 2}, OptionError, "alternatives"),
        ({"time_limt": 2}, OptionError, "time_limit"),
    ],
)
def test_bad_input_is_refused_with_its_cause(changes, error, cause):
    with pytest.raises(error, match=cause):
        psolp.two_stage(trader(), **{"scenarios": DEMANDS, "first": ["buy"]} | changes)


def test_a_plain_solve_of_one_scenario_agrees():
    assert psolp.two_stage(trader(), {"only": {}}, []).objective == Solver(trader()).solve().objective == 160
