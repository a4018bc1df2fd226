"""Make each indicator row linear in its binary, with a big M for each of the other states.

Probing finds the most that a row's excess can be in each state (Trespalacios and Grossmann, 2015). For a linear row,
that gives the convex hull wherever the other states hold its variables at a point, as that of a unit which is off does.
A row whose excess has no bound stays a product with its binary, and the search and the tree branch on that.
"""

import math
from collections import defaultdict

import numpy as np

from psolp import _core
from psolp.meter import Meter
from psolp.problem.forms import Form
from psolp.problem.graph import Graph
from psolp.problem.problem import Indicator, Problem
from psolp.problem.states import State, States, lifted
from psolp.problem.tape import node_domain

_ROUNDS = 3  # A variable that only its modes bound may be needed to bound another, in the next round.
_MOST_COPIED = 2e9  # Each probe copies the ranges of all nodes. Past so many in all, the plain bounds give the M.


def link_indicators(problem: Problem, meter: Meter) -> None:
    """It must come soon after flattening, while the rows are still the stated ones."""
    if not problem.indicators:
        return
    is_binary = problem.integer & (problem.declared_lower >= 0) & (problem.declared_upper <= 1)
    states = States(problem.graph, zip(problem.rows, problem.row_lower, problem.row_upper), is_binary)
    groups, probes = defaultdict[tuple[State, ...], list[Indicator]](list), _Probes(problem, meter)
    for indicator in problem.indicators:
        groups[states.around(indicator.binary, indicator.value)].append(indicator)
    probes.is_affordable = sum(map(len, groups)) * probes.root.shape[1] <= _MOST_COPIED
    linked = dict[int, Form]()
    for _ in range(_ROUNDS):
        for group, indicators in groups.items():
            if waiting := [indicator for indicator in indicators if indicator.row not in linked]:
                domains = dict(zip(group, probes.of(group)))
                linked |= {one.row: form for one in waiting if (form := _linked(problem.graph, one, domains, probes))}
        if len(linked) == len(problem.indicators) or not probes.take_hulls():
            break
    for row, form in linked.items():
        problem.rows[row] = problem.stated.nodes[row] = problem.graph.linear(*form)
    problem.compiled = None


def _linked(graph: Graph, indicator: Indicator, domains: dict[State, np.ndarray], probes: "_Probes") -> Form | None:
    """A form that is at most 0 in every state, and is the excess in the indicator's own.

    A nonlinear row gets one M, from its whole range. The search sees it through linearisations, whose errors would
    break a row that is tight in the other states, and so bar the way to them. The bound adds its perspective cuts.
    """
    _, excess, binary, value = indicator
    place = probes.place[excess]
    most = {state: float(domain[1, place]) for state, domain in domains.items() if state != (binary, value)}
    if most and not graph.is_linear(excess):
        whole = float(probes.root[1, place])
        size = whole if whole < math.inf else max(most.values()) + max(1.0, *map(abs, most.values()))
        most = {(binary, 1 - value): max(size, 0.0)}
    return lifted(graph.terms(excess), most)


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
