# The tape's instructions: each one's value across a block of points, and its slopes at one point.

cdef enum:
    INPUT, LINEAR, CALL, WHERE
    MUL, DIV, POW, ATAN2, FMOD, MIN, MAX, LESS, LESS_EQUAL, EQUAL
    POWER, SQUARE, SQRT, EXP, LOG, LOG10, ABS, FLOOR, CEIL
    SIN, COS, TAN, SINH, COSH, TANH, ASIN, ACOS, ATAN, ASINH, ACOSH, ATANH

# In the order of the enum. "power" raises to the instruction's constant.
INSTRUCTIONS = tuple(
    "input linear call if mul div pow atan2 fmod min max less less_equal equal power square sqrt exp log log10 "
    "abs floor ceil sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh".split()
)


cdef inline double defined(double value) noexcept nogil:
    """Turn an infinity into NaN, so that 1/(1/0) does not come out as a number."""
    return value + (value - value)


cdef inline double nearest(double value) noexcept nogil:
    """Round to a whole number below 2**51, in a form that vectorises."""
    return (value + 6755399441055744.0) - 6755399441055744.0


cdef void sine "psolp_sine"(const double* angle, double* out, Py_ssize_t count, double quarter_turns) noexcept nogil:
    """sin(angle + quarter_turns * pi/2), by Taylor series on [-pi/4, pi/4]. libm's sine does not vectorise."""
    cdef Py_ssize_t i
    cdef double k, r, z, s, t, quadrant
    cdef long long far = 0
    for i in range(count):
        far |= fabs(angle[i]) > 1e5
        k = nearest(angle[i] * 0.6366197723675814)
        # pi/2 in three parts, the first two short enough that their products with k are exact
        r = ((angle[i] - k * 1.5707963267341256) - k * 6.077100506303966e-11) - k * 2.0222662487959506e-21
        z = r * r
        s = 1.0 / 362880 + z * (-1.0 / 39916800 + z * (1.0 / 6227020800.0 - z * (1.0 / 1307674368000.0)))
        s = r + r * z * (-1.0 / 6 + z * (1.0 / 120 + z * (-1.0 / 5040 + z * s)))
        t = -1.0 / 3628800 + z * (1.0 / 479001600 + z * (-1.0 / 87178291200.0 + z * (1.0 / 20922789888000.0)))
        t = 1.0 + z * (-0.5 + z * (1.0 / 24 + z * (-1.0 / 720 + z * (1.0 / 40320 + z * t))))
        k += quarter_turns
        quadrant = k - 4.0 * nearest((k - 1.5) * 0.25)
        s = t if fabs(quadrant - 2.0) == 1.0 else s
        out[i] = -s if quadrant > 1.5 else s
    if far:
        for i in range(count):
            if fabs(angle[i]) > 1e5:
                out[i] = c.cos(angle[i]) if quarter_turns else c.sin(angle[i])


cdef void add_scaled "psolp_add_scaled"(double* total, const double* x, double weight, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        total[i] += weight * x[i]


cdef void apply "psolp_apply"(
    int op, const double* a, const double* b, const double* third, double constant, double* out, Py_ssize_t count
) noexcept nogil:
    """One nonlinear instruction, across a block of points."""
    cdef Py_ssize_t i
    if op == MUL:
        for i in range(count):
            out[i] = a[i] * b[i]
    elif op == DIV:
        for i in range(count):
            out[i] = defined(a[i] / b[i])
    elif op == SQUARE:
        for i in range(count):
            out[i] = a[i] * a[i]
    elif op == SQRT:
        for i in range(count):
            out[i] = c.sqrt(a[i])
    elif op == ABS:
        for i in range(count):
            out[i] = fabs(a[i])
    elif op == SIN or op == COS:
        sine(a, out, count, op == COS)
    elif op == WHERE:
        for i in range(count):
            out[i] = NAN if a[i] != a[i] else b[i] if a[i] != 0 else third[i]
    else:
        for i in range(count):
            out[i] = NAN if a[i] != a[i] or b[i] != b[i] else defined(by_libm(op, a[i], b[i], constant))


cdef inline double by_libm(int op, double a, double b, double constant) noexcept nogil:
    if op == POWER:
        return c.pow(a, constant)
    elif op == EXP:
        return c.exp(a)
    elif op == LOG:
        return c.log(a)
    elif op == LOG10:
        return c.log10(a)
    elif op == POW:
        return c.pow(a, b)
    elif op == ATAN2:
        return c.atan2(a, b)
    elif op == FMOD:
        return c.fmod(a, b)
    elif op == MIN:
        return lesser(a, b)
    elif op == MAX:
        return greater(a, b)
    elif op == LESS:
        return a < b
    elif op == LESS_EQUAL:
        return a <= b
    elif op == EQUAL:
        return a == b
    elif op == FLOOR:
        return c.floor(a)
    elif op == CEIL:
        return c.ceil(a)
    elif op == TAN:
        return c.tan(a)
    elif op == SINH:
        return c.sinh(a)
    elif op == COSH:
        return c.cosh(a)
    elif op == TANH:
        return c.tanh(a)
    elif op == ASIN:
        return c.asin(a)
    elif op == ACOS:
        return c.acos(a)
    elif op == ATAN:
        return c.atan(a)
    elif op == ASINH:
        return c.asinh(a)
    elif op == ACOSH:
        return c.acosh(a)
    elif op == ATANH:
        return c.atanh(a)
    return NAN


cdef inline void slopes_of_two(int op, double a, double b, double value, double* slope) noexcept nogil:
    if op == MUL:
        slope[0], slope[1] = b, a
    elif op == DIV:
        slope[0], slope[1] = 1 / b, -value / b
    elif op == POW:
        slope[0], slope[1] = b * c.pow(a if a != 0 else 1e-12, b - 1), value * c.log(a) if a > 0 else 0.0
    elif op == ATAN2:
        slope[0], slope[1] = b / greater(a * a + b * b, 1e-300), -a / greater(a * a + b * b, 1e-300)
    elif op == FMOD:
        slope[0], slope[1] = 1.0, -c.trunc(a / b)
    elif op == MIN or op == MAX:
        slope[0], slope[1] = value == a, value != a
    else:
        slope[0], slope[1] = 0.0, 0.0


cdef inline double slope_of_one(int op, double a, double value, double constant, double least) noexcept nogil:
    """A root is infinitely steep at 0, so its slope is taken no nearer to 0 than `least`."""
    if op == SQUARE:
        return 2 * a
    elif op == POWER:
        return constant * c.pow(greater(a, least) if 0 < constant < 1 else a, constant - 1)
    elif op == SQRT:
        return 0.5 / c.sqrt(greater(a, least))
    elif op == EXP:
        return value
    elif op == LOG:
        return 1 / a
    elif op == LOG10:
        return 0.4342944819032518 / a
    elif op == ABS:
        return (a > 0) - (a < 0)
    elif op == SIN:
        return c.cos(a)
    elif op == COS:
        return -c.sin(a)
    elif op == TAN:
        return 1 + value * value
    elif op == SINH:
        return c.cosh(a)
    elif op == COSH:
        return c.sinh(a)
    elif op == TANH:
        return 1 - value * value
    elif op == ASIN or op == ACOS:
        return (1 if op == ASIN else -1) / c.sqrt(greater(1 - a * a, 1e-12))
    elif op == ATAN:
        return 1 / (1 + a * a)
    elif op == ASINH:
        return 1 / c.sqrt(a * a + 1)
    elif op == ACOSH:
        return 1 / c.sqrt(greater(a * a - 1, 1e-12))
    elif op == ATANH:
        return 1 / (1 - a * a)
    return 0.0
