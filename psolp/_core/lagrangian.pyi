from numpy.typing import ArrayLike

from psolp._core.gradient import Gradient
from psolp._core.tape import View

class Lagrangian:
    x: View
    lower: View
    upper: View
    unit: View
    slope: View
    weight: View
    multiplier: View
    force: View
    objective_weight: float
    work: float
    def __init__(self, gradient: Gradient, row_lower: ArrayLike, row_upper: ArrayLike) -> None: ...
    def descend(self, steps: int) -> bool: ...
