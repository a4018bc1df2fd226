"""The default method's moves, a family a file.

A move is a function from a `Turn` to an `Outcome`. Its other parameters name what it uses from the `Kit`.
To add one, write it and list it here.
"""

from psolp.search.auto.moves import dives, flights, flips, linearisations, relaxations, sweeps, throws, windows
from psolp.search.auto.schedule import Move

# Each move has its share of the work once there is a plan, and its share until then. Its price is a guess at the work
# of one try, for each nonzero: a higher one makes its first try wait longer, so that a dear failure does less harm.
_NONE, _SMALL, _USUAL, _LARGE = 0.0, 0.5, 1.0, 2.0  # with a plan
_HELPS, _FINDS, _MENDS = 3.0, 6.0, 8.0  # without one. On plant models hardly any other move brings the first plan.
_FIRST, _EARLY, _SOON, _CHEAP, _DEAR, _DEAREST = 0, 1, 4, 10, 20, 40

MOVES: tuple[Move, ...] = (
    Move(sweeps.sweep, _NONE, _SMALL, _FIRST, needs="length", fractional=True),
    Move(throws.restart, _SMALL, _SMALL, _FIRST),
    Move(windows.window, _LARGE, _MENDS, _SOON, needs="integers"),
    Move(relaxations.pump, _USUAL, _FINDS, _EARLY, needs="integers", fractional=True),
    Move(relaxations.relaxation, _USUAL, _USUAL, _EARLY, needs="no integers", fractional=True),
    Move(flights.flight, _USUAL, _USUAL, _CHEAP),
    Move(flips.flip, _USUAL, _USUAL, _CHEAP, needs="integers"),
    Move(linearisations.exact, _USUAL, _HELPS, _CHEAP, needs="integers"),
    Move(linearisations.linearise, _USUAL, _USUAL, _DEAR, needs="integers"),
    Move(relaxations.local_relaxation, _LARGE, _LARGE, _SOON, needs="no integers", fractional=True),
    Move(relaxations.local_relaxation, _USUAL, _USUAL, _DEAR, needs="integers", fractional=True),
    Move(dives.dive, _USUAL, _HELPS, _DEAR, needs="integers", fractional=True),
    Move(relaxations.whole_relaxation, _USUAL, _SMALL, _DEAREST, needs="integers, and few rows", fractional=True),
    Move(throws.kick, _USUAL, _USUAL, _CHEAP, needs="curves"),
)
