"""Perspective cuts (Frangioni and Gentile, 2006), for a nonlinear row that a binary turns on through a big M.

The row holds while the binary is on, and so does each tangent if the row is convex. In each other state they get only
the room that probing shows them to need. For a unit whose flows are 0 while it is off, those cuts give the convex hull.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from psolp.bound.rlt import Row
from psolp.problem.forms import Form, add_to, scaled
from psolp.problem.graph import Graph, node_value
from psolp.problem.states import State, States, lifted

# The ranges of the nodes in a state, by their places on the tape. None if it is proven to have no point.
Probe = Callable[[State], np.ndarray | None]
_TANGENTS = 0.1, 0.35, 0.65, 1.0  # These shares of a curve's range get a cut. More slow every LP down.
_STEEPEST = 1e6  # A tangent whose numbers are larger than its range by this factor would upset the LPs.
_ROUND_OFF = 1e-13  # Each cut is weakened by this share of its terms.
_CURVES = "square", "exp", "log", "sqrt", "power"


def perspective_cuts(
    graph: Graph, rows: list[Row], is_binary: np.ndarray, place: np.ndarray, probe: Probe, most_probes: float
) -> list[Row]:
    switched = [found for row in rows for found in _switched(graph, row, is_binary)]
    states, groups = States(graph, rows if switched else [], is_binary), defaultdict(list)
    for own, excess in switched:
        groups[states.around(*own)].append((own, excess))
    cuts = []
    for group, excesses in groups.items() if sum(map(len, groups)) <= most_probes else ():
        domains = {state: domain for state in group if (domain := probe(state)) is not None}
        for own, excess in excesses:
            tangents = _tangents(graph, excess, domains[own], place) if own in domains else ()
            for line, constant in excess, *tangents:
                ends = {
                    state: [w * float(domain[int(w > 0), place[k]]) for k, w in line.items() if w]
                    for state, domain in domains.items()
                }
                most = {
                    state: constant + sum(terms) + _ROUND_OFF * (abs(constant) + sum(map(abs, terms)))
                    for state, terms in ends.items()
                    if state != own
                }
                if cut := lifted((line, constant), most):
                    cuts.append(Row(graph.flat_sum((w, k) for k, w in cut[0].items()), -math.inf, -cut[1]))
    return cuts


def _switched(graph: Graph, row: Row, is_binary: np.ndarray) -> Iterator[tuple[State, Form]]:
    """If the row is nonlinear and has one binary: the state that tightens it, and its excess in that state."""
    if math.isfinite(row.lower) == math.isfinite(row.upper) or graph.is_linear(row[0]):
        return
    sign, side = (1.0, row.upper) if math.isfinite(row.upper) else (-1.0, row.lower)
    terms, constant = scaled(graph.terms(row[0]), sign)
    binaries = [k for k in terms if k < graph.inputs and is_binary[k]]
    if len(binaries) == 1:
        big = terms.pop(binaries[0])
        constant += max(big, 0.0) - sign * side
        yield (binaries[0], int(big > 0)), (terms, constant - _ROUND_OFF * (abs(big) + abs(side)))


def _tangents(graph: Graph, excess: Form, domain: np.ndarray, place: np.ndarray) -> Iterator[Form]:
    """Linear forms that lie below the excess, if each of its curves is convex and has a linear argument."""
    curves = {k: weight for k, weight in excess[0].items() if k >= graph.inputs}
    if not all(graph.nodes[k].op in _CURVES for k in curves):
        return
    ranges = {k: domain[:, place[graph.nodes[k].arguments[0]]].tolist() for k in curves}
    if not all(_is_convex(graph, k, weight, *ranges[k]) for k, weight in curves.items()):
        return
    for share in _TANGENTS:
        line, constant, size = {k: w for k, w in excess[0].items() if k not in curves}, excess[1], 0.0
        for k, weight in curves.items():
            node, (low, high) = graph.nodes[k], ranges[k]
            point = low + share * (high - low)
            value = node_value(node, {node.arguments[0]: point})
            slope = _slope(node.op, node.constant, point, value)
            add_to(line, {node.arguments[0]: weight * slope}, 1.0)
            constant += weight * (value - slope * point)
            size += abs(weight) * (abs(value) + abs(slope) * max(abs(low), abs(high)))
        if size < _STEEPEST * max(1.0, *(abs(end) for ends in ranges.values() for end in ends)):
            yield line, constant - _ROUND_OFF * size


def _is_convex(graph: Graph, number: int, weight: float, low: float, high: float) -> bool:
    op, arguments, _, exponent = graph.nodes[number]
    if not (graph.is_linear(arguments[0]) and -math.inf < low < high < math.inf):
        return False
    if op in ("square", "exp"):
        return weight > 0
    bends_up = op == "power" and not 0 < exponent < 1
    return low >= 0 and (weight > 0) == bends_up


def _slope(op: str, exponent: float, point: float, value: float) -> float:
    if op in ("square", "exp"):
        return 2 * point if op == "square" else value
    return 1 / point if op == "log" else (0.5 if op == "sqrt" else exponent) * value / point
