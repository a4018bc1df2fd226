"""The pump and the tree, on small random MILPs whose points are all known; and the share of one call."""

import itertools

import numpy as np
import pytest

from psolp.lp.highs import Highs
from psolp.lp.program import Program
from psolp.meter import Meter
from psolp.milp.feasibility_pump import CAREFUL, pump
from psolp.milp.fractional_diving import FractionalDiving
from psolp.milp.milp import Effort, Milp
from psolp.milp.presolved import Presolved

POINTS = np.array(list(itertools.product(range(3), repeat=8)), float)


def program_of(cost, matrix, sides, most, integer):
    bounds, rows = (np.zeros(len(cost)), np.full(len(cost), most)), (np.full(len(sides), -np.inf), sides)
    return Program.of(cost, bounds, rows, (*np.nonzero(matrix), matrix[matrix != 0]), np.full(len(cost), integer))


def random_milp(seed):
    """The program, and its feasible points."""
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-9, 10, (6, 8)).astype(float)
    sides = matrix @ rng.integers(0, 3, 8) + rng.integers(0, 6, 6)
    return program_of(rng.normal(size=8), matrix, sides, 2.0, True), POINTS[(sides >= POINTS @ matrix.T).all(axis=1)]


@pytest.fixture
def meter():
    meter = Meter()
    yield meter
    meter.yield_to_user()


def test_dives_find_only_true_solutions_and_each_beats_the_last(meter):
    counts = []
    for seed in range(15):
        program, feasible = random_milp(seed)
        if not (milp := Presolved(program, meter)).is_open:
            continue
        diving = FractionalDiving(milp, np.random.default_rng(seed), np.inf)
        for _ in range(4):
            diving.search(np.inf)
        points = [np.rint(milp.restored(x)) for x in diving.found]
        assert all((feasible == point).all(axis=1).any() for point in points)
        assert (np.diff([program.cost @ point for point in points]) < 0).all()
        counts.append(len(points))
    assert np.mean(np.array(counts) > 0) > 0.7


@pytest.mark.parametrize("seed", range(15))
def test_a_tree_that_finishes_has_the_optimum_and_nothing_past_its_cutoff(seed, meter):
    program, feasible = random_milp(seed)
    best, milp = (feasible @ program.cost).min(), Milp(meter)
    found = milp.solve(program, Effort(10_000), seed)
    assert found.finished and program.cost @ found.columns[0] == pytest.approx(best, abs=2e-3)
    assert all(np.rint(x).tolist() in feasible.tolist() for x in found.columns)
    assert milp.solve(program, Effort(10_000), seed, best - 0.01).columns == []
    assert milp.solve(program, Effort(10_000, with_cuts=True), seed, best - 0.01).columns == []


@pytest.mark.parametrize("frugal", [False, True])
def test_the_pump_gives_whole_numbers_that_mostly_meet_the_rows(frugal, meter):
    met = []
    for seed in range(30):
        program, feasible = random_milp(seed)
        if (milp := Presolved(program, meter)).is_open and len(milp.integers):
            x = pump(milp, np.random.default_rng(seed), meter.share, frugal, CAREFUL)
            assert x == pytest.approx(np.rint(x), abs=1e-6)
            met.append(np.rint(x).tolist() in feasible.tolist())
    assert len(met) > 20 and np.mean(met) > 0.6


def test_an_lp_is_cut_at_its_share_and_can_go_on(meter):
    rng = np.random.default_rng(0)
    highs = Highs(meter, presolve="off", simplex_strategy=4)
    highs.load(program_of(-rng.random(400), rng.random((10, 400)), np.full(10, 50.0), 1.0, False))
    assert (highs.run(share=1.0), highs.has_solution(), highs.run()) == ("cut", True, "optimal")


def test_a_large_cold_lp_goes_to_the_interior_point_method(meter):
    rng = np.random.default_rng(0)
    program = program_of(-rng.random(300), rng.random((60, 300)), np.full(60, 50.0), 1.0, False)
    cold, plain = Highs(meter), Highs(meter)
    for highs in (cold, plain):
        highs.load(program)
    assert cold.run_cold(meter.share) == plain.run() == "optimal"
    assert cold.objective() == pytest.approx(plain.objective())
    assert cold._api.getInfo().ipm_iteration_count > 0 == plain._api.getInfo().ipm_iteration_count


@pytest.mark.parametrize("seed", range(15))
def test_a_patient_tree_comes_within_its_gap_of_the_optimum(seed, meter):
    program, feasible = random_milp(seed)
    best, found = (feasible @ program.cost).min(), Milp(meter).solve(program, Effort(1e6, True, gap=0.05), seed)
    assert found.finished and best - 1e-9 <= program.cost @ found.columns[0] <= best + 0.06 * abs(best) + 1e-4


def test_a_tree_ends_at_once_where_presolve_finds_no_solution(meter):
    program = program_of(np.ones(2), np.array([[2.0, 2.0], [-2.0, -2.0]]), np.array([1.0, -1.0]), 2.0, True)
    found = Milp(meter).solve(program, Effort(10), 1)
    assert found.finished and not found.columns and meter.counts["milp_solves"] == 0


def test_a_milp_that_presolve_solves_needs_no_tree_and_keeps_its_cutoff(meter):
    program = program_of(np.array([-1.0, -2.0]), np.array([[1.0, 1.0]]), np.array([3.5]), 2.0, True)
    assert Presolved(program, meter).is_solved
    assert Milp(meter).solve(program, Effort(10), 1).columns == [[1, 2]]
    assert Milp(meter).solve(program, Effort(10), 1, cutoff=-5.5).columns == []
    assert meter.counts["milp_solves"] == meter.counts["lp_solves"] == 0


def test_where_presolve_leaves_an_lp_that_lp_is_solved(meter):
    rng = np.random.default_rng(0)
    program = program_of(-rng.random(12), rng.random((6, 12)) * (np.arange(12) > 0), np.full(6, 2.0), 1.0, False)
    plain = Highs(meter)
    plain.load(program)
    program = program._replace(integer=(np.arange(12) == 0).astype(np.int32))
    assert not len(Presolved(program, meter).integers) and plain.run() == "optimal"
    assert Milp(meter).solve(program, Effort(10), 1).columns[0] == pytest.approx(plain.columns())
