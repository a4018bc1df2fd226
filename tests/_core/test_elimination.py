import numpy as np
import pytest

from psolp import _core

LIMITS = 10**8, 10**7


def factors(matrix, regular, limits=LIMITS, check=lambda: None):
    row, column = np.nonzero(matrix)
    return _core.Elimination(len(matrix), row, column, matrix[row, column], regular, 1e-9, limits, check)


@pytest.mark.parametrize("seed", range(12))
def test_solutions_and_their_ratio_tests_are_those_of_a_dense_solve(seed):
    rng, size = np.random.default_rng(seed), 1 + 13 * seed
    matrix = rng.normal(size=(size, size)) * (rng.random((size, size)) < 2 / size) + rng.permutation(np.eye(size))
    sides, room = rng.normal(size=(3, size)) * (rng.random((3, size)) < 0.2), rng.uniform(1, 2, (2, size))
    given = np.append(0, np.count_nonzero(sides, axis=1).cumsum()), np.nonzero(sides)[1], sides[sides != 0]
    solved, right, found = factors(matrix, size), np.linalg.solve(matrix, sides.T).T, np.zeros((3, size))
    number, column, value, _ = solved.solutions(*given)
    found[number, column] = value
    assert found == pytest.approx(right, abs=1e-7)
    with np.errstate(divide="ignore"):
        speed = np.abs(right) * (np.abs(right) > 1e-9)
        steps = [(np.where(way * right > 0, room[1], room[0]) / speed).min(axis=1) for way in (-1, 1)]
    assert solved.longest_steps(*given, *room, 1e-9) == pytest.approx(np.array(steps))


def test_a_dependent_row_is_left_out_and_its_miss_is_told():
    solved = factors(np.array([[2.0, 4.0], [1.0, 2.0]]), 1)
    _, column, value, unmet = solved.solutions([0, 2], [0, 1], [6.0, 4.0])
    assert (solved.rank, column.tolist(), value.tolist(), unmet.tolist()) == (1, [0], [3], [1])


def test_too_much_work_and_a_wrong_index_are_refused():
    with pytest.raises(OverflowError):
        factors(np.ones((40, 40)) + np.eye(40), 40, (1000, 1000))
    with pytest.raises(ValueError, match="index"):
        factors(np.eye(2), 2).solutions([0, 1], [2], [1.0])


def chain_and_its_sides(check=lambda: None):
    """Each of the 2,000 solves reaches all 1,000 columns."""
    solved = factors(np.eye(1000) - np.eye(1000, k=-1), 1000, check=check)
    return solved, (np.arange(2001), np.zeros(2000, int), np.ones(2000))


@pytest.mark.parametrize("is_ratio_test", [False, True])
def test_many_solves_can_be_stopped(is_ratio_test):
    def check():
        if is_late:
            raise TimeoutError

    is_late = False
    solved, sides = chain_and_its_sides(check)
    is_late = True
    with pytest.raises(TimeoutError):
        solved.longest_steps(*sides, *np.ones((2, 1000)), 1e-9) if is_ratio_test else solved.solutions(*sides)
    assert solved.solutions([0, 1], [0], [1.0])[2] == pytest.approx(np.ones(1000))


def test_ratio_tests_past_their_allowance_are_left_open():
    solved, sides = chain_and_its_sides()
    steps = solved.longest_steps(*sides, *np.ones((2, 1000)), 1e-9, 5e5)
    assert (steps[:, :400] == 1).all() and np.isnan(steps[:, 1000:]).all()
