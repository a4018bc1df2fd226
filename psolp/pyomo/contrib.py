"""psolp in `pyomo.contrib.solver`. It runs in this process, so it takes every option of `Solver`."""

import datetime
import math
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from pyomo import opt
from pyomo.common.collections import ComponentMap
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import BranchAndBoundConfig
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import NoSolutionSolutionLoader, SolutionLoader
from pyomo.repn.plugins.nl_writer import NLWriter

from psolp._util.log import log
from psolp._version import __version__
from psolp.display.binding import why_unknown
from psolp.errors import OptionError
from psolp.formats.nl import read_with_header
from psolp.model.model import Model
from psolp.pyomo.sets import require_whole_sets
from psolp.pyomo.translation import Translation, needs_translation
from psolp.pyomo.writer_config import options_from, writer_config
from psolp.result import Result
from psolp.solver import Solver

_BY_STATUS = {"optimal": "convergenceCriteriaSatisfied", "infeasible": "provenInfeasible", "unbounded": "unbounded"}
_BY_STOP = {
    "time_limit": "maxTimeLimit",
    "max_iterations": "iterationLimit",
    "max_evaluations": "iterationLimit",
    "target": "objectiveLimit",
    "callback": "interrupted",
    "interrupted": "interrupted",
}


class _Loader(SolutionLoader):
    is_lenient = False

    def __init__(self, model: Any, written: Any, result: Result) -> None:
        self._pyomo_model, self._written, self._result = model, written, result

    def get_number_of_solutions(self) -> int:
        return 1

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        pairs = zip(self._written.variables, self._result.values.values())
        values = [bool(number) if item is not None and item.is_logical_type() else number for item, number in pairs]
        return _chosen(self._written.variables, values, vars_to_load)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        return dict(_chosen(self._written.constraints, self._multipliers(util.NoDualsError)[0], cons_to_load).items())

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        return _chosen(self._written.variables, self._multipliers(util.NoReducedCostsError)[1], vars_to_load)

    def load_import_suffixes(self) -> None:
        """A plan without duals is still a plan, so a suffix that asks for them gets a warning and no error."""
        self.is_lenient, before = True, self.is_lenient
        try:
            super().load_import_suffixes()
        finally:
            self.is_lenient = before

    def _multipliers(self, error: type[Exception]) -> tuple[list[float], list[float]]:
        if self._result._marginals and any(found := self._result._marginals.as_duals()):
            return found
        message = f"psolp has no duals or reduced costs: {why_unknown(self._result)}."
        if not self.is_lenient:
            raise error(message)
        log.warning("%s", message)
        return [], []


def _chosen(components: list[Any], values: Iterable[float], wanted: Sequence[Any] | None) -> Any:
    every = ComponentMap((item, number) for item, number in zip(components, values) if item is not None)
    return every if wanted is None else ComponentMap((item, every[item]) for item in wanted if item in every)


@SolverFactory.register("psolp", legacy_name="psolp_v2", doc="Particle swarm and LP for nonconvex MINLP")
class _Psolp(SolverBase):
    CONFIG = BranchAndBoundConfig()
    CONFIG.get("raise_exception_on_nonoptimal_result").set_default_value(False)  # Most plans are "feasible".
    CONFIG.get("raise_exception_on_nonoptimal_result").reset()
    CONFIG.declare("writer_config", writer_config())

    def available(self) -> Any:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(map(int, __version__.split(".")))

    def solve(self, model: Any, **keywords: Any) -> Any:
        config, results = self.config(value=keywords, preserve_implicit=True), Results()
        results.solver_name, results.solver_version, results.solver_config = self.name, self.version(), config
        results.timing_info.start_timestamp = began = datetime.datetime.now(datetime.timezone.utc)
        results.solution_loader = NoSolutionSolutionLoader(model, "psolp found no plan.")
        try:
            written, result = _solved(model, _options(config), config.working_dir, config.tee)
        except InfeasibleConstraintException as error:
            results.termination_condition, results.solver_log = TerminationCondition.provenInfeasible, str(error)
        else:
            _describe(results, result)
            results.solution_loader = _Loader(model, written, result) if result.success else results.solution_loader
        results.timing_info.wall_time = (datetime.datetime.now(datetime.timezone.utc) - began).total_seconds()
        for stream in config.tee:
            stream.write(results.solver_log + "\n")
        if config.raise_exception_on_nonoptimal_result and results.solution_status != SolutionStatus.optimal:
            raise util.NoOptimalSolutionError
        if config.load_solutions:
            if results.solution_status == SolutionStatus.noSolution:
                raise util.NoSolutionError(results.solver_log.partition("\n")[0])
            results.solution_loader.load_solution()
        return results


@opt.SolverFactory.register("psolp_v2", doc="Particle swarm and LP for nonconvex MINLP, in this process")
class _Wrapped(opt.SolverFactory.get_class("psolp_v2")):  # type: ignore[misc]
    """Pyomo's older interface would report a plan that is not proven optimal as an error, and refuse to load it."""

    def _map_results(self, model: Any, results: Any) -> Any:
        older, solution = super()._map_results(model, results)
        if results.solution_status == SolutionStatus.feasible:
            solution.status = opt.SolutionStatus.feasible
            if older.solver.status == opt.SolverStatus.error:
                older.solver.status = opt.SolverStatus.ok
                older.solver.termination_condition = opt.TerminationCondition.feasible
        if isinstance(results.solution_loader, _Loader):
            results.solution_loader.is_lenient = True
        return older, solution


def _options(config: Any) -> dict[str, Any]:
    if config.abs_gap is not None:
        raise OptionError("psolp has no abs_gap. Give rel_gap.")
    shared = {"time_limit": config.time_limit, "gap": config.rel_gap, "workers": config.threads}
    shared["log"] = bool(config.tee)
    return shared | options_from(config.writer_config) | config.solver_options.value()


def _solved(model: Any, options: dict[str, Any], folder: Any, streams: list[Any]) -> tuple[Any, Result]:
    written, translated = _translated(model, folder)
    if isinstance(outer := options.get("outer"), (list, tuple)) or hasattr(outer, "ctype"):
        options["outer"] = list(map(str, outer if isinstance(outer, (list, tuple)) else [outer]))
    solver = Solver(translated, **options)
    solver._log_streams = streams
    return written, solver.solve()


def _translated(model: Any, folder: Any) -> tuple[Any, Model]:
    """The writer's own presolve and scaling are off, as they would take rows and their duals away."""
    if needs_translation(model):
        return (translation := Translation(model)), translation.model
    require_whole_sets(model)
    if folder is not None:
        Path(folder).mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        paths = [Path(scratch, f"model.{ending}") for ending in ("nl", "row", "col")]
        with (
            paths[0].open("w", encoding="utf-8") as nl,
            paths[1].open("w", encoding="utf-8") as row,
            paths[2].open("w", encoding="utf-8") as col,
        ):
            written = NLWriter().write(
                model, nl, row, col, symbolic_solver_labels=True, linear_presolve=False, scale_model=False,
                skip_trivial_constraints=False,
            )  # fmt: skip
        require_whole_sets(model, written.variables)
        return written, read_with_header(paths[0], lenient=True)[0]


def _describe(results: Any, result: Result) -> None:
    """A search that stalled has met no criterion of convergence that Pyomo would take for a proof."""
    ending = _BY_STATUS.get(result.status) or _BY_STOP.get(result.stop_reason, "minStepLength")
    results.termination_condition = TerminationCondition[ending]
    results.solution_status = SolutionStatus[result.status if result.success else "noSolution"]
    no_bound = math.inf if result._model and result._model.sense == "maximize" else -math.inf
    results.incumbent_objective = result.objective
    results.objective_bound = no_bound if result.bound is None else result.bound
    results.solver_log, results.extra_info.result = str(result), result
