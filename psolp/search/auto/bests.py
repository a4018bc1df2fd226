"""The particles' personal bests, as complete points that the heuristics start from and improve."""

import math

import numpy as np

from psolp import _core
from psolp.local.solver import Point
from psolp.search.swarming import SwarmSearch

_SAME = 1e-7  # Objectives this close count as one local optimum. Wider keeps more variety, but merges near rivals.
_FEASIBLE = 1e-9  # A smaller violation is round-off.
_HALF_LIFE = 30  # A point's violation seems doubled after this much failed work for each nonzero, or about two LNS.
_OLDEST = 1e100  # Ageing stops here, so that the violation stays a finite number.
# The best-ranked particle is picked with these chances, and then each next one: to be improved, as a partner, and for
# its position. Higher chances work the leader harder, and lower ones keep the others alive.
_PICKS = 0.5, 0.25, 0.1
_PICKS_IN_REPAIR = 0.8, 0.25, 0.1  # A repair takes many attempts on one point, and ageing already gives others a turn.


class Bests:
    def __init__(self, search: SwarmSearch) -> None:
        self.swarm, self.live = search.swarm, search.live
        self.search_bounds, self.scorer = search.search_bounds, search.scorer
        self.outer, self.scores = search.problem.outer, search.live["personal_scores"]
        self.points = np.tile(search.problem.resting_point(), (self.swarm.size, 1))
        self.present = self.points.copy()  # each position, completed by its inner LP

    def complete(self, improved: int) -> None:
        """Record the complete points after the swarm was scored, of which so many `improved` their personal bests."""
        scorer, inner, particles = self.scorer, self.scorer.parts.inner, np.asarray(self.swarm.improved)[:improved]
        self.present[:, self.outer] = scorer.points.T
        if scorer.lp:
            self.present[:, inner.variables] = np.clip(scorer.lp.solution, inner.lower, inner.upper)
        self.points[particles] = self.present[particles]

    def take_positions(self) -> None:
        """Record the positions after a scattering that was not scored."""
        self.scorer.fitness.decode()
        self.points[:, self.outer] = self.present[:, self.outer] = self.scorer.points.T

    def ranking(self, tolerance: float) -> np.ndarray:
        objective, violation, _ = self.scores
        return np.lexsort((objective, np.where(violation <= tolerance, 0.0, violation)))

    def pick(self, rng: np.random.Generator, tolerance: float) -> list[int]:
        """Three particles, likelier to be good ones."""
        scored = max(int(np.isfinite(self.scores[1]).sum()), 1)
        last = scored - 1, scored - 1, self.swarm.size - 1
        chances = _PICKS if (self.scores[1] <= tolerance).any() else _PICKS_IN_REPAIR
        return self.ranking(tolerance)[np.minimum(rng.geometric(chances) - 1, last)].tolist()

    def best_plan(self) -> tuple[float, np.ndarray]:
        """The best feasible one, with its objective: infinite if there is none."""
        objective, violation, _ = self.scores
        feasible = np.where(violation <= _FEASIBLE, objective, math.inf)
        return float(feasible.min()), self.points[feasible.argmin()]

    def age(self, particle: int, work: float) -> None:
        """Make an infeasible point seem worse after work on it has failed, so that other points get a turn."""
        if _FEASIBLE < self.scores[1, particle] < _OLDEST:
            self.scores[1, particle] *= 2 ** min(work / _HALF_LIFE, 1.0)

    def adopt(self, particle: int, point: Point, tolerance: float) -> bool:
        """Make the point the particle's best if it beats that, or else the worst particle's. True in the first case."""
        (x, objective, violation), scores = point, self.scores
        twins = (np.abs(scores[0] - objective) <= _SAME * abs(objective)) & (scores[1] <= violation)
        if twins.any():  # Keep the personal bests distinct, but let one drift along a plateau.
            slot, wins = int(twins.argmax()), False
            if violation > 0:
                return False
        else:
            wins = _core.beats(objective, violation, scores[0, particle], scores[1, particle], tolerance)
            slot = particle if wins else int(self.ranking(tolerance)[-1])
            if not (wins or _core.beats(objective, violation, scores[0, slot], scores[1, slot], tolerance)):
                return False
        if self.search_bounds.can_grow:
            self.search_bounds.grow(x[self.outer])
        position = np.clip(x[self.outer], self.search_bounds.low, self.search_bounds.high)
        self.live["personal_best"][:, slot] = self.live["position"][:, slot] = position
        scores[:, slot], self.points[slot] = (objective, violation, violation), x
        self.swarm.elect(tolerance)
        return wins
