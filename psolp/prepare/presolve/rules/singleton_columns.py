"""A continuous variable that is in one equation alone only reports that row's value (Andersen and Andersen, 1995).

Its bounds become the sides of the row. If it has none, the row goes too.
"""

from psolp._core import Reduction, sieves
from psolp.prepare.presolve.rule import Rule


def apply(r: Reduction) -> None:
    for j in sieves.new_columns_in(r, 1, 2):
        if len(rows := r.uses[j] - {r.objective}) != 1:
            continue
        (row,) = rows
        if r.is_equation(row) and (weight := r.rows[row][j]) and len(r.rows[row]) > 1:
            side, rest = r.sides(row)[0], {k: entry for k, entry in r.rows[row].items() if k != j}
            r.set_row(row, rest, *sorted((side - weight * r.lower[j], side - weight * r.upper[j])))
            r.eliminate(j, {k: -entry / weight for k, entry in rest.items()}, side / weight)


RULE = Rule("singleton columns", apply)
