"""A quality that is only ever multiplied by one flow needs no variable, if a row defines that product.

The product is replaced by the rest of that row, and the quality's bounds become rows that are linear in the flow.
"""

import math

from psolp._core import Flows, Reduction
from psolp.prepare.presolve.rule import Rule
from psolp.problem.forms import add_to

_MOST_ROWS = 4  # A product that is in more rows stays, because each would get a copy of its definition.


def apply(r: Reduction) -> None:
    flows, waiting = Flows(r), r.new_columns()
    while waiting:
        for j in waiting:
            if r.uses.get(j) or r.integer[j] or j in r.image or j in r.mixed or len(live := r.live_parents(j)) != 1:
                continue
            op, arguments, _, _ = r.graph.nodes[product := live[0]]
            if op != "mul" or j not in arguments or r.is_nonlinear(product) or len(r.uses[product]) > _MOST_ROWS:
                continue
            if (flow := sum(arguments) - j) < r.size and r.lower[flow] >= 0:
                for row in sorted(r.uses[product], key=lambda row: (len(r.rows[row]), row)):
                    if _defines(r, flows, row, product, j, flow):
                        _substitute(r, row, product, j, flow)
                        break
        waiting = r.new_columns()


def _defines(r: Reduction, flows: Flows, row: int, product: int, j: int, flow: int) -> bool:
    """Where the flow is 0 the product is too, so the rest of the row must then be 0 without this row's help."""
    terms = r.rows[row]
    if not r.is_equation(row) or not terms[product]:
        return False
    if r.lower[flow] > 0:
        return True
    # The rest may stop only because the product does. Then nothing but two bounds on the quality would still stop it.
    if flows.feeds(product) and (len(terms) == 2 or r.upper[j] - r.lower[j] == math.inf):
        return False
    return r.sides(row)[0] == 0 and flows.stop_with(flow, terms)


def _substitute(r: Reduction, row: int, product: int, j: int, flow: int) -> None:
    weight, side = r.rows[row][product], r.sides(row)[0]
    rest = {k: -entry / weight for k, entry in r.rows[row].items() if k != product}
    # These rows keep the old row's unit, so that the tolerance means the same.
    for bound, sign in ((r.lower[j], abs(weight)), (r.upper[j], -abs(weight))):
        if math.isfinite(bound):
            terms = add_to(add_to({}, rest, sign), {flow: -bound}, sign)
            r.add_row(terms, -sign * side / weight, math.inf, like=row)
    r.drop_row(row)
    r.replace(product, rest, side / weight)
    graph, empty = r.graph, r.graph.constant(min(max(0.0, r.lower[j]), r.upper[j]))
    quotient = graph.apply("div", graph.linear(rest, side / weight), flow)
    value = graph.apply("if", flow, quotient, empty)
    for op, bound in (("max", r.lower[j]), ("min", r.upper[j])):
        value = graph.apply(op, value, graph.constant(bound)) if math.isfinite(bound) else value
    r.image[j] = {value: 1.0}, 0.0
    r.count("variables")


RULE = Rule("reported qualities", apply, reads_all=True)
