"""The compiled core. Its array attributes are typed memoryviews: `np.asarray` gives a view of one."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psolp.prepare.split import InnerForm

_View = Any

INSTRUCTIONS: tuple[str, ...]

class Tape:
    inputs: int
    nodes: int
    op: _View
    start: _View
    argument: _View
    output: _View
    weight: _View
    constant: _View
    def __init__(
        self,
        op: ArrayLike,
        start: ArrayLike,
        argument: ArrayLike,
        weight: ArrayLike,
        constant: ArrayLike,
        output: ArrayLike,
        hook: Any = None,
    ) -> None: ...
    def run(self, points: np.ndarray, table: np.ndarray) -> None: ...

class Gauge:
    values: _View
    def __init__(self, tape: Tape, lower: ArrayLike, upper: ArrayLike, unit: ArrayLike) -> None: ...
    def measure(self, x: np.ndarray) -> tuple[float, float]: ...

class Gradient:
    start: _View
    column: _View
    data: _View
    values: _View
    def __init__(self, tape: Tape, magnitude: ArrayLike, limit: int) -> None: ...
    def at(self, x: np.ndarray, soften: float = 0.0) -> None: ...

class Propagator:
    needed: _View
    work: int
    def __init__(self, tape: Tape, integer: ArrayLike, row_lower: ArrayLike, row_upper: ArrayLike) -> None: ...
    def enclose(self, box: np.ndarray) -> None: ...
    def tighten(self, box: np.ndarray) -> bool: ...
    def dive(self, box: np.ndarray, order: np.ndarray, wish: np.ndarray) -> int: ...

def beats(
    objective: float, violation: float, rival_objective: float, rival_violation: float, tolerance: float
) -> bool: ...
def shrink_tolerance(
    tolerance: float, violating_share: float, progress: float, alpha: float, delta: float
) -> float: ...
def inertia_at(start: float, end: float, progress: float) -> float: ...

class Swarm:
    dimensions: int
    size: int
    position: _View
    velocity: _View
    personal_best: _View
    scores: _View
    personal_scores: _View
    leader: _View
    leader_scores: _View
    low: _View
    high: _View
    velocity_limit: _View
    draws: _View
    improved: _View
    def __init__(self, dimensions: int, size: int) -> None: ...
    def move(self, inertia: float, cognitive: float, social: float) -> None: ...
    def shake(self, velocity_strength: float, position_strength: float) -> None: ...
    def gather(self, velocity_strength: float, position_strength: float) -> None: ...
    def update_bests(self, tolerance: float) -> int: ...
    def elect(self, tolerance: float) -> bool: ...
    def replace_worst(self, tolerance: float) -> int: ...
    def violating_share(self) -> float: ...

class Fitness:
    points: _View
    table: _View
    chosen: _View
    def __init__(
        self,
        swarm: Swarm,
        integer: ArrayLike,
        row_lower: ArrayLike,
        row_upper: ArrayLike,
        row_weight: ArrayLike,
        outputs: int,
    ) -> None: ...
    def decode(self) -> None: ...
    def measure(self) -> None: ...
    def choose(self, allowance: float, tolerance: float, skip: bool) -> int: ...
    def candidate(self, count: int, tolerance: float) -> tuple[int, float, float]: ...

def add_inner(
    scores: np.ndarray, chosen: np.ndarray, value: np.ndarray, slack: np.ndarray, least_weight: float
) -> None: ...
def perturb(
    points: np.ndarray, shift: np.ndarray, lower: np.ndarray, upper: np.ndarray, sample: np.ndarray
) -> None: ...
def add_sample(mean: np.ndarray, sample: np.ndarray, samples: int) -> None: ...
def count_infeasible(chosen: np.ndarray, slack: np.ndarray) -> int: ...

class Blocks:
    width: int
    cost: _View
    row_lower: _View
    row_upper: _View
    entries: _View
    def __init__(
        self, form: InnerForm, entries: np.ndarray, entry_source: np.ndarray, width: int, priced: bool
    ) -> None: ...
    def stage(self, table: np.ndarray, chosen: np.ndarray, cap: np.ndarray | None) -> None: ...
    def harvest(
        self,
        solution: list[float],
        table: np.ndarray,
        chosen: np.ndarray,
        value: np.ndarray,
        slack: np.ndarray,
        inner: np.ndarray,
    ) -> None: ...

class Linearisation:
    x: _View
    objective_scale: float
    objective_size: float
    row_scale: _View
    column_scale: _View
    free: int
    columns: int
    active: int
    nonzeros: int
    variable: _View
    row: _View
    curved_column: _View
    curved_row: _View
    slack_row: _View
    unit: _View
    origin: _View
    radius: _View
    penalty: _View
    start: _View
    index: _View
    entries: _View
    cost: _View
    lower: _View
    upper: _View
    row_lower: _View
    row_upper: _View
    def __init__(
        self,
        gradient: Gradient,
        integer: ArrayLike,
        row_lower: ArrayLike,
        row_upper: ArrayLike,
        row_scale: ArrayLike,
        column_scale: ArrayLike,
    ) -> None: ...
    def select(self, box: np.ndarray, x: np.ndarray, whole: bool) -> None: ...
    def linearise(self, soften: float, rescale: bool) -> None: ...
    def frame(self, objective_weight: float = 1.0) -> None: ...
    def point(self, solution: list[float]) -> np.ndarray: ...

class Stepper(Linearisation):
    @property
    def state(self) -> tuple[float, float, float, float, int]: ...
    @property
    def trial_excess(self) -> float: ...
    def begin(self, radius: float, penalty: float) -> None: ...
    def prepare_step(self, soften: float, rescale: bool) -> None: ...
    def prepare_repair(self, reach: float) -> None: ...
    def try_step(self, solution: list[float], lp_value: float) -> tuple[float, float]: ...
    def correct(self) -> bool: ...
    def accept(self, ratio: float) -> None: ...
    def reject(self) -> float: ...
    def widen(self, factor: float, least: float) -> float: ...
    def reprice(self, duals: list[float], growth: float) -> float: ...

class TextTokens:
    def __init__(self, data: bytes, offset: int, line: int, error: type[Exception]) -> None: ...
    def key(self) -> str: ...
    def fields(self, kinds: str) -> list[Any]: ...
    def number(self, kind: str) -> Any: ...
    def columns(self, count: int, kinds: str) -> list[list[Any]]: ...
    def place(self) -> str: ...
