"""Write a result, or a comparison of cases, as one page to send to a colleague."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from psolp.display import charts
from psolp.display.axes import are_periods, have_order
from psolp.display.course import course_of
from psolp.display.differences import (
    SideBySide,
    case_columns,
    case_rows,
    parameters_by_case,
    planless_rows,
    shortfalls_by_case,
    values_by_case,
)
from psolp.display.groups import Grid, Values, groups_of, round_off
from psolp.display.markup import cards, paragraph, section, shades_of, table, write_page
from psolp.display.price_sections import limits_section, misses_section, parameters_section
from psolp.display.sureness import noise_warning, sureness
from psolp.display.tables import percent, readable
from psolp.result import STOPS, Result

# These keep a page quick and below a few megabytes at any size. The workbook has everything.
_MOST_CELLS, _MOST_IN_TABLE, _MOST_GROUPS, _MOST_LISTED = 40_000, 5_000, 400, 200
_SMALL_TABLE = 60  # A table of up to so many rows keeps those that are all zero.
_OPEN_GROUPS, _OPEN_CELLS = 12, 2_500  # Later and larger groups are folded, so the browser need not lay them out.
_MOST_DRAWN = 400
_LEADING = 2  # So many groups come before the prices. Modellers write what is bought and what is run first.
_OBJECTIVES = {"maximize": "Objective, maximised", "minimize": "Objective, minimised"}
_IN_WORKBOOK = "`to_excel` writes them all."


def write_result(result: Result, path: Path) -> None:
    write_page(path, title_of(result), _result_parts(result))


def title_of(result: Result) -> str:
    return "Plan" if result._model is None or result._model.name == "model" else f"Plan: {result._model.name}"


def write_comparison(results: Mapping[str, Result], path: Path) -> None:
    write_page(path, "Cases compared", _comparison_parts(results))


def _result_parts(result: Result) -> Iterator[str]:
    yield from verdict_parts(result)
    prices = [] if result.x is None else [limits_section(result), misses_section(result), parameters_section(result)]
    yield from group_sections(groups_of(result), result, prices)
    yield progress_section(result)


def verdict_parts(result: Result) -> Iterator[str]:
    gap = percent(result.gap) if result.gap is not None else "unknown" * result.success
    yield paragraph(result.message)
    figures = {
        _OBJECTIVES.get(result._sense, "Objective"): readable(result.objective, 9),
        "Status": result.status,
        "Gap": gap,
        "Bound": readable(result.bound, 9),
        "Time": f"{readable(result.seconds, 3)} s",
    }
    yield cards(list(figures.items()))
    if result.success and result.gap is None and result._why_no_bound:
        yield paragraph(f"The gap is unknown: {result._why_no_bound}.")
    yield from map(paragraph, filter(None, [sureness(result)]))
    yield _listing("Constraints that cannot hold together", ["Constraint"], [[name] for name in result.conflict])
    yield _listing("The bounds that they need", ["Bound"], [[text] for text in result._conflict_bounds])
    broken = [[name, readable(size)] for name, size in result.violated if result.x is None]
    yield _listing("Broken by the least violating point", ["Constraint", "Violation"], broken)
    soft = [[name, readable(size)] for name, size in result.shortfalls.items()]
    yield _listing("Soft limits that are broken", ["Constraint", "Shortfall"], soft)


def group_sections(groups: list[Values], result: Result, prices: Sequence[str] = ()) -> Iterator[str]:
    """The sections on prices come after the leading groups."""
    zero = round_off(result)
    room = min(_MOST_IN_TABLE, _MOST_CELLS // max(len(groups[:_MOST_GROUPS]), 1))
    shown = [group._replace(values=group.values * (np.abs(group.values) > zero)) for group in groups[:_MOST_GROUPS]]
    used = [place for place, group in enumerate(shown) if group.name and group.values.any()]
    leading = sorted(used, key=lambda place: not _runs_over_periods(shown[place]))[:_LEADING]
    yield from (_group(shown[place], room, True) for place in leading)
    yield from prices
    yield from (_group(group, room, place < _OPEN_GROUPS) for place, group in enumerate(shown) if place not in leading)
    if len(groups) > _MOST_GROUPS:
        yield paragraph(f"There are {len(groups) - _MOST_GROUPS:,} more groups. {_IN_WORKBOOK}")


def _listing(title: str, head: list[str], rows: list[list[str]], labels: int = 1) -> str:
    note = f"These are the first {_MOST_LISTED} of {len(rows):,}. {_IN_WORKBOOK}" * (len(rows) > _MOST_LISTED)
    return section(title, note, table(head, rows[:_MOST_LISTED], labels)) if rows else ""


def _runs_over_periods(group: Values) -> bool:
    return any(are_periods(list(axis)) for axis in group.axes())


def _group(group: Values, room: int, is_early: bool) -> str:
    """`room` is the number of cells that its table may have."""
    grid, name, used = group.grid(), group.name or "Variables", np.count_nonzero(group.values)
    if not used:
        return section(name, f"All {len(group.keys):,} are 0." if len(group.keys) > 1 else "It is 0.")
    if grid.columns and len(grid.columns) > room:
        grid = Grid([(key,) for key in group.keys], None, group.values[:, None])
    sizes, labels = np.abs(np.nan_to_num(grid.cells)).max(axis=1), len(grid.rows[0])
    shown = np.arange(len(sizes)) if len(sizes) <= _SMALL_TABLE else np.flatnonzero(sizes)
    note = f"{len(sizes) - len(shown):,} rows of zeros are left out. " * (len(shown) < len(sizes))
    if len(shown) > (most := max(room // (labels + grid.cells.shape[1]), 1)):
        others = f"{'other ' * bool(note)}{len(shown):,} rows"
        note += f"Of the {others}, these {most:,} have the largest values. {_IN_WORKBOOK}"
        shown = np.sort(np.argsort(-sizes, kind="stable")[:most])
    cells = grid.cells[shown]
    rows = [[*map(_label, grid.rows[k]), *map(readable, line)] for k, line in zip(shown.tolist(), cells.tolist())]
    head = [""] * labels + [_label(column) for column in grid.columns or ["Value"]]
    # The variables of no group have different units, so neither shades nor a chart would mean anything.
    shades, chart = (shades_of(cells).tolist(), _chart(name, grid, room)) if group.name else (None, "")
    title = f"{name} ({used:,} of {len(group.keys):,} not zero)"
    is_open = is_early and cells.size <= _OPEN_CELLS
    return section(title, note, table(head, rows, labels, shades), chart, is_open=is_open)


def _label(label: object) -> str:
    return str(label).removesuffix(" 00:00:00")


def _chart(name: str, grid: Grid, room: int) -> str:
    """A chart helps where a few series run over several labels. Choices of 0 or 1 read better from the shaded table."""
    cells = np.nan_to_num(grid.cells)
    if len(grid.rows[0]) > 1 or np.isin(cells, (0, 1)).all():
        return ""
    down, across, values = [row[0] for row in grid.rows], grid.columns or [""], grid.cells
    # Periods run across. Where no axis is ordered, the longer one does, if the other has too many series.
    ranks = [(are_periods(labels), have_order(labels)) for labels in (down, across)]
    is_crowded = np.count_nonzero(cells.any(axis=1)) > len(charts.COLOURS)
    if grid.columns is None or ranks[0] > ranks[1] or (ranks[0] == ranks[1] and is_crowded):
        down, across, values, cells = across, down, values.T, cells.T
    used = np.flatnonzero(cells.any(axis=1))
    if len(used) > len(charts.COLOURS) or not 2 <= len(across) <= _MOST_DRAWN or len(used) * len(across) > room:
        return ""
    legend = [_label(down[k]) for k in used] if grid.columns else []
    # Where the palette allows it, a crude has the same colour in every chart.
    colours = [charts.COLOURS[k] for k in (used if len(down) <= len(charts.COLOURS) else range(len(used)))]
    return charts.by_label(name, list(map(_label, across)), legend, values[used], have_order(across), colours, True)


def progress_section(result: Result) -> str:
    course, chart = course_of(result), ""
    if span := course.visible_range():
        series = {"best plan": course.objectives, "bound": course.bounds}
        known = {name: values for name, values in series.items() if any(span[0] <= v <= span[1] for v in values)}
        chart = charts.by_time("The objective by time", course.seconds, known, *span)
    stop = STOPS.get(result.stop_reason, result.stop_reason)
    note = f"It ended because {stop}. Its method was {result.method}, with seed {result.seed}."
    return section("The run", note, chart)


def _comparison_parts(results: Mapping[str, Result]) -> Iterator[str]:
    (head, *rows), first = case_rows(results), next(iter(results), "")
    changes, chart = np.array([case_columns(results)["change"]], float), ""
    if np.nan_to_num(changes).any():
        labels = list(map(str, results))
        chart = charts.by_label("The change of the objective", labels, [f"change from {first}"], changes)
    yield section("The cases", "", table([title.capitalize() for title in head], rows, 2), chart)
    yield from map(paragraph, filter(None, [noise_warning(results, itertools.combinations(results, 2))]))
    yield _listing("Cases without a plan", ["Case", "Cause"], planless_rows(results), 1)
    for title, kind, compared in (
        (f"Parameters that differ from {first}", "Parameter", parameters_by_case(results).differing()),
        ("Soft limits that are broken", "Constraint", shortfalls_by_case(results)),
        (f"Decisions that differ from {first}", "Variable", values_by_case(results).differing()),
    ):
        yield _side_by_side(title, [kind, *results], compared)


def _side_by_side(title: str, head: list[str], compared: SideBySide) -> str:
    count, most, note = len(compared.names), max(_MOST_IN_TABLE // len(head), 1), ""
    if count > most:
        compared, note = compared.differing(most), f"Of {count:,}, these differ most. {_IN_WORKBOOK}"
    rows = [[name, *map(readable, cells)] for name, cells in zip(compared.names, compared.cells.tolist())]
    return section(title, note, table(head, rows, 1, (2 * (compared.changes() > 0)).tolist())) if count else ""
