"""Find each variable's and row's natural size, so that the search does not depend on the user's units."""

from __future__ import annotations

import numpy as np

from psolp import _core
from psolp.prepare.problem import Problem
from psolp.prepare.tape import gradient_of

_SAMPLES = 5
_GUESS_ROUNDS = 6
_HEADROOM = 2.0


class NoCalls:
    """Stands in for the black boxes, which preparation must not spend calls on."""

    def values(self, number: int, points: np.ndarray) -> np.ndarray:
        return np.ones(len(points))

    def slopes(self, number: int, point: np.ndarray, moving: list[int]) -> np.ndarray:
        return np.zeros(len(point))


def find_scales(problem: Problem, tape: _core.Tape, box: np.ndarray) -> None:
    """Set `scale` and `row_scale`. The tape's hook must be `NoCalls`."""
    gradient = gradient_of(tape, box)
    starts = np.asarray(gradient.start)[1:]
    column = np.asarray(gradient.column)[starts[0] :]
    row = np.repeat(np.arange(len(problem.rows)), np.diff(starts))
    rng = np.random.default_rng(0)

    def typical_slopes() -> np.ndarray:
        low, high = problem.search_box()
        samples = np.empty((_SAMPLES, len(column)))
        for sample in samples:
            gradient.at(low + (high - low) * rng.uniform(0.2, 0.8, problem.size))
            sample[:] = np.abs(np.asarray(gradient.data)[starts[0] :])
        samples[~np.isfinite(samples)] = 0.0
        return np.sort(samples, axis=0)[_SAMPLES // 2]

    def largest_per_row(amounts: np.ndarray) -> np.ndarray:
        largest = np.zeros(len(problem.rows))
        np.maximum.at(largest, row, amounts)
        return largest

    bounds = np.nan_to_num([problem.lower, problem.upper, problem.start], posinf=0.0, neginf=0.0)
    size = np.abs(bounds).max(axis=0)
    known = np.isfinite(problem.lower) & np.isfinite(problem.upper)
    problem.scale = np.where(known, bounds[1] - bounds[0], np.where(size > 0, _HEADROOM * size, 10.0))
    offsets = np.nan_to_num([problem.graph.nodes[node].constant * problem.graph.is_linear(node) for node in problem.rows])
    sides = np.nan_to_num([problem.row_lower - offsets, problem.row_upper - offsets], posinf=0.0, neginf=0.0)
    right_side = np.abs(sides).max(axis=0)
    with np.errstate(all="ignore"):
        for _ in range(_GUESS_ROUNDS):
            if known.all():
                break
            # An unbounded variable's term should be about as large as the others in its rows.
            slopes = typical_slopes()
            row_size = np.maximum(right_side, largest_per_row(slopes * (size * known)[column]))
            votes = np.log(row_size[row] / slopes)
            usable = ~known[column] & np.isfinite(votes)
            count = np.bincount(column[usable], minlength=problem.size)
            if not count.any():
                break
            guess = np.exp(np.bincount(column[usable], votes[usable], problem.size) / count)
            size = np.where(count > 0, np.clip(np.maximum(guess, size), 1e-12, 1e15), size)
            problem.scale = np.where(count > 0, _HEADROOM * size, problem.scale)
            known |= count > 0
        terms = typical_slopes() * problem.scale[column]
        # A big-M term says nothing of a row's size once its integer is fixed.
        continuous, everything = largest_per_row(terms * ~problem.integer[column]), largest_per_row(terms)
        largest = np.select([continuous > 0, everything > 0, right_side > 0], [continuous, everything, right_side], 1.0)
    problem.row_scale = 1 / np.clip(largest, 1e-30, 1e30)
    problem.scale = np.where(problem.scale > 0, problem.scale, 1.0)
