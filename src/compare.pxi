# The improved Deb rule and its shrinking tolerance.

cdef enum:
    OBJECTIVE, VIOLATION, EXCESS  # the rows of a table of scores; see Fitness

# A difference within round-off is a tie, so that the path does not depend on which optimal vertex an LP returns.
cdef double TIE_RELATIVE = 1e-11
cdef double TIE_ABSOLUTE = 1e-13


cdef inline bint clearly_less(double a, double b) noexcept nogil:
    return a + (TIE_RELATIVE * fabs(a) + TIE_ABSOLUTE) < b


cpdef inline bint beats(
    double objective, double violation, double rival_objective, double rival_violation, double tolerance
) noexcept nogil:
    """The improved Deb rule: within the tolerance the lower objective wins, otherwise the lower violation."""
    if violation <= tolerance and rival_violation <= tolerance:
        return clearly_less(objective, rival_objective)
    return clearly_less(violation, rival_violation)


cpdef double shrink_tolerance(
    double tolerance, double violating_share, double progress, double alpha, double delta
) noexcept nogil:
    """Equation 8. `progress` is m/M."""
    cdef double factor = (2 + alpha) / (3 + violating_share) - (2 + alpha) / 3 * progress
    return lesser(greater(factor, 0.0) * tolerance + delta, 1e300)


cdef Py_ssize_t extreme(const double[:, ::1] scores, double tolerance, bint worst) noexcept nogil:
    """The best particle, or the worst. The first wins a tie."""
    cdef Py_ssize_t i, a, b, found = 0
    for i in range(1, scores.shape[1]):
        a, b = (found, i) if worst else (i, found)
        if beats(scores[OBJECTIVE, a], scores[VIOLATION, a], scores[OBJECTIVE, b], scores[VIOLATION, b], tolerance):
            found = i
    return found
