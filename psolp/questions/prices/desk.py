"""Work out prices when they are asked for, which may be long after the run."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from psolp._util.float_errors import float_errors_ignored
from psolp.meter import Meter, Stopped
from psolp.model.marginals import Kind, Patience
from psolp.questions.prices.sensitivity import TABLE_WORK, Found, Sensitivity

_DIGITS = 14  # Further digits are the round-off of the scaling.
NO_OPTIMUM = "the plan is not a local optimum"


class Keys(NamedTuple):
    """For each of the things that a user can ask about: what it is in the cone, and what its limits are."""

    numbers: np.ndarray  # of a row, or else of a variable. It is -1 for a thing whose value is 0.
    is_row: np.ndarray
    more: np.ndarray  # the sign of a step of one more unit
    limits: np.ndarray  # the lower and the upper


class Desk:
    """`find` gives the sensitivity, or None if the plan is no local optimum. It is called once."""

    def __init__(self, find: Callable[[Meter], Sensitivity | None], keys: Keys) -> None:
        self.find: Callable[[Meter], Sensitivity | None] | None = find
        self.keys, self.meter, self.allowance = keys, Meter(), TABLE_WORK
        self.sensitivity: Sensitivity | None = None

    def open(self, meter: Meter) -> bool:
        """Whether the plan has prices. Their LPs then pass to a meter that outlives the given one."""
        if self.find:
            self.sensitivity, self.find = self.find(meter), None
            if self.sensitivity:
                cone = self.sensitivity.cone
                cone.meter = cone.lp.meter = self.meter
                cone.lp.highs.attach(self.meter)
        return self.sensitivity is not None

    @float_errors_ignored()
    def __call__(self, kind: Kind, asked: np.ndarray, patience: Patience) -> tuple[np.ndarray, np.ndarray]:
        self.meter.restart(Meter())
        self.meter.deadline, nothing = patience.deadline, np.full(len(asked), np.nan)
        try:
            if self.sensitivity is None or kind not in ("dual", "amount"):
                self.meter.check()
            with self.meter.uncharged():
                self.open(self.meter)
            if self.sensitivity is None:
                return nothing, np.full(len(asked), NO_OPTIMUM, object)
            return self._answers(self.sensitivity, kind, asked, self.allowance if patience.is_for_table else math.inf)
        except Stopped:
            return nothing, np.full(len(asked), "", object)
        finally:
            self.allowance -= self.meter.work * patience.is_for_table
            self.meter.yield_to_user()

    def _answers(self, sensitivity: Sensitivity, kind: Kind, asked: np.ndarray, until: float) -> Found:
        cone, (numbers, is_row, more, limits) = sensitivity.cone, self.keys
        numbers, more, causes = numbers[asked], more[asked], np.full(len(asked), "", object)
        places, sign = np.maximum(numbers, 0) + cone.count * ~is_row[asked], cone.problem.sign
        way = -1.0 if kind in ("marginal_less", "valid_from") else 1.0
        without = 0.0
        if kind == "dual":
            values = sign * more * (sensitivity.sides.consistent_duals() * cone.cost_scale / cone.scale)[places]
        elif kind == "amount":
            values = cone.amounts(sensitivity.sides.duals)[places]
        elif kind in ("marginal", "marginal_less"):
            values, causes = sensitivity.values(places, way * more, until)
            values = sign * values
        else:
            lengths, causes = sensitivity.lengths(places, more, way, until)
            is_upper = (cone.room[1, places] < cone.room[0, places]) == (more > 0)
            limit = np.where(is_upper, limits[1, asked], limits[0, asked])
            values, without = np.where(np.isinf(lengths), 0.0, limit) + way * lengths, way * math.inf
        values = np.array([value and float(f"{value:.{_DIGITS}g}") for value in values.tolist()], float)
        return Found(np.where(numbers < 0, without, values) + 0.0, np.where(numbers < 0, "", causes))
