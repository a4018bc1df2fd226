"""With integers, the local relaxation is a MILP around a plan, in the manner of RINS. It costs far more than the LP."""

from psolp.search.auto.heuristic import Heuristic
from psolp.search.auto.heuristics.local_relaxation import run

HEURISTIC = Heuristic(
    name="RINS", source="Danna, Rothberg and Le Pape (2005)", run=run, on_relaxation=True,
    applies=lambda c: c.has_integers and c.is_algebraic, price=20,
)  # fmt: skip
