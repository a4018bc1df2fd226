cimport cython

from psolp._core.reduction cimport Reduction


@cython.final
cdef class Flows:
    cdef Reduction r
    cdef readonly dict feeds  # For each inlet, its balances as (inlets, outlets). If all inlets stop, the outlets do.
    cdef readonly dict sums  # the ways to write each flow, or the sum of a set of flows, as a sum of others
    cdef dict stopped  # the nodes that stop with each flow that has been followed

    cdef int note_balance(self, dict terms, list inlets, list outlets, bint is_sum) except -1
    cpdef bint stop_with(self, flow, nodes) except -1
    cpdef bint is_idle(self, quality, flow) except -1
    cdef set follow(self, flow)
    cdef bint is_zero(self, node, set stopped) except -1
    cdef bint is_zero_sum(self, node, set stopped) except -1
    cpdef dict traced(self, dict terms, set wanted, int depth=*)
