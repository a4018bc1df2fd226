"""Keep the factors of recent patterns, since ordering a matrix costs as much as several Newton steps."""

import numpy as np

from psolp import _core
from psolp.local.scaled import MOST_PRODUCTS

_MOST_KEPT, _MOST_ENTRIES = 32, 2e6  # The factors that are kept take at most about 50 MB.


class Factors:
    """A factor is lent to one barrier at a time. Its work is charged even if it was kept, so no run depends on that."""

    def __init__(self) -> None:
        self._kept: dict[tuple[int, bytes, bytes], _core.Factor] = {}  # the most recently used last

    def __call__(self, size: int, rows: np.ndarray, columns: np.ndarray) -> _core.Factor:
        kept, pattern = self._kept, (size, rows.tobytes(), columns.tobytes())
        factor = kept.pop(pattern) if pattern in kept else _core.Factor(size, rows, columns, MOST_PRODUCTS)
        kept[pattern] = factor
        while len(kept) > _MOST_KEPT or sum(other.entries for other in kept.values()) > _MOST_ENTRIES:
            del kept[next(iter(kept))]
        return factor
