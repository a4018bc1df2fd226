# cython: boundscheck=True
"""The walk that turns the user's expressions into a graph. It builds the common operations, and leaves the others."""

cimport cython

from psolp._core.forms cimport product, quotient
from psolp._core.graph cimport Graph
from psolp._core.libm cimport NAN, isfinite

# An undefined constant, such as 1/x with x fixed at 0, swallows every sum and operation that it is in. So later steps
# meet one only as a whole row, as the objective, as a branch of an "if", or as the argument of a black box.
UNDEFINED = {}, NAN


@cython.final
cdef class Flattening:
    """`fixed` has the values of some variables by their index. `kinds` are the classes of the model's nodes."""

    cdef Graph graph
    cdef dict fixed
    cdef dict forms  # what each node came to, by its id. A sum that is used once is left to its user.
    cdef type variable_type, sum_type, operation_type
    cdef Py_ssize_t copies_left

    def __init__(self, Graph graph not None, dict fixed not None, kinds, Py_ssize_t most_copies):
        """Writing out more than so many terms of shared expressions is an OverflowError."""
        self.graph, self.fixed, self.forms, self.copies_left = graph, fixed, {}, most_copies
        self.variable_type, self.sum_type, self.operation_type = kinds

    def build(self, list nodes not None, set shared not None, build_other):
        """The nodes come operands first.

        `build_other` gives the form of any that is no sum, product or quotient, from the node and its operands' forms.
        """
        for node in nodes:
            key = <size_t> <void*> node
            if type(node) is self.sum_type:
                if key in shared:
                    self.forms[key] = self.expand(node)
            else:
                forms = [self.expand(operand) for operand in node.operands]
                self.forms[key] = self.build_common(node, forms) or build_other(node, forms)

    cdef tuple build_common(self, node, list forms):
        cdef tuple left, right
        if type(node) is not self.operation_type or (node.operator != "mul" and node.operator != "div"):
            return None
        left, right = forms
        if not (right[0] and isfinite(left[1]) and isfinite(right[1])):
            return None
        return product(self.graph, left, right) if node.operator == "mul" else quotient(self.graph, left, right)

    def node_for(self, root, double factor=1.0):
        """The node of a row or an objective. None if it has a coefficient that is NaN or infinite."""
        terms, constant = self.expand(root, factor)
        for weight in (<dict> terms).values():
            if not isfinite(weight):
                return None
        return self.graph.linear(terms, constant)

    cpdef tuple expand(self, root, double factor=1.0):
        """Multiply out nested sums."""
        cdef dict terms = {}
        cdef double constant = 0.0, weight
        cdef Py_ssize_t k
        cdef list waiting = []
        cdef tuple weights, operands
        cdef bint any_fixed = len(self.fixed) > 0
        node = root
        while True:
            if type(node) is self.variable_type:
                index = node.index
                if any_fixed and index in self.fixed:
                    constant += factor * <double> self.fixed[index]
                else:
                    add_term(terms, index, factor)
            elif (form := self.forms.get(<size_t> <void*> node)) is not None:
                constant += factor * <double> form[1]
                for number, weight in form[0].items():
                    add_term(terms, number, factor * weight)
                self.copies_left -= len(form[0])
                if self.copies_left < 0:
                    raise OverflowError
            else:
                constant += factor * <double> node.constant
                weights, operands = node.weights, node.operands
                for k in range(len(operands)):
                    operand, weight = operands[k], weights[k]
                    if type(operand) is self.variable_type:
                        index = operand.index
                        if not (any_fixed and index in self.fixed):
                            add_term(terms, index, factor * weight)
                            continue
                    waiting.append((factor * weight, operand))
            if not waiting:
                return (terms, constant) if constant == constant else UNDEFINED
            factor, node = <tuple> waiting.pop()


cdef inline int add_term(dict terms, node, double weight) except -1:
    """Most terms are new, and then one lookup will do."""
    cdef object value = 0.0 + weight
    if (old := terms.setdefault(node, value)) is not value:
        terms[node] = <double> old + weight
