"""Find each variable's and row's natural size, so that the search does not depend on the user's units."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.random import default_rng  # here, so that no run spends its time limit on the import

from psolp import _core
from psolp.prepare.problem import Problem
from psolp.prepare.tape import CODES

_SAMPLES = 5  # random points, whose median slope is the typical one: more cost a gradient each
_INSIDE = 0.2, 0.8  # the part of each range that they fall in, away from the poles at its ends
_GUESS_ROUNDS = 6  # how far along the rows a known size reaches
_HEADROOM = 2.0  # times a guessed size: the range that random points first fall in
_UNKNOWN_SCALE = 10.0  # where nothing gives a hint. The walls give way if it is too small.
_ABSURD = 1e6  # times the largest bound or side that was written: a bound inferred beyond it says nothing of a size
_OUTWEIGHS = 1e3  # the most by which a row's size may pass its second largest term, which must balance the largest
_ANGLE = (
    0.5  # a sine is nearly straight so far. The angles of a power network are smaller, and starts further off fail.
)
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
        # The terms of each row that is a sum; any other row is one term.
        tape = problem.whole.tape
        start, self.outputs = np.asarray(tape.start), np.asarray(tape.output)[1:]
        counts = np.where(np.asarray(tape.op)[self.outputs] == CODES["linear"], np.diff(start)[self.outputs], 0)
        self.term_row = np.repeat(np.arange(len(counts)), counts)
        edges = np.arange(counts.sum()) + (start[self.outputs] - np.cumsum(counts) + counts)[self.term_row]
        self.term_node, self.term_weight = np.asarray(tape.argument)[edges], np.asarray(tape.weight)[edges]

    def _slopes(self, x: np.ndarray) -> np.ndarray:
        self.gradient.at(x)
        return np.where(np.isfinite(self.data), np.abs(self.data), 0.0)

    def _typical(self, low: np.ndarray, high: np.ndarray) -> list[np.ndarray]:
        """The sizes of the slopes, of the rows' terms, and of the rows' violations."""
        problem, values, samples = self.problem, np.asarray(self.gradient.values), []
        for share in default_rng(0).uniform(*_INSIDE, (_SAMPLES, len(low))):
            slopes, rows = self._slopes(low + (high - low) * share), values[self.outputs]
            violations = np.maximum(problem.row_lower - rows, rows - problem.row_upper)
            samples.append((slopes, np.abs(self.term_weight * values[self.term_node]), violations))
        return [np.nan_to_num(np.sort(kind, axis=0)[_SAMPLES // 2]) for kind in zip(*samples)]

    def _second_largest(self, terms: np.ndarray) -> np.ndarray:
        """Of each row's terms and its side. Infinite if there is no second."""
        largest, second = self.right_side.copy(), np.zeros(len(self.right_side))
        np.maximum.at(largest, self.term_row, terms)
        top = terms == largest[self.term_row]
        np.maximum.at(second, self.term_row, terms * ~top)
        second = np.where(self.right_side < largest, np.maximum(second, self.right_side), second)
        return np.where((second > 0) & (np.bincount(self.term_row, top, len(second)) < 2), second, np.inf)

    def _largest_per_row(self, amounts: np.ndarray) -> np.ndarray:
        largest = np.zeros(len(self.right_side))
        np.maximum.at(largest, self.row, amounts)
        return largest

    @np.errstate(all="ignore")
    def guess_scales(self) -> None:
        """Set the problem's `scale`. An unbounded variable's terms should match the others in its rows."""
        problem, column = self.problem, self.column
        declared = np.nan_to_num(
            [problem.declared_lower, problem.declared_upper, problem.start], posinf=0.0, neginf=0.0
        )
        absurd = _ABSURD * max(np.abs(declared).max(initial=1.0), self.right_side.max(initial=0.0))
        bounds = np.array([problem.lower, problem.upper, problem.start])
        bounds[0, bounds[0] < -absurd], bounds[1, bounds[1] > absurd] = -np.inf, np.inf
        known, bounds = np.isfinite(bounds[:2]).all(axis=0), np.nan_to_num(bounds, posinf=0.0, neginf=0.0)
        size = np.abs(bounds).max(axis=0)
        most = np.maximum(_angle_sizes(problem), size)
        unknown = np.where(size > 0, _HEADROOM * size, np.minimum(_UNKNOWN_SCALE, most))
        problem.scale = np.where(known, bounds[1] - bounds[0], unknown)
        problem.scale[problem.scale == 0] = 1.0
        # A slope that depends on a variable of unknown size means little. So at first those have no say.
        for strict in True, False:
            for _ in range(_GUESS_ROUNDS):
                if known.all():
                    break
                slopes = self._typical(*problem.search_box())[0]
                if strict:
                    slopes *= (
                        slopes == self._typical(*np.where(known, problem.search_box(), problem.resting_point()))[0]
                    )
                row_size = np.maximum(self.right_side, self._largest_per_row(slopes * (size * known)[column]))
                guess = np.minimum(self._vote(row_size, slopes, ~known), most)
                if not (found := guess > 0).any():
                    break
                size = np.where(found, np.clip(np.maximum(guess, size), 1e-12, 1e15), size)
                problem.scale, known = np.where(found, _HEADROOM * size, problem.scale), known | found
        width = problem.upper - problem.lower
        problem.scale = np.where(width > 0, np.minimum(problem.scale, width), problem.scale)

    @np.errstate(all="ignore")
    def row_scales(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """What makes each row's largest term 1, over a box."""
        slopes, values, violations = self._typical(low, high)
        terms = slopes * (high - low)[self.column]
        # A big-M term says nothing of a row's size once its integer is fixed.
        sizes = [self._largest_per_row(terms * self.continuous), self._largest_per_row(terms), self.right_side]
        size = np.select([size > 0 for size in sizes], sizes, 1.0)
        # An exponential may be vast or flat over most of the box, and is neither where its row holds.
        size = np.minimum(size, _OUTWEIGHS * self._second_largest(values))
        return 1 / np.clip(np.maximum(size, np.minimum(violations, self.right_side) / _OUTWEIGHS), 1e-30, 1e30)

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


def _angle_sizes(problem: Problem) -> np.ndarray:
    """The size at which each variable turns a sine or a cosine by `_ANGLE`. Infinite if it is in none."""
    sizes, graph, tape = np.full(problem.size, np.inf), problem.graph, problem.whole.tape
    for node in problem.whole.nodes_at(np.flatnonzero(np.isin(tape.op, [CODES["sin"], CODES["cos"]]))):
        for variable, weight in graph.terms(graph.nodes[node].arguments[0])[0].items():
            if variable < problem.size:
                sizes[variable] = min(sizes[variable], _ANGLE / abs(weight))
    return sizes


def _with_hints(problem: Problem) -> Problem:
    """Rows that only say what sizes to expect: a residual that is squared is near 0, and an exponent is near 1."""
    if np.isfinite(problem.upper - problem.lower).all():
        return problem
    tape = problem.whole.tape
    op, first, constant = np.asarray(tape.op), np.asarray(tape.start)[:-1], np.asarray(tape.constant)
    squared, exponents = (np.asarray(tape.argument)[first[op == CODES[name]]] for name in ("square", "exp"))
    squared = squared[(op[squared] == CODES["linear"]) & (constant[squared] != 0)]
    if not len(squared) + len(exponents):
        return problem
    sides = np.append(np.zeros(len(squared)), 1 + constant[exponents] * (op[exponents] == CODES["linear"]))
    rows = problem.rows + problem.whole.nodes_at(np.append(squared, exponents))
    lower, upper = np.append(problem.row_lower, sides), np.append(problem.row_upper, sides)
    return replace(
        problem, rows=rows, row_lower=lower, row_upper=upper, compiled=problem.whole.to([problem.objective, *rows])
    )


def find_scales(problem: Problem, box: np.ndarray) -> None:
    """Set `scale` and `row_scale`. The box holds the range of each of the tape's nodes."""
    scaler = Scaler(problem, problem.whole.gradient(box))
    hinted = _with_hints(problem)
    (scaler if hinted is problem else Scaler(hinted, hinted.whole.gradient(box))).guess_scales()
    problem.scale = hinted.scale
    problem.row_scale = scaler.row_scales(*problem.search_box())
