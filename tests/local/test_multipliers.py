"""The method of multipliers, and the core's descent under it."""

import numpy as np
import pytest
from models import pools, searching

import psolp
from psolp import Model
from psolp._util.float_errors import float_errors_ignored
from psolp.search.auto.search import AutoSearch


@float_errors_ignored()
def estimate_of(model, seed=1, noise=0.3):
    context = searching(AutoSearch, model, seed=seed, presolve=False).context
    ranges = np.array(context.problem.search_range())
    return context.multipliers.solve(ranges.mean(axis=0), ranges, 60, noise, np.inf)


@pytest.mark.parametrize("seed", range(5))
def test_it_finds_the_nearest_point_of_a_plane_within_bounds(seed):
    """The optimum is the target, shifted along the plane's normal and clipped. Bisection finds the shift."""
    rng, m = np.random.default_rng(seed), Model()
    x, target = m.continuous("x", 0, 1, shape=12), rng.uniform(-0.5, 1.5, 12)
    m.add([x.sum() == 4, x[0] + x[1] <= 3])
    m.minimize(((x - target) ** 2).sum())
    low, high = -2.0, 2.0
    for _ in range(60):
        best = np.clip(target + (shift := (low + high) / 2), 0, 1)
        low, high = (shift, high) if best.sum() < 4 else (low, shift)
    estimate = estimate_of(m, seed)
    assert estimate.x == pytest.approx(best, abs=1e-3)
    assert estimate.objective == pytest.approx(((best - target) ** 2).sum(), rel=1e-5)


def test_noise_that_leads_to_an_undefined_point_is_taken_back():
    m = Model()
    x = m.continuous("x", 0, 4, shape=2)
    m.minimize(x[0] * x[1] - psolp.log(x[0] + x[1] - 3) + x.sum())
    assert estimate_of(m).objective == pytest.approx(4, abs=1e-4)


def test_its_point_has_the_flows_that_were_substituted_out():
    model = pools(8)
    x = estimate_of(model).x
    share, out, flow = (x[[v.index for v in np.ravel(np.asarray(model[k], object))]] for k in ("share", "out", "flow"))
    assert flow.sum() > 100 and flow == pytest.approx((share.reshape(8, 5, 1) * out.reshape(8, 1, 6)).ravel())
