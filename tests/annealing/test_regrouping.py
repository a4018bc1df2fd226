"""Regrouped products keep every value, and make the annealer's moves cheaper."""

import itertools

import numpy as np
import pytest
from models import prepared

import psolp
from psolp import Model, _core
from psolp.annealing import walker
from psolp.annealing.regrouping import regrouped
from psolp.meter import Meter
from psolp.structure.structure import structure_of


def times_long_sums(rng):
    m = Model()
    y = m.binary("y", shape=40)
    m.add(y.sum() == 12)
    m.minimize(psolp.sum(rng.normal() * each * (rng.random(40) @ y + 2) for each in y) + 3)
    return m


def with_shared_factors(rng):
    m = Model()
    y, z = m.binary("y", shape=6), m.binary("z", shape=12)
    inner = [a * b for a, b in itertools.combinations(z, 2)]
    m.add(z.sum() == 3)
    m.add(psolp.sum(rng.random() * (each * product) for each in y[:3] for product in inner) + z[0] * y[0] <= 4)
    m.minimize(psolp.sum(rng.normal() * (each * product) for each in y[3:] for product in inner) - y.sum())
    return m


def values_at(model, x):
    gauge = _core.Gauge(model.whole.to([model.objective]).tape, [], [], [])
    gauge.measure(x)
    nodes = [model.objective, *(row.node for row in model.rows), *model.values]
    return np.asarray(gauge.values)[model.whole.places(nodes)]


@pytest.mark.parametrize("make", [times_long_sums, with_shared_factors])
def test_no_value_changes(make):
    rng = np.random.default_rng(1)
    model = structure_of(prepared(make(rng))).formulas
    changed = regrouped(model)
    assert changed is not model
    for x in rng.random((5, model.problem.size)):
        assert values_at(changed, x) == pytest.approx(values_at(model, x), rel=1e-12)


@pytest.mark.parametrize("make", [times_long_sums, with_shared_factors])
def test_the_same_work_makes_more_moves(make, monkeypatch):
    structure = structure_of(problem := prepared(make(np.random.default_rng(1))))

    def moves():
        one = walker.Walker(structure.formulas, structure.equations, Meter())
        assert one.begin(problem.resting_point(), 1, is_strict=False)
        list(one.walk(20_000, 0.3))
        return one.annealer.moves

    with_it = moves()
    monkeypatch.setattr(walker, "regrouped", lambda model: model)
    assert with_it > 1.5 * moves()


def test_short_sums_are_left_alone():
    m = Model()
    y = m.binary("y", shape=5)
    m.minimize(y[0] * (y[1] - y[2] + y[3]) - y[4] * (y[1] * y[2]))
    model = structure_of(prepared(m)).formulas
    assert regrouped(model) is model
