# cython: boundscheck=True
"""A flat expression graph in which equal subexpressions are one node.

Its nodes are Python's own tuples, which much of the package reads. It is compiled because every term of a model passes
through it several times before the search can start.
"""

from collections import namedtuple

cimport cython

Node = namedtuple("Node", "op arguments weights constant", defaults=((), (), 0.0), module=__name__)
Node.__doc__ = "`op` is one of the core's instructions. `constant` is a linear node's offset, or a power's exponent."

cdef object new_tuple = tuple.__new__
cdef Py_ssize_t SPARSE = 32  # From fewer roots than this share of the nodes, a walk is quicker than a sweep over all.


@cython.final
cdef class Graph:
    """Nodes are numbered so that arguments come first. The first `inputs` nodes are the variables."""

    def __init__(self, Py_ssize_t inputs):
        self.inputs, self.nodes, self.numbers = inputs, [Node("input")] * inputs, {}

    def __copy__(self):
        cdef Graph other = Graph(0)
        other.inputs, other.nodes, other.numbers = self.inputs, self.nodes.copy(), self.numbers.copy()
        return other

    def __reduce__(self):
        """Plain tuples travel to a worker several times faster than named ones."""
        return Graph, (self.inputs,), [tuple(node) for node in self.nodes[self.inputs:]]

    def __setstate__(self, list nodes not None):
        for op, arguments, weights, constant in nodes:
            self.nodes.append(node := new_tuple(Node, (op, arguments, weights, constant)))
            self.numbers[node] = len(self.nodes) - 1

    cdef object number_of(self, op, tuple arguments, tuple weights, constant):
        node, count = new_tuple(Node, (op, arguments, weights, constant)), len(self.nodes)
        number = self.numbers.setdefault(node, count)
        if number == count:
            self.nodes.append(node)
        return number

    cdef object product_of(self, left, right):
        if left == right:
            return self.number_of("square", (left,), (), 0.0)
        return self.number_of("mul", (left, right) if left < right else (right, left), (), 0.0)

    def add(self, node):
        op, arguments, weights, constant = node
        return self.number_of(op, arguments, weights, constant)

    def copy_nodes(self, Graph other not None, numbers, image):
        """Add another graph's nodes, in order. `image` maps its variables to nodes here, and gets those nodes too."""
        cdef tuple node
        for number in numbers:
            node = <tuple> other.nodes[number]
            image[number] = self.number_of(node[0], tuple([image[k] for k in <tuple> node[1]]), node[2], node[3])
        return image

    cpdef linear(self, terms, constant=0.0):
        """A variable with the weight 0 is left out. A nonlinear term stays: where it is undefined, so is the sum."""
        cdef list numbers = [k for k, weight in terms.items() if weight or <Py_ssize_t> k >= self.inputs]
        if len(numbers) == 1 and terms[numbers[0]] == 1 and constant == 0:
            return numbers[0]
        numbers.sort()
        return self.number_of("linear", tuple(numbers), tuple([terms[k] for k in numbers]), constant)

    def copy_sum(self, dict terms not None, dict image not None, constant=0.0):
        """The sum of another graph's weighted nodes, each of which has a node of its own here."""
        return self.linear({image[k]: weight for k, weight in terms.items()}, constant)

    def flat_sum(self, parts, double constant=0.0):
        """The sum of weighted nodes, in which those that are sums themselves are written out."""
        cdef dict total = {}
        cdef double factor, weight
        for factor, node in parts:
            terms, offset = self.terms(node)
            constant += factor * <double> offset
            for term, weight in (<dict> terms).items():
                total[term] = <double> total.get(term, 0.0) + factor * weight
        return self.linear(total, constant)

    def alias(self, number):
        """A linear node with the same value, where a node of its own is needed."""
        return self.number_of("linear", (number,), (1.0,), 0.0)

    def constant(self, value):
        return self.number_of("linear", (), (), value)

    def apply(self, op, *arguments, constant=0.0):
        if op == "mul":
            left, right = arguments
            return self.product_of(left, right)
        return self.number_of(op, arguments, (), constant)

    cpdef tuple terms(self, number):
        """Any node as weighted nodes and a constant."""
        cdef tuple node = <tuple> self.nodes[number]
        if node[0] != "linear":
            return {number: 1.0}, 0.0
        cdef tuple arguments = <tuple> node[1], weights = <tuple> node[2]
        return {arguments[k]: weights[k] for k in range(len(arguments))}, node[3]

    cpdef bint is_linear(self, Py_ssize_t number) except -1:
        cdef tuple node = <tuple> self.nodes[number]
        if node[0] != "linear":
            return number < self.inputs
        for argument in <tuple> node[1]:
            if <Py_ssize_t> argument >= self.inputs:
                return False
        return True

    cpdef list under(self, roots):
        """The roots and every node that they use, in order."""
        cdef list waiting = list(roots)
        cdef Py_ssize_t k
        cdef bytearray is_used
        if len(waiting) * SPARSE >= len(self.nodes):
            is_used = bytearray(len(self.nodes))
            for k in waiting:
                is_used[k] = True
            for k in range(len(self.nodes) - 1, self.inputs - 1, -1):
                if is_used[k]:
                    for argument in <tuple> (<tuple> self.nodes[k])[1]:
                        is_used[<Py_ssize_t> argument] = True
            return [k for k in range(len(self.nodes)) if is_used[k]]
        cdef set found = set(waiting)
        while waiting:
            for argument in <tuple> (<tuple> self.nodes[waiting.pop()])[1]:
                if argument not in found:
                    found.add(argument)
                    if <Py_ssize_t> argument >= self.inputs:
                        waiting.append(argument)
        return sorted(found)
