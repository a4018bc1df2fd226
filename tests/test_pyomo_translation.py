"""Pyomo models that no .nl file can hold: disjunctions, logic and Python functions."""

import numpy as np
import pytest

from psolp import ModelError

pyo = pytest.importorskip("pyomo.environ")
gdp = pytest.importorskip("pyomo.gdp")
pytest.importorskip("psolp.pyomo.contrib")


def random_gdp(seed):
    """Three units with nonlinear modes, one of them nested, and logic between them."""
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.x, m.y = pyo.Var(range(3), bounds=(0, 8)), pyo.Var(range(3), bounds=(0, 12))
    m.cost, m.mode = pyo.Var(range(3), bounds=(0, 9)), gdp.Disjunct(range(3), ["off", "on"])
    for k in range(3):
        m.mode[k, "off"].rows = pyo.Constraint(expr=m.x[k] + m.y[k] == 0)
        m.mode[k, "on"].gain = pyo.Constraint(expr=m.y[k] <= rng.uniform(2, 5) * pyo.log(1 + m.x[k]))
        m.mode[k, "on"].fixed = pyo.Constraint(expr=(rng.uniform(0, 4), m.cost[k], 9))
    m.mode[0, "on"].size = gdp.Disjunction(expr=[[m.x[0] <= 1], [m.x[0] >= 5, m.y[0] <= m.x[0] ** 2 / 6]])
    m.choice = gdp.Disjunction(range(3), rule=lambda m, k: [m.mode[k, "off"], m.mode[k, "on"]])
    on = [m.mode[k, "on"].indicator_var for k in range(3)]
    rules = on[0].implies(on[1]), pyo.atmost(1, *on), pyo.lor(on[2].xor(on[1]), ~on[0]), pyo.exactly(2, *on)
    m.logic = pyo.LogicalConstraint(expr=rules[seed % 4])
    m.margin = pyo.Objective(expr=sum(1.5 * m.y[k] - m.x[k] - m.cost[k] for k in range(3)), sense=pyo.maximize)
    return m


@pytest.mark.parametrize("seed", range(8))
def test_disjunctions_have_the_optimum_of_pyomos_own_transformation(seed):
    model, transformed = random_gdp(seed), random_gdp(seed)
    pyo.TransformationFactory("gdp.bigm").apply_to(transformed)
    options = {"seed": 1, "gap": 1e-6}
    results = pyo.SolverFactory(("psolp", "psolp_v2")[seed % 2]).solve(model, options=options)
    pyo.SolverFactory("psolp_v2").solve(transformed, options=options)
    assert pyo.check_optimal_termination(results)
    assert pyo.value(model.margin) == pytest.approx(pyo.value(transformed.margin), abs=1e-4)
    assert pyo.value(model.logic.expr) is True and model.choice[0].active
    assert all(model.mode[k, "on"].indicator_var.value != model.mode[k, "off"].indicator_var.value for k in range(3))


@pytest.mark.parametrize("name", ["psolp", "psolp_v2"])
def test_a_boolean_variable_gets_its_value(name):
    m = pyo.ConcreteModel()
    m.x, m.wanted = pyo.Var(bounds=(0, 9)), pyo.BooleanVar()
    m.size = gdp.Disjunction(expr=[[m.x <= 1], [m.x >= 8]])
    m.link = pyo.LogicalConstraint(expr=m.wanted.equivalent_to(m.size.disjuncts[1].indicator_var))
    m.cost = pyo.Objective(expr=(m.x - 6) ** 2)
    pyo.SolverFactory(name).solve(m, options={"seed": 1})
    assert (m.x.value, m.wanted.value) == (pytest.approx(8), True)


@pytest.mark.parametrize("name", ["psolp", "psolp_v2"])
@pytest.mark.parametrize("given", ["function", "gradient", "fgh"])
def test_a_python_function_is_a_black_box_with_its_gradient(name, given):
    calls = []

    def value(x, shift, unit):
        return (x - shift) ** 2 * {"kg": 3}[unit]

    def gradient(arguments, fixed):
        calls.append(arguments)
        return [6 * (arguments[0] - arguments[1]), 0, 0]

    def fgh(arguments, order, fixed):
        return value(*arguments), gradient(arguments, fixed) if order else None, None

    m = pyo.ConcreteModel()
    m.x, m.shift = pyo.Var(bounds=(-9, 9)), pyo.Param(initialize=2, mutable=True)
    keywords = {"function": {"function": value}, "gradient": {"function": value, "gradient": gradient}}
    m.unit = pyo.ExternalFunction(**keywords.get(given, {"fgh": fgh}))
    m.cost = pyo.Objective(expr=m.unit(m.x, m.shift, "kg") + 6 * m.x)
    pyo.SolverFactory(name).solve(m, options={"seed": 1, "max_evaluations": 400})
    assert m.x.value == pytest.approx(1, abs=2e-3) and bool(calls) == (given != "function")


def test_a_compiled_function_is_refused_by_name():
    m = pyo.ConcreteModel()
    m.x, m.steam = pyo.Var(), pyo.ExternalFunction(library="steam_tables.so", function="enthalpy")
    m.cost = pyo.Objective(expr=m.steam(m.x))
    with pytest.raises(ModelError, match="steam is a compiled AMPL function"):
        pyo.SolverFactory("psolp_v2").solve(m)
