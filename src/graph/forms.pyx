# cython: boundscheck=True, cdivision=False
"""Sums of weighted nodes, and the nonlinear functions of such sums. A form is a sum's terms and its constant."""

from psolp._core.graph cimport Graph
from psolp._core.libm cimport NAN, fabs, isfinite

cdef double LEAST_DIVISOR = 1e-300  # The reciprocal of less could overflow.


cpdef add_to(total, terms, double factor):
    cdef double weight
    for node, weight in terms.items():
        total[node] = <double> total.get(node, 0.0) + factor * weight
    return total


cpdef tuple scaled(tuple form, double factor):
    return {node: factor * <double> weight for node, weight in form[0].items()}, factor * <double> form[1]


cdef tuple factored(tuple form):
    """Pull the weight out of a single term, so that 2x * y and 3x * y share their product."""
    if len(form[0]) == 1 and form[1] == 0:
        for node, weight in form[0].items():
            return weight, form if weight == 1 else ({node: 1.0}, 0.0)
    return 1.0, form


cdef inline object node_of(Graph graph, tuple form):
    return graph.linear(form[0], form[1])


cpdef tuple product(Graph graph, tuple left, tuple right):
    """As the user wrote it: nothing is multiplied out but a constant."""
    if not left[0] and isfinite(left[1]):
        return scaled(right, left[1])
    if not right[0] and isfinite(right[1]):
        return scaled(left, right[1])
    (a, left), (b, right) = factored(left), factored(right)
    first = node_of(graph, left)
    return {graph.product_of(first, node_of(graph, right)): a * b}, 0.0


cpdef tuple quotient(Graph graph, tuple top, tuple bottom):
    if not bottom[0] and fabs(bottom[1]) > LEAST_DIVISOR:
        return scaled(top, 1 / <double> bottom[1])
    weight, top = factored(top)
    return {graph.number_of("div", (node_of(graph, top), node_of(graph, bottom)), (), 0.0): weight}, 0.0


def applied(Graph graph not None, op, list forms not None, constant, partial):
    """One instruction of some sums, in its simplest form; or None if they are all constants.

    A `partial` node may be undefined, so it never cancels.
    """
    forms = [(without_zeros(terms, partial), offset) for terms, offset in forms]
    if not any([terms for terms, _ in forms]):
        return None
    if op == "mul":
        return multiplied_out(graph, forms[0], forms[1], partial)
    if op == "div" and not forms[1][0]:
        return scaled(forms[0], 1 / forms[1][1] if forms[1][1] else NAN)
    weight = 1.0
    if op == "square" or op == "div":
        weight, forms[0] = factored(forms[0])
        weight *= weight if op == "square" else 1.0
    return {graph.number_of(op, tuple([node_of(graph, form) for form in forms]), (), constant): weight}, 0.0


cdef dict without_zeros(terms, partial):
    return {node: weight for node, weight in terms.items() if weight or node in partial}


cdef tuple multiplied_out(Graph graph, tuple left, tuple right, partial):
    """A product with a single term, or a constant, on each side is multiplied out."""
    cdef dict first, second, terms
    (first, a), (second, b) = left, right
    if first and second and len(first) + len(second) > 2:
        return product(graph, left, right)
    terms = {graph.product_of(j, k): u * v for j, u in first.items() for k, v in second.items()}
    return without_zeros(add_to(add_to(terms, first, b), second, a), partial), a * b
