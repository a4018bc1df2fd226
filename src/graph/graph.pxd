cimport cython


@cython.final
cdef class Graph:
    cdef readonly Py_ssize_t inputs
    cdef readonly list nodes
    cdef dict numbers  # of the nodes that are no inputs

    cdef object number_of(self, op, tuple arguments, tuple weights, constant)
    cdef object product_of(self, left, right)
    cpdef linear(self, terms, constant=*)
    cpdef tuple terms(self, number)
    cpdef bint is_linear(self, Py_ssize_t number) except -1
    cpdef list under(self, roots)
