# cython: boundscheck=True
"""The walks that preparation makes over every term of a model. They work on Python's own objects."""

import numpy as np


def operands_first(roots, type variable_type):
    """Every node of some expressions but the variables; and the ids of the nodes that are used more than once."""
    cdef list order = [], open_nodes = [], stack = [root for root in reversed(roots) if type(root) is not variable_type]
    cdef set seen = set(), shared = set()
    while stack:
        node = stack.pop()
        if node is None:
            order.append(open_nodes.pop())
        elif (key := <size_t> <void*> node) in seen:
            shared.add(key)
        else:
            seen.add(key)
            open_nodes.append(node)
            stack.append(None)
            for operand in node.operands:
                if type(operand) is not variable_type:
                    stack.append(operand)
    return order, shared


def packed(list nodes not None, Py_ssize_t inputs, dict codes not None):
    """A tape's operators, starts, arguments, weights and constants: for so many inputs, and then these nodes."""
    cdef Py_ssize_t k = inputs, e = 0, i, count = inputs + len(nodes), edges = 0
    cdef tuple arguments, weights
    for node in nodes:
        edges += len((<tuple> node)[1])
    cdef int[::1] op = np.zeros(count, np.intc), start = np.zeros(count + 1, np.intc)
    cdef int[::1] argument = np.zeros(edges, np.intc)
    cdef double[::1] weight = np.zeros(edges), constant = np.zeros(count)
    for node in nodes:
        name, arguments, weights, constant[k] = <tuple> node
        for i in range(len(arguments)):
            argument[e + i] = arguments[i]
        for i in range(len(weights)):
            weight[e + i] = weights[i]
        e += len(arguments)
        op[k], start[k + 1] = codes[name], e
        k += 1
    return op.base, start.base, argument.base, weight.base, constant.base
