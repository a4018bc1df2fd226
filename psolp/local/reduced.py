"""Successive LP without the variables that only name a nonlinear term.

Where most variables are of that kind, the LPs shrink severalfold, and the rows that define them always hold.
"""

import math

import numpy as np

from psolp import _core
from psolp.local.solver import LocalOptions, Point, Setting
from psolp.local.substitution import Substitution
from psolp.local.successive_lp import SuccessiveLP


class Reduced:
    """`whole` is the linearisation of the whole problem, whose scales this follows."""

    def __init__(self, substitution: Substitution, whole: _core.Linearisation, setting: Setting) -> None:
        self.substitution, self.whole, small = substitution, whole, substitution.problem
        self.stepper = _core.Stepper(substitution.gradient, *small.frame)
        completing = setting._replace(offer=lambda x: setting.offer(substitution.complete(x)))
        self.local_solver = SuccessiveLP(self.stepper, small.whole.jacobian.nonzeros, completing)

    def solve(self, x: np.ndarray, domain: np.ndarray, options: LocalOptions, cutoff: float = math.inf) -> Point:
        stepper, substitution, scale = self.stepper, self.substitution, np.asarray(self.whole.column_scale)
        np.asarray(stepper.column_scale)[:], np.asarray(stepper.row_scale)[:] = scale, self.whole.row_scale
        np.asarray(stepper.row_scale)[substitution.rows] = 1 / scale[substitution.variables]
        stepper.objective_size = self.whole.objective_size
        point = self.local_solver.solve(x, substitution.closed(domain), options, cutoff)
        return point._replace(x=substitution.complete(point.x))
