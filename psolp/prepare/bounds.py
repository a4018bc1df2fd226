"""Tighten the bounds by propagation. This also keeps variables where their functions are defined."""

import numpy as np

from psolp import _core
from psolp.problem.problem import Problem
from psolp.problem.tape import node_domain


def tighten(problem: Problem) -> np.ndarray:
    """Set the problem's bounds. Returns the range of each of the tape's nodes within them."""
    tape = problem.whole.tape
    propagator = _core.Propagator(tape, problem.integer, problem.row_lower, problem.row_upper)
    domain = node_domain(tape, problem.declared_lower, problem.declared_upper)
    problem.contradictory = not propagator.tighten(domain)
    if problem.contradictory:
        domain = node_domain(tape, problem.declared_lower, problem.declared_upper)
    problem.lower, problem.upper = domain[:, : problem.size].copy()
    problem.structure = None
    propagator.enclose(domain)
    low, high = domain[:, np.asarray(tape.output)[1:]]
    problem.row_implied = problem.whole.is_linear & (low >= problem.row_lower) & (high <= problem.row_upper)
    return domain
