"""Substitute out a linear variable that a linear equation keeps within its bounds (Achterberg et al., 2020).

Applied again and again, this shortens chains of yields and balances.
"""

from psolp._core import Reduction, sieves
from psolp.prepare.presolve.rule import Rule

_LEAST_PIVOT = 1e-4  # Dividing by a smaller share of the row's largest weight would magnify round-off.
_MOST_USES = 6  # A variable in more rows would nearly always add more nonzeros than it takes away.


def apply(r: Reduction) -> None:
    for j in sieves.new_columns_in(r, 2, _MOST_USES):
        for row in sorted(rows := r.uses[j]):
            terms = r.rows[row]
            adds_nonzeros = (len(terms) - 2) * (len(rows) - 2) > 2
            if adds_nonzeros or not r.is_equation(row) or max(terms) >= r.size:
                continue
            if abs(weight := terms[j]) < _LEAST_PIVOT * max(map(abs, terms.values())):
                continue
            rest, constant = {k: -entry / weight for k, entry in terms.items() if k != j}, r.sides(row)[0] / weight
            least, most = r.activity(rest)
            if least + constant >= r.lower[j] and most + constant <= r.upper[j]:
                r.drop_row(row)
                r.eliminate(j, rest, constant)
                break


RULE = Rule("defining equations", apply, reads_all=True)
