"""Regroup the products in long sums, so that a move reaches fewer nodes. No value changes.

A sum of products of two variables is the cheapest thing to keep up to date. So a variable times a long sum of variables
is multiplied out. Products of more factors are dear, so a factor that many of them share is taken outside.
"""

from collections import Counter, defaultdict

from psolp.problem.forms import Terms
from psolp.problem.graph import Graph
from psolp.structure.formulas import Formulas

_MANY = 12  # With fewer terms, a move saves less than the new sums cost it.


def regrouped(model: Formulas) -> Formulas:
    """The model itself, if it has no such sum."""
    old, roots = model.graph, [model.objective, *(row.node for row in model.rows)]
    reached = old.under(roots)
    uses = Counter([*roots, *(argument for number in reached for argument in old.nodes[number].arguments)])
    sums = (number for number in reached if len(old.nodes[number].arguments) >= _MANY)
    plans = {number: plan for number in sums if (plan := _Plan(old, number, uses)).changes}
    if not plans:
        return model
    graph, image = Graph(old.inputs), {variable: variable for variable in range(old.inputs)}
    for number in old.under([*roots, *model.values]):
        if number in plans:
            image[number] = plans[number].write(graph, image)
        elif number >= old.inputs:
            graph.copy_nodes(old, [number], image)
    rows = [row._replace(node=image[row.node]) for row in model.rows]
    return Formulas(model.problem, graph, image[model.objective], rows, [image[node] for node in model.values])


class _Plan:
    """How one sum is written anew. The groups are by variable, and hold what that variable multiplies."""

    def __init__(self, graph: Graph, number: int, uses: Counter[int]) -> None:
        self.graph, (terms, self.constant) = graph, graph.terms(number)
        self.plain: Terms = {}
        self.spread: list[tuple[int, int, float]] = []  # a variable, its long sum and their product's weight
        sharing = defaultdict[int, list[tuple[int, int]]](list)
        for term, weight in terms.items():
            self.plain[term] = weight
            if graph.nodes[term].op != "mul" or uses[term] > 1:
                continue
            variable, other = sorted(graph.nodes[term].arguments)
            if variable >= graph.inputs:
                continue
            if graph.nodes[other].op == "mul":
                sharing[variable].append((term, other))
            elif uses[other] == 1 and len(graph.nodes[other].arguments) >= _MANY and graph.is_linear(other):
                self.spread.append((variable, other, self.plain.pop(term)))
        self.groups = {
            variable: {other: self.plain.pop(term) for term, other in pairs}
            for variable, pairs in sharing.items()
            if len(pairs) >= _MANY
        }
        self.changes = bool(self.spread or self.groups)

    def write(self, graph: Graph, image: dict[int, int]) -> int:
        parts = [(weight, image[term]) for term, weight in self.plain.items()]
        parts += [(1.0, graph.apply("mul", j, graph.copy_sum(group, image))) for j, group in self.groups.items()]
        for variable, long_sum, weight in self.spread:
            terms, constant = self.graph.terms(long_sum)
            parts.append((weight * constant, variable))
            parts += [(weight * factor, graph.apply("mul", variable, j)) for j, factor in terms.items()]
        total = defaultdict[int, float](float)
        for weight, node in parts:
            total[node] += weight
        node = graph.linear(total, self.constant)
        return node if graph.nodes[node].op == "linear" else graph.alias(node)
