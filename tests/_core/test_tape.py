"""Seeded property tests of the tape's values, gradients and intervals, for every operator."""

import sys
from pathlib import Path

import numpy as np
import pytest
from models import prepared

import psolp
from psolp import Model, _core
from psolp.meter import Meter
from psolp.model.expression import operation
from psolp.model.instance import Instance
from psolp.model.operators import OPERATORS
from psolp.model.verify import evaluate
from psolp.options import Options
from psolp.prepare.flatten import flatten
from psolp.problem.tape import node_domain

BINARY = {"mul", "div", "pow", "min", "max", "less", "less_equal", "equal", "atan2", "fmod"}
CASES = [
    *(name for name in OPERATORS if name in _core.INSTRUCTIONS),
    3,
    -2,
    -1,
    4,
    0.6,
    1.5,
    -0.5,
    0,
]  # a number is a constant exponent


def compiled(case):
    m = Model()
    x = m.continuous("x", shape=3)
    arguments = [0.7 * x[0] + 0.2 * x[1] * x[2], x[1] - 0.3 * x[0], x[2] ** 2]
    if case == "if":
        m.minimize(psolp.where(arguments[0] <= 0, psolp.log(arguments[1]), arguments[2]))
    elif isinstance(case, str):
        m.minimize(operation(case, *arguments[: 1 + (case in BINARY)]))
    else:
        m.minimize(arguments[0] ** case)
    m.add(m.objective * x[0] + m.objective <= 1)
    return m, flatten(Instance(m), Options(), set(), [], Meter()).whole.tape


def run(tape, points):
    table = np.empty((len(tape.output), len(points)))
    tape.run(np.ascontiguousarray(points.T), table)
    return table.T


def test_every_instruction_has_a_case():
    assert set(_core.INSTRUCTIONS) - set(CASES) == {"input", "linear", "call", "power"}


@pytest.mark.parametrize("case", CASES)
def test_values_agree_with_plain_python(case):
    m, tape = compiled(case)
    points = np.random.default_rng(1).uniform(-2.5, 2.5, (600, 3))
    points[:100] = np.rint(points[:100])  # on the edges of domains
    expected = [evaluate([m.objective, m.constraints[0].body], x, {}) for x in points.tolist()]
    np.testing.assert_allclose(run(tape, points), expected, rtol=1e-11, atol=1e-13)


@pytest.mark.parametrize("case", CASES)
def test_gradients_agree_with_finite_differences(case):
    _, tape = compiled(case)
    gradient, checked = _core.Gradient(_core.Pattern(tape, 1000), np.ones(tape.nodes)), 0
    for x in np.random.default_rng(2).uniform(-2.5, 2.5, (80, 3)):
        steps, here = 1e-6 * np.eye(3), run(tape, x[None])
        ahead, behind = (run(tape, x + steps) - here) / 1e-6, (here - run(tape, x - steps)) / 1e-6
        if not np.allclose(ahead, behind, rtol=1e-3, atol=1e-3):  # undefined, or at a kink
            continue
        gradient.at(x)
        dense = np.zeros((2, 3))
        dense[np.repeat([0, 1], np.diff(gradient.start)), gradient.column] = gradient.data
        np.testing.assert_allclose(dense, (ahead + behind).T / 2, rtol=1e-5, atol=1e-5)
        checked += 1
    assert checked >= 10


@pytest.mark.parametrize("case", CASES)
def test_second_derivatives_agree_with_differences_of_the_gradients(case):
    _, tape = compiled(case)
    gradient = _core.Gradient(_core.Pattern(tape, 1000), np.ones(tape.nodes))
    hessian, rng, checked = _core.Hessian(gradient, 1000), np.random.default_rng(3), 0

    def slopes(x, weights):
        gradient.at(x)
        return np.bincount(gradient.column, gradient.data * np.repeat(weights, np.diff(gradient.start)), 3)

    for x in rng.uniform(-2.5, 2.5, (80, 3)):
        weights, order = rng.normal(size=2), rng.permutation(3)[: rng.integers(1, 4)]
        ahead, behind = (np.array([slopes(x + h * step, weights) for step in np.eye(3)]) for h in (1e-6, -1e-6))
        here = slopes(x, weights)
        if not (np.isfinite(run(tape, x[None])).all() and np.allclose(ahead - here, here - behind, 1e-3, 1e-9)):
            continue
        assert hessian.select(order, [0, 1], 1e6)
        hessian.weigh(weights)
        dense = np.zeros((len(order), len(order)))
        dense[np.repeat(np.arange(len(order)), np.diff(hessian.start[: len(order) + 1])), hessian.index] = hessian.data
        np.testing.assert_allclose(dense, np.tril((ahead - behind)[np.ix_(order, order)]) / 2e-6, rtol=1e-5, atol=1e-5)
        checked += 1
    assert checked >= 10


@pytest.mark.parametrize("case", CASES)
def test_tightening_never_cuts_off_a_feasible_point(case):
    _, tape = compiled(case)
    rng, checked = np.random.default_rng(3), 0
    for _ in range(60):
        lower, upper = np.sort(np.round(rng.uniform(-3, 3, (2, 3)), rng.integers(2)), axis=0)
        points = rng.uniform(lower, upper, (40, 3))
        values = run(tape, points)
        defined = np.isfinite(values).all(axis=1)
        if not defined.any():
            continue
        low, high = np.sort(rng.choice(values[defined, 1], 2))
        feasible = points[defined & (values[:, 1] >= low) & (values[:, 1] <= high)]
        domain = node_domain(tape, np.where(rng.random(3) < 0.1, -np.inf, lower), upper)
        assert _core.Propagator(tape, np.zeros(3), [low], [high]).tighten(domain)
        assert (feasible >= domain[0, :3] - 1e-7).all() and (feasible <= domain[1, :3] + 1e-7).all()
        checked += 1
    assert checked >= 10


def test_round_off_in_a_bound_does_not_pin_the_other_factor_of_a_product():
    m = Model()
    flow, quality = m.continuous("flow", 0, 1), m.continuous("quality", 0, 5)
    a, b = m.continuous("a", 0.1, 1), m.continuous("b", 0, 0.3)
    m.add([flow >= 3 * a - b, flow * (quality - 2) == 0])  # 3 * 0.1 - 0.3 is 5e-17
    problem = prepared(m)
    assert (problem.lower[quality.index], problem.upper[quality.index]) == (0, 5)


def test_sine_and_cosine_match_libm_at_every_size():
    m = Model()
    x = m.continuous("x")
    m.minimize(psolp.sin(x))
    m.add(psolp.cos(x) <= 2)
    tape = flatten(Instance(m), Options(), set(), [], Meter()).whole.tape
    rng = np.random.default_rng(4)
    angles = np.append(rng.standard_normal(20000) * 10 ** rng.uniform(-9, 9, 20000), np.arange(-8, 9) * np.pi / 4)
    expected = np.column_stack([np.sin(angles), np.cos(angles)])
    np.testing.assert_allclose(run(tape, angles[:, None]), expected, rtol=5e-16, atol=1e-25)
    assert np.isnan(run(tape, np.array([[np.nan], [np.inf]]))).all()


def test_equal_subexpressions_are_shared_and_constants_folded():
    m = Model()
    x, y, price = m.continuous("x"), m.continuous("y"), m.parameter("price", 2.0)
    m.minimize((2 * x) * y + y * (x * psolp.exp(price)) + psolp.exp(x * y))
    tape = flatten(Instance(m), Options(), set(), [], Meter()).whole.tape
    assert [_core.INSTRUCTIONS[code] for code in tape.op] == ["input", "input", "mul", "exp", "linear"]


@pytest.mark.parametrize("name", _core.__all__)
def test_the_stub_beside_each_module_names_all_of_it(name):
    thing = getattr(_core, name)
    homes = {"INTEGRALITY": "propagate", "NO_BOUND": "assembly", "QUANTILES": "draws", "ROUND_OFF": "reduction"}
    home = "psolp._core." + (homes | {"UNDEFINED": "flattening", "ONE": "affine", "sieves": "sieves"}).get(
        name, "operators"
    )
    module = sys.modules[getattr(thing, "__module__", home)]
    text = Path(module.__file__).with_name(module.__name__.split(".")[-1] + ".pyi").read_text()
    names = [name, *(key for key in vars(thing) if key[0] != "_")] if isinstance(thing, type) else [name]
    if thing is module:
        names = [key for key, value in vars(module).items() if callable(value) and key[0] != "_"]
    assert [name for name in names if f" {name}" not in text and f"{name}:" not in text] == []
