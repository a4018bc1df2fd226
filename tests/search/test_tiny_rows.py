"""A row whose terms are all below the tolerance must hold relative to them."""

import math

import numpy as np
import pytest
from models import prepared

import psolp
from psolp import Model, Solver
from psolp.problem.tiny_rows import TinyRows


def solution(constant, total, sodium, starts):
    """A weak acid and its salt in water. Returns the model, and its pH by bisection on the charge balance."""
    m = Model()
    acid, anion, h, oh = (
        m.continuous(name, 0, 1, start=level) for name, level in zip(("acid", "anion", "h", "oh"), starts)
    )
    m.add([acid + anion == total, h + sodium == oh + anion])
    m.add([h * oh == 1e-14, constant * acid == anion * h])
    low, high = 0.0, 14.0
    while high - low > 1e-6:
        guess = 10 ** -(middle := (low + high) / 2)
        is_too_acid = guess + sodium > 1e-14 / guess + total * constant / (constant + guess)
        low, high = (middle, high) if is_too_acid else (low, middle)
    return m, low


@pytest.mark.parametrize("starts", [(0, 0.2, 1e-7, 1e-7), 4 * (None,), 4 * (0,)], ids=["neutral", "none", "zero"])
@pytest.mark.parametrize("constant", [1e-2, 1.3e-5, 5e-10])
@pytest.mark.parametrize("total, sodium", [(0.2, 0.2), (0.2, 0.1), (0.2, 0), (0.2, 0.3), (1e-5, 0), (1e-5, 1e-5)])
def test_the_ph_of_a_weak_acid(starts, constant, total, sodium):
    m, right = solution(constant, total, sodium, starts)
    result = Solver(m, seed=1).solve()
    assert (result.status, -math.log10(result["h"])) == ("optimal", pytest.approx(right, abs=0.01))


@pytest.mark.parametrize("options", [{"method": "paper"}, {"workers": 2}, {"presolve": False}, {"gap": 0}], ids=str)
def test_the_ph_of_a_salt_with_other_options(options):
    m, right = solution(1.3e-5, 0.2, 0.2, (0, 0.2, 1e-7, 1e-7))
    assert -math.log10(Solver(m, seed=1, **options).solve()["h"]) == pytest.approx(right, abs=0.01)


@pytest.mark.parametrize("tolerance", [1e-9, 1e-4, 1e-3, 1e-2])
def test_the_ph_of_a_salt_at_any_tolerance(tolerance):
    m, right = solution(1.3e-5, 0.2, 0.2, (0, 0.2, 1e-7, 1e-7))
    assert -math.log10(Solver(m, seed=1, tolerance=tolerance).solve()["h"]) == pytest.approx(right, abs=0.1)


def test_a_fading_exponential_that_presolve_hides_in_a_large_row_is_reported_to_its_own_digits():
    m = Model()
    x, wind, air, speed = m.continuous("x", 0, 60), m.continuous("wind"), m.continuous("air"), m.continuous("speed")
    m.add([wind == 2.5 * psolp.exp(-x), air == speed - wind])
    m.minimize((x - 50) ** 2 + (air - 1.3) ** 2 + (speed - 1.1) ** 2)
    result = Solver(m, seed=1).solve()
    assert "tiny" not in result.message
    assert result[wind] == pytest.approx(2.5 * math.exp(-result[x]), rel=1e-6, abs=0)


def test_an_alternative_is_mended_as_the_plan_is():
    m = Model()
    x, wind, air, speed = m.continuous("x", 0, 60), m.continuous("wind"), m.continuous("air"), m.continuous("speed")
    m.add([wind == 2.5 * psolp.exp(-x), air == speed - wind])
    m.minimize(((x - 40) * (x - 50)) ** 2 + x + (air - 1.3) ** 2 + (speed - 1.1) ** 2)
    (other,) = Solver(m, seed=1, alternatives=1).solve().alternatives
    assert other[x] == pytest.approx(50, abs=0.1)
    assert other[wind] == pytest.approx(2.5 * math.exp(-other[x]), rel=1e-6, abs=0)


def test_linear_rows_that_conflict_within_the_tolerance_keep_their_best_plan():
    m = Model()
    x, n = m.continuous("x", 0, 10, shape=2), m.integer("n", 0, 5)
    m.add([x[0] >= x[1] + 5e-7, x[1] >= x[0] + 5e-7], name="ring")
    m.minimize(x[0] + n)
    result = Solver(m, seed=1).solve()
    assert (result.status, result.objective) == ("feasible", pytest.approx(0, abs=1e-6)) and "ring" in result.message


@pytest.mark.parametrize("product", [1.8e-10, 5e-13])
@pytest.mark.parametrize("options", [{}, {"gap": 1e-3}], ids=str)
def test_the_objective_gains_nothing_from_a_solubility_product(product, options):
    m = Model()
    silver, halide = m.continuous("silver", 0, 1), m.continuous("halide", 0, 1)
    m.add([silver * halide <= product, halide == silver + 1e-3])
    m.maximize(1e6 * silver)
    right = product / (5e-4 + math.sqrt(2.5e-7 + product))
    assert Solver(m, seed=1, **options).solve()[silver] == pytest.approx(right, rel=2e-3, abs=0)


@pytest.mark.parametrize("unit", [1e-7, 1e-9, 1e-14])
@pytest.mark.parametrize("upper", [10, None])
@pytest.mark.parametrize("is_linear", [False, True])
def test_a_row_in_a_tiny_unit_still_decides_the_integers(unit, upper, is_linear):
    """By hand: both units must run, at 2 each."""
    m = Model()
    rate, on = m.continuous("rate", 0, upper, shape=2), m.binary("on", shape=2)
    m.add(rate <= 10 * on)
    m.add(unit * rate >= 2 * unit if is_linear else unit * (rate[0] * rate[1]) >= 4 * unit)
    m.minimize(rate.sum() + 3 * on.sum())
    assert Solver(m, seed=1).solve().objective == pytest.approx(10, rel=1e-3)


@pytest.mark.parametrize("options", [{}, {"gap": 0}, {"workers": 2}], ids=str)
@pytest.mark.slow
def test_a_tiny_row_that_cannot_be_met_is_named(options, caplog):
    m = Model()
    x = m.continuous("x", 0, 1e-5, shape=2)
    m.add(x[0] * x[1] == 1e-8, name="equilibrium")
    result = Solver(m, seed=1, **options).solve()
    assert result.status == "feasible" and "meets equilibrium only" in result.message and result.message in caplog.text


@pytest.mark.parametrize(
    "row",
    [
        lambda x, y: x <= 0.3 - 0.1 - 0.2,
        lambda x, y: x + 2e-15 * y <= 0,
        lambda x, y: psolp.sin(y * np.pi / 9) == 0,
        lambda x, y: (y - 9) * (x + 1) == 0,
    ],
    ids=range(4),
)
def test_round_off_is_no_tiny_term(row):
    m = Model()
    x, y = m.continuous("x", 0, 1), m.continuous("y", 5, 9)
    m.add(row(x, y))
    m.maximize(y - x)
    result = Solver(m, seed=1).solve()
    assert result.objective == pytest.approx(9) and "tiny" not in result.message


def test_dust_that_a_large_account_prices_is_still_dust():
    m = Model()
    stock, run, margin = m.continuous("stock", 0, 100), m.continuous("run", 0, 100), m.continuous("margin")
    m.add([stock == run, margin == 5000 + 900 * stock])
    m.maximize(margin - run**2)
    tiny_rows = TinyRows(prepared(m, presolve=False), 1e-6)
    assert not len(tiny_rows.missed(np.array([3e-8, 1e-8, 5000 + 900 * 3e-8])))


def test_dust_is_still_dust_in_a_row_that_needs_another_small_amount():
    m = Model()
    stock, sent, additive, margin = (m.continuous(name) for name in ("stock", "sent", "additive", "margin"))
    m.add([sent == 100 * stock, 0.001 * sent >= 0, margin == 1 + stock + 2e4 * additive])
    m.maximize(margin - sent**2)
    tiny_rows = TinyRows(prepared(m, presolve=False), 1e-6)
    assert not len(tiny_rows.missed(np.array([-5e-12, -5e-10, 4e-6, 1.08])))
    assert len(tiny_rows.missed(np.array([-5e-6, -5e-4, 4e-6, 1.08 - 5e-6]))) == 1
