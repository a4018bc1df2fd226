"""The default method's moves, a family a file.

A move is a function from a `Turn` to an `Outcome`. Its other parameters name what it uses from the `Kit`.
To add one, write it and list it here.
"""

from psolp.search.auto.moves import flights, linearisations, relaxations, roundings, throws
from psolp.search.auto.schedule import Move

_HALF = 0.5  # the share of a move that seldom gains, but finds what no other does
_LATE = 10  # the delay of a move that is slow to give a first plan on a large model

MOVES: tuple[Move, ...] = (
    Move(relaxations.relaxation, fractional=True),
    Move(flights.flight),
    Move(roundings.dive, needs="integers", delay=_LATE, fractional=True),
    Move(flights.nearest, _HALF, needs="integers", delay=_LATE),
    Move(roundings.flip, needs="integers"),
    Move(linearisations.exact, needs="integers"),
    Move(linearisations.linearise, needs="integers"),
    Move(relaxations.local_relaxation, fractional=True),
    Move(roundings.rescue, _HALF, needs="integers", delay=_LATE, fractional=True),
    Move(throws.kick, needs="curves"),
    Move(throws.restart, _HALF),
)
