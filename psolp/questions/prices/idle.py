"""Find the variables whose slopes at a plan say nothing of what one more unit would bring.

The quality of an empty pool may take any value, and the slope in the pool's flows depends on that value.
At 0, the slope of a root is infinite.
"""

import numpy as np

from psolp.questions.prices.cone import Cone
from psolp.questions.prices.directions import NO_VALUE

_EMPTY = 1e-6  # A factor below this share of the size of its terms is 0.
_MOVED = 1e-6
_PRICED = 100 * NO_VALUE  # A smaller multiplier may be round-off, and holds nothing.


class Doubts:
    """Each list is of variables. The `idle` ones can move at no cost, as the `empty` ones multiply them by 0."""

    def __init__(self, cone: Cone) -> None:
        self.cone, problem = cone, cone.problem
        self.graph, self.values = problem.graph, cone.values
        self.place = dict(zip(problem.whole.nodes_at(np.arange(len(cone.values))), range(len(cone.values))))
        silenced, nonlinear, roots = self._walk()
        held = nonlinear | set(np.flatnonzero(cone.lp.binds[:, cone.count :].all(axis=0)).tolist())
        candidates = [(self._variables([factor]) - held, zero) for factor, zero in silenced]
        candidates = [(variables, zero) for variables, zero in candidates if variables]
        self.is_free = self._free_with(set().union(*(variables for variables, _ in candidates)))
        self.is_free[list(held)] = False
        idle = {variable for variables, _ in candidates for variable in variables if self.is_free[variable]}
        zeros = [zero for variables, zero in candidates if variables & idle]
        self.idle = np.array(sorted(idle), int)
        self.steep, self.empty = (np.array(sorted(self._variables(nodes)), int) for nodes in (roots, zeros))

    def _walk(self) -> tuple[list[tuple[int, int]], set[int], list[int]]:
        """Follow what has a slope at the plan. Returns the factors that a 0 silences, each with that 0; the variables
        that still act through a nonlinear term; and the arguments of the roots that are at 0."""
        graph, silenced, roots = self.graph, list[tuple[int, int]](), list[int]()
        nonlinear = [root for root in self.cone.problem.roots if not graph.is_linear(root)]
        live = dict.fromkeys(nonlinear, False)  # and whether it is under a nonlinear term
        for number in reversed(graph.under(nonlinear)):
            if number < graph.inputs or number not in live:
                continue
            op, arguments, _, exponent = graph.nodes[number]
            if op == "if":
                arguments = (arguments[1 if self.values[self.place[arguments[0]]] else 2],)
            elif op in ("mul", "div"):
                pairs = [arguments[::-1], arguments] if op == "mul" else [arguments[::-1]]
                silenced += (quiet := [(factor, other) for factor, other in pairs if self._is_zero(other)])
                arguments = tuple(k for k in arguments if all(k != factor for factor, _ in quiet))
            elif (op == "sqrt" or (op == "power" and 0 < exponent < 1)) and self._is_zero(arguments[0]):
                roots.append(arguments[0])
            for argument in arguments:
                live[argument] = live.get(argument, False) or live[number] or op not in ("linear", "if")
        return silenced, {k for k, is_curved in live.items() if k < graph.inputs and is_curved}, roots

    def _is_zero(self, node: int) -> bool:
        unit, terms = self.cone.unit, self.graph.terms(node)[0].items()
        size = sum(abs(w) * (unit[k] if k < len(unit) else abs(self.values[self.place[k]])) for k, w in terms)
        return bool(abs(self.values[self.place[node]]) <= _EMPTY * min(size, 1.0))

    def _variables(self, nodes: list[int]) -> set[int]:
        return {k for k in self.graph.under(nodes) if k < self.graph.inputs}

    def _free_with(self, variables: set[int]) -> np.ndarray:
        """Which variables move at no cost when an LP pushes these. It holds every constraint that has a price."""
        lp, listed = self.cone.lp, sorted(variables)
        push, moved = np.zeros(len(lp.cost)), np.zeros(len(lp.cost), bool)
        push[listed] = np.random.default_rng(0).uniform(1, 2, len(listed))
        sides = np.where(lp.is_binding & (np.abs(lp.duals) > _PRICED), 0.0, lp.sides)
        for direction in (1.0, -1.0) if listed else ():
            highs = lp.loaded(direction * push, sides)
            if highs.run() != "optimal":
                return push > 0
            moved |= np.abs(highs.columns()[:-1]) > _MOVED
        return moved
