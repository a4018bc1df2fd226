"""Compare each row's sides with the least and the most sum of its terms (Brearley, Mitra and Williams, 1975).

A side that cannot be passed is redundant. A side that can only just be met forces every term to one end of its range.
"""

import math

from psolp._core import ROUND_OFF, Contradiction, Reduction, sieves
from psolp.prepare.presolve.rule import Rule

_DOUBT = 1e-9  # A row that misses its side by a larger share is no victim of round-off.


def apply(r: Reduction) -> None:
    for row in sieves.new_rows_at_limits(r, ROUND_OFF):
        terms = r.rows[row]
        (least, most), (low, high) = r.activity(terms), r.sides(row)
        if least >= low and most <= high:
            r.drop_row(row)
        elif least - high > _DOUBT * max(abs(high), 1.0) or low - most > _DOUBT * max(abs(low), 1.0):
            raise Contradiction
        elif least >= high - ROUND_OFF * abs(high) or most <= low + ROUND_OFF * abs(low):
            sign = 1.0 if least >= high - ROUND_OFF * abs(high) else -1.0
            # A side that is only nearly reached could hide a term that is tiny beside the others.
            exact = (least == high if sign > 0 else most == low) and 0 in (low, high)
            spans = (abs(weight) * (r.upper[j] - r.lower[j]) for j, weight in terms.items() if j < r.size)
            if exact or min(spans, default=math.inf) > _DOUBT * abs(least if sign > 0 else most):
                for j, weight in terms.items():
                    if j < r.size and weight and r.lower[j] < r.upper[j]:
                        end = r.lower[j] if sign * weight > 0 else r.upper[j]
                        r.narrow(j, end, end)
                        r.count("bounds")


RULE = Rule("redundant and forcing rows", apply)
