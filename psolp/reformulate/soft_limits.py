"""A soft limit may be broken at a price. Each of its sides gets a slack, which the objective pays for."""

import math

import numpy as np

from psolp.model.expression import Constraint, weighted_sum
from psolp.model.instance import Instance
from psolp.model.verify import Caller, evaluate
from psolp.reformulate.reformulation import Reformulation


class SoftLimits(Reformulation):
    def __init__(self, extended: Instance) -> None:
        self.parameters = extended.parameters
        self.slacks: list[tuple[int, Constraint, float]] = []  # each with its row, and its sign in that row's body
        costs = [extended.objective]
        for place, row in enumerate(extended.constraints):
            if not row._penalty:
                continue
            body = row.body
            for side, sign, word in (row.lower, 1.0, "shortfall"), (row.upper, -1.0, "excess"):
                if math.isfinite(side):
                    slack = extended.add_helper(f"the {word} of {row.name} (row {place})", 0, math.inf)
                    self.slacks.append((slack.index, row, sign))
                    body += sign * slack
                    costs.append(row._penalty * slack if extended.sense == "minimize" else -row._penalty * slack)
            extended.constraints[place] = row._with(body, row.name, row.weight, 0.0)
        extended.objective = weighted_sum([1.0] * len(costs), costs)

    def forward(self, x: np.ndarray, call: Caller) -> None:
        bodies = evaluate([row.body for _, row, _ in self.slacks], x.tolist(), self.parameters, call)
        for (slack, row, sign), body in zip(self.slacks, bodies):
            shortfall = row.lower - body if sign > 0 else body - row.upper
            x[slack] = max(shortfall, 0.0) if math.isfinite(shortfall) else math.nan
            if row._when and not row._when.holds(x):
                x[slack] = 0.0 * x[row._when.binary.index]
