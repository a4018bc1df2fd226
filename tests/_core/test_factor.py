import numpy as np
import pytest

from psolp import _core


def factor_of(matrix, limit=1e9):
    rows, columns = np.nonzero(np.tril(matrix, -1))
    factor = _core.Factor(len(matrix), rows, columns, limit)
    np.asarray(factor.data)[:], np.asarray(factor.diagonal)[:] = matrix[rows, columns], np.diag(matrix)
    return factor


@pytest.mark.parametrize("seed", range(20))
def test_the_solution_and_the_inertia_agree_with_dense_algebra(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 60)
    lower = np.tril(rng.normal(size=(size, size)) * (rng.random((size, size)) < rng.uniform(0, 0.3)), -1)
    matrix, right = lower + lower.T + np.diag(rng.choice([-3.0, 3.0], size)), rng.normal(size=size)
    solution, negative = factor_of(matrix).solve(right)
    np.testing.assert_allclose(matrix @ solution, right, atol=1e-8)
    assert negative == (np.linalg.eigvalsh(matrix) < 0).sum()


@pytest.mark.parametrize("seed", range(10))
def test_overlapping_dense_blocks_are_solved_by_their_supernodes(seed):
    rng, matrix = np.random.default_rng(seed), np.zeros((150, 150))
    for _ in range(8):
        members = rng.choice(150, rng.integers(4, 40), replace=False)
        matrix[np.ix_(members, members)] += rng.normal(size=(len(members), len(members)))
    signs, right = rng.choice([-1.0, 1.0], 150), rng.normal(size=150)
    matrix = matrix + matrix.T + np.diag(60 * signs)
    solution, negative = factor_of(matrix).solve(right)
    np.testing.assert_allclose(matrix @ solution, right, atol=1e-10)
    assert negative == (signs < 0).sum()


def test_a_row_that_touches_everything_goes_last():
    arrow = 500 * np.eye(400)
    arrow[0, 1:] = arrow[1:, 0] = 1.0
    assert factor_of(arrow).entries == 399


def test_a_singular_matrix_has_no_solution():
    assert factor_of(np.ones((2, 2))).solve([1.0, 2.0]) is None


def test_a_factor_that_is_too_dense_is_refused():
    with pytest.raises(OverflowError):
        factor_of(np.ones((200, 200)), limit=1e4)
