"""The scenarios as a run sees them: their one problem, the check of its points, and the names in its messages.

A scenario's instance is made when it is needed, and dropped again. Only arrays are kept for each.
"""

import dataclasses
import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from psolp._util.collector import collector_paused
from psolp.errors import ModelError
from psolp.meter import Meter
from psolp.model.blackbox import Blackbox, boxes_of
from psolp.model.expression import Constraint, topological_order
from psolp.model.fingerprint import fingerprint_of
from psolp.model.instance import Instance
from psolp.model.verify import Caller, Verdict, Verifier
from psolp.options import Options
from psolp.prepare.chain import as_written
from psolp.prepare.requests import Requests
from psolp.problem.problem import Problem
from psolp.reformulate.chain import Reformulated
from psolp.result import Result
from psolp.run.last_check import LastCheck
from psolp.scenarios.futures import Futures
from psolp.scenarios.stack import Keys, Numbering, stacked


class Ensemble:
    """`starts` has an earlier result for some scenarios. The others start as the options say."""

    def __init__(self, futures: Futures, options: Options, starts: Mapping[int, Result]) -> None:
        self.futures, self.options, self.starts = futures, options, starts
        self.base, self.numbering = Instance(futures.model), Numbering()
        self.places = list[np.ndarray]()  # for each scenario, where its extended variables are in the whole
        self.origins = np.empty((0, 2), int)
        self.checked = list[tuple[np.ndarray, Verdict]]()  # each scenario's point and verdict, from the last check
        rows = [row.body for case in futures.cases for row in case.rows]
        self.boxes: list[Blackbox] = boxes_of([*self.base.walk.order, *topological_order(rows)[0]])
        for scenario in range(len(futures.cases)):
            reformulated = self.requests(scenario).reformulated
            self.places.append(
                self.numbering.add(scenario, len(reformulated.extended.variables), self._keys(reformulated))
            )
        self.variables = self.numbering.size
        self.size = self.variables + (futures.risk > 0) * (1 + len(self.places))

    def requests(self, scenario: int) -> Requests:
        case, options = self.futures.cases[scenario], self.options
        instance = Instance(self.futures.model, case)
        if not (case.rows or any(type(what) is Constraint for what in case.values)):
            instance.walk = self.base.walk
        if scenario in self.starts:
            options = dataclasses.replace(options, start=self.starts[scenario])
        return Requests(instance, options, counted=self.futures.first)

    def _keys(self, reformulated: Reformulated) -> Keys:
        first: Keys = {j: j for j in self.futures.first.tolist()}
        tied = (helper for helper, variable in reformulated.tied.items() if variable in first)
        return first | {helper: reformulated.extended.variables[helper].name for helper in tied}

    @collector_paused()
    def problem(self, meter: Meter) -> Problem:
        parts = []
        for scenario, name in enumerate(self.futures.names):
            try:
                parts.append(part := as_written(self.requests(scenario), meter))
            except ModelError as error:
                raise ModelError(f"In the scenario {name!r}: {error}") from None
            part.compiled = None
        stack = stacked(self.futures, parts, self.places, self.numbering, meter)
        self.origins = stack.origins
        return stack.problem

    def fingerprint(self) -> str:
        futures = self.futures
        digest = hashlib.sha256(
            np.concatenate([futures.chances, futures.first, [futures.risk, futures.tail]]).tobytes()
        )
        digest.update(fingerprint_of(self.base).encode())
        for scenario, case in enumerate(futures.cases):
            requests = self.requests(scenario)
            digest.update(np.array([*requests.instance.parameters.values()], "<f8").tobytes())
            if requests.instance.walk is not self.base.walk or requests.reformulated.steps or case.rows:
                digest.update(fingerprint_of(requests.reformulated.extended).encode())
        return digest.hexdigest()

    def check(self, point: np.ndarray, call: Caller = Blackbox.__call__) -> Verdict:
        """As the search sees a point: with every helper, and with its own threshold of the risk."""
        verdicts = [
            Verifier(self.requests(scenario).reformulated.extended, self.options.tolerance).check(point[places], call)
            for scenario, places in enumerate(self.places)
        ]
        futures, whole = self.futures, self._joined(verdicts)
        mean = float(futures.chances @ [verdict.objective for verdict in verdicts])
        threshold, *excesses = point[self.variables :] if futures.risk else np.zeros(1 + len(verdicts))
        tail = futures.sign * (threshold + futures.chances @ excesses / futures.tail)
        return dataclasses.replace(whole, objective=float((1 - futures.risk) * mean + futures.risk * tail))

    def last_check(self, point: np.ndarray, call: Caller) -> tuple[np.ndarray, Verdict]:
        """Each scenario is checked on the user's own model, and all with the very same decisions for now."""
        first, self.checked = self.futures.first, []
        for scenario, places in enumerate(self.places):
            check = LastCheck(self.requests(scenario).reformulated, self.options.tolerance)
            x, verdict = check(point[places], call)
            if self.checked and (x[first] != self.checked[0][0][first]).any():
                x[first] = self.checked[0][0][first]
                verdict = check.verifier.check(x, call)
            self.checked.append((x, dataclasses.replace(verdict, bodies=np.array(verdict.bodies))))  # type: ignore[arg-type]
        return self.checked[0][0][first], self._joined([verdict for _, verdict in self.checked])

    def _joined(self, verdicts: list[Verdict]) -> Verdict:
        broken = [(self._in(k, name), size) for k, verdict in enumerate(verdicts) for name, size in verdict.broken]
        objectives = np.array([verdict.objective for verdict in verdicts])
        objective = self.futures.objective(objectives) if np.isfinite(objectives).all() else math.nan
        violation = max(verdict.violation for verdict in verdicts)
        return Verdict(objective, violation, sorted(broken, key=lambda item: -item[1]), [], {})

    def _in(self, scenario: int, name: str) -> str:
        return f"{name} in {self.futures.names[scenario]!r}"

    def user_names(self, variables: Sequence[int]) -> list[str]:
        return [name for j in variables for name in self._name_of(j)]

    def _name_of(self, j: int) -> Iterator[str]:
        ends = np.cumsum([len(owners) for owners in self.numbering.owners[: len(self.places)]])
        if (scenario := int(np.searchsorted(ends, j, "right"))) < len(self.places):
            place = int(np.flatnonzero(self.places[scenario] == j)[0])
            for name in self.base.user_names([place]):
                yield name if place in self.futures.first else self._in(scenario, name)

    def user_row_names(self, rows: Sequence[int]) -> list[str]:
        origins = (self.origins[row].tolist() for row in rows if row < len(self.origins))
        return [self._in(k, name) for k, row in origins if row >= 0 for name in self.base.user_row_names([row])]
