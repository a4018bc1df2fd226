"""What a proof works on: the user's own rows and bounds, as a tape and a domain of its nodes."""

import copy
import heapq
import itertools
from functools import cache, cached_property

import numpy as np

from psolp import _core
from psolp._core import INTEGRALITY
from psolp.bound.perspective import perspective_cuts
from psolp.bound.rlt import Row, redundant_rows
from psolp.meter import Meter
from psolp.model.verify import violation_unit
from psolp.problem.graph import Graph
from psolp.problem.problem import Problem
from psolp.problem.states import State
from psolp.problem.tape import CODES, WholeTape

_SPACE_WORK, _LIFT_WORK = (150, 0.1), (300, 5.0)  # for a call, and for each argument on the tape
# A probe costs this for each node of the tape. There are no perspective cuts if all probes would visit more nodes.
_PROBE_WORK, _MOST_PROBED = 0.005, 1e8
_CONTRACT_WORK = 4, 0.03  # for a call, and for each argument that it visits


class Space:
    """It has none of the search's margins or guessed ranges. With `widened`, its rows are wider by the tolerance."""

    def __init__(self, problem: Problem, tolerance: float, meter: Meter, widened: bool = False) -> None:
        self.problem, self.tolerance, self.meter, self.widened = problem, tolerance, meter, widened
        # Substituting the objective's variable rescales its row, and so would change what the tolerance means there.
        source = problem.stated if widened else problem.searched()
        numbers = np.arange(len(source.nodes)) if widened else np.flatnonzero(~problem.guard)
        sides = np.array([source.lower[numbers], source.upper[numbers]])
        sides += widened * tolerance * violation_unit(sides) * [[-1.0], [1.0]]
        self.rows = [Row(source.nodes[row], *side) for row, side in zip(numbers.tolist(), sides.T.tolist())]
        self.stated = len(self.rows)  # The redundant rows follow these.
        self.graph, self.bounds = problem.graph, (source.variable_lower, source.variable_upper)
        self.cost, self.integer = problem.objective, problem.integer  # the objective's node in the graph
        self._settle(WholeTape(self.graph, self._roots) if widened else problem.whole.to(self._roots))

    @property
    def _roots(self) -> list[int]:
        return [self.cost, *(row.node for row in self.rows)]

    def _settle(self, whole: WholeTape) -> None:
        tape = whole.tape
        for name in ("_followers", "_nodes"):  # They belong to the last tape.
            vars(self).pop(name, None)
        self.whole, self.tape, self.size = whole, tape, tape.nodes + len(tape.argument)
        self.op, outputs = np.asarray(tape.op), np.asarray(tape.output)
        self.objective = int(outputs[0])
        self.sides = np.tile([[-np.inf], [np.inf]], tape.nodes)
        sides = np.array([row[1:] for row in self.rows]).reshape(-1, 2).T
        np.maximum.at(self.sides[0], outputs[1:], sides[0])
        np.minimum.at(self.sides[1], outputs[1:], sides[1])
        self.domain = self.sides.copy()
        self.domain[0, : tape.inputs] = np.maximum(self.domain[0, : tape.inputs], self.bounds[0])
        self.domain[1, : tape.inputs] = np.minimum(self.domain[1, : tape.inputs], self.bounds[1])
        slack = self.tolerance * violation_unit(np.abs(self.sides).min(axis=0))
        self.propagator = _core.Propagator(tape, self.integer, slack=slack)
        self.is_integral = np.asarray(self.propagator.integral).astype(bool)
        rounded = self.domain[:, self.is_integral]
        self.domain[:, self.is_integral] = np.ceil(rounded[0] - INTEGRALITY), np.floor(rounded[1] + INTEGRALITY)
        self.meter.charge_for(_SPACE_WORK, self.size)
        self.has_points = self.contract(self.domain)

    def twin(self) -> "Space":
        """The same with a propagator of its own, since that remembers which nodes the last domain needed."""
        other = copy.copy(self)
        other._settle(self.whole)
        return other

    def places_within(self, variables: np.ndarray) -> np.ndarray:
        """The places on the tape of these variables, and of each needed node that depends on no others."""
        arguments, followers = self._followers
        waiting, found = variables.tolist(), set[int]()
        heapq.heapify(waiting)
        while waiting:  # A node comes after its arguments.
            place = heapq.heappop(waiting)
            if found.issuperset(arguments[place]):
                found.add(place)
                for follower in followers.get(place, ()):
                    heapq.heappush(waiting, follower)
        return np.array(sorted(found), int)

    @cached_property
    def _followers(self) -> tuple[list[list[int]], dict[int, list[int]]]:
        """Each node's arguments, without the constants; and the needed nodes that follow each node.

        A node follows its argument with the fewest users, so that a linking variable does not lead into every block.
        """
        start, argument = np.asarray(self.tape.start), np.asarray(self.tape.argument)
        varies = ((np.diff(start) > 0) | (self.op == CODES["input"]))[argument]
        ends, kept = np.append(0, np.cumsum(varies))[start].tolist(), argument[varies].tolist()
        arguments = [kept[begin:end] for begin, end in itertools.pairwise(ends)]
        users, followers = np.bincount(argument, minlength=self.tape.nodes).tolist(), dict[int, list[int]]()
        for place in np.flatnonzero(self.propagator.needed).tolist():
            if arguments[place]:
                followers.setdefault(min(arguments[place], key=users.__getitem__), []).append(place)
        return arguments, followers

    def part(
        self, places: np.ndarray, priced: np.ndarray, prices: np.ndarray, domain: np.ndarray, keeps_integers: bool
    ) -> "Space":
        """Those nodes with the rows among them, within a domain. Its objective is the sum of some, at these prices."""
        part, nodes, variables = copy.copy(self), self._nodes[places].tolist(), places[places < self.tape.inputs]
        part.graph, image = Graph(len(variables)), dict(zip(variables.tolist(), range(len(variables))))
        part.graph.copy_nodes(self.graph, self.graph.under(nodes)[len(variables) :], image)
        part.cost = part.graph.linear(dict(zip(map(image.__getitem__, self._nodes[priced].tolist()), prices.tolist())))
        sides = zip(nodes, *self.sides[:, places].tolist())
        part.rows = [Row(image[node], low, high) for node, low, high in sides if (low, high) != (-np.inf, np.inf)]
        part.bounds, part.integer = (
            (domain[0, variables], domain[1, variables]),
            self.integer[variables] & keeps_integers,
        )
        part._settle(WholeTape(part.graph, part._roots))
        return part

    @cached_property
    def _nodes(self) -> np.ndarray:
        return np.array(self.whole.nodes_at(np.arange(self.tape.nodes)))

    def contract(self, domain: np.ndarray, before: np.ndarray | None = None) -> bool:
        """Narrow a domain. False if it is proven to hold no feasible point."""
        began = self.propagator.work
        holds = self.propagator.contract(domain, before)
        self.meter.charge_for(_CONTRACT_WORK, self.propagator.work - began)
        return holds

    @property
    def lifting_work(self) -> float:
        return _LIFT_WORK[0] + _LIFT_WORK[1] * self.size

    def lift(self) -> None:
        """Add the redundant rows. Only if there are any does this need a tape of its own."""
        self.meter.charge(self.lifting_work)
        places = np.flatnonzero(np.asarray(self.propagator.needed) | (self.op == CODES["input"]))
        nodes, graph = self.whole.nodes_at(places), copy.copy(self.graph)
        more = redundant_rows(graph, nodes, self.rows, dict(zip(nodes, self.domain[:, places].T.tolist())))
        if more := more + self._perspective_cuts(graph):
            self.graph, self.rows = graph, self.rows + more
            self._settle(WholeTape(graph, self._roots))

    def _perspective_cuts(self, graph: Graph) -> list[Row]:
        bounds = self.domain[:, : self.tape.inputs]
        if not (is_binary := self.integer & (bounds[0] == 0) & (bounds[1] == 1)).any():
            return []
        # A propagator remembers which nodes its last domain needed, so the probes have one of their own.
        prober = cache(self.twin)

        def probe(state: State) -> np.ndarray | None:
            domain = self.domain.copy()
            domain[:, state[0]] = state[1]
            self.meter.charge(_PROBE_WORK * self.tape.nodes)
            return domain if prober().contract(domain, self.domain) else None

        place = self.whole.places(list(range(max(self._roots) + 1)))
        return perspective_cuts(graph, self.rows, is_binary, place, probe, _MOST_PROBED / self.tape.nodes)
