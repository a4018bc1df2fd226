"""The few operations on sparse matrices that are needed outside the core."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

_CANCELLED = 1e-12  # A sum below this share of its terms is round-off.


class Entries(NamedTuple):
    """A sparse matrix, as its nonzeros in any order."""

    row: np.ndarray
    column: np.ndarray
    value: np.ndarray

    @staticmethod
    def joined(parts: Iterable[tuple[np.ndarray, np.ndarray, np.ndarray]]) -> Entries:
        return Entries(*map(np.concatenate, zip((np.empty(0, int), np.empty(0, int), np.empty(0)), *parts)))

    @property
    def transposed(self) -> Entries:
        return Entries(self.column, self.row, self.value)

    def where(self, kept: np.ndarray) -> Entries:
        return Entries(self.row[kept], self.column[kept], self.value[kept])

    def summed(self) -> Entries:
        """With one entry at each position, in the order of the rows."""
        width = int(self.column.max(initial=0)) + 1
        keys, position = np.unique(self.row.astype(np.int64) * width + self.column, return_inverse=True)
        total, size = (np.bincount(position, part, len(keys)) for part in (self.value, np.abs(self.value)))
        return Entries(keys // width, keys % width, total.astype(float)).where(np.abs(total) > _CANCELLED * size)

    def by_rows(self, count: int) -> Compressed:
        row, column, value = self.where(np.argsort(self.row, kind="stable"))
        return Compressed(np.searchsorted(row, np.arange(count + 1)), column, value)

    def times(self, other: Compressed) -> Entries:
        entry, column, value = other.rows(self.column)
        return Entries(self.row[entry], column, self.value[entry] * value).summed()


class Compressed(NamedTuple):
    """A sparse matrix whose row k has the entries from `start[k]` to `start[k + 1]`."""

    start: np.ndarray
    column: np.ndarray
    value: np.ndarray

    def rows(self, wanted: np.ndarray) -> Entries:
        """The matrix of these rows, in this order."""
        firsts = self.start[wanted]
        counts = self.start[wanted + 1] - firsts
        row = np.repeat(np.arange(len(wanted)), counts)
        entry = np.arange(len(row)) + (firsts - np.cumsum(counts) + counts)[row]
        return Entries(row, self.column[entry], self.value[entry])
