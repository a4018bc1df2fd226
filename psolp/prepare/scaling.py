"""Find each variable's and row's natural size, so that the search does not depend on the user's units."""

from __future__ import annotations

import numpy as np
from numpy.random import default_rng  # here, so that no run spends its time limit on the import

from psolp import _core
from psolp.prepare.problem import Problem

_SAMPLES = 5  # random points, whose median slope is the typical one: more cost a gradient each
_INSIDE = 0.2, 0.8  # the part of each range that they fall in, away from the poles at its ends
_GUESS_ROUNDS = 6  # how far along the rows a known size reaches
_HEADROOM = 2.0  # times a guessed size: the range that random points first fall in
_UNKNOWN_SCALE = 10.0  # where nothing gives a hint. The walls give way if it is too small.
_OFF_ROUNDS = 3  # how far along the rows a unit that is switched off looks for its size
_ZERO, _NO_SAY = 1e-10, 1e-9  # of a variable's scale: a smaller value, or a smaller guess, is round-off


class Scaler:
    """The gradient must make no real calls of black boxes."""

    def __init__(self, problem: Problem, gradient: _core.Gradient) -> None:
        self.problem, self.gradient, jacobian = problem, gradient, problem.whole.jacobian
        self.row, self.column, self.data = jacobian.row, jacobian.column, np.asarray(gradient.data)[jacobian.first :]
        self.continuous = ~problem.integer[self.column]
        graph = problem.graph
        offsets = np.nan_to_num(
            [graph.nodes[node].constant * (graph.nodes[node].op == "linear") for node in problem.rows]
        )
        sides = np.nan_to_num([problem.row_lower - offsets, problem.row_upper - offsets], posinf=0.0, neginf=0.0)
        self.right_side = np.abs(sides).max(axis=0)

    def _slopes(self, x: np.ndarray) -> np.ndarray:
        self.gradient.at(x)
        return np.where(np.isfinite(self.data), np.abs(self.data), 0.0)

    def _typical_slopes(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        shares = default_rng(0).uniform(*_INSIDE, (_SAMPLES, len(low)))
        return np.sort([self._slopes(low + (high - low) * share) for share in shares], axis=0)[_SAMPLES // 2]

    def _largest_per_row(self, amounts: np.ndarray) -> np.ndarray:
        largest = np.zeros(len(self.right_side))
        np.maximum.at(largest, self.row, amounts)
        return largest

    @np.errstate(all="ignore")
    def guess_scales(self) -> None:
        """Set the problem's `scale`. An unbounded variable's terms should match the others in its rows."""
        problem, column = self.problem, self.column
        bounds = np.nan_to_num([problem.lower, problem.upper, problem.start], posinf=0.0, neginf=0.0)
        size = np.abs(bounds).max(axis=0)
        known = np.isfinite(problem.lower) & np.isfinite(problem.upper)
        problem.scale = np.where(known, bounds[1] - bounds[0], np.where(size > 0, _HEADROOM * size, _UNKNOWN_SCALE))
        problem.scale[problem.scale == 0] = 1.0
        for _ in range(_GUESS_ROUNDS):
            if known.all():
                break
            slopes = self._typical_slopes(*problem.search_box())
            row_size = np.maximum(self.right_side, self._largest_per_row(slopes * (size * known)[column]))
            guess = self._vote(row_size, slopes, ~known)
            found = guess > 0
            if not found.any():
                break
            size = np.where(found, np.clip(np.maximum(guess, size), 1e-12, 1e15), size)
            problem.scale, known = np.where(found, _HEADROOM * size, problem.scale), known | found

    @np.errstate(all="ignore")
    def row_scales(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """What makes each row's largest term 1, over a box."""
        terms = self._typical_slopes(low, high) * (high - low)[self.column]
        # A big-M term says nothing of a row's size once its integer is fixed.
        sizes = [self._largest_per_row(terms * self.continuous), self._largest_per_row(terms), self.right_side]
        return 1 / np.clip(np.select([size > 0 for size in sizes], sizes, 1.0), 1e-30, 1e30)

    @np.errstate(all="ignore")
    def sizes_at(self, x: np.ndarray) -> np.ndarray:
        """How large each variable can matter near a point: its value, or what would match its rows' other terms.

        Infinite where the point says nothing. Modellers often write bounds thousands of times too wide.
        """
        problem, column = self.problem, self.column
        size, known = np.abs(x) * (np.abs(x) > _ZERO * problem.scale), np.zeros(len(x), bool)
        for _ in range(_OFF_ROUNDS):
            slopes = self._slopes(np.clip(np.copysign(size, x), problem.lower, problem.upper)) * self.continuous
            guess = self._vote(self._largest_per_row(slopes * size[column]), slopes, ~known)
            found = guess > _NO_SAY * problem.scale
            size, known = np.where(found, np.maximum(guess, size), size), known | found
            if not found.any():
                break
        return np.where(known, size, np.inf)

    def _vote(self, row_size: np.ndarray, slopes: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """The size at which a variable's terms match its rows: a geometric mean over them, or NaN if none has a say."""
        votes = np.log(row_size[self.row] / slopes)
        usable = wanted[self.column] & np.isfinite(votes)
        voters = self.column[usable]
        return np.exp(np.bincount(voters, votes[usable], len(wanted)) / np.bincount(voters, minlength=len(wanted)))


def find_scales(problem: Problem, box: np.ndarray) -> None:
    """Set `scale` and `row_scale`. The box holds the range of each of the tape's nodes."""
    scaler = Scaler(problem, problem.whole.gradient(box))
    scaler.guess_scales()
    problem.row_scale = scaler.row_scales(*problem.search_box())
