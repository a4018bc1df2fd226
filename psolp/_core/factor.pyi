from typing import Any

import numpy as np
from numpy.typing import ArrayLike

_View = Any

class Factor:
    data: _View
    diagonal: _View
    products: float
    entries: float
    ordering_work: float
    def __init__(self, size: int, rows: np.ndarray, columns: np.ndarray, limit: float) -> None: ...
    def solve(self, right_side: ArrayLike) -> tuple[np.ndarray, int] | None: ...
