"""Write special ordered sets with binaries. Their rows become linear where bounds allow."""

import math

import numpy as np

from psolp import _core
from psolp.model.expression import Operation
from psolp.model.operators import SETS
from psolp.prepare.pieces import Pieces
from psolp.problem.forms import Form, add_to, scaled
from psolp.problem.graph import Graph
from psolp.problem.problem import Link, Piece, Problem
from psolp.problem.tape import node_domain

_ROOM = 1e-6  # An implied bound is widened by this, since the rows need hold only within the tolerance.


def write_set(graph: Graph, pieces: Pieces, node: Operation, forms: list[Form]) -> Form:
    """One window of neighbouring members is on. The helper rows say that, so the node's own value is 0."""
    members, width, first = [graph.linear(*form) for form in forms], SETS[node.operator], pieces.firsts[id(node)]
    windows = range(first, first + max(len(members) - width + 1, 1))
    pieces.rows.append((graph.linear(dict.fromkeys(windows, 1.0)), 1.0, 1.0))
    for place, member in enumerate(members):
        over = list(windows[max(place - width + 1, 0) : place + 1])
        product = graph.apply("mul", member, graph.linear(dict.fromkeys(over, -1.0), 1.0))
        for sign in (1.0, -1.0):
            pieces.links.append(Link(len(pieces.rows), member, sign, (dict.fromkeys(over, 1.0), 0.0)))
            pieces.rows.append((graph.linear({product: sign}), -math.inf, 0.0))
    pieces.pieces.append(Piece(node.operator, members, [], first))
    return {}, 0.0


def link_sets(problem: Problem) -> None:
    """It must be the first step after flattening, when the rows are still the stated ones."""
    if not problem.links:
        return
    graph, tape = problem.graph, problem.whole.tape
    domain = node_domain(tape, problem.declared_lower, problem.declared_upper)
    declared = domain[:, : problem.size].copy()
    if not _core.Propagator(tape, problem.integer, problem.row_lower, problem.row_upper).tighten(domain):
        domain[:, : problem.size] = declared
    implied = domain[:, : problem.size]
    bounds = np.where(implied == declared, declared, implied + _ROOM * np.abs(implied) * [[-1.0], [1.0]])
    ranges = problem.whole.ranges([link.member for link in problem.links], problem.integer, *bounds)
    for (row, member, sign, off), low, high in zip(problem.links, *ranges.tolist()):
        if math.isfinite(most := max(sign * low, sign * high, 0.0)):
            terms, constant = scaled(graph.terms(member), sign)
            linked = graph.linear(add_to(terms, off[0], -most), constant - most * off[1])
            problem.rows[row] = problem.stated.nodes[row] = linked
    problem.compiled = None
