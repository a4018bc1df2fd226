"""What every reformulation has: its helpers, its way forward and its way back."""

from collections.abc import Mapping, Sequence

import numpy as np

from psolp.model.expression import Constraint
from psolp.model.verify import Caller


class Reformulation:
    """A subclass adds its helpers to an extended instance when it is made. A point has a value for each of them too.

    Whatever it adds is a helper, and no result, question or message shows one. These are the exceptions.
    """

    # The variables that stand for a choice of the user's, each with the variable that it is a choice about.
    choices: Sequence[tuple[int, int]] = ()
    # The rows that an option asks for: the place of each, and the same row on the user's variables alone.
    requested: Sequence[tuple[int, Constraint]] = ()
    # The helper rows that are needed only by some of the user's rows, with those rows.
    serves: Mapping[int, Sequence[int]] = {}
    # The helpers that are decided together with one of the user's variables, each with that variable.
    tied: Sequence[tuple[int, int]] = ()

    def forward(self, x: np.ndarray, call: Caller) -> None:
        """Give its helpers the values that go with the user's variables. They get NaN where one of those is NaN."""

    def back(self, x: np.ndarray) -> None:
        """Make the user's variables meet exactly what its rows hold only within the tolerance."""

    def bound_rows(self, x: np.ndarray) -> dict[int, int | None]:
        """For each variable whose bounds it has taken over: the row that has its marginal value, or None for 0."""
        return {}

    def limits_on(self, variables: set[int]) -> list[str]:
        """What it demands of these variables, as clauses for the message on a conflict."""
        return []
