import contextlib
import io
import runpy
import signal
import threading

import numpy as np
import pytest
from conftest import ROOT
from models import problem_16

import psolp
from psolp import Model, ModelError, Solver


def crude():
    return runpy.run_path(str(ROOT / "examples" / "crude_blending.py"))["build"]()


def test_unfix_brings_the_bounds_back():
    m = Model()
    x, n = m.continuous("x", 0, [4, 5], shape=2), m.integer("n", 0, 3)
    m.maximize(x.sum() + n)
    x.fix([1, 2]), x[0].fix(3), n.fix(0.3 / 0.1 - 2)
    assert Solver(m).solve().objective == 6
    x.unfix(), n.unfix(), n.unfix()
    assert Solver(m).solve().objective == 12
    for attempt, cause in ((lambda: x.fix([1, 6]), "outside its bounds"), (lambda: n.fix(0.5), "integer 'n'")):
        with pytest.raises(ModelError, match=cause):
            attempt()
    assert x.upper.tolist() == [4, 5] and x.lower.tolist() == [0, 0]


@pytest.mark.parametrize("capacity", [70, 150])
def test_a_warm_solve_is_as_good_as_the_plan_repaired_and_ends_soon(capacity):
    m = crude()
    first = Solver(m, seed=1).solve()
    m["capacity"]["sweet_unit"].value = capacity
    warm, cold = Solver(m, seed=1, start=first).solve(), Solver(m, seed=1).solve()
    m["buy"].fix(first["buy"])
    assert warm.objective >= Solver(m, seed=1, start=first, max_iterations=0).solve().objective - 1e-6
    assert warm.lp_solves < cold.lp_solves / 4


def test_a_sweep_of_a_capacity_is_monotone_and_as_good_as_proofs(tmp_path):
    m, values = crude(), np.linspace(0, 190, 20)
    swept = psolp.sweep(m, "capacity[sweet_unit]", values, seed=1)
    table = swept.table("buy")
    assert (np.diff(table["objective"]) >= -1e-6).all() and m["capacity"]["sweet_unit"].value == 110
    proofs = psolp.sweep(m, m["capacity"]["sweet_unit"], values, seed=1, gap=1e-4).table()
    assert table["objective"] == pytest.approx(proofs["objective"], rel=1e-4) and set(proofs["status"]) == {"optimal"}
    assert list(table)[:4] == ["capacity[sweet_unit]", "status", "objective", "gap"] and "buy[bonny]" in table
    assert len(swept.plot(tmp_path / "sweep.png").axes[0].lines[0].get_xdata()) == 20


def test_a_plan_travels_back_to_earlier_cases():
    """The well is too narrow to find, but in the last case, where it lies at a bound."""
    m = Model()
    least, x = m.parameter("least", 0.0), m.continuous("x", 0, 7.123)
    m.add(x >= least)
    m.minimize(0.01 * x - psolp.exp(-1e12 * (x - 7.123) ** 2) - 2 * psolp.exp(-1e12 * (x - 7.123) ** 2))
    swept = psolp.sweep(m, least, [2, 7.123, 0, 9], seed=1)
    assert swept.table(x)["x"] == [pytest.approx(7.123)] * 3 + [None] and "infeasible" in repr(swept)


def test_a_sweep_of_a_variable_fixes_it():
    m = problem_16()
    assert psolp.sweep(m, "y", [0, 1], seed=1).table()["objective"] == pytest.approx([1.25, 1.076543], rel=1e-6)
    assert (m["y"].lower, m["y"].upper) == (0, 1)


def test_the_report_leads_with_the_verdict_and_leaves_zeros_out():
    m = Model()
    flow = m.continuous("flow", 0, 9, index=["<b>$a$", *range(60)])
    m.add(flow.sum() <= 4, "<pipe>")
    m.maximize(flow.sum() + 2 * flow["<b>$a$"])
    result = Solver(m).solve()
    lines, page = str(result).splitlines(), result._repr_html_()
    assert [line.split()[0] for line in lines[:3]] == ["Status", "Objective", "Gap"]
    assert (
        "  flow[<b>$a$]  4" in lines
        and "  <pipe>  +3" in lines
        and not any(line.startswith("  flow[7]") for line in lines)
    )
    assert "flow[&lt;b&gt;$a$]" in page and "<pipe>" not in page and "mathjax_ignore" in page


def test_two_threads_sweep_one_model():
    """The second sweep runs wholly inside an iteration of the first."""
    m, found = Model(), {}
    size = m.parameter("size", 1.0)
    m.maximize(m.continuous("x", 0, size) ** 2 + size)

    def sweep(value, callback=None):
        found[value] = psolp.sweep(m, size, [value], seed=1, max_iterations=1, callback=callback).results[0].objective

    def in_the_first(step):
        assert (size.value, m["x"].upper) == (1, 1)
        second = threading.Thread(target=sweep, args=(3,))
        second.start()
        second.join()

    sweep(2, in_the_first)
    assert found == pytest.approx({2: 6, 3: 12})


@pytest.mark.parametrize("moment", ["Variables", "1234.5", "optimal after"])
def test_ctrl_c_ends_a_sweep_whenever_it_comes(moment):
    """The signal comes as the first case's log shows this text: before its plan, with it, or after its proof."""

    class Screen(io.StringIO):
        def write(self, text):
            if moment in text and moment not in self.getvalue():
                signal.raise_signal(signal.SIGINT)
            return super().write(text)

    m = Model()
    size = m.parameter("size", 1.0)
    m.maximize(1234.5 * m.continuous("x", 0, size))
    with contextlib.redirect_stdout(Screen()):
        results = psolp.sweep(m, size, [1, 2, 3], log=True).results
    assert [result.stop_reason for result in results] == ["interrupted"]


def test_a_horizon_rolls_on_with_its_new_months_free():
    """By hand: one of the two old months changes, and both new ones are bought despite their own starts."""

    def plan(gains):
        m = psolp.Model()
        cargo = m.integer("cargo", 0, 2, index=list(gains), start=0)
        m.maximize(cargo @ gains)
        return m

    last = psolp.Solver(plan({"Jan": 1, "Feb": -1, "Mar": -1})).solve()
    result = psolp.Solver(plan({"Feb": 2, "Mar": 3, "Apr": 5, "May": 7}), start=last, max_changes=1).solve()
    assert result["cargo"] == {"Feb": 0, "Mar": 2, "Apr": 2, "May": 2}
