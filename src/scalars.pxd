from psolp._core.libm cimport INFINITY, isfinite


cdef inline double lesser(double a, double b) noexcept nogil:
    return b if b < a else a


cdef inline double greater(double a, double b) noexcept nogil:
    return b if b > a else a


cdef inline double clip(double value, double low, double high) noexcept nogil:
    return lesser(greater(value, low), high)


cdef inline double outside(double value, double low, double high) noexcept nogil:
    """How far a value is from an interval; infinite if it is not a finite number."""
    return greater(greater(low - value, value - high), 0.0) if isfinite(value) else INFINITY
