"""Dual fixing puts a linear variable on a bound if neither a row nor the objective is the worse for that."""

import math

from psolp._core import Reduction, sieves
from psolp.prepare.presolve.rule import Rule


def apply(r: Reduction) -> None:
    for j, may_fall, may_rise in sieves.new_unlocked_columns(r):
        if may_fall and may_rise:  # Any value will do, so it keeps its start, or rests near 0.
            wish = 0.0 if math.isnan(r.start[j]) else r.start[j]
            value = min(max(round(wish) if r.integer[j] else wish, r.lower[j]), r.upper[j])
        else:
            value = r.lower[j] if may_fall else r.upper[j]
        if math.isfinite(value):
            r.eliminate(j, {}, float(value))


RULE = Rule("dominated columns", apply, keeps_every_point=False)
