"""Solve a model for many values of one number, and let neighbouring cases pass their plans to each other."""

import itertools
import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from typing_extensions import Unpack

from psolp._util.log import log
from psolp.cases.changes import named, require_rows
from psolp.cases.passing import solve_cases
from psolp.cases.study import Study
from psolp.display.plot import plot_sweep
from psolp.display.sureness import noise_warning
from psolp.display.tables import Section, as_html, as_text, number, percent
from psolp.errors import ModelError, OptionError
from psolp.keywords import SolverOptions
from psolp.model.expression import Constraint, Parameter, Variable, finite
from psolp.model.functions import entries
from psolp.model.instance import Case
from psolp.model.model import Model
from psolp.result import Result


@dataclass(repr=False)
class Sweep:
    """`results[k]` is the result at `values[k]`."""

    name: str
    values: list[float]
    results: list[Result]

    def table(self, *keys: Any) -> dict[str, list[Any]]:
        """Columns by their titles, as `pandas.DataFrame` takes them. Each key adds what `result[key]` gives."""
        columns: dict[str, list[Any]] = {self.name: list(self.values)}
        columns |= {name: [getattr(result, name) for result in self.results] for name in ("status", "objective", "gap")}
        model = next((result._model for result in self.results), None)
        for key in keys:
            for item in entries(model[key] if isinstance(key, str) and model is not None else key):
                title = getattr(item, "name", "") or str(item)
                columns[title] = [result[item] if result.success else None for result in self.results]
        return columns

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Draw the objective against the value. Returns the matplotlib figure."""
        return plot_sweep(self.name, self.values, self.results, path)

    def _warning(self) -> str:
        by_value = dict(sorted(dict(zip(self.values, self.results)).items()))
        return noise_warning(by_value, itertools.pairwise(by_value))

    def _sections(self) -> list[Section]:
        columns = self.table()
        columns["gap"] = ["" if gap is None else percent(gap) for gap in columns["gap"]]
        cells = [[cell if isinstance(cell, str) else number(cell) for cell in row] for row in zip(*columns.values())]
        warnings = [Section("Warning", [[warning]]) for warning in filter(None, [self._warning()])]
        return [Section("", [list(columns), *cells]), *warnings]

    def __repr__(self) -> str:
        return as_text(self._sections())

    def _repr_html_(self) -> str:
        return as_html(self._sections())


def sweep(model: Model, what: Any, values: Iterable[float], **options: Unpack[SolverOptions]) -> Sweep:
    """Solve for each value of a parameter or of a row's limit, or with a variable fixed at each.

    The options are for each case. No case ends worse than a neighbour's plan, repaired. The model is unchanged.
    """
    if isinstance(what := named(model, what), Constraint):
        require_rows(model, [what])
    elif not isinstance(what, (Parameter, Variable)) or what.model is not model:
        raise ModelError(f"A sweep changes one parameter, variable or row of the model, not {what!r:.60}.")
    refuse_checkpoint(options)
    check = what._fixable if isinstance(what, Variable) else lambda value: finite(value, "A value of the sweep")
    given = [check(value) for value in entries(values)]
    return swept(what.name, given, Study(model, [Case({what: value}) for value in sorted(set(given))], options))


def refuse_checkpoint(options: SolverOptions) -> None:
    if options.get("checkpoint") is not None:
        raise OptionError("A sweep cannot take the option checkpoint: each case is another model.")


def swept(name: str, given: list[float], study: Study) -> Sweep:
    """The study has a case for each of the different values, in rising order."""
    ordered, results = sorted(set(given)), solve_cases(study)
    if len(results) < len(ordered):
        log.warning("The sweep was interrupted after %d of %d cases.", len(results), len(ordered))
    done = {ordered[place]: result for place, result in results.items()}
    found = Sweep(name, [value for value in given if value in done], [done[v] for v in given if v in done])
    if warning := found._warning():
        log.warning("%s", warning)
    return found
