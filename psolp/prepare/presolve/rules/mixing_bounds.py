"""A pool's quality lies between those of its inlets. Interval arithmetic misses this, since it allows an empty pool.

An empty pool's quality could lie anywhere, so the bounds are set only where that quality would then have no effect.
"""

import math

from psolp._core import Reduction, mixes
from psolp.prepare.presolve.rule import Rule
from psolp.problem.forms import Terms

_MOST_PASSES = 12  # A bound passes through at least one pool in each pass.
_ROOM = 1e-9  # The bounds are wider by this share, for the round-off in the balances.
_WORTH_NARROWING = 0.01  # A smaller share of a range is left, so that a recycle does not creep.


def apply(r: Reduction) -> None:
    if r.mixed:
        return
    found = mixes(r)
    for _ in range(_MOST_PASSES):
        if not sum(_narrow(r, *mix) for mix in found):
            break


def _narrow(r: Reduction, j: int, inlets: list[tuple[float, float, Terms]]) -> bool:
    low, high = math.inf, -math.inf
    for share, constant, terms in inlets:
        least, most = r.activity(terms)
        low, high = min(low, (constant + least) / share), max(high, (constant + most) / share)
    if high - low > _ROOM * abs(low):
        low, high = low - _ROOM * abs(low), high + _ROOM * abs(high)
    least = _WORTH_NARROWING * min(r.upper[j] - r.lower[j], max(abs(low), abs(high)) if high < math.inf else abs(low))
    # If the inlets cannot meet the quality's own bounds, the pool must be empty. The search finds that out.
    if not (low > r.lower[j] + least or high < r.upper[j] - least) or low > r.upper[j] or high < r.lower[j]:
        return False
    r.narrow(j, low, high)
    r.mixed.add(j)
    r.count("bounds")
    return True


RULE = Rule("mixing bounds", apply, keeps_every_point=False, reads_all=True)
