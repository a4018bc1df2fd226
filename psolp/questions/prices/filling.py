"""The best way for a step to fill empty pools, by spatial branch and bound on their qualities."""

import heapq
import itertools

import numpy as np

from psolp._util.sparse import Entries
from psolp.lp.highs import Highs
from psolp.lp.program import Program
from psolp.questions.prices.directions import Directions
from psolp.questions.prices.one_sided import OneSided, are_alike
from psolp.questions.prices.pools import NEAR, Pools

_MOST_NODES = 60  # One pool with a few outlets needs about ten. Many pools together would need far too many.
_ROUND_OFF = 1e-9

Limits = list[tuple[int, float, float]]  # Each has an idle variable, 1 for a floor or -1 for a ceiling, and a shift.


class Filling:
    """The wider LP of `pools` bounds each node. The plan with the qualities that it wants gives a true slope."""

    def __init__(self, pools: Pools, relaxed: OneSided, place: int, sign: float) -> None:
        self.pools, self.relaxed, self.place, self.sign = pools, relaxed, place, sign
        self.cone, self.plain, self.is_free = pools.cone, pools.plain, pools.is_free

    def least_slope(self, known: float) -> float | None:
        """`known` is the slope at the plan's own qualities. None if the search cannot close the gap."""
        pools, numbers = self.pools, itertools.count(1)
        waiting: list[tuple[float, int, Limits]] = [(-np.inf, 0, [])]
        for _ in range(_MOST_NODES):
            if not waiting or _cannot_beat(waiting[0][0], known):
                return known
            limits = heapq.heappop(waiting)[2]
            hope, moves = self._relaxed_within(limits)
            if _cannot_beat(hope, known):
                continue
            flows, shifts = pools.shifts(moves)
            weights = np.bincount(pools.pair_quality, flows**2, len(self.is_free))
            wanted = np.flatnonzero(weights > _ROUND_OFF**2)
            means = np.zeros(len(weights))
            means[wanted] = np.bincount(pools.pair_quality, shifts * flows, len(weights))[wanted] / weights[wanted]
            known = min(known, self._slope_with(wanted, means[wanted]))
            if -np.inf in (hope, known):
                return None
            if not _cannot_beat(hope, known):
                # Branch on the quality whose flows disagree most about it.
                errors = np.abs(shifts - means[pools.pair_quality] * flows) * (pools.pair_way != 0)
                if errors.max() <= NEAR * np.abs(flows).max():
                    return None
                quality = int(pools.pair_quality[errors.argmax()])
                for side in 1.0, -1.0:
                    heapq.heappush(waiting, (hope, next(numbers), [*limits, (quality, side, means[quality])]))
        return None

    def _relaxed_within(self, limits: Limits) -> tuple[float, np.ndarray]:
        """Each limit is a further row for each flow of its quality."""
        pools, wide, place = self.pools, self.relaxed.lp, int(self.pools.places[self.place])
        if not limits:
            return self.relaxed.nudged(place, self.sign)
        rows, added = [wide.matrix], 0
        for quality, side, shift in limits:
            pairs = np.flatnonzero((pools.pair_quality == quality) & (pools.pair_way != 0))
            row, column, value = pools.shift_terms.rows(pairs)
            way, first = side * pools.pair_way[pairs], wide.count + added
            rows.append(Entries(first + row, column, value * way[row]))
            rows.append(Entries(first + np.arange(len(pairs)), pools.pair_flow[pairs], -shift * way))
            added += len(pairs)
        at = np.full(added, wide.count)
        binds, scale = np.insert(wide.binds, at, [[True], [False]], axis=1), np.insert(wide.scale, at, 1.0)
        narrow = Directions(Entries.joined(rows), self.relaxed.cost, binds, scale, wide.meter)
        if not narrow.solve():
            return -np.inf, np.zeros(wide.places)
        slope, moves = OneSided(narrow, self.cone.pinned).nudged(place + added * (place >= wide.count), self.sign)
        return slope, np.delete(moves, wide.count + np.arange(added))

    def _slope_with(self, wanted: np.ndarray, shifts: np.ndarray) -> float:
        """It is infinite if no plan has such qualities, and minus infinity if that plan has a better one nearby."""
        if (found := self._plan_nearest(wanted, shifts)) is None:
            return np.inf
        cone, (x, binds) = self.cone, found
        matrix, cost = cone.slopes_at(x)
        moved = Directions(matrix, cost - cone.lp.cost + self.plain.cost, binds, cone.scale, cone.meter)
        if not moved.solve() or moved.gain > self.plain.noise + NEAR * cone.largest_term:
            return -np.inf
        return OneSided(moved, cone.pinned).nudged(self.place, self.sign)[0] if moved.is_binding[self.place] else 0.0

    def _plan_nearest(self, wanted: np.ndarray, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """A plan that moves some variables as near to these shifts as it can at no cost, and the sides that bind."""
        cone, count, size = self.cone, self.cone.count, len(self.cone.x)
        room = np.where(self.plain.duals != 0, 0.0, cone.sides_ahead())
        room[:, count:][:, ~self.is_free] = 0.0
        # Each wanted variable gets a row, and two columns for its distance from the shift.
        rows, ones = count + np.arange(len(wanted)), np.ones(len(wanted))
        distances = np.tile(rows, 2), size + np.arange(2 * len(wanted)), np.append(ones, -ones)
        matrix = Entries.joined([cone.lp.matrix, (rows, wanted, ones), distances])
        bounds = np.append(room[:, count:], np.repeat([[0.0], [np.inf]], 2 * len(wanted), axis=1), axis=1)
        cost, sides = np.append(np.zeros(size), [ones, ones]), np.append(room[:, :count], [shifts, shifts], axis=1)
        highs = Highs(cone.meter, primal_feasibility_tolerance=_ROUND_OFF)
        highs.load(Program.of(cost, bounds, sides, matrix, np.zeros(len(cost))))
        if highs.run() != "optimal":
            return None
        x = cone.x + highs.columns()[:size] * cone.unit
        moved = cone.moves_to(x)
        if not ((room[0] - NEAR <= moved) & (moved <= room[1] + NEAR)).all():
            return None
        is_near = np.abs(cone.sides_ahead() - moved) <= NEAR
        return x, np.where(np.abs(moved) > NEAR, is_near, cone.lp.binds)


def _cannot_beat(hope: float, known: float) -> bool:
    return bool(hope >= known or are_alike(hope, known))
