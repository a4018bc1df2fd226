"""A result's variables by group, and a group as a grid of rows and columns. Every written table starts here."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from psolp.model.labels import key_of, labels_of
from psolp.model.layout import Layout
from psolp.result import Result

_MEMBER = re.compile(r"(.+?)(?:\[(.*)\]|\((.*)\))", re.DOTALL)  # as in `flow[arab,Jan]` or `flow(arab,Jan)`
_ZERO = 1e-9  # A smaller value is round-off, unless all of the plan is as small.
# A group with two axes is written as a list where its grid would have more columns, or more cells for each member.
_MOST_COLUMNS, _MOST_CELLS_EACH = 1000, 20


class Grid(NamedTuple):
    rows: list[tuple[Any, ...]]  # the labels that lead each row
    columns: list[Any] | None  # None if there is just one column, of values
    cells: np.ndarray  # NaN where the group has no member


class Values(NamedTuple):
    """A group at a plan. The variables that are in no group form one whose name is empty."""

    name: str
    keys: list[Any]
    values: np.ndarray

    @property
    def depth(self) -> int:
        """The number of axes. Keys of different lengths are taken whole, as the labels of one axis."""
        depths = {len(labels_of(key)) for key in self.keys}
        return max(depths.pop(), 1) if len(depths) == 1 else 1

    def axes(self) -> list[dict[Any, int]]:
        """For each axis, the place of each label, in the user's order."""
        axes = zip(*map(labels_of, self.keys))
        return [{label: k for k, label in enumerate(dict.fromkeys(labels))} for labels in axes]

    def crossed(self) -> Grid:
        """For two axes: the first runs down, and the second across."""
        rows, columns = self.axes()
        cells = np.full((len(rows), len(columns)), np.nan)
        for (row, column), value in zip(map(labels_of, self.keys), self.values.tolist()):
            cells[rows[row], columns[column]] = value
        return Grid([(row,) for row in rows], list(columns), cells)

    def grid(self) -> Grid:
        if (depth := self.depth) == 2:
            rows, columns = map(len, self.axes())
            if columns <= _MOST_COLUMNS and rows * columns <= _MOST_CELLS_EACH * len(self.keys):
                return self.crossed()
        return Grid([labels_of(key) if depth > 1 else (key,) for key in self.keys], None, self.values[:, None])


def keys_in(layout: Layout) -> list[Any]:
    """The members' labels, or else their positions."""
    return [key_of(position) for position in np.ndindex(layout.shape)] if layout.labels is None else layout.labels


def layouts_by_name(names: Sequence[str], places: Iterable[int]) -> dict[str, Layout]:
    """The groups that names such as `flow[arab,Jan]` form. A file has no other record of its groups."""
    members = defaultdict[str, dict[int, str]](dict)
    for place in places:
        match = _MEMBER.fullmatch(names[place])
        members[match[1] if match else ""][place] = names[place] if match is None else match[2] or match[3] or ""
    layouts = {}
    for name, by_place in members.items():
        is_split = name and len({label.count(",") for label in by_place.values()}) == 1
        labels = [key_of(tuple(label.split(","))) if is_split else label for label in by_place.values()]
        is_distinct = len(set(labels)) == len(labels)
        shown = labels if is_distinct else [names[place] for place in by_place]
        layouts[name] = Layout(list(by_place), (len(by_place),), shown)
    return layouts


def variable_groups(result: Result) -> list[tuple[str, Layout]]:
    """Every variable is in exactly one of them. They are in the user's order."""
    grouped = {place for layout in result._groups.values() for place in layout.places}
    others = layouts_by_name(result.names, (place for place in range(len(result.names)) if place not in grouped))
    return sorted([*result._groups.items(), *others.items()], key=lambda item: item[1].places[0])


def groups_of(result: Result) -> list[Values]:
    """There are none without a plan."""
    if (x := result.x) is None:
        return []
    return [Values(name, keys_in(layout), x[layout.places]) for name, layout in variable_groups(result)]


def round_off(result: Result) -> float:
    """A value that is no larger is shown as 0."""
    return 0.0 if result.x is None else _ZERO * min(1.0, float(np.abs(result.x).max(initial=0.0)))
