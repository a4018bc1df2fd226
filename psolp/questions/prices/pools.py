"""What a step is worth if it fills an empty pool, whose quality the plan leaves open.

The plan's own slopes hold the pool at whatever quality the search left in it, so they can only miss a gain. A second
LP lets each flow into an empty pool take any quality of its own, as McCormick's envelope does, and so can only promise
too much. Where the two agree, the value is known. Where they do not, `filling.py` closes the gap.
"""

from collections import defaultdict

import numpy as np

from psolp._util.sparse import Entries
from psolp.prepare.bounds import tighten
from psolp.questions.prices.cone import Cone
from psolp.questions.prices.directions import NUDGE, REACH, Directions
from psolp.questions.prices.idle import Doubts
from psolp.questions.prices.one_sided import OneSided

_WIDEST = 100.0  # An idle variable is tried within so many times its size of the plan.
NEAR = 1e-6  # A variable is at a bound within this share of its size, and a row may be missed by as much.
_ROUND_OFF = 1e-9  # A slope that changes by less than this share has not changed.
# The envelope can promise a gain without any step, which an optimal plan does not have. The other qualities then pay a
# toll of this many times the least that ends it, so that they do not tie with the plan.
_TOLL = 1.1


class Pools:
    """`relaxed` is the second LP, and `places` has its number for each place of the cone.

    A **pair** is an idle variable and a flow whose slopes depend on it. Each further column is the **part** of a pair's
    flow that has that variable at one end of its range, and each further row keeps a pair's parts within its flow.
    """

    def __init__(self, cone: Cone, doubts: Doubts, plain: OneSided) -> None:
        self.cone, self.plain, self.idle, self.is_free = cone, plain, doubts.idle, doubts.is_free
        lp, count, size = cone.lp, cone.count, len(cone.x)
        tighten(cone.problem)
        room = (np.array([cone.problem.lower, cone.problem.upper]) - cone.x) / cone.unit
        self.room = np.clip(room, [[-_WIDEST], [0.0]], [[0.0], [_WIDEST]]) * (np.abs(room) > NEAR)
        keys, changes = self._changes(doubts.empty)
        pairs, pair = np.unique(keys // 2, return_inverse=True)
        self.pair_quality, self.pair_flow = np.divmod(pairs, size)
        # A flow at an end of its range can move only one way. Any other gets parts for both ways, and limits neither.
        self.pair_way = np.where(self.room[0] == 0, 1.0, np.where(self.room[1] == 0, -1.0, 0.0))[self.pair_flow]
        forward, backward = np.flatnonzero(self.pair_way[pair] >= 0), np.flatnonzero(self.pair_way[pair] <= 0)
        key, way = np.append(forward, backward), np.repeat([1.0, -1.0], [len(forward), len(backward)])
        pair, columns = pair[key], size + np.arange(len(key))
        ends = self.room[keys[key] % 2, self.pair_quality[pair]]
        self.shift_terms = Entries(pair, columns, way * ends).by_rows(len(pairs))

        part, row, change = changes.transposed.by_rows(len(keys)).rows(key)
        change = change * way[part]
        matrix = Entries.joined([
            lp.matrix,
            Entries(row, columns[part], change).where(row >= 0),
            (count + pair, columns, -np.abs(self.pair_way[pair])),
            (count + np.arange(len(pairs)), self.pair_flow, self.pair_way),
        ])  # fmt: skip
        cost = np.append(plain.cost, np.bincount(part, change * (row < 0), len(key)))
        self.places = np.arange(lp.places) + len(pairs) * (np.arange(lp.places) >= count)
        binds = np.zeros((2, lp.places + len(pairs) + len(key)), bool)
        binds[0], binds[:, self.places] = True, lp.binds
        units = cone.unit[self.pair_flow]
        scale = np.concatenate([cone.scale[:count], units, cone.unit, units[pair]])
        self.relaxed = self._with_tolls(Directions(matrix, cost, binds, scale, lp.meter), columns)

    def _changes(self, flows: np.ndarray) -> tuple[np.ndarray, Entries]:
        """A key for each idle variable, flow and end; and by key, how the flow's slopes change. Costs are row -1."""
        cone, found = self.cone, list[Entries]()
        row, column, before = self._column_entries(cone.x)
        size, is_flow = len(cone.x), np.isin(column, flows)
        for owners in self._apart(row, column, is_flow):
            owner, moved = np.full(cone.count + 1, -1), [*owners.values()]
            owner[[*owners]] = moved
            owner = owner[row]
            for end in 0, 1:
                x = cone.x.copy()
                x[moved] += (self.room[end] * cone.unit)[moved]
                change = self._column_entries(x).value - before
                kept = is_flow & (owner >= 0) & (owner != column) & (np.abs(change) > _ROUND_OFF * np.abs(before))
                found.append(Entries(row, (owner * size + column) * 2 + end, change).where(kept))
        row, key, change = Entries.joined(found)
        keys, part = np.unique(key, return_inverse=True)
        return keys, Entries(row, part, change)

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

    def _with_tolls(self, wide: Directions, parts: np.ndarray) -> OneSided | None:
        """With the parts held short, the multipliers of their bounds are the least tolls in all."""
        wide.sides[1, wide.count + parts] = NUDGE
        if not wide.solve():
            return None
        wide.sides[1, wide.count + parts] = REACH
        wide.cost[parts] -= _TOLL * wide.residual(wide.duals)[parts]
        wide.highs.set_costs(wide.cost)
        wide.highs.set_bounds(np.zeros(len(parts)), np.full(len(parts), REACH), parts)
        wide.highs.configure(presolve="off")
        return OneSided(wide, self.cone.pinned) if wide.solve(again=True) else None

    def shifts(self, moves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each pair, from the moves of the second LP: its flow, and that flow times the shift of its quality."""
        of_variables = moves[self.places[self.cone.count] :]
        pair, column, value = self.shift_terms.rows(np.arange(len(self.pair_flow)))
        return of_variables[self.pair_flow], np.bincount(pair, value * of_variables[column], len(self.pair_flow))
