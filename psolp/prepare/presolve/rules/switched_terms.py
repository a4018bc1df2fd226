"""A binary need not multiply a term of the flows that it switches, as in `on * cost(load)` with `load <= most * on`.

While the binary is 0 those flows are too, so the product is `cost(load) - (1 - on) * cost(0)`. Its tangents then
show what an idle unit would cost. Those of the product say that it runs for nothing.
"""

from psolp._core import Reduction
from psolp.prepare.presolve.rule import Rule
from psolp.problem.forms import add_to
from psolp.problem.graph import node_value

_MOST_NODES = 200  # A larger term is not read, so that the rule's time stays linear in the model's size.


def apply(r: Reduction) -> None:
    for switch in r.new_columns():
        if not (r.integer[switch] and switch in r.parents and r.lower[switch] == 0 and r.upper[switch] == 1):
            continue
        flows = _switched_by(r, switch)
        for node in r.live_parents(switch) if flows else ():
            op, arguments, _, _ = r.graph.nodes[node]
            # Under a root or a logarithm, the tolerance of the switching row could change the term by much more.
            if op != "mul" or switch not in arguments or node in r.partial or node in r.sensitive or node in r.image:
                continue
            term = sum(arguments) - switch
            if (at_rest := _at_rest(r, term, flows)) is not None:
                terms, constant = r.current(term)
                r.replace(node, add_to(terms, {switch: 1.0}, at_rest) if at_rest else terms, constant - at_rest)
                r.count("terms")


def _switched_by(r: Reduction, switch: int) -> set[int]:
    """The variables that can be neither above nor below 0 while the binary is 0."""
    floored, capped = set[int](), set[int]()
    for row in r.uses.get(switch, ()):
        if len(terms := r.rows[row]) == 2 and row not in r.faint and (flow := sum(terms) - switch) < r.size:
            for flows, side in zip((floored, capped), r.sides(row)[:: -1 if terms[flow] < 0 else 1]):
                if side == 0 and terms[flow]:
                    flows.add(flow)
    return {flow for flow in capped if flow in floored or r.lower[flow] >= 0}


def _at_rest(r: Reduction, term: int, flows: set[int]) -> float | None:
    """The term's value where the flows are 0. None if it depends on any other variable."""
    values = dict[int, float]()
    if len(numbers := r.graph.under([term])) > _MOST_NODES:
        return None
    for number in numbers:
        if number in r.image or (number < r.size and number not in flows):
            return None
        values[number] = 0.0 if number < r.size else node_value(r.graph.nodes[number], values)
    return values[term]


RULE = Rule("switched terms", apply, reads_all=True)
