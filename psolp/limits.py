"""The largest inputs that psolp accepts. Past them it refuses, rather than run out of memory."""

MAX_VARIABLES = 5_000_000
MAX_ROWS = 5_000_000
MAX_NONZEROS = 50_000_000
MAX_NESTING = 200_000
MAX_FILE_BYTES = 1 << 30
MAX_SWARM_NUMBERS = 500_000_000
