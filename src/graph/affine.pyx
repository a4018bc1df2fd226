# cython: boundscheck=True
"""Write nodes as affine functions of some variables, with coefficients that depend only on the others.

An affine form maps a variable and a node to a weight. Its value is the sum of weight * variable * node.
"""

from psolp._core.graph cimport Graph

ONE = -1  # In place of a variable it marks the offset, and in place of a node it is the number 1.
cdef object one = ONE


class NotAffine(Exception):
    """The variables are under a nonlinear function, or on both sides of a product."""


def affine_forms(Graph graph not None, roots, variables):
    """The forms of the nodes under the roots that use any of the variables."""
    cdef dict form, forms = {}
    cdef tuple node, arguments, weights
    cdef double weight, inner_weight
    cdef Py_ssize_t k
    for number in graph.under(roots):
        if number in variables:
            forms[number] = {(number, one): 1.0}
            continue
        node = <tuple> graph.nodes[number]
        op, arguments, weights, constant = node[0], node[1], node[2], node[3]
        for argument in arguments:
            if argument in forms:
                break
        else:
            continue
        if op == "linear":
            form = forms[number] = {(one, one): constant}
            for k in range(len(arguments)):
                argument, weight = arguments[k], weights[k]
                if argument in forms:
                    for key, inner_weight in (<dict> forms[argument]).items():
                        form[key] = <double> form.get(key, 0.0) + weight * inner_weight
                else:
                    form[one, argument] = <double> form.get((one, argument), 0.0) + weight
        elif (op == "mul" or op == "div") and arguments[1] not in forms:
            forms[number] = scaled(graph, forms[arguments[0]], op, arguments[1])
        elif op == "mul" and arguments[0] not in forms:
            forms[number] = scaled(graph, forms[arguments[1]], op, arguments[0])
        else:
            raise NotAffine
    return forms


def affine_rows(Graph graph not None, list roots not None, dict columns not None):
    """The `coefficients` of each root in the variables that `columns` has; or None for a root that uses none of them.

    Most terms are plain variables, and need no form of their own.
    """
    cdef dict forms, parts, varying, terms
    cdef list found = [], inner = []
    cdef double weight, inner_weight
    for root in roots:
        if (node := <tuple> graph.nodes[root])[0] == "linear":
            inner.extend([k for k in <tuple> node[1] if <Py_ssize_t> k >= graph.inputs])
        else:
            inner.append(root)
    forms = affine_forms(graph, inner, columns)
    for root in roots:
        terms, constant = graph.terms(root)
        parts, varying = {one: <double> constant}, {}
        for term, weight in terms.items():
            if term in columns:
                parts[term] = <double> parts.get(term, 0.0) + weight
            elif term in forms:
                for (variable, factor), inner_weight in (<dict> forms[term]).items():
                    total, key = (parts, variable) if factor == one else (varying.setdefault(variable, {}), factor)
                    (<dict> total)[key] = <double> (<dict> total).get(key, 0.0) + weight * inner_weight
            else:
                offset = <dict> varying.setdefault(one, {})
                offset[term] = <double> offset.get(term, 0.0) + weight
        if len(parts) == 1 and len(varying) == (one in varying):
            found.append(None)
            continue
        for variable, terms in varying.items():
            parts[variable] = graph.linear(terms, parts.get(variable, 0.0))
        found.append(parts)
    return found


cpdef dict coefficients(Graph graph, dict form):
    """For each variable, and ONE: its coefficient, as a float if it is constant, else as a node's number."""
    cdef dict constants = {}, varying = {}
    for (variable, node), weight in form.items():
        if node == one:
            constants[variable] = <double> weight
        else:
            varying.setdefault(variable, {})[node] = weight
    for variable, terms in varying.items():
        constants[variable] = graph.linear(terms, constants.get(variable, 0.0))
    return constants


cdef dict scaled(Graph graph, dict form, op, factor):
    cdef dict found = {}
    for variable, coefficient in coefficients(graph, form).items():
        if not isinstance(coefficient, float):
            found[variable, graph.apply(op, coefficient, factor)] = 1.0
        else:
            found[variable, factor if op == "mul" else graph.apply(op, graph.constant(1.0), factor)] = coefficient
    return found
