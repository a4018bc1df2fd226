import numpy as np

class Population:
    dimensions: int
    size: int
    parents: int
    mean: np.ndarray
    step_path: np.ndarray
    shape_path: np.ndarray
    covariance: np.ndarray
    factor: np.ndarray
    draws: np.ndarray
    points: np.ndarray
    low: np.ndarray
    high: np.ndarray
    lattice: np.ndarray
    step: float
    generation: float
    def __init__(self, size: int, low: np.ndarray, high: np.ndarray, lattice: np.ndarray) -> None: ...
    def sample(self) -> bool: ...
    def update(self, order: np.ndarray) -> None: ...
