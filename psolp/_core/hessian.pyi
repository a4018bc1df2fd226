from typing import Any

from numpy.typing import ArrayLike

from psolp._core.gradient import Gradient

_View = Any

class Hessian:
    start: _View
    index: _View
    data: _View
    products: float
    def __init__(self, gradient: Gradient, limit: int) -> None: ...
    def select(self, variables: ArrayLike, outputs: ArrayLike, limit: float) -> bool: ...
    def weigh(self, weights: ArrayLike) -> None: ...
