# cython: boundscheck=True
"""Most rows and columns give a rule of presolve nothing to do, and these sieves skip them.

Those that give one at a time test each at the moment that its turn comes, since the rule changes the problem meanwhile.
"""

from libc.stdint cimport uint64_t

from psolp._core.libm cimport INFINITY, fabs
from psolp._core.reduction cimport Reduction

cdef double PROPORTIONS = 1009.3  # This sets how finely proportions are told apart. It is no round number, as data are.
cdef double HUGE = 1e290


def new_rows_at_limits(Reduction r not None, double doubt):
    """Those that their terms' ranges always meet; or meet at most at one end, within this share of a side."""
    cdef double least, most, low, high
    for row in r.new_rows():
        if (terms := r.rows.get(row)) and row != r.objective:
            least, most = r.activity(terms)
            low, high = r.sides(row)
            is_tight = least >= high - doubt * fabs(high) or most <= low + doubt * fabs(low)
            if is_tight or (least >= low and most <= high):
                yield row


def new_rows_of_products(Reduction r not None):
    """Those with a side of 0, whose terms are all products but for at most one."""
    cdef Py_ssize_t others
    cdef double low, high
    for row in r.new_rows():
        low, high = r.sides(row)
        if (low == 0 or high == 0) and (terms := r.rows.get(row)):
            others = 0
            for k in <dict> terms:
                others += <Py_ssize_t> k < r.size or (<tuple> r.nodes[k])[0] != "mul"
            if others <= 1 and others < len(terms):
                yield row


def new_columns_in(Reduction r not None, Py_ssize_t fewest_rows, Py_ssize_t most_rows):
    """The continuous ones that are a term of so many rows, with the objective, and in no nonlinear term."""
    cdef Py_ssize_t count
    for j in r.new_columns():
        count = len(r.uses.get(j, ()))
        if fewest_rows <= count <= most_rows and not (r.integer[j] or r.is_nonlinear(j)):
            yield j


def new_unlocked_columns(Reduction r not None):
    """Those that may fall, or may rise, without harm to any row or the objective; each with those two answers."""
    cdef bint may_fall, may_rise, below, above
    for j in r.new_columns():
        may_fall = may_rise = True
        for row in r.uses.get(j, ()):
            below = <double> r.row_lower[row] > -INFINITY
            above = <double> r.row_upper[row] < INFINITY or row == r.objective
            if not <double> (<dict> r.rows[row])[j] > 0:
                below, above = above, below
            may_fall, may_rise = may_fall and not below, may_rise and not above
            if not (may_fall or may_rise):
                break
        else:
            if not r.is_nonlinear(j):
                yield j, may_fall, may_rise


def sums_of_new_factors(Reduction r not None):
    """The equations with a side other than 0, that are the only row of some new column in a nonlinear term."""
    cdef dict rows = {}
    for j in r.new_columns():
        if j in r.parents and len(r.uses.get(j, ())) == 1:
            rows.update(dict.fromkeys(r.uses[j]))
    return [row for row in rows if r.is_equation(row) and r.sides(row)[0] != 0]


def likely_multiples(Reduction r not None):
    """Groups of rows that have the same terms, with weights whose sizes are in about the same proportions."""
    cdef dict by_hash = {}, by_terms = {}
    cdef list rows
    cdef uint64_t key, mixed
    cdef double weight, total, blend
    for row, terms in r.rows.items():
        if terms and row != r.objective and row not in r.faint:
            key, total, blend = 0, 0.0, 0.0
            for node, weight in (<dict> terms).items():
                mixed = (<uint64_t> node + 1) * 0x9E3779B97F4A7C15ULL
                key += mixed ^ (mixed >> 29)
                total, blend = total + fabs(weight), blend + fabs(weight) * (mixed >> 54)
            # Multiples have the same mean of their terms' hashes, when each hash counts by its weight.
            key += <uint64_t> (PROPORTIONS * blend / total + 0.5) if 0 < total < HUGE else 0
            by_hash.setdefault(key, []).append(row)
    for rows in by_hash.values():
        for row in rows if len(rows) > 1 else ():
            by_terms.setdefault(frozenset(r.rows[row]), []).append(row)
    return [rows for rows in by_terms.values() if len(rows) > 1]
