"""Write the .sol file that AMPL, Pyomo and JuMP read back."""

from pathlib import Path

from psolp._util.files import replace_atomically
from psolp._version import __version__
from psolp.formats.nl_header import Header
from psolp.model.marginals import FOR_TABLES, Patience
from psolp.model.model import Model
from psolp.result import Result

_CODES = {"optimal": 0, "infeasible": 200, "unbounded": 300, "no_solution": 470}
_ENDED_ITSELF = {"stalled", "converged"}


def solve_code(result: Result) -> int:
    if result.status == "feasible":
        return 0 if result.stop_reason in _ENDED_ITSELF else 400
    return _CODES[result.status]


def write_sol(
    path: Path, result: Result, header: Header, objective: int, with_rc: bool = False, patience: Patience = FOR_TABLES
) -> None:
    """AMPL works out reduced costs itself, and Pyomo's plugin asks for the suffix `rc`.

    JuMP reads the duals of bounds only from the two suffixes in which Ipopt gives them.
    """
    duals, reduced_costs = result._marginals.as_duals(patience) if result._marginals else ([], [])
    duals = duals[: header.rows]
    values = [] if result.x is None else result.x.tolist()
    extra = [] if header.bound_tolerance is None else [header.bound_tolerance]
    options = header.options or (1, 1, 0)  # readers look for this section
    summary = result.status if result.objective is None else f"{result.status}, objective {result.objective:.15g}"
    summary += "" if result.bound is None else f", bound {result.bound:.15g}"
    summary += "" if result.gap is None else f", gap {result.gap:.3g}"
    lines: list[object] = [f"psolp {__version__}: {summary}", result.message]
    if result.status == "feasible" and result.stop_reason == "time_limit":
        lines.append("Stopped: time limit, feasible solution.")  # without these very words, JuMP offers no point
    lines += ["", "Options", len(options) + 2 * len(extra), *options]
    lines += [header.rows, len(duals), header.variables, len(values), *extra, *duals, *values]
    lines += [f"objno {max(objective - 1, 0)} {solve_code(result)}"]
    if with_rc:
        lines += _suffix("rc", dict(enumerate(reduced_costs)))
    if result._model and _is_for_jump(header, result._model):
        sign = 1 if result._model.sense == "minimize" else -1
        lines += _suffix("ipopt_zL_out", {j: cost for j, cost in enumerate(reduced_costs) if sign * cost > 0})
        lines += _suffix("ipopt_zU_out", {j: cost for j, cost in enumerate(reduced_costs) if sign * cost < 0})
    lines.append("")
    # ASCII, because the readers decode it in whatever their locale is.
    replace_atomically(path, "\n".join(map(str, lines)).encode("ascii", "backslashreplace"))


def _is_for_jump(header: Header, model: Model) -> bool:
    """JuMP has a header of its own, and gives each variable a start. No other caller expects Ipopt's suffixes."""
    return header.is_from_jump and all(variable.start is not None for variable in model.variables)


def _suffix(name: str, values: dict[int, float]) -> list[str]:
    """A real number for some of the variables."""
    lines = [f"{place} {value}" for place, value in values.items()]
    return [f"suffix 4 {len(lines)} {len(name) + 1} 0 0", name, *lines] if lines else []
