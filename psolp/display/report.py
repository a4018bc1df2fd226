"""A result for people: the verdict first, then the decisions, and what holds them back."""

from collections.abc import Sequence

import numpy as np

from psolp._util.text import first_few, printable
from psolp.display.binding import costliest, why_unknown
from psolp.display.groups import Values, groups_of, round_off
from psolp.display.sureness import sureness
from psolp.display.tables import Section, aligned, as_html, as_text, cut, number, percent
from psolp.meter import now
from psolp.model.marginals import Kind, Patience
from psolp.result import STOPS, Result

# With these numbers of lines, a usual report has about 30 in all, and the longest has 42.
_MOST_DECISIONS, _MOST_BINDING, _MOST_BROKEN, _MOST_SHORTFALLS, _MOST_ALTERNATIVES = 9, 6, 12, 2, 2
_WAIT = 0.5  # seconds. A report does not wait longer for the prices of a large model.
_PRICES: list[tuple[Kind, str]] = [("marginal", ""), ("dual", " (its dual)")]  # The duals take no time.
_MOST_CHANGES, _MOST_NAMED = 3, 4  # in one line


def some(names: Sequence[str], most: int = 8) -> str:
    """A count, and the first few names."""
    return f"{len(names)} ({printable(first_few(names, most))})" if names else "none"


def value_lines(result: Result) -> list[str]:
    return aligned([[name, number(value)] for name, value in result.values.items()], "  ")


def dual_lines(result: Result) -> list[str]:
    if (marginals := result._marginals) is None or not any(found := marginals.as_duals()):
        return [f"There are no duals: {why_unknown(result)}."]
    return aligned([[name, number(value)] for name, value in zip(marginals.names, found[0])], "  ")


def report(result: Result) -> str:
    return as_text(_sections(result))


def html_report(result: Result) -> str:
    return as_html(_sections(result))


def _sections(result: Result) -> list[Section]:
    broken = [[name, number(size, 3)] for name, size in result.violated] if result.x is None else []
    soft = [[name, number(size, 6)] for name, size in sorted(result.shortfalls.items(), key=lambda item: -item[1])]
    conflict = [[name] for name in result.conflict]
    sections = [
        Section("", verdict(result)),
        Section("Constraints that cannot hold together", cut(conflict, _MOST_BROKEN, "result.conflict")),
        Section("Broken by the least violating point", cut(broken, _MOST_BROKEN, "result.violated")),
        Section("Soft limits that are broken", cut(soft, _MOST_SHORTFALLS, "result.shortfalls")),
        Section("Decisions that are not zero", decisions(result)),
        Section("Binding constraints and bounds, with the change of the objective for one more unit", _binding(result)),
        Section("Alternatives", _alternatives(result)),
        Section("The run", _effort(result)),
    ]
    return [section for section in sections if section.rows]


def verdict(result: Result) -> list[list[str]]:
    rows = [["Status", f"{result.status}. {result.message}"]]
    if result.objective is not None:
        rows.append(["Objective", number(result.objective)])
    if result.gap is not None:
        rows.append(["Gap", f"{percent(result.gap)}, to the bound {number(result.bound)}"])
    elif result.bound is not None:
        rows.append(["Bound", number(result.bound)])
    elif result._why_no_bound and result.status != "infeasible":
        rows.append(["Gap", f"unknown: {result._why_no_bound}"])
    if sentence := sureness(result):
        rows.append(["Starts", sentence])
    if robust := result.robustness:
        mean = "undefined" if robust.mean_objective is None else number(robust.mean_objective)
        share = "" if robust.feasible_share is None else f", {robust.feasible_share:.0%} of them feasible"
        rows.append(["Mean objective", f"{mean} over {robust.samples} fresh samples{share}"])
    return rows


def decisions(result: Result) -> list[list[str]]:
    """A small plan is listed whole. In a larger one, each group is summed up in a line."""
    if result.x is None or not result.names:
        return []
    zero = round_off(result)
    if len(used := np.flatnonzero(np.abs(result.x) > zero)) <= _MOST_DECISIONS:
        return [[result.names[place], number(result.x[place])] for place in used] or [["none"]]
    groups = [group for group in groups_of(result) if (np.abs(group.values) > zero).any()]
    rows, singles = [], sum(np.count_nonzero(np.abs(group.values) > zero) for group in groups if not group.name)
    for group in groups:
        if not group.name and len(groups) - 1 + singles <= _MOST_DECISIONS:
            rows += [[key, number(value)] for key, value in zip(group.keys, group.values) if abs(value) > zero]
        else:
            rows.append(_summed_up(group, zero, "other variables" if len(groups) > 1 else "variables"))
    return rows if len(rows) <= _MOST_DECISIONS else cut(rows, _MOST_DECISIONS - 1, "result.values")


def _summed_up(group: Values, zero: float, nameless: str) -> list[str]:
    """Variables of no group have different units, so they have no total."""
    used = group.values[np.abs(group.values) > zero]
    low, high = number(used.min(), 6), number(used.max(), 6)
    text = f"{len(used):,} of {len(group.values):,}, " + (f"each {low}" if low == high else f"from {low} to {high}")
    return [group.name, f"{text}, in all {number(used.sum(), 8)}"] if group.name else [nameless, text]


def _binding(result: Result) -> list[list[str]]:
    patience = Patience(deadline=now() + _WAIT)
    for kind, remark in _PRICES:
        if (found := costliest(result, _MOST_BINDING, patience, kind)) is not None:
            return [[priced.name, f"{priced.marginal:+.6g}{remark}"] for priced in found]
    return [] if result.x is None else [[f"unknown: {why_unknown(result)}"]]


def _alternatives(result: Result) -> list[list[str]]:
    rows = []
    for plan in result.alternatives:
        changes = [f"{name} {result.values[name]:.6g} -> {plan.values[name]:.6g}" for name in plan.differs]
        rows.append([number(plan.objective), first_few(changes, _MOST_CHANGES)])
    return cut(rows, _MOST_ALTERNATIVES, "result.alternatives")


def _effort(result: Result) -> list[list[str]]:
    effort = f"{result.iterations:,} iterations, {result.evaluations:,} evaluations, {result.lp_solves:,} LPs"
    return [
        ["Violation", number(result.violation, 2)],
        ["Stopped", f"{result.stop_reason}: {STOPS.get(result.stop_reason, '')}"],
        ["Effort", f"{result.seconds:.2f} s, {effort} (method {result.method}, seed {result.seed})"],
        ["Outer variables", some(result.partition.outer, _MOST_NAMED)],
        ["Inner variables", some(result.partition.inner, _MOST_NAMED)],
    ]
