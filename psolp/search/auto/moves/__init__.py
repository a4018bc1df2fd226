"""The default method's moves, a family a file.

A move is a function from a `Turn` to an `Outcome`. Its other parameters name what it uses from the `Kit`.
To add one, write it and list it here.
"""

from psolp.search.auto.moves import flights, linearisations, relaxations, roundings, sweeps, throws, windows
from psolp.search.auto.schedule import Move

_SEEKING = 4, 6
_HALF = 0.5  # the share of a move that seldom gains, but finds what no other does

MOVES: tuple[Move, ...] = (
    Move(sweeps.sweep, _HALF, needs="length", fractional=True),
    Move(throws.restart, _HALF),
    Move(windows.window, 2.0, _SEEKING[0], needs="integers", price=3),
    Move(relaxations.pump, 1.0, _SEEKING[1], needs="integers", price=1, fractional=True),
    Move(relaxations.relaxation, needs="integers", price=100, fractional=True),
    Move(relaxations.relaxation, needs="no integers", price=1, fractional=True),
    Move(flights.flight, price=10),
    Move(roundings.dive, needs="integers", price=60, fractional=True),
    Move(roundings.flip, needs="integers", price=8),
    Move(linearisations.exact, 1.0, 3.0, needs="integers", price=10),
    Move(linearisations.linearise, needs="integers", price=20),
    Move(relaxations.local_relaxation, 2.0, needs="no integers", price=5, fractional=True),
    Move(relaxations.local_relaxation, needs="integers", price=20, fractional=True),
    Move(throws.kick, needs="curves", price=8),
)
