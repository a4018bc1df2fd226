"""Of rows that are multiples of each other, one stays and takes the tightest sides (Tomlin and Welch, 1986)."""

import math

from psolp._core import ROUND_OFF, Contradiction, Reduction, sieves
from psolp.prepare.presolve.rule import Rule


def apply(r: Reduction) -> None:
    changed = set(r.new_rows())
    for rows in sieves.likely_multiples(r) if changed else ():
        if changed.isdisjoint(rows):
            continue
        first = min(r.rows[rows[0]], key=lambda node: -abs(r.rows[rows[0]][node]))
        rows = [row for row in rows if r.rows[row][first]]
        if len(rows) > 2:  # This brings multiples next to each other.
            rows.sort(key=lambda row: [f"{w / r.rows[row][first]:.12g}" for _, w in sorted(r.rows[row].items())])
        for place in range(1, len(rows)):
            # The larger multiple stays, so that a point within the tolerance of it is within that of both.
            small, large = sorted(rows[place - 1 : place + 1], key=lambda row: abs(r.rows[row][first]))
            factor, other = r.rows[large][first] / r.rows[small][first], r.rows[small]
            if all(abs(weight - factor * other[k]) <= ROUND_OFF * abs(weight) for k, weight in r.rows[large].items()):
                _merge(r, large, small, factor)
                rows[place] = large


def _merge(r: Reduction, kept: int, gone: int, factor: float) -> None:
    (low, high), sides = sorted(factor * side for side in r.sides(gone)), r.sides(kept)
    low, high = max(low, sides[0]), min(high, sides[1])
    if low - high > ROUND_OFF * abs(low):
        raise Contradiction
    r.set_row(kept, r.rows[kept], low, low if high - low <= ROUND_OFF * abs(low) < math.inf else high)
    r.drop_row(gone)


RULE = Rule("duplicate rows", apply, reads_all=True)
