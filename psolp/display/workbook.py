"""Write a result, or a comparison of cases, as an Excel workbook."""

import contextlib
import datetime
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from psolp._util.collector import collector_paused
from psolp._util.files import replace_atomically, require_writable
from psolp._util.text import printable
from psolp.display.binding import limit_columns, price_columns, unknown_marginals
from psolp.display.differences import SideBySide, case_columns, parameters_by_case, shortfalls_by_case, values_by_case
from psolp.display.extras import imported
from psolp.display.groups import Values, groups_of
from psolp.errors import FileError
from psolp.model.marginals import EARLIER
from psolp.result import STOPS, Result

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT, _LONGEST_TITLE = 1_048_576, 16_384, 32_767, 31  # These are Excel's limits.
_NOT_IN_TITLE = re.compile(r"[\[\]:*?/\\]|^'|'$")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
# Excel shows _x1201_ as the character with that number, unless its first underscore is itself written that way.
_LIKE_AN_ESCAPE, _UNDERSCORE = re.compile("_(?=x[0-9A-Fa-f]{4}_)"), "_x005F_"
_UNLIMITED = "lower", "upper", "slack"  # These columns are left blank where a row has no such limit.
_WIDTHS, _MEASURED_ROWS = (10, 60), 200  # A column is as wide as its first rows need, within this many characters.


class Sheet(NamedTuple):
    title: str
    head: Sequence[Any]
    rows: Sequence[Sequence[Any]]
    labels: int = 1  # the number of leading columns that hold labels


def write_result(result: Result, path: Path) -> None:
    last = []
    if result._rows:
        names, columns = limit_columns(result)
        last.append(_price_sheet("limits", "constraint", names, columns))
    if result.shortfalls:
        last.append(Sheet("shortfalls", ["constraint", "shortfall"], list(result.shortfalls.items())))
    if result.conflict:
        last.append(Sheet("conflict", ["constraint"], [[name] for name in result.conflict]))
    if result._conflict_bounds:
        last.append(Sheet("bounds in conflict", ["bound"], [[text] for text in result._conflict_bounds]))
    if result.x is None and result.violated:
        last.append(Sheet("violated", ["constraint", "violation"], result.violated))
    if result._parameters:
        cause = result._why_no_marginals or EARLIER
        columns = price_columns(result._of_parameters, range(len(result._parameters)), cause)
        columns = {"value": [*result._parameters.values()]} | {key: columns[key] for key in columns if key != "dual"}
        last.append(_price_sheet("parameters", "parameter", [*result._parameters], columns))
    if result.x is not None and (marginals := result._marginals) and len(result.names) < _MOST_ROWS:
        count = len(marginals.names)
        columns = price_columns(marginals, range(count, count + len(result.names)), "")
        columns = {"value": result.x, "reduced_cost": columns.pop("marginal")} | columns
        last.append(_price_sheet("reduced costs", "variable", result.names, columns))
    write_sheets(_summary(result), groups_of(result), last, path)


def write_sheets(summary: list[tuple[str, Any]], values: list[Values], last: list[Sheet], path: Path) -> None:
    """The summary, then a sheet for each group, and then the `last` sheets."""
    first, groups = Sheet("summary", ["item", "value"], summary), list(map(_group_sheet, values))
    taken = {"history", "limits", first.title, *(sheet.title for sheet in last)}  # Excel keeps the first for itself.
    _write([first, *(sheet._replace(title=_free_title(sheet.title, taken)) for sheet in groups), *last], path)


def write_comparison(results: Mapping[str, Result], path: Path) -> None:
    def sheet(title: str, kind: str, table: SideBySide) -> Sheet:
        return Sheet(title, [kind, *results], [[name, *row] for name, row in zip(table.names, table.cells.tolist())])

    columns, values = case_columns(results), values_by_case(results)
    columns["message"] = [result.message for result in results.values()]
    columns["conflict"] = [", ".join(result.conflict)[:_LONGEST_TEXT] for result in results.values()]
    sheets = [
        Sheet("summary", list(columns), list(zip(*columns.values()))),
        sheet("differences", "variable", values.differing()),
        sheet("parameters", "parameter", parameters_by_case(results).differing()),
        sheet("shortfalls", "constraint", shortfalls_by_case(results)),
        sheet("values", "variable", values),
    ]
    _write([sheet for sheet in sheets if sheet.rows or sheet.title == "differences"], path)


def _summary(result: Result) -> list[tuple[str, Any]]:
    rows = [(name, getattr(result, name)) for name in ("status", "message", "objective", "bound", "gap", "violation")]
    rows.append(("stopped", STOPS.get(result.stop_reason, result.stop_reason)))
    rows += [("seconds", result.seconds), ("method", result.method), ("seed", result.seed)]
    if result.x is not None and result._rows is None:
        rows.append(("no limits", "the result was made by an earlier release"))
    elif result.x is not None and (note := unknown_marginals(result)):
        rows.append(("marginal values", note))
    return rows


def _price_sheet(title: str, kind: str, names: list[str], columns: Mapping[str, Any]) -> Sheet:
    """Excel has no infinity, so it is written as text that pandas reads back. A blank is a value that is not known."""

    def cells(head: str, values: Any) -> list[Any]:
        if head == "note":
            return [note or None for note in values]
        return [str(v) if math.isinf(v) and head not in _UNLIMITED else v for v in np.asarray(values).tolist()]

    return Sheet(title, [kind, *columns], list(zip(names, *(cells(*column) for column in columns.items()))))


def _group_sheet(group: Values) -> Sheet:
    rows, columns, cells = group.grid()
    head = [group.name or "variable", *[None] * (len(rows[0]) - 1), *(columns or ["value"])]
    return Sheet(group.name or "variables", head, [[*r, *line] for r, line in zip(rows, cells.tolist())], len(rows[0]))


def _free_title(name: str, taken: set[str]) -> str:
    """Excel does not tell capitals from small letters in a title. The sheet's first cell has the name itself."""
    title = stem = _LIKE_AN_ESCAPE.sub(" ", _NOT_IN_TITLE.sub("_", printable(name)[:_LONGEST_TITLE]))
    count = 1
    while title.casefold() in taken:
        suffix = f" ({(count := count + 1)})"
        title = stem[: _LONGEST_TITLE - len(suffix)] + suffix
    taken.add(title.casefold())
    return title


@collector_paused()
def _write(sheets: Iterable[Sheet], path: Path) -> None:
    openpyxl = imported("openpyxl", "to_excel", "tables")
    require_writable(path, "workbook")
    if path.suffix.lower() != ".xlsx":
        raise FileError(f"Cannot write the workbook {path}: Excel opens it only if its name ends in .xlsx.")
    sheets = list(sheets)
    for title, head, rows, _ in sheets:
        if len(rows) >= _MOST_ROWS or len(head) > _MOST_COLUMNS:
            raise FileError(f"Cannot write the workbook {path}: the sheet {title!r} is larger than Excel allows.")
        if any(isinstance(value, str) and len(value) > _LONGEST_TEXT for row in (head, *rows) for value in row):
            raise FileError(f"Cannot write the workbook {path}: a name in {title!r} is longer than Excel allows.")
    book = openpyxl.Workbook(write_only=True)
    try:
        data = _filled(openpyxl, book, sheets)
    except Exception as error:
        if not (isinstance(error, OSError) or type(error).__name__ == "SerialisationError"):  # This is lxml's.
            raise
        _discard(book)
        cause = getattr(error, "strerror", None) or error
        raise FileError(
            f"Cannot write the workbook {path}: its temporary files could not be written ({cause})."
        ) from error
    replace_atomically(path, data)


def _discard(book: Any) -> None:
    """Close and delete the sheets' temporary files, which openpyxl would keep until Python ends."""
    for sheet in book.worksheets:
        for step in ("close", "cleanup"):
            for part in sheet._rows, sheet._writer:
                with contextlib.suppress(Exception):
                    getattr(part, step)()


def _filled(openpyxl: Any, book: Any, sheets: list[Sheet]) -> bytes:
    bold = openpyxl.styles.Font(name="Calibri", size=11, bold=True)
    for title, head, rows, labels in sheets:
        sheet = book.create_sheet(title)
        sheet.freeze_panes = f"{openpyxl.utils.get_column_letter(labels + 1)}2"
        for place, column in enumerate(zip(head, *rows[:_MEASURED_ROWS]), 1):
            width = max(0 if isinstance(value, float) else len(str(value)) + 2 for value in column)
            sheet.column_dimensions[openpyxl.utils.get_column_letter(place)].width = int(np.clip(width, *_WIDTHS))
        sheet.append([_cell(openpyxl, sheet, value, bold) for value in head])
        for row in rows:
            sheet.append([_cell(openpyxl, sheet, value) for value in row])
    book.save(data := io.BytesIO())
    return data.getvalue()


def _cell(openpyxl: Any, sheet: Any, value: Any, font: Any = None) -> Any:
    """Numbers and dates keep their type. All else is text, even where Excel would take it for a formula or an error."""
    if isinstance(value, np.generic):
        value = value.astype("datetime64[us]").item() if isinstance(value, np.datetime64) else value.item()
    is_date = isinstance(value, (datetime.date, datetime.time)) and getattr(value, "tzinfo", None) is None
    if isinstance(value, float):
        value = value if math.isfinite(value) else None
    elif not (value is None or (is_date and value == value) or (type(value) is int and abs(value) < 10**15)):
        value = _NOT_IN_XML.sub(lambda match: printable(match[0]), str(value))
        value = _LIKE_AN_ESCAPE.sub(_UNDERSCORE, value)
    is_risky = isinstance(value, str) and value.startswith(("=", "#", "+", "-", "@"))
    if font is None and not is_risky:
        return value
    cell = openpyxl.cell.WriteOnlyCell(sheet, value)
    if is_risky:
        cell.data_type, cell.quotePrefix = "s", True  # The prefix keeps it text when someone edits the cell.
    if font is not None:
        cell.font = font
    return cell
