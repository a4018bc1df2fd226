"""A two-stage plan for people: what is decided now, how the scenarios turn out, and what hedging gained."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from psolp._util.files import require_writable
from psolp.display import charts, markup, page, workbook
from psolp.display.differences import values_by_case
from psolp.display.groups import Values, groups_of
from psolp.display.markup import cards, paragraph, section, table
from psolp.display.report import decisions, verdict
from psolp.display.tables import Section, cut, number, percent, readable
from psolp.result import Result

# The objective of the plan for the mean, or None; its objective in each scenario; and the cause of a None.
Hedging = Callable[[], tuple[float | None, list[float], str]]
_MOST_PRINTED, _MOST_LISTED, _BINS = 10, 200, 15


class Outcomes(NamedTuple):
    whole: Result  # Its variables are those that are decided now.
    results: Mapping[Any, Result]
    chances: np.ndarray
    risk: float
    tail: float
    tail_mean: float | None

    @property
    def objectives(self) -> np.ndarray:
        return np.array([result.objective for result in self.results.values()], float)

    @property
    def worst_first(self) -> list[int]:
        return np.argsort(self.objectives * (1 if self.whole._sense == "maximize" else -1), kind="stable").tolist()

    def spread(self) -> dict[str, float]:
        if self.tail_mean is None:
            return {}
        objectives, order = self.objectives, self.worst_first
        tail = {f"Mean of the worst {100 * self.tail:.4g}%": self.tail_mean}
        return {
            "Mean": float(self.chances @ objectives),
            **tail,
            "Worst": objectives[order[0]],
            "Best": objectives[order[-1]],
        }

    def groups_now(self) -> list[Values]:
        if not self.results:
            return []
        result, now = next(iter(self.results.values())), set(self.whole.names)
        is_now = dataclasses.replace(result, x=np.array([name in now for name in result.names], float))
        found = []
        for group, marks in zip(groups_of(result), groups_of(is_now)):
            if len(kept := np.flatnonzero(marks.values)):
                found.append(Values(group.name, [group.keys[k] for k in kept], group.values[kept]))
        return found

    def gain_over(self, objective: float) -> float:
        return ((self.whole.objective or 0.0) - objective) * (1 if self.whole._sense == "maximize" else -1)


def sections(outcomes: Outcomes) -> list[Section]:
    names, objectives = list(map(str, outcomes.results)), outcomes.objectives
    listed = [[names[k], percent(outcomes.chances[k]), number(objectives[k])] for k in outcomes.worst_first]
    found = [
        Section("", verdict(outcomes.whole)),
        Section("Decided now, and not zero", decisions(outcomes.whole)),
        Section("Outcomes", [[title, number(value)] for title, value in outcomes.spread().items()]),
        Section("Scenarios, worst first, with their probabilities", cut(listed, _MOST_PRINTED, "plan.results")),
    ]
    return [part for part in found if part.rows]


def write_page(outcomes: Outcomes, hedging: Hedging, path: Path) -> None:
    require_writable(path, "page")
    markup.write_page(path, page.title_of(outcomes.whole), _parts(outcomes, hedging))


def _parts(outcomes: Outcomes, hedging: Hedging) -> Iterator[str]:
    yield from page.verdict_parts(outcomes.whole)
    if outcomes.results:
        yield "<h2>Decided now</h2>"
        yield from page.group_sections(outcomes.groups_now(), outcomes.whole)
        objective, objectives, cause = hedging()
        yield _spread(outcomes, objectives)
        yield section("What hedging gained", _gain_in_words(outcomes, objective, cause))
    yield page.progress_section(outcomes.whole)


def _gain_in_words(outcomes: Outcomes, objective: float | None, cause: str) -> str:
    if objective is None:
        return f"There is no figure, because {cause}."
    return (
        f"Hedging gained {readable(outcomes.gain_over(objective))}. The decisions that suit the mean of the scenarios "
        f"reach an objective of {readable(objective, 9)}, where the rest adapts to each scenario as well as was found."
    )


def _spread(outcomes: Outcomes, for_the_mean: list[float]) -> str:
    names, objectives, order = list(map(str, outcomes.results)), outcomes.objectives, outcomes.worst_first
    series = np.array([objectives, for_the_mean] if for_the_mean else [objectives])
    legend = ["This plan", "The plan for the mean"][: len(series)]
    rows = [[names[k], percent(outcomes.chances[k]), *map(readable, series[:, k])] for k in order[:_MOST_LISTED]]
    note = "The objective in each scenario, worst first."
    if len(names) <= _BINS:
        chart = charts.by_label("The outcomes", [names[k] for k in order], legend, series[:, order])
    else:
        edges = np.histogram_bin_edges(series, _BINS)
        shares = np.array([100 * np.histogram(own, edges, weights=outcomes.chances)[0] for own in series])
        labels = [readable(middle, 3) for middle in (edges[1:] + edges[:-1]) / 2]
        chart = charts.by_label("The outcomes", labels, legend, shares)
        note += " The chart has the probability of each outcome, in percent."
    note += f" These are {_MOST_LISTED} of {len(names):,}." * (len(names) > _MOST_LISTED)
    figures = cards((title, readable(value)) for title, value in outcomes.spread().items())
    mix = f"The objective gives the mean a weight of {1 - outcomes.risk:.4g}, and the tail the rest." * bool(
        outcomes.risk
    )
    listing = table(["Scenario", "Probability", *legend], rows)
    return f"<h2>The spread of outcomes</h2>{figures}{paragraph(mix)}" + section("By scenario", note, listing, chart)


def write_workbook(outcomes: Outcomes, hedging: Hedging, path: Path) -> None:
    require_writable(path, "workbook")
    whole, results, (objective, objectives, cause) = outcomes.whole, outcomes.results, hedging()
    summary: list[tuple[str, Any]] = [
        (name, getattr(whole, name)) for name in ("status", "message", "objective", "bound", "gap")
    ]
    summary += [("risk", outcomes.risk), *((title.lower(), value) for title, value in outcomes.spread().items())]
    summary.append(("gain by hedging", f"unknown: {cause}" if objective is None else outcomes.gain_over(objective)))
    columns = results, outcomes.chances, outcomes.objectives, objectives or [np.nan] * len(results)
    head = ["scenario", "probability", "objective", "objective of the plan for the mean"]
    last = [workbook.Sheet("scenarios", head, list(zip(*columns)))]
    if results:
        values = values_by_case(results)
        last.append(
            workbook.Sheet(
                "values", ["variable", *results], [[n, *row] for n, row in zip(values.names, values.cells.tolist())]
            )
        )
    workbook.write_sheets(summary, outcomes.groups_now(), last, path)
