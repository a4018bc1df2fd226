"""Simplify each nonlinear term whose arguments have been replaced. A product with a constant becomes linear."""

import math

from psolp._core import Contradiction, Reduction
from psolp.prepare.presolve.rule import Rule
from psolp.problem.forms import applied
from psolp.problem.graph import Node, node_value


def apply(r: Reduction) -> None:
    """A new term counts as used only once all the terms above it are rewritten, so unused ones get a second look."""
    unused: set[int] = set()
    while r.stale:
        batch, r.stale = sorted(r.stale), set()
        for node in batch:
            if node in r.image:
                continue
            if r.is_used(node):
                _simplify(r, node)
            else:
                unused.add(node)
        if not r.stale:
            r.stale = set(filter(r.is_used, unused))
            unused -= r.stale


def _simplify(r: Reduction, node: int) -> None:
    op, arguments, _, constant = r.graph.nodes[node]
    forms = list(map(r.current, arguments))
    if (form := applied(r.graph, op, forms, constant, r.partial)) is None:
        form = {}, node_value(Node(op, tuple(range(len(forms))), (), constant), [offset for _, offset in forms])
    terms, offset = form
    if not math.isfinite(offset + sum(terms.values())):
        raise Contradiction
    r.replace(node, terms, offset)
    r.count("terms")


RULE = Rule("simpler terms", apply)
