"""Charts for a page, as inline SVG. They need no script and no other package."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from psolp.display.tables import escaped, readable

# The first eight follow the palette of Okabe and Ito, which people with colour blindness can tell apart.
COLOURS = (
    "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000", "#999999",
    "#f0e442", "#5b2c83", "#a6dba0", "#7a4a21",
)  # fmt: skip
_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 520, 210, 84, 510, 10, 180
_LETTER = 6.5  # the usual width of a character
_MOST_BARS = 60  # More values than this are drawn as lines, if their labels have an order.
_OFTEN = 0.15  # A quality or a price is hardly ever 0, and an amount is 0 at least this often.


class _Frame:
    """The vertical axis with its grid, to which a chart adds its marks."""

    def __init__(self, low: float, high: float) -> None:
        self.low, self.high, self.marks = low, high if high > low else low + 1, list[str]()
        for tick in _ticks(self.low, self.high):
            self.marks.append(f'<path d="M{_LEFT} {self.y(tick):.1f}H{_RIGHT}" stroke="#e3e6ea"/>')
            self.text(_LEFT - 6, self.y(tick) + 4, _short(tick), "end")

    def y(self, value: float) -> float:
        return _BOTTOM - (_BOTTOM - _TOP) * min(max((value - self.low) / (self.high - self.low), 0.0), 1.0)

    def text(self, x: float, y: float, text: str, anchor: str = "middle") -> None:
        self.marks.append(f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escaped(text)}</text>')

    def line(self, xs: Sequence[float], values: Sequence[float], colour: str, as_steps: bool) -> None:
        moves, is_open = [], False
        for x, value in zip(xs, values):
            if is_shown := self.low <= value <= self.high:
                move = "M{0} {1}h0" if not is_open else "H{0}V{1}" if as_steps else "L{0} {1}"
                moves.append(move.format(f"{x:.1f}", f"{self.y(value):.1f}"))
            is_open = is_shown
        self.marks.append(f'<path class="line" d="{"".join(moves)}" stroke="{colour}"/>')

    def svg(self, title: str, legend: Sequence[str], colours: Sequence[str] = COLOURS) -> str:
        pairs = zip(legend, colours)
        keys = [f'<span><i style="background:{colour}"></i>{escaped(name)}</span>' for name, colour in pairs]
        return (
            f'<figure><svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escaped(title)}">'
            f"{''.join(self.marks)}</svg><figcaption>{''.join(keys)}</figcaption></figure>"
        )


def by_label(
    title: str, labels: Sequence[str], legend: Sequence[str], values: np.ndarray, has_order: bool = False,
    colours: Sequence[str] = COLOURS, may_stack: bool = False,
) -> str:  # fmt: skip
    """Each row of `values` is a series over the labels. One series alone needs no legend.

    Series that are often 0 are amounts, such as the crudes that are run, and their bars are stacked.
    """
    known = np.nan_to_num(values)
    is_stacked = (
        may_stack
        and len(values) > 1
        and known.min() >= 0
        and np.mean(values == 0) >= _OFTEN
        and len(labels) <= _MOST_BARS
    )
    tops = known.cumsum(axis=0) if is_stacked else known
    frame, room = _Frame(min(tops.min(), 0.0), max(tops.max(), 0.0)), (_RIGHT - _LEFT) / len(labels)
    middles = [_LEFT + room * (place + 0.5) for place in range(len(labels))]
    beside = 1 if is_stacked else len(values)
    width = min(0.8 * room / beside, 40.0)
    for rank, colour in enumerate(colours[: len(values)]):
        if has_order and not is_stacked and values.size > _MOST_BARS:
            frame.line(middles, values[rank].tolist(), colour, as_steps=False)
            continue
        for middle, top, value in zip(middles, tops[rank].tolist(), known[rank].tolist()):
            if value:
                left, foot = middle + width * (rank % beside - beside / 2), frame.y(top - value)
                outline = f"M{left:.1f} {foot:.1f}V{frame.y(top):.1f}h{0.92 * width:.2f}V{foot:.1f}z"
                frame.marks.append(f'<path d="{outline}" fill="{colour}"/>')
    short = [label if len(label) <= 14 else label[:13] + "…" for label in labels]
    every = math.ceil(_LETTER * (max(map(len, short)) + 1) / room)
    for middle, label in list(zip(middles, short))[::every]:
        frame.text(middle, _BOTTOM + 18, label)
    return frame.svg(title, legend, colours)


def by_time(
    title: str, seconds: Sequence[float], series: Mapping[str, Sequence[float]], low: float, high: float
) -> str:
    """Each value holds until the next."""
    frame, end = _Frame(low, high), max(seconds) or 1.0
    scale = (_RIGHT - _LEFT - 10) / end
    for values, colour in zip(series.values(), COLOURS):
        frame.line([_LEFT + scale * moment for moment in seconds], values, colour, as_steps=True)
    for tick in _ticks(0.0, end):
        frame.text(_LEFT + scale * tick, _BOTTOM + 18, f"{readable(tick)} s")
    return frame.svg(title, list(series))


def _short(value: float) -> str:
    """A label of the vertical axis has room for about eleven characters."""
    if 1e6 <= abs(value) < 1e11:
        return f"{readable(value / 1e6, 8)} M"
    return readable(value, 8) if abs(value) < 1e6 else f"{value:.6g}"


def _ticks(low: float, high: float) -> list[float]:
    """At most six round numbers in the range."""
    power = 10.0 ** math.floor(math.log10((high - low) / 5))
    step = next(power * factor for factor in (1, 2, 5, 10) if high - low <= 5.001 * power * factor)
    return [step * count for count in range(math.ceil(low / step), math.floor(high / step) + 1)]
