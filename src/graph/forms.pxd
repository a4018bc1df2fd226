from psolp._core.graph cimport Graph


cpdef add_to(total, terms, double factor)
cpdef tuple scaled(tuple form, double factor)
cdef tuple factored(tuple form)
cpdef tuple product(Graph graph, tuple left, tuple right)
cpdef tuple quotient(Graph graph, tuple top, tuple bottom)
