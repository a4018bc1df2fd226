"""Which variables are flows, and which are qualities. The evidence is how each one enters the rows."""

from enum import IntEnum

import numpy as np

from psolp.problem.problem import Problem


class Role(IntEnum):
    """The strongest way in which a variable enters any row. The higher it is, the surer that the variable is a flow."""

    FACTOR = 0  # It is only inside nonlinear terms.
    TERM = 1  # It is a plain term beside a nonlinear one or an integer, as in a spec that a binary switches.
    SUMMED = 2  # It is in a linear row of continuous variables.
    BALANCED = 3  # It is in a linear equation with a side of 0.


class Flows:
    """Each attribute has an entry for each variable. One that is neither a flow nor a quality may be either."""

    def __init__(self, problem: Problem) -> None:
        graph, jacobian, size = problem.graph, problem.whole.jacobian, problem.size
        row, column = jacobian.row, jacobian.column
        costs, terms = list(graph.terms(problem.objective)[0]), np.append(problem.whole.terms()[1], problem.rows)
        is_linear = problem.whole.is_linear
        is_sum = is_linear & (np.bincount(row, problem.integer[column], len(problem.rows)) == 0)
        is_balance = is_linear & (problem.row_lower == 0) & (problem.row_upper == 0)
        self.role = np.full(size, Role.FACTOR)
        self.role[terms[terms < size].astype(int)] = Role.TERM
        self.role[column[is_sum[row]]] = Role.SUMMED
        self.role[column[is_balance[row]]] = Role.BALANCED
        is_priced = np.isin(np.arange(size), costs)
        self.is_flow = (self.role == Role.BALANCED) | is_priced
        self.is_quality = (self.role == Role.FACTOR) & ~is_priced
        self.may_be_quality = (self.role < Role.SUMMED) & ~problem.integer
        self.may_be_switched = (self.role >= Role.SUMMED) & ~problem.integer
