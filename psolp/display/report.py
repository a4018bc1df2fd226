"""A result as text."""

from __future__ import annotations

from collections.abc import Sequence

from psolp.result import STOPS, Result
from psolp.text import printable


def aligned(pairs: Sequence[tuple[str, str]], indent: str = "") -> list[str]:
    names = [printable(name) for name, _ in pairs]
    width = min(max(map(len, names), default=0), 48)
    return [f"{indent}{name:{width}}  {text}" for name, (_, text) in zip(names, pairs)]


def some(names: Sequence[str], most: int = 8) -> str:
    """A count, and the first few names."""
    listed = ", ".join(map(printable, names[:most])) + (", ..." if len(names) > most else "")
    return f"{len(names)} ({listed})" if names else "none"


def percent(gap: float) -> str:
    return f"{100 * gap:.3g}%"


def value_lines(result: Result, most: int | None = None) -> list[str]:
    return aligned([(name, f"{value:.10g}") for name, value in list(result.values.items())[:most]], "  ")


def report(result: Result, most_values: int | None = None) -> str:
    rows = [("Status", f"{printable(result.status)}. {printable(result.message)}")]
    if result.objective is not None:
        rows.append(("Objective", f"{result.objective:.10g}"))
    if result.bound is not None:
        rows.append(("Bound", f"{result.bound:.10g}"))
    elif result._why_no_bound and result.status != "infeasible":
        rows.append(("Bound", f"none: {printable(result._why_no_bound)}"))
    if result.gap is not None:
        rows.append(("Gap", percent(result.gap)))
    if robust := result.robustness:
        mean = "undefined" if robust.mean_objective is None else f"{robust.mean_objective:.10g}"
        share = "" if robust.feasible_share is None else f", {robust.feasible_share:.0%} of them feasible"
        rows.append(("Mean objective", f"{mean} over {robust.samples} fresh samples{share}"))
    effort = f"{result.iterations:,} iterations, {result.evaluations:,} evaluations, {result.lp_solves:,} LPs"
    rows += [
        ("Violation", f"{result.violation:.2g}"),
        ("Stopped", f"{printable(result.stop_reason)}: {STOPS.get(result.stop_reason, '')}"),
        ("Effort", f"{result.seconds:.2f} s, {effort} (method {printable(result.method)}, seed {result.seed})"),
        ("Outer variables", some(result.partition.outer)),
        ("Inner variables", some(result.partition.inner)),
    ]
    lines = aligned(rows)
    if values := result.values:
        lines += ["", "Values", *value_lines(result, most_values)]
        if most_values is not None and len(values) > most_values:
            lines.append(f"  ... and {len(values) - most_values} more, in result.values")
    elif result.violated:
        broken = [(name, f"{size:.3g}") for name, size in result.violated[:20]]
        lines += ["", "Broken by the least violating point", *aligned(broken, "  ")]
    return "\n".join(lines)
