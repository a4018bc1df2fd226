"""What a step is worth if it fills an empty pool, whose quality the plan leaves open.

The plan's own slopes hold the pool at whatever quality the search left in it, so they can only miss a gain. A second
LP lets each flow into an empty pool take any quality of its own, as McCormick's envelope does, and so can only promise
too much. Where the two agree, the value is known. Where they do not, the quality that the second LP wants is tried.
"""

from collections import defaultdict

import numpy as np

from psolp._util.sparse import Entries
from psolp.lp.highs import Highs
from psolp.lp.program import Program
from psolp.prepare.bounds import tighten
from psolp.questions.prices.cone import Cone
from psolp.questions.prices.directions import NUDGE, REACH, Directions
from psolp.questions.prices.idle import Doubts
from psolp.questions.prices.one_sided import OneSided

_WIDEST = 100.0  # An idle variable is tried within so many times its size of the plan.
_NEAR = 1e-6  # A variable is at a bound within this share of its size, and a row may be missed by as much.
_ROUND_OFF = 1e-9  # A slope that changes by less than this share has not changed.
# The envelope can promise a gain without any step, which an optimal plan does not have. The other qualities then pay a
# toll of this many times the least that ends it, so that they do not tie with the plan.
_TOLL = 1.1


class Pools:
    """`relaxed` is the second LP, and `places` has its number for each place of the cone.

    Each of its further columns is the part of one flow that has one idle variable at one end of its range. A further
    row keeps those parts within the flow.
    """

    def __init__(self, cone: Cone, doubts: Doubts, plain: OneSided) -> None:
        self.cone, self.plain, self.idle = cone, plain, doubts.idle
        self.is_free = doubts.is_free
        lp, problem, count, size = cone.lp, cone.problem, cone.count, len(cone.x)
        tighten(problem)
        self.room = (np.array([problem.lower, problem.upper]) - cone.x) / cone.unit
        self.room = np.clip(self.room, [[-_WIDEST], [0.0]], [[0.0], [_WIDEST]]) * (np.abs(self.room) > _NEAR)
        (self.quality, self.flow, self.end), changes = self._changes(doubts.empty)
        parts, numbers = len(self.flow), np.arange(len(self.flow))
        # A flow at an end of its range can move only one way. Any other may move either way, and limits nothing.
        self.way = np.where(self.room[0] == 0, 1.0, np.where(self.room[1] == 0, -1.0, 0.0))[self.flow]
        _, first, pair = np.unique(self.quality * size + self.flow, return_index=True, return_inverse=True)
        changes = changes._replace(value=changes.value * np.where(self.way < 0, -1.0, 1.0)[changes.column])
        backward = changes.where(self.way[changes.column] == 0)
        changes = Entries.joined([changes, (backward.row, parts + backward.column, -backward.value)])
        is_cost = changes.row < 0
        costs = np.bincount(changes.column[is_cost], changes.value[is_cost], 2 * parts)
        within = (count + pair, size + numbers, -np.abs(self.way))
        flows = (count + np.arange(len(first)), self.flow[first], self.way[first])
        more = changes._replace(column=size + changes.column).where(~is_cost)
        self.places = np.arange(lp.places) + len(first) * (np.arange(lp.places) >= count)
        binds = np.zeros((2, lp.places + len(first) + 2 * parts), bool)
        binds[0], binds[:, self.places] = True, lp.binds
        scale = np.concatenate([cone.scale[:count], cone.unit[self.flow[first]], cone.unit, np.tile(cone.unit[self.flow], 2)])
        matrix = Entries.joined([lp.matrix, more, within, flows])
        wide = Directions(matrix, np.append(plain.cost, costs), binds, scale, lp.meter)
        self.parts = wide.count + size + np.arange(2 * parts)
        self.relaxed = self._with_tolls(wide)

    def _changes(self, flows: np.ndarray) -> tuple[np.ndarray, Entries]:
        """The idle variable, the flow and the end of each part; and how its column changes. The costs are row -1."""
        cone, found = self.cone, list[Entries]()
        row, column, before = self._column_entries(cone.x)
        size, is_flow = len(cone.x), np.isin(column, flows)
        for owners in self._apart(row, column, is_flow):
            owner, moved = np.array([owners.get(number, -1) for number in range(-1, cone.count)])[row + 1], [*owners.values()]
            for end in 0, 1:
                x = cone.x.copy()
                x[moved] += (self.room[end] * cone.unit)[moved]
                change = self._column_entries(x).value - before
                kept = is_flow & (owner >= 0) & (owner != column) & (np.abs(change) > _ROUND_OFF * np.abs(before))
                found.append(Entries(row, (owner * size + column) * 2 + end, change).where(kept))
        row, key, change = Entries.joined(found)
        keys, part = np.unique(key, return_inverse=True)
        return np.array([keys // 2 // size, keys // 2 % size, keys % 2]), Entries(row, part, change)

    def _column_entries(self, x: np.ndarray) -> Entries:
        matrix, cost = self.cone.slopes_at(x)
        used = np.asarray(self.cone.gradient.column)[: self.cone.pattern.first]
        return Entries.joined([(np.full(len(used), -1), used, cost[used]), matrix])

    def _apart(self, row: np.ndarray, column: np.ndarray, is_flow: np.ndarray) -> list[dict[int, int]]:
        """Sets of idle variables that share no row with a flow, so that one gradient serves each. They go by row."""
        rows, sets = defaultdict[int, list[int]](list), list[dict[int, int]]()
        shared = np.isin(column, self.idle) & np.isin(row, row[is_flow])
        for number, variable in zip(row[shared].tolist(), column[shared].tolist()):
            rows[variable].append(number)
        for variable, numbers in rows.items():
            if (owners := next((owners for owners in sets if owners.keys().isdisjoint(numbers)), None)) is None:
                sets.append(owners := {})
            owners.update(dict.fromkeys(numbers, variable))
        return sets

    def _with_tolls(self, wide: Directions) -> OneSided | None:
        """With the parts held short, the multipliers of their bounds are the least tolls in all."""
        wide.sides[1, self.parts] = NUDGE
        if not wide.solve():
            return None
        wide.sides[1, self.parts] = REACH
        tolls = -wide.residual(wide.duals)[self.parts - wide.count]
        wide.cost[self.parts - wide.count] += _TOLL * tolls
        wide.highs.set_costs(wide.cost)
        wide.highs.set_bounds(*wide.sides[:, self.parts], self.parts - wide.count)
        wide.highs.configure(presolve="off")
        return OneSided(wide, self.cone.pinned) if wide.solve(again=True) else None

    def filled(self, place: int, sign: float) -> float:
        """The slope at the plan of the same objective whose pools have the qualities that this step wants.

        It is infinite if there is no such plan, and minus infinity if that plan has a better one nearby.
        """
        assert self.relaxed is not None
        cone, parts = self.cone, len(self.flow)
        moves = self.relaxed.nudged(int(self.places[place]), sign)[1]
        amounts = moves[self.parts[:parts]] * np.where(self.way < 0, -1.0, 1.0) - moves[self.parts[parts:]]
        flows = moves[self.places[cone.count + self.flow]]
        _, first = np.unique(self.quality * len(cone.x) + self.flow, return_index=True)
        weight = np.bincount(self.quality[first], flows[first] ** 2, len(cone.x))
        shift = np.bincount(self.quality, amounts * self.room[self.end, self.quality] * flows, len(cone.x))
        wanted = np.flatnonzero(weight > _ROUND_OFF**2)
        if (found := self._plan_nearest(wanted, shift[wanted] / weight[wanted])) is None:
            return np.inf
        (x, binds), lp = found, cone.lp
        matrix, cost = cone.slopes_at(x)
        moved = Directions(matrix, cost - lp.cost + self.plain.cost, binds, cone.scale, cone.meter)
        if not moved.solve() or moved.gain > self.plain.noise + _NEAR * cone.largest_term:
            return -np.inf
        return OneSided(moved, cone.pinned).nudged(place, sign)[0] if moved.is_binding[place] else 0.0

    def _plan_nearest(self, wanted: np.ndarray, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """A plan that moves some variables as near to these shifts as it can at no cost, and the sides that bind."""
        cone, count, size = self.cone, self.cone.count, len(self.cone.x)
        room = np.where(self.plain.duals != 0, 0.0, cone.sides_ahead())
        room[:, count:] *= self.is_free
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
        if not ((room[0] - _NEAR <= moved) & (moved <= room[1] + _NEAR)).all():
            return None
        is_near = np.abs(cone.sides_ahead() - moved) <= _NEAR
        return x, np.where(np.abs(moved) > _NEAR, is_near, cone.lp.binds)
