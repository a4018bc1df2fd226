"""`SolverFactory("psolp")`, which runs the command on a .nl file."""

import json
import math
import sys
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from pyomo.common.tempfiles import TempfileManager
from pyomo.core import maximize, minimize
from pyomo.opt import SolutionStatus, SolverFactory, SolverStatus, TerminationCondition
from pyomo.solvers.plugins.solvers.ASL import ASL

from psolp._util.log import log
from psolp._util.text import suggestion
from psolp._version import __version__
from psolp.errors import InstallError, OptionError
from psolp.options import COMMAND_KEYS, Robustness, parse_option
from psolp.pyomo.sets import require_whole_sets
from psolp.pyomo.translation import needs_translation
from psolp.pyomo.writer_config import options_from, writer_config

_START_SECONDS = 10.0  # Pyomo kills a solver soon after `timelimit`; this leaves room to start and to write the answer


@SolverFactory.register("psolp", doc="Particle swarm and LP for nonconvex MINLP")
class _Psolp(ASL):
    """Runs psolp with this Python, so the command need not be on the PATH."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords | {"type": "psolp"})
        self.options.solver = "psolp"
        self._metasolver = False
        self._capabilities.sos1 = self._capabilities.sos2 = True
        self._model: Any = None
        self.config = SimpleNamespace(writer_config=writer_config())

    def _default_executable(self) -> str:
        return sys.executable

    def _get_version(self) -> tuple[int, ...]:
        return (*map(int, __version__.split(".")), 0)

    def warm_start_capable(self) -> bool:
        return True

    def solve(self, *arguments: Any, **keywords: Any) -> Any:
        """A model that no .nl file can hold is solved in this process."""
        if not (arguments and needs_translation(arguments[0])):
            return super().solve(*arguments, **keywords)
        if "psolp_v2" not in SolverFactory:
            raise InstallError("psolp needs Pyomo 6.11 or later for disjunctions, logic and external functions.")
        given = dict(self.options.items()) | dict(keywords.pop("options", None) or {})
        given |= self._options_string_to_dict(keywords.pop("options_string", ""))
        options = {
            key: parse_option(key, v) if isinstance(v, str) else v for key, v in given.items() if key != "solver"
        }
        keywords.pop("warmstart", None)
        loads = keywords.pop("load_solutions", True)
        results = SolverFactory("psolp_v2").solve(*arguments, options=options, load_solutions=False, **keywords)
        if loads and len(results.solution):
            arguments[0].solutions.load_from(results)
        return results

    def _presolve(self, *arguments: Any, **keywords: Any) -> None:
        keywords.pop("warmstart", None)  # the variables' values always pass through
        if hasattr(arguments[0], "collect_ctypes"):  # and not a file's name
            require_whole_sets(arguments[0])
        self._model = arguments[0]
        try:
            super()._presolve(*arguments, **keywords)
        finally:
            self._model = None

    def create_command_line(self, executable: str, problem_files: list[str]) -> Any:
        command = super().create_command_line(executable, problem_files)
        given = options_from(self.config.writer_config) | dict(self.options.items())
        options = {key: _as_text(value) for key, value in given.items() if key != "solver" and value is not None}
        if self._tee:
            options.setdefault("log", "true")
        if self._smap_id is not None:
            require_whole_sets(self._model, self._symbols().values())
        if "outer" in options:
            options["outer"] = ";".join(self._names_in_file(self.options["outer"], Path(problem_files[0])))
        if self._timelimit:
            options["time_limit"] = str(min(self._timelimit, float(options.get("time_limit", math.inf))))
            self._timelimit += _START_SECONDS
        for key in options.keys() - COMMAND_KEYS.keys():
            parse_option(key, options[key])  # so that a mistake raises here, with its cause
        # Not `-m psolp`, which would import a folder named psolp in the working directory.
        launch = [executable, "-c", "import sys; sys.path.pop(0); from psolp.cli import main; sys.exit(main())"]
        if getattr(sys.flags, "safe_path", False) or executable != sys.executable:
            launch = [executable, "-m", "psolp"] if executable == sys.executable else [executable]
        self._summary = Path(TempfileManager.create_tempfile(suffix=".json"))
        command.cmd = [*launch, problem_files[0], "-AMPL", f"--summary-to={self._summary}"]
        command.cmd += ['{}="{}"'.format(key, text.replace('"', '""')) for key, text in options.items()]
        command.env.pop("psolp_options", None)
        return command

    def _symbols(self) -> dict[str, Any]:
        maps = getattr(self._model, "._symbol_maps", None)  # as pyomo.kernel keeps them
        return (maps or self._model.solutions.symbol_map)[self._smap_id].bySymbol

    def _names_in_file(self, outer: Any, file: Path) -> list[str]:
        """Pyomo numbers its variables in the file, and writes their names only when it is asked to."""
        single = isinstance(outer, str) or hasattr(outer, "ctype")
        listed = [outer] if single else outer
        wanted = parse_option("outer", outer) if isinstance(outer, str) else list(map(str, listed))
        if self._smap_id is None:  # the user gave a file
            return wanted
        symbols = self._symbols()
        columns = {item.name: f"x{symbol[1:]}" for symbol, item in symbols.items() if symbol.startswith("v")}
        if file.with_suffix(".col").exists():
            columns = {name: name for name in columns}
        found = []
        for name in wanted:
            members = [column for member, column in columns.items() if member == name or member.startswith(name + "[")]
            if not members and name not in columns.values():
                raise OptionError(
                    f"The option outer names {name!r}, which is no variable that the model uses and leaves free."
                    + suggestion(name, columns)
                )
            found += members or [name]
        return found

    def _postsolve(self) -> Any:
        """Pyomo reads the code 0 as a proof of optimality, and every code from 400 as an iteration limit."""
        summary = json.loads(self._summary.read_text())
        results = super()._postsolve()
        solver, status = results.solver, summary["status"]
        ends = [summary["bound"], summary["objective"]]
        lower, upper = reversed(ends) if summary["sense"] == "maximize" else ends
        results.problem.sense = maximize if summary["sense"] == "maximize" else minimize
        results.problem.lower_bound = -math.inf if lower is None else lower
        results.problem.upper_bound = math.inf if upper is None else upper
        for solution in results.solution:
            solution.gap = summary["gap"]
        if summary["why_no_marginals"] and summary["objective"] is not None and {"dual", "rc"} & set(self._suffixes):
            log.warning("psolp has no duals or reduced costs: %s.", summary["why_no_marginals"])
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
        are_numbers = all(isinstance(width, (int, float)) for width in (value.below, value.above))
        if value.protect or not (value.adapt and are_numbers):
            raise OptionError("Through Pyomo, robustness takes only samples, below and above, as numbers.")
        return f"{value.samples},{value.below},{value.above}"
    return ";".join(map(str, value)) if isinstance(value, (list, tuple)) else str(value)
