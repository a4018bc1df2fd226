from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

class Elimination:
    size: int
    rank: int
    def __init__(
        self, size: int, row: ArrayLike, column: ArrayLike, entry: ArrayLike, regular: int, least: float,
        limits: tuple[int, int], check: Callable[[], None],
    ) -> None: ...  # fmt: skip
    def solutions(
        self, start: ArrayLike, row: ArrayLike, entry: ArrayLike
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]: ...
    def longest_steps(
        self, start: ArrayLike, row: ArrayLike, entry: ArrayLike, below: ArrayLike, above: ArrayLike, still: float,
        most: float = ...,
    ) -> np.ndarray: ...  # fmt: skip
