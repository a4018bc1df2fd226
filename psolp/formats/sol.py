"""Write the .sol file that AMPL, Pyomo and JuMP read back."""

from __future__ import annotations

from pathlib import Path

from psolp._version import __version__
from psolp.files import replace_atomically
from psolp.formats.nl_header import Header
from psolp.result import Result

_CODES = {"optimal": 0, "infeasible": 200, "unbounded": 300, "no_solution": 470}
_ENDED_ITSELF = {"stalled", "converged"}


def solve_code(result: Result) -> int:
    if result.status == "feasible":
        return 0 if result.stop_reason in _ENDED_ITSELF else 400
    return _CODES[result.status]


def write_sol(path: Path, result: Result, header: Header, objective: int, with_rc: bool = False) -> None:
    """AMPL works out reduced costs itself, so only Pyomo's plugin asks for the suffix `rc`."""
    marginals = result._marginals
    duals = [] if marginals is None else marginals.of_constraints[: header.rows].tolist()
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
    if with_rc and marginals is not None:
        lines += [f"suffix 4 {len(values)} 3 0 0", "rc"]
        lines += [f"{place} {value}" for place, value in enumerate(marginals.of_variables.tolist())]
    lines.append("")
    # ASCII, because the readers decode it in whatever their locale is.
    replace_atomically(path, "\n".join(map(str, lines)).encode("ascii", "backslashreplace"))
