"""The compiled core of psolp.

Tables have a row for each quantity and a column for each particle, so that the inner loops run along
contiguous memory. Constructors allocate and check every index and shape; the kernels do neither.
"""

import numpy as np

from libc cimport math as c
from libc.math cimport INFINITY, NAN, fabs, isfinite

cdef extern from "dispatch.h":
    pass


cdef inline double lesser(double a, double b) noexcept nogil:
    return b if b < a else a


cdef inline double greater(double a, double b) noexcept nogil:
    return b if b > a else a


cdef inline double clip(double value, double low, double high) noexcept nogil:
    return lesser(greater(value, low), high)


cdef inline double outside(double value, double low, double high) noexcept nogil:
    """How far a value is from an interval; infinite if it is not a finite number."""
    return greater(greater(low - value, value - high), 0.0) if isfinite(value) else INFINITY


cdef int require(bint holds, str what) except -1:
    if not holds:
        raise ValueError(f"psolp._core: bad {what}")
    return 0


cdef object doubles(object values, Py_ssize_t length):
    """A private copy, of a checked length."""
    array = np.array(values, dtype=np.float64, order="C")
    require(array.shape == (length,), "length")
    return array


cdef object indices(object values, Py_ssize_t low, Py_ssize_t end):
    """A private copy, with every entry checked to be in [low, end)."""
    array = np.array(values, dtype=np.int64)
    require(array.ndim == 1 and (array.size == 0 or low <= array.min() and array.max() < end), "index")
    return array.astype(np.intc)


include "operators.pxi"
include "tape.pxi"
include "gradient.pxi"
include "intervals.pxi"
include "propagate.pxi"
include "compare.pxi"
include "mutate.pxi"
include "swarm.pxi"
include "fitness.pxi"
include "robust.pxi"
include "inner.pxi"
include "linearise.pxi"
include "polish.pxi"
include "tokens.pxi"
