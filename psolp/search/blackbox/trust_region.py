"""The trust-region subproblem (Moré and Sorensen, 1983), with bounds and integer steps. It is not always exact."""

import math

import numpy as np

from psolp.search.blackbox.blas import one_blas_thread

_NEWTON_STEPS = 30
_FLAT = 1e-13  # A curvature below this share of the largest counts as none.


@one_blas_thread()
def solve_trust_region(
    slope: np.ndarray, curvature: np.ndarray, radius: float, rows: np.ndarray, sides: np.ndarray
) -> np.ndarray:
    """Subject to `rows @ step <= sides`, which 0 meets. The rows that get in the way are held, one after another."""
    step, free = np.zeros(len(slope)), np.eye(len(slope))
    while free.shape[1]:
        along = free @ (free.T @ step)
        base = step - along
        left = math.sqrt(max(radius**2 - float(base @ base), 0.0))
        way = free @ _least(free.T @ (slope + curvature @ base), free.T @ curvature @ free, left) - along
        rates = rows @ way
        room = np.divide(sides - rows @ step, rates, out=np.full(len(rows), np.inf), where=rates > 1e-12 * radius)
        if room.min(initial=np.inf) >= 1:
            return step + way
        step = step + max(room.min(), 0.0) * way
        free = without(free, rows[room.argmin()] @ free)
    return step


def without(basis: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """Orthonormal columns for what is left of a space without one direction, which is given in the basis."""
    mirror = direction.copy()
    mirror[0] += math.copysign(math.sqrt(direction @ direction), direction[0])
    return basis[:, 1:] - np.outer(basis @ mirror, mirror[1:] * (2 / (mirror @ mirror)))


def _least(slope: np.ndarray, curvature: np.ndarray, radius: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(curvature)
    pull = -vectors.T @ slope
    if not radius or not (size := np.abs(values).max() + np.linalg.norm(pull) / radius):
        return np.zeros(len(slope))
    values = values - min(values[0], 0.0) + _FLAT * size if values[0] < _FLAT * size else values
    for _ in range(_NEWTON_STEPS):
        step = pull / values
        if (length := np.linalg.norm(step)) <= radius * 1.001:
            break
        values = values + (length / radius - 1) * length**2 / (step**2 / values).sum()
    return vectors @ step


def bound_rows(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.vstack([np.eye(len(low)), -np.eye(len(low))]), np.concatenate([high, -low])


def least_on_lattice(
    slope: np.ndarray, curvature: np.ndarray, radius: float, rows: np.ndarray, sides: np.ndarray, lattice: np.ndarray
) -> np.ndarray:
    """Where `lattice` is not 0, the step is a multiple of it. The coarsest is rounded first, and the rest make up."""
    step, free = solve_trust_region(slope, curvature, radius, rows, sides), np.ones(len(slope), bool)
    for d in np.argsort(-lattice * np.sqrt(np.abs(np.diagonal(curvature)) + 1e-300))[: np.count_nonzero(lattice)]:
        step[d], free[d] = np.rint(step[d] / lattice[d]) * lattice[d], False
        if free.any():
            held = step * ~free
            step[free] = solve_trust_region(
                (slope + curvature @ held)[free], curvature[np.ix_(free, free)], radius,
                rows[:, free], np.maximum(sides - rows @ held, 0.0),
            )  # fmt: skip
    return step
