from collections.abc import Sequence
from typing import Any

import numpy as np

def operands_first(roots: Sequence[Any], variable_type: type) -> tuple[list[Any], set[int]]: ...
def packed(nodes: list[Any], inputs: int, codes: dict[str, int]) -> tuple[np.ndarray, ...]: ...
