"""The interior-point method alone, and its place beside successive LP."""

import math

import numpy as np
import pytest
from models import control, flowsheet, pooling, searching

import psolp
from psolp import Model, Solver
from psolp.local.portfolio import Portfolio
from psolp.local.solver import LocalOptions, Point, Setting
from psolp.meter import Meter, Stopped
from psolp.model.instance import Instance
from psolp.model.verify import Verifier
from psolp.search.auto.search import AutoSearch

OPTIONS = LocalOptions(0.3, 10.0)


def locally_solved(model, fixed=()):
    context = searching(AutoSearch, model, seed=1).context
    x = context.problem.resting_point()
    x[context.variables.integers] = fixed
    point = context.portfolio.interior.solve(x, context.propagation.fixing(context.variables.integers, x), OPTIONS)
    assert point.violation > 0 or Verifier(Instance(model), 1e-6).check(point.x).broken == []
    return point


def test_hock_and_schittkowskis_problem_71():
    m = Model()
    a, b, c, d = (m.continuous(name, 1, 5, start=start) for name, start in zip("abcd", (1, 5, 5, 1)))
    m.add([a * b * c * d >= 25, a**2 + b**2 + c**2 + d**2 == 40])
    m.minimize(a * d * (a + b + c) + c)
    point = locally_solved(m)
    assert (point.violation, point.objective) == (0, pytest.approx(17.0140173, rel=1e-7))
    assert point.x[0] == 1


def test_a_curved_valley_without_bounds():
    m = Model()
    x, y = m.continuous("x", start=-1.2), m.continuous("y", start=1)
    m.minimize(100 * (y - x**2) ** 2 + (1 - x) ** 2)
    np.testing.assert_allclose(locally_solved(m).x, [1, 1], rtol=1e-9)


def test_a_saddle_is_no_end():
    m = Model()
    x, y = m.continuous("x", -1, 2, start=0.1), m.continuous("y", -1, 2, start=0.1)
    m.minimize(x**2 - y**2)
    assert locally_solved(m).objective == pytest.approx(-4, rel=1e-7)


def test_an_equation_that_is_written_twice():
    m = Model()
    x, y = m.continuous("x", 0, 3), m.continuous("y", 0, 3)
    m.add([x * y == 1, 2 * x * y == 2])
    m.minimize(x + 4 * y)
    assert locally_solved(m)[1:] == (pytest.approx(4, rel=1e-7), 0)


def test_rows_that_cannot_hold_leave_a_violation():
    m = Model()
    x, y = m.continuous("x"), m.continuous("y")
    m.add([psolp.sin(x + y) + psolp.sin(x - y) >= 1.5, psolp.sin(x + y) + psolp.sin(x - y) + psolp.cos(x) ** 2 <= 1])
    m.minimize(x**2)
    assert locally_solved(m).violation > 0.01


@pytest.mark.parametrize("big", [1e2, 1e6, 1e10])
def test_a_big_m_neither_blurs_the_unit_that_is_on_nor_wakes_the_idle_one(big):
    model, right = flowsheet(big)
    assert locally_solved(model, [1, 0])[1:] == (pytest.approx(right, rel=1e-6), 0)


def test_it_is_silent_and_counts_its_work_the_same_each_time(capfd):
    works = []
    for _ in range(2):
        search = searching(AutoSearch, control(30)[0], seed=1)
        began = search.meter.work
        search.context.portfolio.interior.solve(
            search.problem.resting_point(), search.context.propagation.root, OPTIONS
        )
        works.append(search.meter.work - began)
    assert works[0] == works[1] > 0 and capfd.readouterr() == ("", "")


@pytest.mark.parametrize("reason", ["time_limit", "interrupted", "max_evaluations"])
def test_a_stop_ends_it_within_a_step_and_keeps_its_point(reason, monkeypatch):
    search = searching(AutoSearch, control(30)[0], seed=1)
    meter, count = search.meter, search.meter.count_points

    def counting(points):
        count(points)
        if reason != "max_evaluations" and meter.counts["evaluations"] == 2:
            meter.stop(reason)

    monkeypatch.setattr(meter, "count_points", counting)
    meter.max_evaluations = 2 if reason == "max_evaluations" else math.inf
    with pytest.raises(Stopped):
        search.context.portfolio.interior.solve(
            search.problem.resting_point(), search.context.propagation.root, OPTIONS
        )
    assert (meter.stop_reason, meter.counts["evaluations"]) == (reason, 2) and search.incumbent.x is not None


def test_a_black_box_is_left_to_successive_lp():
    m = Model()
    m.minimize(psolp.blackbox(lambda v: (v - 1) ** 2, m.continuous("x", -3, 3)))
    assert searching(AutoSearch, m, seed=1).context.portfolio.interior is None


def test_second_derivatives_that_are_too_dear_leave_it_to_successive_lp(monkeypatch):
    monkeypatch.setattr("psolp.local.factors.MOST_PRODUCTS", 0)
    assert locally_solved(pooling()).violation == 0


class Fake:
    def __init__(self, meter, work, violation):
        self.meter, self.work, self.violation, self.spent = meter, work, violation, 0

    def solve(self, x, domain, options, cutoff):
        self.meter.charge(self.work)
        self.spent += self.work
        return Point(x, 1.0, self.violation)


@pytest.mark.parametrize("better", [0, 1])
@pytest.mark.parametrize("worse", [(100, 0.5), (2000, 0.0)], ids=["fails", "is dear"])
def test_the_polish_that_pays_gets_most_of_the_work(better, worse):
    meter = Meter()
    solvers = [Fake(meter, *((100, 0.0) if number == better else worse)) for number in range(2)]
    choice = Portfolio(*solvers, Setting(meter, 1e-6, lambda x: 0.0), False)
    for _ in range(2000):
        choice.solve(np.zeros(1), np.zeros((2, 1)), OPTIONS, cutoff=1.0)
    assert 0.03 < solvers[1 - better].spent / meter.work < 0.1


def test_a_run_without_limits_ends_soon_where_every_start_agrees(monkeypatch):
    model, right = control(60)
    result = Solver(model, seed=1).solve()
    monkeypatch.setattr(Portfolio, "is_unanimous", False)
    assert result.objective == pytest.approx(right, rel=1e-7)
    assert result.iterations < 0.6 * Solver(model, seed=1).solve().iterations
