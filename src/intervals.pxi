# Interval arithmetic for the tape's instructions. An interval holds every defined value, up to round-off.

cdef struct Interval:
    double low
    double high


cdef inline Interval between(double low, double high) noexcept nogil:
    """A NaN end, as from infinity minus infinity, says nothing."""
    cdef Interval result
    result.low = low if low == low else -INFINITY
    result.high = high if high == high else INFINITY
    return result


cdef inline double times(double a, double b) noexcept nogil:
    return 0.0 if a == 0 or b == 0 else a * b


cdef inline Interval product(Interval a, Interval b) noexcept nogil:
    cdef double p = times(a.low, b.low), q = times(a.low, b.high), r = times(a.high, b.low), s = times(a.high, b.high)
    return between(lesser(lesser(p, q), lesser(r, s)), greater(greater(p, q), greater(r, s)))


cdef inline Interval quotient(Interval a, Interval b) noexcept nogil:
    """a / b, over the b that are not 0."""
    if b.low < 0 < b.high or b.low == b.high == 0:
        return between(NAN, NAN)
    return product(a, between(1 / b.high if b.high != 0 else -INFINITY, 1 / b.low if b.low != 0 else INFINITY))


cdef inline Interval cofactor(Interval result, Interval factor) noexcept nogil:
    """The x with x * factor in result."""
    if factor.low <= 0 <= factor.high and result.low <= 0 <= result.high:
        return between(NAN, NAN)
    return quotient(result, factor)


cdef inline Interval absolute(Interval a) noexcept nogil:
    return between(greater(greater(a.low, -a.high), 0.0), greater(-a.low, a.high))


cdef inline Interval positive_power(Interval a, double exponent) noexcept nogil:
    """Of the part of `a` that is not negative."""
    cdef double p = c.pow(a.low if a.low > 0 else 0.0, exponent), q = c.pow(a.high if a.high > 0 else 0.0, exponent)
    return between(lesser(p, q), greater(p, q))


cdef inline Interval with_size(Interval size, Interval a) noexcept nogil:
    """The x in `a` whose absolute value is in `size`."""
    return between(size.low if a.low > -size.low else -size.high, -size.low if a.high < size.low else size.high)


cdef Interval image(int op, Interval a, Interval b, Interval third, double constant) noexcept nogil:
    """The values of an instruction over its arguments' intervals."""
    cdef double value
    if op == MUL:
        return product(a, b)
    if a.low == a.high and b.low == b.high and third.low == third.high:
        apply(op, &a.low, &b.low, &third.low, constant, &value, 1)
        return between(value, value)
    if op == DIV:
        return quotient(a, b)
    elif op == SQUARE:
        return product(absolute(a), absolute(a))
    elif op == ABS:
        return absolute(a)
    elif op == SQRT:
        return positive_power(a, 0.5)
    elif op == POWER:
        if c.fmod(constant, 2) == 0:
            return positive_power(absolute(a), constant)
        if a.low >= 0 or constant != c.floor(constant):
            return positive_power(a, constant)
        if constant > 0:
            return between(c.pow(a.low, constant), c.pow(a.high, constant))
    elif op == POW and a.low > 0:
        a = product(between(c.log(a.low), c.log(a.high)), b)
        return between(c.exp(a.low) * (1 - 1e-13), c.exp(a.high) * (1 + 1e-13))
    elif op in (EXP, LOG, LOG10, FLOOR, CEIL, SINH, TANH, ATAN, ASINH, MIN, MAX):  # these never fall
        return between(by_libm(op, a.low, b.low, 0.0), by_libm(op, a.high, b.high, 0.0))
    elif op == SIN or op == COS:
        return between(-1.0, 1.0)
    elif op in (LESS, LESS_EQUAL, EQUAL):
        return between(0.0, 1.0)
    elif op == WHERE:
        return between(lesser(b.low, third.low), greater(b.high, third.high))
    return between(NAN, NAN)


cdef Interval preimage(int op, int side, Interval result, Interval a, Interval b, double constant) noexcept nogil:
    """Where argument number `side` must be for the instruction to be defined, with its value in `result`."""
    if op == MUL:
        return cofactor(result, a if side else b)
    elif op == DIV:
        return cofactor(a, result) if side else product(result, b)
    elif op == SQUARE:
        return with_size(positive_power(result, 0.5), a)
    elif op == ABS:
        return with_size(result, a)
    elif op == SQRT:
        return positive_power(result, 2.0)
    elif op == POWER and (a.low >= 0 or constant != c.floor(constant)):
        return positive_power(result, 1 / constant)
    elif op == POWER and c.fmod(constant, 2) == 0:
        return with_size(positive_power(result, 1 / constant), a)
    elif op == EXP and result.high > 1e-300:
        return between(c.log(result.low) if result.low > 1e-300 else NAN, c.log(result.high))
    elif op == LOG:
        return between(c.exp(result.low), c.exp(result.high))
    elif op == LOG10:
        return between(c.pow(10.0, result.low), c.pow(10.0, result.high))
    elif op in (ASIN, ACOS, ATANH):
        return between(-1.0, 1.0)
    elif op == ACOSH:
        return between(1.0, NAN)
    elif op == MIN:
        return between(result.low, NAN)
    elif op == MAX:
        return between(NAN, result.high)
    return between(NAN, NAN)
