"""Tables of two variables."""

import numpy as np
import pandas as pd
import pytest

import psolp
from psolp import Model, ModelError, Solver

RATES, HEATS = [10, 20, 40], [400, 450, 470, 520]
YIELDS = np.array([[0.2, 0.5, 0.6, 0.4], [0.3, 0.45, 0.7, 0.5], [0.1, 0.3, 0.35, 0.6]])


def interpolated(values, rate, heat):
    return np.interp(rate, RATES, [np.interp(heat, HEATS, row) for row in values])


@pytest.mark.parametrize("seed", range(6))
def test_the_best_point_its_bound_and_its_prices(seed):
    rng, m = np.random.default_rng(seed), Model()
    values, room = rng.uniform(0, 1, (3, 4)), rng.uniform(470, 570)
    rate, heat = m.continuous("rate", 0, 99), m.continuous("heat")
    m.add(3 * rate + heat <= room, "room")
    m.maximize(psolp.piecewise((rate, heat), (RATES, HEATS), values) + 0.01 * rate)

    def best(limit):
        rates = np.append(np.linspace(10, 40, 601), [20, *((limit - np.array(HEATS)) / 3)])
        points = [(r, h) for r in rates for h in (*HEATS, limit - 3 * r) if 3 * r + h <= limit + 1e-9]
        return max(interpolated(values, r, h) + 0.01 * r for r, h in points if 10 <= r <= 40 and 400 <= h <= 520)

    result = Solver(m, seed=1, gap=1e-6).solve()
    assert (result.status, result.objective) == ("optimal", pytest.approx(best(room), abs=1e-4))
    assert result.marginal("room") == pytest.approx((best(room + 0.1) - best(room)) / 0.1, abs=3e-4)


def test_a_frame_gives_the_points_and_is_matched_by_its_labels():
    frame = pd.DataFrame(YIELDS, RATES, HEATS)
    right = pytest.approx(interpolated(YIELDS, 25, 455))
    assert psolp.piecewise((25, 455), frame) == right
    assert psolp.piecewise((25, 455), (RATES, HEATS), frame.iloc[::-1, ::-1]) == right
    assert psolp.piecewise((25, 455), (frame.index, frame.columns), frame.to_numpy()) == right
    assert psolp.piecewise(425, frame.loc[10]) == pytest.approx(0.35)


def test_its_values_may_be_parameters_and_its_arguments_groups():
    m = Model()
    table = m.parameter("yield", pd.DataFrame(YIELDS, RATES, HEATS))
    rate = m.continuous("rate", {"Jan": 15, "Feb": 30}, {"Jan": 15, "Feb": 30}, index=["Jan", "Feb"])
    m.maximize(psolp.piecewise((rate, m.continuous("heat", 0, 470)), table).sum())
    result = Solver(m, seed=1).solve()
    assert result.objective == pytest.approx(0.65 + 0.525) and result.marginal(table[20, 470]) == pytest.approx(1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (((1, 2), ([10, 40, 20], HEATS), YIELDS), "must rise"),
        (((1, 2), pd.DataFrame(YIELDS, RATES, HEATS[::-1])), "must rise"),
        (((1, 2), (RATES, HEATS), YIELDS.T), "a row of 4 values"),
        (((1, 2), (RATES, HEATS), pd.DataFrame(YIELDS.T, HEATS, RATES)), "no entry"),
        (((1, 2), (RATES, HEATS), np.where(YIELDS > 0.6, np.nan, YIELDS)), "NaN"),
        (((1, 2), ([10], HEATS), YIELDS[:1]), "at least 2"),
        ((1, (RATES, HEATS), YIELDS), "pair of arguments"),
        ((1, RATES), "their values"),
    ],
)
def test_a_bad_table_is_refused(arguments, cause):
    with pytest.raises(ModelError, match=cause):
        psolp.piecewise(*arguments)
