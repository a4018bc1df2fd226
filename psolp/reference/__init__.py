"""The paper's method in plain Python, to read beside the paper, and to test and profile the core against."""

from psolp.reference.solver import Solver

__all__ = ["Solver"]
