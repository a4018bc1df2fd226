"""Find the rows that a point meets only because all their terms are below the tolerance, as in a chemical equilibrium.

A row's size at a point is how much it changes when every variable changes by its own value (Oettli and Prager, 1964).
A row of a tiny size must hold relative to that.
"""

import math
from functools import cached_property

import numpy as np

from psolp import _core
from psolp.problem.problem import Problem
from psolp.problem.tape import CODES, NO_CALLS

# Below this size a row's tolerance shrinks in proportion. By default, that allows a thousandth of the size.
_TINY = 1e-3
_MOST_SHARE = 0.1  # However loose the tolerance is, no row may be off by more than this share of its size.
_DUST = 100.0  # A variable within this multiple of the tolerance of 0 may only be what a solver has left of a 0.
# In a linear row, this share of the largest coefficient is round-off of the data, as in `x <= 0.3 - 0.1 - 0.2`. So is a
# whole row of smaller coefficients and no constant, such as `2e-15 * y == 0`.
_ROUND_OFF = 1e-12
_HARMLESS = 1e-10  # Mending a tiny row may add this much to the violation of another, however loose the tolerance is.
_MOST_ROUNDS = 10  # A trace amount is followed through at most so many rows.


class TinyRows:
    """It judges the rows as the user wrote them, so it takes points from before presolve. It calls no black box."""

    def __init__(self, problem: Problem, tolerance: float) -> None:
        self.problem, self.tolerance = problem, tolerance
        self.tiny = max(_TINY, tolerance / _MOST_SHARE)
        self.gauge = _core.Gauge(problem.whole.tape.twin(NO_CALLS), *problem.measured_rows())
        self.outputs, self.terms = np.asarray(problem.whole.tape.output)[1:], problem.whole.terms()
        self.sides = np.array(problem.measured_rows()[:2])
        self.units = np.minimum(np.abs([problem.declared_lower, problem.declared_upper]).max(axis=0), 1.0)
        self.dust = _DUST * tolerance * self.units

    def missed(self, x: np.ndarray) -> np.ndarray:
        """The rows that hold within the tolerance, but not relative to their size.

        A row whose terms are dust, as those of a closed unit are, does not count. Dust is what can be set to 0
        without harm to any row. In a row of large terms, such as a plan's accounts, harm is relative to those.
        """
        violations, is_missed = self._judged(x)
        if not is_missed.any():
            return np.empty(0, int)
        jacobian = self.problem.whole.jacobian
        harmless = self.tolerance * np.fmax(self._term_sizes(np.asarray(self.gauge.values)), 1.0)
        is_dust = (x != 0) & (np.abs(x) <= self.dust)
        # Dust that is too slight to have harmed a row of large terms is not blamed for it, if other dust can be.
        effects = self.sizes(x)[1] * np.abs(x)[jacobian.column]
        is_slight = effects * jacobian.row_length[jacobian.row] <= harmless[jacobian.row]
        for _ in range(_MOST_ROUNDS):
            swept, is_left = self._judged(np.where(is_dust, 0.0, x))
            is_harmed = is_left | ~(swept <= violations + harmless)
            is_suspect = is_harmed[jacobian.row] & is_dust[jacobian.column]
            has_culprit = (np.bincount(jacobian.row, is_suspect & ~is_slight, len(swept)) > 0) & ~is_left
            needed = jacobian.column[is_suspect & ~(is_slight & has_culprit[jacobian.row])]
            if not len(needed):
                break
            is_dust[needed] = False
        return np.flatnonzero(is_missed & is_left)

    def mended(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The point, or a better one; and the rows that this one misses.

        Many tiny rows only report a value, such as a fading exponential. So each that is missed is solved for a term
        that no other has. That serves if the point then meets every row, with no harm to any or to the objective.
        """
        if not len(missed := self.missed(x)):
            return x, missed
        problem, (row, term, weight), jacobian = self.problem, self.terms, self.problem.whole.jacobian
        before, objective, y = self._judged(x)[0], self.gauge.measure(x)[0], x.copy()
        is_own = np.bincount(jacobian.column[np.isin(jacobian.row, missed)], minlength=problem.whole.tape.nodes) == 1
        is_own[np.flatnonzero(problem.integer)] = False
        usable = np.flatnonzero(is_own[term] & np.isin(row, missed))
        usable = usable[np.unique(row[usable], return_index=True)[1]]
        for _ in range(2):  # The first step may lose the small value in the round-off of the large one.
            values = np.asarray(self.gauge.values)[self.outputs]
            y[term[usable]] += (np.clip(values, *self.sides) - values)[row[usable]] / weight[usable]
            reached, violation = self.gauge.measure(y := np.clip(y, problem.declared_lower, problem.declared_upper))
        holds = violation <= self.tolerance and abs(reached - objective) <= _ROUND_OFF * abs(objective)
        holds = holds and bool((self._judged(y)[0] <= before + _HARMLESS).all())
        return (y, missed[:0]) if holds and not problem.calls and not len(self.missed(y)) else (x, missed)

    def sizes(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The size of each row, and that of each of the Jacobian's entries."""
        jacobian = self.problem.whole.jacobian
        self._gradient.at(x)
        slopes = np.nan_to_num(np.abs(self._gradient.data[jacobian.first :]), posinf=0.0)
        changes = np.bincount(jacobian.row, slopes * np.abs(x)[jacobian.column], len(self.outputs))
        return np.fmax(changes, self._term_sizes(np.asarray(self._gradient.values))), slopes

    @cached_property
    def _gradient(self) -> _core.Gradient:
        return self.problem.whole.gradient(np.ones((1, self.problem.whole.tape.nodes)))

    def _term_sizes(self, values: np.ndarray) -> np.ndarray:
        row, place, weight = self.terms
        return np.bincount(row, np.abs(weight * values[place]), len(self.outputs))

    def _judged(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's violation, and whether that is too much for a tiny row. Most points need no derivatives."""
        self.gauge.measure(x)
        values = np.asarray(self.gauge.values)
        violations = np.maximum(self.sides[0] - values[self.outputs], values[self.outputs] - self.sides[1]).clip(0.0)
        share = self.tolerance / self.tiny
        is_missed = (violations > share * (terms := self._term_sizes(values))) & (terms < self.tiny)
        if is_missed.any():
            is_missed &= self._is_judged
        if is_missed.any():
            sizes = self.sizes(x)[0]
            is_missed &= (violations > share * sizes) & (sizes < self.tiny)
            for row in np.flatnonzero(is_missed).tolist():
                is_missed[row] = violations[row] > self._round_off(row, x)
        return violations, is_missed

    def _round_off(self, row: int, x: np.ndarray) -> float:
        graph, node = self.problem.graph, self.problem.rows[row]
        if not graph.is_linear(node):
            return 0.0
        terms, constant = graph.terms(node)
        steepest = max(map(abs, terms.values()))
        if steepest < _ROUND_OFF and constant in self.sides[:, row]:
            return math.inf
        return _ROUND_OFF * steepest * max(max(abs(x[j]), self.units[j]) for j in terms)

    @cached_property
    def _is_judged(self) -> np.ndarray:
        """A row is left out if it has no variable, if it is a guard, or if only a call could tell its value."""
        problem, graph = self.problem, self.problem.graph
        is_judged = (problem.whole.jacobian.row_length > 0) & ~problem.guard
        if problem.calls:
            boxed = set(problem.whole.nodes_at(np.flatnonzero(np.asarray(problem.whole.tape.op) == CODES["call"])))
            is_judged &= [boxed.isdisjoint(graph.under([row])) for row in problem.rows]
        return is_judged
