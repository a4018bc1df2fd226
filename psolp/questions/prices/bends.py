"""The exact range of a parameter in a linear model, where the plan does not follow it in a straight line.

A price or a limit moves the plan or its multipliers in proportion, and the first-order range is exact. A yield does
not. Its range is found by bisection, with two LPs for each value.
"""

import numpy as np

from psolp._util.sparse import Entries
from psolp.lp.program import Program
from psolp.lp.warm import WarmLP
from psolp.questions.prices.cone import Cone

_FIRST_STEP = 1e-3  # What binds is read at this share of the estimate. At the plan itself more may bind.
_GROWTH, _ENDLESS = 4.0, 1e4  # Steps grow by this factor. A range that passes so many times the size has no end.
_ACCURACY = 1e-8
_BINDS, _SAME = 1e-9, 1e-11  # Less room than the first is none, and objectives within the second share are the same.


class Bends:
    """The parameters are the cone's variables from `first` on, and all rows are linear in the others."""

    def __init__(self, cone: Cone, first: int) -> None:
        self.cone, graph = cone, cone.problem.graph
        self.is_curved, pairs = np.zeros(cone.lp.places, bool), set[tuple[int, int]]()
        for number in graph.under(cone.problem.roots):
            op, arguments, _, _ = graph.nodes[number]
            if op in ("input", "linear"):
                continue
            used = [[k for k in graph.under([argument]) if k < graph.inputs] for argument in arguments]
            parameters = [k for variables in used for k in variables if k >= first]
            if op == "mul" and len(set(parameters)) == len(parameters) and all(map(graph.is_linear, arguments)):
                pairs.update((p, k) for own, other in (used, used[::-1]) for p in own if p >= first for k in other)
            else:
                self.is_curved[cone.count + np.array(parameters, int)] = True
        parameter, partner = cone.count + np.array([*pairs], int).reshape(-1, 2).T
        in_rows = Entries(cone.count + cone.pattern.column, cone.pattern.row, np.ones(len(cone.pattern.row)))
        self.partners = Entries(parameter, partner, np.ones(len(partner))).by_rows(cone.lp.places)
        self.rows = in_rows.where(np.isin(in_rows.row, parameter)).by_rows(cone.lp.places)
        self.free, self.forced = (
            WarmLP(cone.meter, scales=True, primal_feasibility_tolerance=_BINDS) for _ in range(2)
        )

    def are_bent(
        self, places: np.ndarray, changes: Entries, is_held: np.ndarray, is_dependent: np.ndarray
    ) -> np.ndarray:
        """A step bends if its parameter multiplies a variable that moves, or is in a row whose dual may change."""
        changed, bent = changes.row * len(is_held) + changes.column, self.is_curved[places]
        step, partner, _ = self.partners.rows(places)
        bent[step[~is_held[partner] & np.isin(step * len(is_held) + partner, changed)]] = True
        step, row, _ = self.rows.rows(places)
        bent[step[is_dependent[row] | (is_held[row] & np.isin(step * len(is_held) + row, changed))]] = True
        return bent

    def length(self, place: int, sign: float, estimate: float) -> float:
        inside = _FIRST_STEP * min(estimate, 1.0)
        if not inside or (binds := self._binding(place, sign * inside)) is None:
            return 0.0
        outside = min(estimate, 1.0)
        while self._holds(place, sign * outside, binds):
            inside, outside = outside, _GROWTH * outside
            if inside > _ENDLESS * (1.0 if estimate == np.inf else max(estimate, 1.0)):
                return np.inf
        while outside - inside > _ACCURACY * outside:
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if self._holds(place, sign * middle, binds) else (inside, middle)
        return inside

    def _solved(self, lp: WarmLP, place: int, step: float, binds: np.ndarray | bool = False) -> np.ndarray | None:
        """The sides of the model's LP after the step, if it has an optimum with these sides binding."""
        cone, x = self.cone, self.cone.x.copy()
        x[place - cone.count] += step * cone.scale[place]
        sides = cone.sides_ahead()
        sides[:, : cone.count] -= cone.moves_to(x)[: cone.count]
        if np.isnan(sides).any():
            return None
        sides = np.where(np.broadcast_to(binds, sides.shape)[::-1], sides[::-1], sides)
        matrix, cost = cone.slopes_at(x)
        program = Program.of(cost, sides[:, cone.count :], sides[:, : cone.count], matrix, np.zeros(len(cost)))
        lp.load(program)
        return sides if lp.solve(program, np.inf) == "optimal" else None

    def _binding(self, place: int, step: float) -> np.ndarray | None:
        if (sides := self._solved(self.free, place, step)) is None:
            return None
        solution = self.free.solution()
        return np.abs(sides - np.append(solution.row_value, solution.col_value)) <= _BINDS

    def _holds(self, place: int, step: float, binds: np.ndarray) -> bool:
        if self._solved(self.forced, place, step, binds) is None or self._solved(self.free, place, step) is None:
            return False
        return self.forced.objective() - self.free.objective() <= _SAME * float(np.abs(self.cone.lp.cost).max())
