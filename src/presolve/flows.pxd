cimport cython

from psolp._core.reduction cimport Reduction


@cython.final
cdef class Flows:
    cdef Reduction r
    cdef dict balances  # those of each row that has been read, as (inlets, outlets, the inlets' shares or None)
    cdef dict fed, summed  # the answers of `feeds` and of `sums` so far
    cdef dict stopped  # the nodes that stop with each flow that has been followed

    cdef list balances_of(self, row)
    cpdef list feeds(self, inlet)
    cdef list sums(self, flow)
    cpdef bint stop_with(self, flow, nodes) except -1
    cpdef bint is_idle(self, quality, flow) except -1
    cdef set follow(self, flow)
    cdef bint is_zero(self, node, set stopped) except -1
    cdef bint is_zero_sum(self, node, set stopped) except -1
    cpdef dict traced(self, dict terms, set wanted, int depth=*)
