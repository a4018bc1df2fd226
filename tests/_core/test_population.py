import numpy as np
import pytest

from psolp import _core


def evolve(function, start, generations, low=-np.inf, high=np.inf, lattice=0.0):
    size, rng = len(start), np.random.default_rng(1)
    population = _core.Population(10, *(np.broadcast_to(value, size) for value in (low, high, lattice)))
    np.asarray(population.mean)[:] = start
    seen = []
    for _ in range(generations):
        rng.standard_normal(out=np.asarray(population.draws))
        assert population.sample()
        seen.append(np.array(population.points))
        population.update(np.argsort([function(x) for x in seen[-1]]).astype(np.intc))
    return population, np.vstack(seen)


def test_it_learns_the_scale_and_the_correlation_of_a_narrow_valley():
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 5)))[0]
    curvature = axes @ np.diag(np.logspace(0, 6, 5)) @ axes.T
    population, _ = evolve(lambda x: x @ curvature @ x, np.full(5, 3.0), 200)
    factor = np.asarray(population.factor)
    assert np.abs(population.mean).max() < 1e-4
    assert np.linalg.cond(factor.T @ curvature @ factor) < 30


def test_members_keep_to_the_bounds_and_the_lattice_and_an_integer_never_freezes():
    lattice = np.array([0.5, 0.5, 0.0, 0.0])
    population, seen = evolve(lambda x: ((x - [1.4, -9, 0.3, 9]) ** 2).sum(), np.zeros(4), 90, -2.0, 2.0, lattice)
    assert (np.abs(seen) <= 2).all() and not (seen[:, :2] % 0.5).any()
    assert np.median(seen[-10:], axis=0) == pytest.approx([1.5, -2, 0.3, 2], abs=1e-3)
    assert population.step * np.linalg.norm(population.factor[0]) > 0.05


def test_a_collapsed_distribution_is_reported():
    population = _core.Population(4, np.zeros(2), np.ones(2), np.zeros(2))
    np.asarray(population.covariance)[:] = 1.0
    assert not population.sample()


@pytest.mark.parametrize("order", [[0, 1, 2], [0, 1, 2, 4]])
def test_a_wrong_order_is_refused(order):
    with pytest.raises(ValueError, match="bad"):
        _core.Population(4, np.zeros(2), np.ones(2), np.zeros(2)).update(np.array(order, np.intc))
