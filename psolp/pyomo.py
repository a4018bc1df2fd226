"""Importing this module registers `SolverFactory("psolp")` with Pyomo."""

from __future__ import annotations

import math
import sys
from typing import Any

from psolp._version import __version__
from psolp.errors import InstallError, OptionError
from psolp.options import Robustness, parse_option

try:
    from pyomo.opt import SolutionStatus, SolverFactory, SolverStatus, TerminationCondition
    from pyomo.solvers.plugins.solvers.ASL import ASL
except ImportError as error:
    raise InstallError('psolp.pyomo needs Pyomo: in the project\'s folder, run `pip install ".[pyomo]"`.') from error

_START_SECONDS = 10.0  # Pyomo kills a solver soon after `timelimit`; this leaves room to start and to write the answer


@SolverFactory.register("psolp", doc="Particle swarm and LP for nonconvex MINLP")
class _Psolp(ASL):
    """Runs psolp with this Python, so the command need not be on the PATH."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords | {"type": "psolp"})
        self.options.solver = "psolp"
        self._metasolver = False

    def _default_executable(self) -> str:
        return sys.executable

    def _get_version(self) -> tuple[int, ...]:
        return (*map(int, __version__.split(".")), 0)

    def warm_start_capable(self) -> bool:
        return True

    def _presolve(self, *arguments: Any, **keywords: Any) -> None:
        keywords.pop("warmstart", None)  # the variables' values always pass through
        super()._presolve(*arguments, **keywords)

    def create_command_line(self, executable: str, problem_files: list[str]) -> Any:
        command = super().create_command_line(executable, problem_files)
        options = {key: _as_text(value) for key, value in self.options.items() if key != "solver" and value is not None}
        if self._timelimit:
            options["time_limit"] = str(min(self._timelimit, float(options.get("time_limit", math.inf))))
            self._timelimit += _START_SECONDS
        for key in options.keys() - {"objno", "scheduler"}:
            parse_option(key, options[key])  # so that a mistake raises here, with its cause
        # Not `-m psolp`, which would import a folder named psolp in the working directory.
        launch = [executable, "-c", "import sys; sys.path.pop(0); from psolp.cli import main; sys.exit(main())"]
        if getattr(sys.flags, "safe_path", False) or executable != sys.executable:
            launch = [executable, "-m", "psolp"] if executable == sys.executable else [executable]
        command.cmd = [*launch, problem_files[0], "-AMPL", *(f"{key}={text}" for key, text in options.items())]
        command.env.pop("psolp_options", None)
        return command

    def _postsolve(self) -> Any:
        """Pyomo reads the code 0 as a proof of optimality, and every code from 400 as an iteration limit."""
        results = super()._postsolve()
        solver = results.solver
        status = str(solver.message).partition(" ")[2].partition(" ")[2].replace(";", ",").partition(",")[0]
        if status == "feasible":
            solver.termination_condition, solver.status = TerminationCondition.feasible, SolverStatus.ok
            for solution in results.solution:
                solution.status = SolutionStatus.feasible
        elif status != "optimal":
            results.solution.clear()
            if status == "no_solution":
                solver.termination_condition = TerminationCondition.noSolution
        return results


def _as_text(value: Any) -> str:
    if isinstance(value, Robustness):
        if not (
            value.adapt and not value.protect and all(isinstance(w, (int, float)) for w in (value.below, value.above))
        ):
            raise OptionError("Through Pyomo, robustness takes only samples, below and above, as numbers.")
        return f"{value.samples},{value.below},{value.above}"
    return ";".join(map(str, value)) if isinstance(value, (list, tuple)) else str(value)
