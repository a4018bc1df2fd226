"""Find each variable's and row's natural size, so that the search does not depend on the user's units."""

import numpy as np
import numpy.ma  # NumPy's set routines import it on their first use, which would be within a time limit.
from numpy.random import default_rng  # It is imported here so that no run spends its time limit on that.

from psolp import _core
from psolp.problem.problem import Problem
from psolp.problem.tape import CODES

_SAMPLES = 5  # The typical slope is the median over so many random points, which cost one gradient each.
_INSIDE = 0.2, 0.8  # The points fall in this part of each range, away from any poles at its ends.
_OUTWEIGHS = 1e3  # A row's size is at most this multiple of its second largest term, which must balance the largest.
_OFF_ROUNDS = 3  # A unit that is switched off takes its size from variables up to so many rows away.
_ZERO, _NO_SAY = 1e-10, 1e-9  # A value or a guess below these shares of a variable's scale is round-off.


def _median(*samples: np.ndarray) -> np.ndarray:
    """Of five arrays, entry by entry, where NaN counts as the largest number. A sort takes ten times as long."""
    a, b, c, d, e = samples
    low, high = np.maximum(np.fmin(a, b), np.fmin(c, d)), np.fmin(np.maximum(a, b), np.maximum(c, d))
    return np.maximum(np.fmin(low, high), np.fmin(np.maximum(low, high), e))


class Scaler:
    """The gradient must make no real calls of black boxes."""

    def __init__(self, problem: Problem, gradient: _core.Gradient) -> None:
        self.problem, self.gradient, jacobian = problem, gradient, problem.whole.jacobian
        self.row, self.column, self.data = jacobian.row, jacobian.column, np.asarray(gradient.data)[jacobian.first :]
        self.continuous = ~problem.integer[self.column]
        tape = problem.whole.tape
        self.outputs = np.asarray(tape.output)[1:]
        offsets = np.nan_to_num((np.asarray(tape.constant) * (np.asarray(tape.op) == CODES["linear"]))[self.outputs])
        sides = np.nan_to_num([problem.row_lower - offsets, problem.row_upper - offsets], posinf=0.0, neginf=0.0)
        self.right_side = np.abs(sides).max(axis=0)
        self.term_row, self.term_node, self.term_weight = problem.whole.terms()

    def _slopes(self, x: np.ndarray) -> np.ndarray:
        self.gradient.at(x)
        return np.where(np.isfinite(self.data), np.abs(self.data), 0.0)

    def typical(self, low: np.ndarray, high: np.ndarray) -> list[np.ndarray]:
        """The sizes of the slopes, of the rows' terms, and of the rows' violations."""
        problem, values, samples = self.problem, np.asarray(self.gradient.values), []
        for share in default_rng(0).uniform(*_INSIDE, (_SAMPLES, len(low))):
            slopes, rows = self._slopes(low + (high - low) * share), values[self.outputs]
            violations = np.maximum(problem.row_lower - rows, rows - problem.row_upper)
            samples.append((slopes, np.abs(self.term_weight * values[self.term_node]), violations))
        return [np.nan_to_num(_median(*kind), copy=False) for kind in zip(*samples)]

    def _second_largest(self, terms: np.ndarray) -> np.ndarray:
        """The second largest among each row's terms and its side. It is infinite if there is no second."""
        largest, second = self.right_side.copy(), np.zeros(len(self.right_side))
        np.maximum.at(largest, self.term_row, terms)
        top = terms == largest[self.term_row]
        np.maximum.at(second, self.term_row, terms * ~top)
        second = np.where(self.right_side < largest, np.maximum(second, self.right_side), second)
        return np.where((second > 0) & (np.bincount(self.term_row, top, len(second)) < 2), second, np.inf)

    def largest_per_row(self, amounts: np.ndarray) -> np.ndarray:
        largest = np.zeros(len(self.right_side))
        np.maximum.at(largest, self.row, amounts)
        return largest

    def row_scales(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """What makes each row's largest term 1, over a domain."""
        slopes, values, violations = self.typical(low, high)
        terms = slopes * (high - low)[self.column]
        # A big-M term says nothing of a row's size once its integer is fixed.
        sizes = [self.largest_per_row(terms * self.continuous), self.largest_per_row(terms), self.right_side]
        size = np.select([size > 0 for size in sizes], sizes, 1.0)
        # An exponential may be huge or flat over most of the domain, though it is of ordinary size where its row holds.
        size = np.minimum(size, _OUTWEIGHS * self._second_largest(values))
        return 1 / np.clip(np.maximum(size, np.minimum(violations, self.right_side) / _OUTWEIGHS), 1e-30, 1e30)

    def sizes_at(self, x: np.ndarray) -> np.ndarray:
        """How large each variable can matter near a point: its value, or what would match its rows' other terms.

        Infinite where the point says nothing. Modellers often write bounds thousands of times too wide.
        """
        problem, column = self.problem, self.column
        size, known = np.abs(x) * (np.abs(x) > _ZERO * problem.scale), np.zeros(len(x), bool)
        for _ in range(_OFF_ROUNDS):
            slopes = self._slopes(np.clip(np.copysign(size, x), problem.lower, problem.upper)) * self.continuous
            guess = self.vote(self.largest_per_row(slopes * size[column]), slopes, ~known)
            found = guess > _NO_SAY * problem.scale
            size, known = np.where(found, np.maximum(guess, size), size), known | found
            if not found.any():
                break
        return np.where(known, size, np.inf)

    def vote(self, row_size: np.ndarray, slopes: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """The size at which a variable's terms match its rows: a geometric mean over them, or NaN if none has a say."""
        votes = np.log(row_size[self.row] / slopes)
        usable = wanted[self.column] & np.isfinite(votes)
        voters = self.column[usable]
        return np.exp(np.bincount(voters, votes[usable], len(wanted)) / np.bincount(voters, minlength=len(wanted)))
