"""Solve named cases of a model, and show them side by side."""

import itertools
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from typing_extensions import Unpack

from psolp._util.log import log
from psolp.cases.changes import case_of
from psolp.cases.passing import solve_cases
from psolp.cases.study import Study
from psolp.cases.workers import solve_on_workers
from psolp.display import page, workbook
from psolp.display.differences import comparison_sections
from psolp.display.sureness import noise_warning
from psolp.display.tables import as_html, as_text
from psolp.errors import ModelError, OptionError
from psolp.keywords import SolverOptions
from psolp.model.model import Model
from psolp.result import Result
from psolp.solver import Solver


@dataclass(repr=False)
class Comparison:
    """`results` has each case's result by its name, in the order of the cases."""

    results: dict[Any, Result]

    def to_excel(self, path: str | os.PathLike[str]) -> None:
        """Write a workbook with a column for each case."""
        workbook.write_comparison(self.results, Path(path))

    def to_html(self, path: str | os.PathLike[str]) -> None:
        """Write one page that needs no other file and no network."""
        page.write_comparison(self.results, Path(path))

    def __repr__(self) -> str:
        return as_text(comparison_sections(self.results))

    def _repr_html_(self) -> str:
        return as_html(comparison_sections(self.results))


def compare(model: Model, cases: Mapping[Any, Any], **options: Unpack[SolverOptions]) -> Comparison:
    """Solve each case. It is a dictionary from names of parameters or rows to values, a list of extra rows, or both.

    The options are for each case, but `workers` and `executor` solve several cases at once. The model is unchanged.
    """
    if not isinstance(model, Model):
        raise ModelError(f"compare takes a psolp.Model, not {type(model).__name__}.")
    if not isinstance(cases, Mapping) or not cases:
        raise ModelError(
            'The cases must be a dictionary from names to changes, as in {"base": {}, "big": {"size": 9}}.'
        )
    if options.get("checkpoint") is not None:
        raise OptionError("compare cannot take the option checkpoint: each case is another model.")
    checked, names = Solver(model, **options)._options, list(cases)
    study = Study(model, [case_of(model, name, changes) for name, changes in cases.items()], options)
    is_parallel = checked.executor is not None or (checked.workers or 1) > 1
    results = solve_on_workers(study, checked, names) if is_parallel else solve_cases(study)
    if len(results) < len(names):
        log.warning("The comparison was interrupted after %d of %d cases.", len(results), len(names))
    named = {names[place]: result for place, result in results.items()}
    if warning := noise_warning(named, itertools.combinations(named, 2)):
        log.warning("%s", warning)
    return Comparison(named)
