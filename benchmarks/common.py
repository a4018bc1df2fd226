"""What the benchmarks share."""

from __future__ import annotations

import importlib.util
import statistics
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from types import ModuleType

import numpy as np

import psolp

ROOT = Path(__file__).resolve().parent.parent
OPTIMUM_16 = 1.076543083


def output(name: str) -> Path:
    (ROOT / "benchmarks" / "out").mkdir(exist_ok=True)
    return ROOT / "benchmarks" / "out" / name


def example(name: str) -> ModuleType:
    spec = importlib.util.spec_from_file_location(name, ROOT / "examples" / f"{name}.py")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in [header, ["---"] * len(header), *rows])


def in_turns(sides: Sequence[Callable[[], float]], repeats: int) -> list[float]:
    """The median of each side's figure. The sides take turns, so that a slow spell of the machine hits all alike."""
    rounds = [[side() for side in sides] for _ in range(repeats)]
    return [statistics.median(figures) for figures in zip(*rounds)]


def problem_16() -> psolp.Model:
    m = psolp.Model()
    x1, x2, y = m.continuous("x1", 0.2, 1), m.continuous("x2", -2.22554, -1), m.binary("y")
    m.add([-psolp.exp(x1 - 0.2) - x2 <= 0, x2 + 1.1 * y <= -1, x1 - 1.2 * y <= 0.2])
    m.minimize(-0.7 * y + 5 * (x1 - 0.5) ** 2 + 0.8)
    return m


def rastrigin(dimensions: int) -> psolp.Model:
    m = psolp.Model()
    x = m.continuous("x", -5.12, 5.12, shape=dimensions)
    m.minimize(10 * dimensions + (x**2 - 10 * np.cos(2 * np.pi * x)).sum())
    return m
