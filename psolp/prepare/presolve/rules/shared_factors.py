"""Divide out a flow that every term of a row shares, as in `flow * quality = 0.8 * flow` for a pool with one inlet.

That is exact if the flow is never 0. Where it may be, some quality must be free to take the row's value at no cost.
"""

import math

from psolp._core import Flows, Reduction, sieves
from psolp.prepare.presolve.rule import Rule
from psolp.problem.forms import Terms, add_to


def apply(r: Reduction) -> None:
    flows = Flows(r)
    for row in sieves.new_rows_of_products(r):
        terms = r.rows[row]
        if (last := r.graph.nodes[max(terms)]).op != "mul" or not r.partial.isdisjoint(terms):
            continue
        if row == r.objective or any(side and math.isfinite(side) for side in r.sides(row)):
            continue
        for flow in last.arguments:
            if flow < r.size and (found := _divided(r, terms, flow)):
                if r.lower[flow] <= 0 and not (r.is_equation(row) and _has_free_quality(r, flows, flow, *found)):
                    continue
                # The row keeps its size at the largest flow, so that the tolerance means no more than before.
                size = max(r.upper[flow], 1.0) if r.upper[flow] < math.inf else 1.0
                r.set_row(row, add_to({}, found[0], size), *(side - size * found[1] for side in r.sides(row)))
                r.count("terms")
                break


def _divided(r: Reduction, terms: Terms, flow: int) -> tuple[Terms, float] | None:
    quotient, constant = dict[int, float](), terms.get(flow, 0.0)
    for node, weight in terms.items():
        if node != flow:
            op, arguments, _, _ = r.graph.nodes[node]
            if op != "mul" or flow not in arguments:
                return None
            parts, offset = r.graph.terms(sum(arguments) - flow)
            add_to(quotient, parts, weight)
            constant += weight * offset
    return (quotient, constant) if all(quotient.values()) else None


def _has_free_quality(r: Reduction, flows: Flows, flow: int, terms: Terms, constant: float) -> bool:
    for j, weight in terms.items():
        if max(terms) < r.size and j != flow and flows.is_idle(j, flow):
            low, high = r.activity({k: -entry / weight for k, entry in terms.items() if k != j})
            if r.lower[j] <= low - constant / weight and high - constant / weight <= r.upper[j]:
                return True
    return False


RULE = Rule("shared factors", apply, keeps_every_point=False, reads_all=True)
