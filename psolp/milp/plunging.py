"""A short branch and bound without cuts. On a small MILP it ends before HiGHS has left its root.

It plunges from a node to a leaf, and then goes on from the node with the best estimate (Bénichou et al., 1971). It
serves the heuristics and proves nothing, so it can run on HiGHS's presolved LP and check no answer. The trees that
prove can do neither.
"""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from psolp._core import INTEGRALITY
from psolp.milp.presolved import Presolved
from psolp.milp.pseudocosts import Pseudocosts

_SCORE_NOISE = 0.7, 1.0  # The scores are multiplied by a draw from this range, so that two searches differ.
_LEAST_COST = 1e-4  # Near 0, the gap is a share of this.
_PLUNGES, _LONGEST_PLUNGE = 4, 50  # A better solution takes several plunges. A longer way to the first was bad luck.
_LEAST_STEP = 1e-3  # A shorter step to a whole number would give a pseudocost that is mostly noise.


class _Node(NamedTuple):
    estimate: float  # of the best solution below it
    number: int
    bound: float
    domain: np.ndarray
    place: int = -1  # among the integers, of the one that was split
    side: int = 0  # 0 for down and 1 for up
    step: float = 1.0  # how far that integer had to move


class Plunging:
    """After `search`, `found` has the solutions below the cutoff. Each beats the last by the relative `gap`."""

    def __init__(self, milp: Presolved, rng: np.random.Generator, cutoff: float, gap: float) -> None:
        self.milp, self.rng, self.cutoff, self.gap = milp, rng, cutoff - milp.offset, gap
        self.pseudocosts, self.numbers = Pseudocosts(len(milp.integers)), itertools.count()
        milp.prepare_for_branching()
        self.found: list[np.ndarray] = []

    def search(self, lps: float, work: float, renewal: float | None = None) -> bool:
        """Solve at most so many LPs, within that work. Returns whether that was the whole tree.

        With a `renewal`, each solution sets the number of LPs that are left to that, or to a few times as many as
        the first solution took.
        """
        meter, waiting = self.milp.meter, [_Node(-math.inf, -1, -math.inf, self.milp.root.copy())]
        until, children, to_first = meter.work + work, list[_Node](), 0
        while (children or waiting) and lps > 0 and meter.work < until:
            node = children.pop() if children else heapq.heappop(waiting)
            if node.bound > self.cutoff:
                continue
            solutions, siblings, children = len(self.found), children, self._expand(node, until - meter.work)
            if not (children or self.found):  # At a dead end the plunge goes on by the other side.
                children, siblings = siblings, []
            for sibling in siblings:
                heapq.heappush(waiting, sibling)
            lps, to_first = lps - 1, to_first + (not solutions)
            if renewal and len(self.found) > solutions:
                lps = max(renewal, _PLUNGES * min(to_first, _LONGEST_PLUNGE))
        return all(node.bound > self.cutoff for node in waiting + children)

    def _expand(self, node: _Node, share: float) -> list[_Node]:
        """Solve a node's LP, and return its children. The upper side is last, as "on" mostly allows more."""
        milp, integers, domain, pseudocosts = self.milp, self.milp.integers, node.domain, self.pseudocosts
        milp.highs.set_bounds(domain[0, integers], domain[1, integers], integers)
        x = milp.solve(share, cold=node.place < 0, cutoff=self.cutoff)
        bound = math.inf if x is None else float(milp.program.cost @ x)
        if node.place >= 0:
            rate = max(min(bound, self.cutoff) - node.bound, 0.0) / max(node.step, _LEAST_STEP)
            pseudocosts.record(node.side, node.place, pseudocosts.mean if rate == math.inf else rate)
        if x is None or bound > self.cutoff:
            return []
        fraction = x[integers] - np.floor(x[integers] + INTEGRALITY)
        if not len(places := np.flatnonzero(fraction > INTEGRALITY)):
            self.found.append(x)
            self.cutoff = bound - self.gap * (abs(bound + milp.offset) + _LEAST_COST)
            return []
        if self.cutoff < math.inf and not milp.fix_by_reduced_costs(domain, x, self.cutoff - bound):
            return []
        steps = np.array([fraction[places], 1 - fraction[places]])
        losses = pseudocosts.rates(places, pseudocosts.mean) * steps
        best = int((pseudocosts.scores(losses) * self.rng.uniform(*_SCORE_NOISE, len(places))).argmax())
        place, least, children = int(places[best]), losses.min(axis=0), []
        estimate, below = bound + least.sum() - least[best], math.floor(x[integers[place]])
        for side in (0, 1):
            if (part := milp.branch(domain, integers[place], below + side, side, x)) is not None:
                expected = estimate + losses[side, best]
                children.append(_Node(expected, next(self.numbers), bound, part, place, side, steps[side, best]))
        return children
