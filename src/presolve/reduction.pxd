cimport cython

from psolp._core.graph cimport Graph


@cython.final
cdef class Reduction:
    cdef readonly Graph graph
    cdef list nodes  # the graph's
    cdef readonly Py_ssize_t size, objective, changes
    cdef readonly list lower, upper, integer, pinned, start  # for each variable
    cdef readonly dict rows  # the terms of each row that is left
    cdef readonly list constant, row_lower, row_upper  # for each row that there has been
    cdef readonly dict uses  # the rows in which each node is a term
    cdef readonly dict parents  # the nonlinear nodes that have each node in an argument
    cdef readonly set sensitive  # nodes under a function that is no polynomial, where round-off matters most
    cdef readonly set partial  # nodes that may be undefined, and so cannot simply be dropped
    cdef readonly set faint  # rows with a term so small that it may be round-off, from which no rule may conclude
    cdef readonly set mixed  # the qualities that have bounds from mixing
    cdef public set stale  # nonlinear nodes whose arguments have been replaced
    cdef readonly dict image  # what has replaced each node that is gone
    cdef readonly dict origin  # for each row that was added, the user's row that it comes from
    cdef readonly dict removed  # by rule and kind: "variables", "rows", "terms" or "bounds"
    cdef public str rule  # the one that is running
    cdef set known  # the nonlinear nodes that `parents` has taken in
    cdef dict peaks  # by row and node, the largest weight that went into a sum
    cdef list changed_rows, changed_columns
    cdef dict rows_read, columns_read  # how far each rule has read those lists

    cdef int register(self, root) except -1
    cdef bint is_faint(self, Py_ssize_t node, double weight) except -1
    cdef set uses_of(self, node)
    cdef int touch(self, node) except -1
    cdef int rewrite(self, row, dict terms) except -1
    cdef int substitute(self, row, node, dict terms, double constant) except -1
    cdef list news(self, list changed, dict read)
    cpdef bint is_equation(self, Py_ssize_t row) except -1
    cpdef (double, double) sides(self, Py_ssize_t row) except *
    cpdef (double, double) activity(self, dict terms) except *
    cpdef list operands(self, Py_ssize_t node)
    cpdef (double, double) range_of(self, Py_ssize_t node) except *
    cpdef bint is_used(self, node) except -1
    cpdef bint is_nonlinear(self, node) except -1
    cpdef list live_parents(self, node)
    cpdef count(self, str what, Py_ssize_t amount=*)
    cpdef replace(self, node, dict terms, double constant)
