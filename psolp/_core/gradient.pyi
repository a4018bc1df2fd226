from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psolp._core.tape import Tape

_View = Any

class Pattern:
    start: _View
    column: _View
    def __init__(self, tape: Tape, limit: int) -> None: ...

class Gradient:
    start: _View
    column: _View
    data: _View
    values: _View
    def __init__(self, pattern: Pattern, magnitude: ArrayLike, hook: Any = None) -> None: ...
    def at(self, x: np.ndarray, soften: float = 0.0) -> None: ...
