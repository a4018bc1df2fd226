"""Make each indicator row linear in its binary, with a big M for each of the other states.

The states of a binary are 0 and 1, or else the members of the one-of row that it is in. Probing finds the most that a
row's excess can be in each state (Trespalacios and Grossmann, 2015). That is the convex hull wherever the other states
hold the row's variables at a point, as that of a unit which is off does. The tangents of a convex row are lifted in the
same way, which makes them its perspective cuts (Frangioni and Gentile, 2006).

A row whose excess has no bound stays a product with its binary, and the search and the tree branch on that.
"""

import math
from collections import defaultdict

import numpy as np

from psolp import _core
from psolp.meter import Meter
from psolp.problem.forms import Form, Terms, add_to
from psolp.problem.graph import Graph, node_value
from psolp.problem.problem import Indicator, Problem
from psolp.problem.tape import node_domain

State = tuple[int, int]  # a binary, and its value
_ROOM = 1e-9  # Each M is widened by this share, for the round-off of the probing.
_ROUNDS = 3  # A variable that only its modes bound may be needed to bound another, in the next round.
_MOST_COPIED = 2e9  # Each probe copies the ranges of all nodes. Past so many in all, the plain bounds give the M.
_STEEPEST, _ROUND_OFF = 1e6, 1e-14  # A tangent with larger numbers than the first would upset the LPs.
_TANGENTS = 0.1, 0.35, 0.65, 1.0  # These shares of a curve's range get a perspective cut. More slow every LP down.


def link_indicators(problem: Problem, meter: Meter, with_cuts: bool = True) -> None:
    """It must come soon after flattening, while the rows are still the stated ones."""
    if not problem.indicators:
        return
    groups, probes = _groups(problem), _Probes(problem, meter)
    probes.is_affordable = sum(map(len, groups)) * probes.root.shape[1] <= _MOST_COPIED
    linked, cuts = dict[int, int](), list[tuple[int, float]]()
    for _ in range(_ROUNDS):
        unfinished = {}
        for states, indicators in groups.items():
            group = _Group(problem, states, probes.of(states))
            for row, excess, binary, value in indicators:
                if form := group.lifted(problem.graph.terms(excess), (binary, value), probes.place[excess]):
                    linked[row] = problem.graph.linear(*form)
            if any(indicator.row not in linked for indicator in indicators):
                unfinished[states] = indicators
            elif with_cuts:
                cuts += [(problem.graph.linear(terms), -constant) for terms, constant in group.cuts(indicators, probes)]
        if not ((groups := unfinished) and probes.take_hulls()):
            break
    for row, node in linked.items():
        problem.rows[row] = problem.stated.nodes[row] = node
    problem.add_implied([node for node, _ in cuts], [side for _, side in cuts])


def _groups(problem: Problem) -> dict[tuple[State, ...], list[Indicator]]:
    """The indicators by their states, of which exactly one holds."""
    graph, one_of = problem.graph, dict[int, tuple[State, ...]]()
    is_binary = problem.integer & (problem.declared_lower >= 0) & (problem.declared_upper <= 1)
    for row in np.flatnonzero(problem.row_lower == problem.row_upper).tolist():
        terms, constant = graph.terms(problem.rows[row])
        is_one_of = graph.is_linear(problem.rows[row]) and set(terms.values()) == {problem.row_lower[row] - constant}
        if is_one_of and all(is_binary[j] and weight for j, weight in terms.items()):
            states = tuple((j, 1) for j in terms)
            one_of.update({j: states for j in terms if j not in one_of})
    groups = defaultdict[tuple[State, ...], list[Indicator]](list)
    for indicator in problem.indicators:
        binary = indicator.binary
        groups[one_of[binary] if indicator.value and binary in one_of else ((binary, 0), (binary, 1))].append(indicator)
    return groups


class _Probes:
    def __init__(self, problem: Problem, meter: Meter) -> None:
        self.problem, self.meter, tape = problem, meter, problem.whole.tape
        self.place = problem.whole.places(list(range(len(problem.graph.nodes))))
        self.propagator = _core.Propagator(tape, problem.integer, problem.row_lower, problem.row_upper)
        self.hull = np.array([problem.declared_lower, problem.declared_upper])
        self.root, self.is_affordable = node_domain(tape, *self.hull), True
        self._tighten()

    def _tighten(self) -> None:
        self.root[:, : self.problem.size] = self.hull
        self.is_sound = self.propagator.tighten(self.root)
        if not self.is_sound:  # The rows seem to conflict, and only the plain bounds are left to go by.
            self.root[:, : self.problem.size] = self.problem.declared_lower, self.problem.declared_upper
            self.propagator.enclose(self.root)
        self.hull = self.root[:, : self.problem.size].copy()

    def of(self, states: tuple[State, ...]) -> list[np.ndarray]:
        """The range of every node in each state. A state that seems impossible gets those of the whole."""
        self.meter.check()
        if not (self.is_sound and self.is_affordable):
            return [self.root] * len(states)
        domains, size = [], self.problem.size
        for binary, value in states:
            domain = self.root.copy()
            dead_end = self.propagator.dive(domain, np.array([binary], np.intc), np.full(size, float(value)))
            domains.append(domain if dead_end < 0 and (domain[:, binary] == value).all() else self.root)
        self.hull[0] = np.maximum(self.hull[0], np.min([domain[0, :size] for domain in domains], axis=0))
        self.hull[1] = np.minimum(self.hull[1], np.max([domain[1, :size] for domain in domains], axis=0))
        return domains

    def take_hulls(self) -> bool:
        """Keep what holds in all states of some group. Returns whether that has given a variable a finite bound."""
        if has_news := bool((np.isfinite(self.hull) > np.isfinite(self.root[:, : self.problem.size])).any()):
            self._tighten()
        return has_news


class _Group:
    def __init__(self, problem: Problem, states: tuple[State, ...], domains: list[np.ndarray]) -> None:
        self.graph, self.domains = problem.graph, dict(zip(states, domains))

    def lifted(self, excess: Form, own: State, place: int) -> Form | None:
        """A form that is at most 0 in every state, and is the excess in its own. None if it has no bound."""
        return self._less(
            {state: float(domain[1, place]) for state, domain in self.domains.items()} | {own: 0.0}, excess
        )

    def _less(self, most: dict[State, float], form: Form) -> Form | None:
        if not all(map(math.isfinite, most.values())):
            return None
        terms, constant = form[0].copy(), form[1]
        for (binary, value), size in most.items():
            size += 0.0 if size.is_integer() else _ROOM * abs(size)
            add_to(terms, {binary: -size if value else size} if size else {}, 1.0)
            constant -= 0.0 if value else size
        return terms, constant

    def cuts(self, indicators: list[Indicator], probes: _Probes) -> list[Form]:
        """Each variable keeps to the bounds of the state that holds, and each convex row to its perspective."""
        graph, place, found = self.graph, probes.place, list[Form | None]()
        excesses = [graph.terms(indicator.excess)[0] for indicator in indicators]
        has_row = {(j, weight > 0) for terms in excesses if len(terms) == 1 for j, weight in terms.items()}
        for j in graph.under([indicator.excess for indicator in indicators]):
            for side, sign in ((0, -1.0), (1, 1.0)) if j < graph.inputs and (j, 1) not in self.domains else ():
                most = {state: sign * float(domain[side, j]) for state, domain in self.domains.items()}
                if (j, bool(side)) not in has_row and min(most.values()) < max(most.values()):
                    found.append(self._less(most, ({j: sign}, 0.0)))
        for _, excess, binary, value in indicators:
            for terms, constant in _tangents(graph, excess, self.domains[binary, value], place):
                most = {
                    state: constant + sum(w * float(domain[int(w > 0), place[k]]) for k, w in terms.items() if w)
                    for state, domain in self.domains.items()
                }
                written_out = graph.terms(graph.flat_sum([(w, k) for k, w in terms.items()], constant))
                found.append(self._less(most | {(binary, value): 0.0}, written_out))
        return [form for form in found if form]


def _tangents(graph: Graph, excess: int, domain: np.ndarray, place: np.ndarray) -> list[Form]:
    """Linear forms that lie below the excess, if each of its nonlinear terms is a convex curve of a linear argument."""
    terms, constant = graph.terms(excess)
    curves = {k: weight for k, weight in terms.items() if k >= graph.inputs}
    ranges = {k: domain[:, place[graph.nodes[k].arguments[0]]].tolist() for k in curves}
    if not all(_is_convex(graph, k, weight, *ranges[k]) for k, weight in curves.items()):
        return []
    found = []
    for share in _TANGENTS if curves else ():
        line: Terms = {k: weight for k, weight in terms.items() if k not in curves}
        offset, size = constant, 0.0
        for k, weight in curves.items():
            node, (low, high) = graph.nodes[k], ranges[k]
            point = low + share * (high - low)
            value = node_value(node, {node.arguments[0]: point})
            slope = _slope(node.op, node.constant, point, value)
            add_to(line, {node.arguments[0]: weight * slope}, 1.0)
            offset, size = (
                offset + weight * (value - slope * point),
                size + abs(weight * value) + abs(weight * slope * point),
            )
        if size < _STEEPEST * max(1.0, *(abs(high) for _, high in ranges.values())):
            found.append((line, offset - _ROUND_OFF * size))
    return found


def _is_convex(graph: Graph, number: int, weight: float, low: float, high: float) -> bool:
    op, arguments, _, exponent = graph.nodes[number]
    if not (graph.is_linear(arguments[0]) and -math.inf < low < high < math.inf):
        return False
    if op in ("square", "exp"):
        return weight > 0
    bends_up = op == "power" and not 0 < exponent < 1
    return op in ("log", "sqrt", "power") and low >= 0 and (weight > 0) == bends_up


def _slope(op: str, exponent: float, point: float, value: float) -> float:
    if op in ("square", "exp"):
        return 2 * point if op == "square" else value
    return 1 / point if op == "log" else (0.5 if op == "sqrt" else exponent) * value / point
