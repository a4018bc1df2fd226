"""The prices in each scenario, with what is decided now held fixed. Nothing is set up until one is asked for."""

import dataclasses
from functools import partial

import numpy as np

from psolp.model.fingerprint import fingerprint_of
from psolp.model.instance import Instance
from psolp.model.layout import parameter_layouts, row_layouts
from psolp.model.marginals import Kind, Marginals, Patience
from psolp.options import Options
from psolp.questions.prices.marginals import prices_of
from psolp.reformulate.chain import Reformulated
from psolp.result import Result
from psolp.scenarios.futures import Futures

CHANGED = "the model has changed since it was solved"


def state_of(futures: Futures) -> tuple[str, list[float]]:
    """It differs after any change of the model that could matter."""
    instance = Instance(futures.model)
    extended = Reformulated(instance, np.full(len(instance.variables), np.nan)).extended
    return fingerprint_of(extended), [*instance.parameters.values()]


class LaterPrices:
    def __init__(self, futures: Futures, options: Options, has_boxes: bool) -> None:
        self.futures, self.options, self.has_boxes = futures, Options(tolerance=options.tolerance), has_boxes
        self.state, model = state_of(futures), futures.model
        self.rows, self.parameters = model.constraints.copy(), [parameter.name for parameter in model.parameters]
        self.names, self.layouts = [row.name for row in self.rows], (row_layouts(model), parameter_layouts(model))
        self.balances = [place for place, row in enumerate(self.rows) if row.lower == row.upper]
        self.last: tuple[int, tuple[Marginals, Marginals]] | None = None  # Only one scenario's LPs are kept.

    def add_to(self, result: Result, scenario: int) -> None:
        assert result._rows is not None
        if self.has_boxes:
            result._why_no_marginals = "a two-stage plan spends no calls on the slopes of black boxes"
            return
        if not (more := self.futures.cases[scenario].rows):
            result._rows = result._rows._replace(names=self.names)
        rows, names, plain = [*self.rows, *more] if more else self.rows, result._rows.names, dataclasses.replace(result)
        size, (of_rows, of_parameters) = len(names) + len(result.names), self.layouts
        result._marginals = Marginals(
            names, size, of_rows, self.balances, rows, partial(self._work_out, plain, scenario, 0)
        )
        work_out = partial(self._work_out, plain, scenario, 1)
        result._of_parameters = Marginals(self.parameters, len(self.parameters), of_parameters, work_out=work_out)
        result._why_no_marginals = ""

    def _work_out(
        self, result: Result, scenario: int, which: int, kind: Kind, asked: np.ndarray, patience: Patience
    ) -> tuple[np.ndarray, np.ndarray]:
        assert result.x is not None
        if (last := self.last) is None or last[0] != scenario:
            if state_of(self.futures) != self.state:
                return np.full(len(asked), np.nan), np.full(len(asked), CHANGED, object)
            instance = Instance(self.futures.model, self.futures.held(scenario, result.x))
            last = self.last = scenario, prices_of(Reformulated(instance, result.x), self.options, result)
        values, refusals = last[1][which].settled(kind, asked, patience)
        return values[asked], np.array([refusals.get(place, "") for place in asked.tolist()], object)
