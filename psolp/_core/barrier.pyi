from collections.abc import Callable

from numpy.typing import ArrayLike

from psolp._core.factor import Factor
from psolp._core.smooth import Smooth
from psolp._core.tape import View

class Barrier:
    factor: Factor
    point: View
    multiplier: View
    penalty: View
    weight: float
    damping: float
    shift: float
    reach: float
    logarithms: int
    factorings: int
    solves: int
    evaluations: int
    def __init__(
        self, program: Smooth, lower: ArrayLike, upper: ArrayLike, equal: ArrayLike, factor_for: Callable[..., Factor]
    ) -> None: ...
    @property
    def objective(self) -> float: ...
    @property
    def violation(self) -> tuple[float, float]: ...
    def begin(self, point: ArrayLike, weight: float, penalty: float) -> bool: ...
    def direct(self) -> float: ...
    def advance(self) -> float: ...
