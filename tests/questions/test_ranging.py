"""The ranges of limits and parameters. On random LPs, the right answers come from HiGHS alone."""

import math

import highspy
import numpy as np
import pytest

import psolp
from psolp import Model, Result, ResultError, Solver

ROWS, COLUMNS, HAIR = 5, 7, 1e-4


class RandomLP:
    """Rows of each kind. Whole numbers make ties and degenerate corners, which real numbers do not."""

    def __init__(self, seed, whole=False):
        rng = np.random.default_rng(seed)

        def draw(low, high, size):
            return rng.integers(low, high + 1, size).astype(float) if whole else rng.uniform(low, high, size)

        self.matrix = draw(-1, 3, (ROWS, COLUMNS)) * (rng.random((ROWS, COLUMNS)) < 0.7)
        self.matrix[0, 0] = self.matrix[0, 0] or 1.0
        self.cost, self.top, self.kinds = (
            rng.uniform(-3, 3, COLUMNS),
            draw(2, 4, COLUMNS),
            rng.choice([1, 1, -1, 0], ROWS),
        )
        self.limits = self.matrix @ draw(0, 2, COLUMNS) + self.kinds * draw(0, 1, ROWS)
        self.sign = (1, -1)[seed % 2]

    def solved(self):
        m = Model()
        x, cost = m.continuous("x", 0, self.top, shape=COLUMNS), m.parameter("cost", self.cost)
        first = m.parameter("yield", self.matrix[0, 0])
        for k, (row, kind, limit) in enumerate(zip(self.matrix, self.kinds, self.limits)):
            body = row[1:] @ x[1:] + (row[0] if k else first) * x[0]
            m.add([body == limit, body <= limit, body >= limit][kind], name=f"r{k}")
        (m.minimize if self.sign > 0 else m.maximize)(self.sign * (cost * x).sum())
        return Solver(m).solve()

    def by_highs(self):
        """HiGHS after its solve, and what binds. Both are None without an optimum."""
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("presolve", "off")
        highs.addVars(COLUMNS, np.zeros(COLUMNS), self.top)
        highs.changeColsCost(COLUMNS, np.arange(COLUMNS), self.cost)
        lower, upper = np.where(self.kinds > 0, -np.inf, self.limits), np.where(self.kinds < 0, np.inf, self.limits)
        for row, low, high in zip(self.matrix, lower, upper):
            highs.addRow(low, high, COLUMNS, np.arange(COLUMNS), row)
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None, None
        x = np.array(highs.getSolution().col_value)
        return highs, (np.abs(np.concatenate([self.matrix @ x - self.limits, x, x - self.top])) < 1e-9).tolist()

    def with_one(self, numbers, place, value):
        before, numbers[place] = numbers[place], value
        highs, binding = self.by_highs()
        numbers[place] = before
        return highs and self.sign * highs.getObjectiveValue(), binding

    def data(self):
        yield from ((f"r{k}", self.limits, k) for k in range(ROWS))
        yield from ((f"cost[{j}]", self.cost, j) for j in range(COLUMNS))
        yield "yield", self.matrix, (0, 0)


def test_ranges_are_those_of_highs():
    compared = 0
    for seed in range(40):
        lp = RandomLP(seed)
        result, (highs, binding) = lp.solved(), lp.by_highs()
        if sum(binding) != COLUMNS:
            continue
        right = highs.getRanging()[1]
        for j in range(COLUMNS):
            ends = right.col_cost_dn.value_[j], right.col_cost_up.value_[j]
            assert result.ranging(f"cost[{j}]") == pytest.approx(ends, abs=1e-7), (seed, j)
        for k in np.flatnonzero(binding[:ROWS]):
            ends = right.row_bound_dn.value_[k], right.row_bound_up.value_[k]
            assert result.ranging(f"r{k}") == pytest.approx(ends, abs=1e-7), (seed, k)
            compared += 1
    assert compared > 80


@pytest.mark.parametrize("seed", range(20))
def test_the_same_rows_bind_just_inside_a_range_and_not_just_outside(seed):
    lp = RandomLP(seed)
    result, binding = lp.solved(), lp.by_highs()[1]
    for key, numbers, place in lp.data():
        low, high = result.ranging(key)
        assert low - 1e-9 <= numbers[place] <= high + 1e-9
        for end, outward in (low, -1), (high, 1):
            if math.isinf(end):
                assert lp.with_one(numbers, place, outward * 500)[1] == binding, key
            elif high - low > HAIR:
                assert lp.with_one(numbers, place, end - outward * HAIR)[1] == binding, key
                assert lp.with_one(numbers, place, end + outward * HAIR)[1] != binding, key


@pytest.mark.slow
def test_on_degenerate_lps_each_value_holds_over_its_range():
    kinks = 0
    for seed in range(60):
        lp = RandomLP(seed, whole=True)
        result = lp.solved()
        limits = result.limits()
        assert limits.note.eq("").all()
        for k, row in enumerate(limits.itertuples()):
            for slope, way in (row.marginal, 1), (row.marginal_less, -1):
                objective = lp.with_one(lp.limits, k, lp.limits[k] + way * HAIR)[0]
                right = lp.sign * math.inf if objective is None else (objective - result.objective) / HAIR
                assert slope == pytest.approx(right, abs=1e-6), (seed, k)
            kinks += abs(row.marginal + row.marginal_less) > 1e-6
            slope = row.marginal if math.isfinite(row.marginal) else -row.marginal_less
            assert math.isinf(slope) or row.valid_from < row.valid_to
            for end in np.clip([row.valid_from, row.valid_to], -99, 99) if math.isfinite(slope) else ():
                right = result.objective + slope * (end - lp.limits[k])
                assert lp.with_one(lp.limits, k, end)[0] == pytest.approx(right, abs=1e-6), (seed, k)
        binding = lp.by_highs()[1]
        for j in range(COLUMNS):
            for end, outward in zip(result.ranging(f"cost[{j}]"), (-1, 1)):
                assert lp.with_one(lp.cost, j, np.clip(end - outward * HAIR, -99, 99))[1] == binding, (seed, j)
                assert math.isinf(end) or lp.with_one(lp.cost, j, end + outward * HAIR)[1] != binding, (seed, j)
        reduced = lp.sign * lp.cost - limits.dual.to_numpy() @ lp.matrix
        assert (lp.sign * reduced[result.x < lp.top - 1e-9] > -1e-7).all()
        assert (lp.sign * reduced[result.x > 1e-9] < 1e-7).all()
    assert kinks > 30


def test_a_curved_objective_ends_a_range_where_the_limit_stops_binding():
    m = Model()
    x, y = m.continuous("x", 0, 9), m.continuous("y", 0, 9)
    m.add(x + y <= 4, name="limit")
    m.minimize((x - 5) ** 2 + (y - 3) ** 2)
    assert Solver(m, seed=1).solve().ranging("limit") == pytest.approx((2, 8), rel=1e-5)


def test_a_price_moves_a_plan_between_its_bounds():
    """By hand: the best amount is half the price."""
    m = Model()
    price, x = m.parameter("price", 6.0), m.continuous("x", 1, 8)
    m.maximize(price * x - x**2)
    assert Solver(m, seed=1).solve().ranging(price) == pytest.approx((2, 16), rel=1e-5)


def test_a_range_ends_at_the_next_point_of_a_table():
    m = Model()
    x = m.continuous("x", 0, 30)
    m.add(x <= 14, name="unit")
    m.maximize(psolp.piecewise(x, [0, 10, 20, 30], [0, 50, 80, 90]))
    assert Solver(m, seed=1).solve().ranging("unit") == pytest.approx((10, 20))


def test_a_plan_leaves_the_corner_of_a_table_at_its_two_slopes():
    m = Model()
    cost, x = m.parameter("cost", 4.0), m.continuous("x", 0, 30)
    m.maximize(psolp.piecewise(x, [0, 10, 20, 30], [0, 50, 80, 90]) - cost * x)
    assert Solver(m, seed=1).solve().ranging(cost) == pytest.approx((3, 5))


def test_groups_bounds_and_limits_on_the_left_keep_their_ranges_in_a_file(tmp_path):
    m = Model()
    size = m.parameter("size", 8.0)
    buy, spare = m.continuous("buy", 0, 5, index=["arab", "ural"]), m.continuous("spare", 1, 2, shape=2)
    m.add(size >= buy.sum(), name="unit")
    m.add(buy["ural"] <= 4.5, name="jetty")
    m.maximize(2 * buy["arab"] + buy["ural"] - spare.sum())
    (result := Solver(m).solve()).save(tmp_path / "result.json")
    for version in result, Result.load(tmp_path / "result.json"):
        assert version.ranging("unit") == version.ranging(size) == pytest.approx((5, 9.5))
        assert version.ranging("jetty") == pytest.approx((3, math.inf))
        assert version.ranging(buy) == {"arab": pytest.approx((3.5, 8)), "ural": pytest.approx((3, math.inf))}
        assert version.ranging(spare).tolist() == [[-math.inf, 2]] * 2
        with pytest.raises(ResultError, match="named 'unti'. Did you mean 'unit'"):
            version.ranging("unti")
        with pytest.raises(ResultError, match="belongs to a constraint"):
            version.ranging(buy.sum())


def test_a_black_box_has_values_and_no_ranges():
    m = Model()
    x = m.continuous("x", 0, 4)
    m.add(psolp.blackbox(lambda v: v**3, x) >= 8, name="duty")
    m.minimize(x)
    result = Solver(m, seed=1).solve()
    assert result.marginal("duty", less=True) == pytest.approx(-1 / 12, rel=1e-4)
    assert "no valid_from, valid_to: a range needs the curvature" in result.limits().note["duty"]
    with pytest.raises(ResultError, match="'duty' has no range"):
        result.ranging("duty")
