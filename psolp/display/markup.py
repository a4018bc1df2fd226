"""The parts of a page that stands alone. Every text that comes in is escaped here."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from psolp._util.files import replace_atomically, require_writable
from psolp.display.tables import escaped

SHADES = 4
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430; background: #f5f6f8; max-width: 1100px; margin: auto;
  padding: 12px 20px; }
h1 { font-size: 24px; margin: 8px 0 0; overflow-wrap: anywhere; }
h2, summary { font-size: 17px; font-weight: 600; margin: 0; overflow-wrap: anywhere; }
summary { cursor: pointer; }
p { margin: 6px 0; color: #4d5866; overflow-wrap: anywhere; }
section, details, dl div { background: #fff; border: 1px solid #dde1e6; border-radius: 6px; padding: 10px 16px; }
section, details { margin: 10px 0; }
dl, .pair { display: flex; flex-wrap: wrap; gap: 10px 24px; margin: 8px 0; }
dl { gap: 10px; } dl div { flex: 1 1 auto; } dt { color: #4d5866; font-size: 13px; } dd { margin: 0; font-size: 21px; }
.scroll { overflow: auto; max-height: 440px; max-width: 100%; align-self: start; }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums; }
th, td { padding: 3px 10px; text-align: right; border-bottom: 1px solid #edf0f3; white-space: nowrap; }
th { position: sticky; top: 0; background: #edf0f3; }
.label { text-align: left; max-width: 26em; overflow: hidden; text-overflow: ellipsis; }
.shade1 { background: #eaf4fb; } .shade2 { background: #d3e8f6; } .shade3 { background: #b8daf0; }
.shade4 { background: #9bcae9; }
figure { flex: 1 1 380px; max-width: 540px; margin: 0; } text { font-size: 12px; fill: #4d5866; }
.line { fill: none; stroke-width: 2.5; stroke-linecap: round; stroke-linejoin: round; }
figcaption { font-size: 13px; text-align: center; } figcaption span { display: inline-block; margin: 0 7px; }
figcaption i { display: inline-block; width: 10px; height: 10px; margin-right: 5px; }
@media print { .scroll { max-height: none; } }
"""


def shades_of(values: np.ndarray) -> np.ndarray:
    sizes = np.abs(np.nan_to_num(values))
    return np.ceil(SHADES * (sizes / (sizes.max(initial=0.0) or 1.0))).astype(int)


def paragraph(text: str) -> str:
    return f"<p>{escaped(text)}</p>" if text else ""


def cards(items: Iterable[tuple[str, str]]) -> str:
    parts = (f"<div><dt>{escaped(title)}</dt><dd>{escaped(text)}</dd></div>" for title, text in items if text)
    return f"<dl>{''.join(parts)}</dl>"


def table(
    head: Sequence[str], rows: Sequence[Sequence[str]], labels: int = 1, shades: Sequence[Sequence[int]] | None = None
) -> str:
    """The first `labels` columns are text, and the rest are numbers. A number may have a shade, up to `SHADES`."""

    def line(tag: str, row: Sequence[str], levels: Sequence[int] | None) -> str:
        kinds = [' class="label"'] * labels + [f' class="shade{k}"' if k else "" for k in levels or [0] * len(row)]
        return "<tr>" + "".join(f"<{tag}{kind}>{escaped(text)}</{tag}>" for kind, text in zip(kinds, row)) + "</tr>\n"

    body = "".join(line("td", row, shades and shades[place]) for place, row in enumerate(rows))  # type: ignore[arg-type]
    return f'<div class="scroll"><table>{line("th", head, None)}{body}</table></div>'


def section(title: str, note: str, *parts: str, is_open: bool | None = None) -> str:
    """The parts stand side by side where they fit. With `is_open`, the reader can fold the section."""
    body = paragraph(note) + (f'<div class="pair">{"".join(parts)}</div>' if any(parts) else "")
    if is_open is None:
        return f"<section><h2>{escaped(title)}</h2>{body}</section>\n"
    return f"<details{' open' * is_open}><summary>{escaped(title)}</summary>{body}</details>\n"


def write_page(path: Path, title: str, parts: Iterable[str]) -> None:
    require_writable(path, "page")
    policy = "default-src 'none'; style-src 'unsafe-inline'"  # The browser is told to fetch nothing and run nothing.
    text = (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escaped(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{escaped(title)}</h1>{''.join(parts)}</body></html>\n"
    )
    replace_atomically(path, text.encode())
