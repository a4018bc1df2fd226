"""A plan's marginal values and their ranges, and how a key finds its own."""

import math
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from psolp._util.log import log
from psolp._util.text import suggestion
from psolp.errors import ResultError
from psolp.model.expression import Constraint, Variable
from psolp.model.functions import entries
from psolp.model.layout import Layout
from psolp.model.model import Model

# The first five are columns of the table of limits. The amount is what a page measures the others against.
Kind = Literal["marginal", "marginal_less", "dual", "valid_from", "valid_to", "amount"]
KINDS: tuple[Kind, ...] = get_args(Kind)
NO_PLAN = "with the integers fixed, that step leaves no plan nearby"
UNSETTLED = "it takes long to work out, and was left until it is asked for by its key, before the result is stored"
EARLIER = "the result was made by an earlier release"


class Patience(NamedTuple):
    """A few values need a large LP of their own. A table waits for those a moment, and a key as long as it takes."""

    is_for_table: bool = True
    deadline: float = math.inf  # All work stops then.


FOR_TABLES, FOR_KEYS = Patience(), Patience(is_for_table=False)


class Column(NamedTuple):
    """A value is NaN where it is refused, or is still to be worked out. Where there is no plan it is infinite."""

    values: np.ndarray
    refusals: dict[int, str]  # the cause for each value that is refused


class Marginals:
    """The constraints come first in every column here, and then the variables."""

    def __init__(
        self, names: list[str], size: int, groups: dict[str, Layout], balances: Sequence[int] = (),
        constraints: list[Constraint] | None = None,
        work_out: Callable[[Kind, np.ndarray, Patience], tuple[np.ndarray, np.ndarray]] | None = None,
    ) -> None:  # fmt: skip
        self.names, self.groups = names, groups  # of the constraints. The names need not differ.
        self.balances = list(balances)  # the constraints that are equations
        self.columns = {kind: Column(np.full(size, np.nan), {}) for kind in KINDS}
        # The rest is not stored. `work_out` gives values, and the cause of each refusal.
        self.constraints, self.work_out, self._lock = constraints, work_out, threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        self.settle_all()
        columns = {kind: tuple(column) for kind, column in self.columns.items()}
        return {"names": self.names, "groups": self.groups, "balances": self.balances, "columns": columns}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "of_constraints" in state:  # The first release kept two arrays, and the second one column.
            state = {"names": state["names"], "values": np.append(state["of_constraints"], state["of_variables"])}
        columns = state.get("columns") or {"marginal": (state["values"], state.get("refusals", {}))}
        size = len(columns["marginal"][0])
        Marginals.__init__(self, state["names"], size, state.get("groups", {}), state.get("balances", ()))
        self.restore({kind: Column(*column) for kind, column in columns.items()})

    def restore(self, columns: Mapping[Kind, Column]) -> None:
        """Take stored columns. Any other was not known to the release that stored them."""
        for kind, (values, _) in self.columns.items():
            self.columns[kind] = columns.get(kind) or Column(values, dict.fromkeys(range(len(values)), EARLIER))

    def as_duals(self, patience: Patience = FOR_TABLES) -> tuple[list[float], list[float]]:
        """The multipliers of the constraints, and those of the variables. Both are empty unless all are known."""
        duals = self.settled("dual", None, patience).values
        every = [] if np.isnan(duals).any() else duals.tolist()
        return every[: len(self.names)], every[len(self.names) :]

    def settled(self, kind: Kind, places: Iterable[int] | None = None, patience: Patience = FOR_TABLES) -> Column:
        """The column, in which these values, or all, have been worked out. A failure becomes their refusal."""
        values, refusals = column = self.columns[kind]
        with self._lock:
            asked = np.arange(len(values)) if places is None else np.fromiter(places, int)
            waiting = np.array([k for k in asked[np.isnan(values[asked])].tolist() if k not in refusals], int)
            if self.work_out and len(waiting):
                try:
                    values[waiting], causes = self.work_out(kind, waiting, patience)
                except Exception as error:
                    log.warning("Finding marginal values failed. The result stands without them.", exc_info=True)
                    causes = np.full(len(waiting), f"finding it failed with {error!r}", object)
                refusals.update(zip(waiting[causes != ""].tolist(), causes[causes != ""]))
        return column

    def settle_all(self, patience: Patience = FOR_TABLES) -> None:
        for kind in sorted(KINDS, key=lambda kind: kind not in ("dual", "amount")):  # Those two take no time.
            self.settled(kind, None, patience)

    def value_of(
        self, kind: Kind, key: Any, variables: Mapping[str, int], groups: Mapping[str, Layout], model: Model | None
    ) -> Any:
        """`variables` has each one's place by its name, and `groups` has their layouts."""
        found = self._find(key, variables, groups, model)
        places = found.places if isinstance(found, Layout) else [found]
        values, refusals = self.settled(kind, places, FOR_KEYS)
        if refused := [place for place in places if math.isnan(values[place]) or place in refusals]:
            count, first = len(self.names), refused[0]
            name = self.names[first] if first < count else list(variables)[first - count]
            what = "range" if kind in ("valid_from", "valid_to") else "marginal value"
            step = "one unit less" if kind == "marginal_less" else "one more unit"
            message = f"{name!r} has no {what}: {refusals.get(first, UNSETTLED).replace('that step', step)}."
            if not isinstance(found, Layout):
                raise ResultError(message)
            if kind != "valid_to":  # The other end has said the same.
                log.warning("%d of the group's %ss are NaN. %s", len(refused), what, message)
        numbers = [math.nan if place in refusals else float(values[place]) for place in places]
        return found.packed(numbers) if isinstance(found, Layout) else numbers[0]

    @cached_property
    def _by_name(self) -> dict[str, list[int]]:
        places = defaultdict(list)
        for place, name in enumerate(self.names):
            places[name].append(place)
        return dict(places)

    @cached_property
    def _by_identity(self) -> dict[int, int]:
        return {id(row): place for place, row in enumerate(self.constraints or ())}

    def _find(
        self, key: Any, variables: Mapping[str, int], groups: Mapping[str, Layout], model: Model | None
    ) -> int | Layout:
        """A constraint's name goes before a variable's."""
        if isinstance(key, str):
            if found := self._rows_named(key):
                is_single = found.labels is None and key in self._by_name and found.shape == (1,)
                return found.places[0] if is_single else found
            if key in variables:
                return len(self.names) + variables[key]
            if key in groups:
                return groups[key]._replace(places=[len(self.names) + place for place in groups[key].places])
            if model is None or key not in model:
                parameters = [parameter.name for parameter in model.parameters] if model else []
                hint = suggestion(key, [*variables, *self.names, *parameters])
                raise ResultError(f"There is no constraint, variable or parameter named {key!r}.{hint}")
            key = model[key]
        if isinstance(key, (Mapping, np.ndarray, list, tuple)) or hasattr(key, "axes"):
            found_each = [self._find(member, variables, groups, model) for member in entries(key)]
            places = [k for one in found_each for k in (one.places if isinstance(one, Layout) else [one])]
            return Layout.like(key, places)
        if isinstance(key, Constraint):
            return self._place(key)
        if not isinstance(key, Variable):
            raise ResultError(
                f"A marginal value belongs to a constraint, a variable, a parameter or a name, not to {key!r:.60}."
            )
        if key.name not in variables or (model is not None and key.model is not model):
            raise ResultError(f"The variable {key.name!r} was not in the model when it was solved.")
        return len(self.names) + variables[key.name]

    def _place(self, row: Constraint) -> int:
        places = self._by_name.get(row.name, []) if self.constraints is None else []
        if id(row) not in self._by_identity and len(places) != 1:
            cause = "shares its name with others" if places else "was not in the model when it was solved"
            raise ResultError(f"The constraint {row!r:.60} {cause}. The key is what Model.add returned.")
        return places[0] if places else self._by_identity[id(row)]

    def has_rows_named(self, name: str) -> bool:
        return self._rows_named(name) is not None

    def _rows_named(self, name: str) -> Layout | None:
        """Rows that were added one at a time, or read from a file, form a group by their names alone."""
        if places := self._by_name.get(name):
            return Layout(places, (len(places),), None)
        places = [place for place, member in enumerate(self.names) if member.startswith(name + "[")]
        if name in self.groups and len(self.groups[name].places) == len(places):
            return self.groups[name]
        labels = [self.names[place][len(name) + 1 : -1] for place in places]
        return Layout(places, (len(places),), labels if len(set(labels)) == len(labels) else None) if places else None
