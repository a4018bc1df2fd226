"""Match labelled data, such as a pandas Series or DataFrame, to labels. pandas itself is never imported."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from psolp.errors import ModelError
from psolp.text import suggestion

Axes = tuple[list[Any], ...]  # the labels along each dimension
_MOST_NAMED = 5


class UnknownLabel(ModelError, KeyError):
    __str__ = Exception.__str__

    @staticmethod
    def among(label: Any, labels: Iterable[Any]) -> UnknownLabel:
        return UnknownLabel(f"There is no label {label!r}.{suggestion(str(label), map(str, labels))}")


def axes_of(data: Any) -> Axes | None:
    """The labels of a Series, a DataFrame or an array that was made from one. None for anything else."""
    axes = getattr(data, "axes", None)
    return None if axes is None else tuple(list(axis) for axis in axes)


def keys_of(axes: Axes) -> list[Any]:
    """A key for each entry, in order. A DataFrame's are (row, column)."""
    return axes[0] if len(axes) == 1 else list(itertools.product(*axes))


def as_mapping(data: Any, role: str) -> Mapping[Any, Any] | None:
    """The data by key, or None if they have no labels."""
    if (axes := axes_of(data)) is None:
        return data if hasattr(data, "keys") else None
    return _by_label(keys_of(axes), np.asarray(data, dtype=object).ravel().tolist(), role)


def order_of(labels: list[Any], wanted: list[Any]) -> list[int]:
    """Where each wanted label is among an operand's, which must be the same labels."""
    role = "The other operand"
    return in_order(_by_label(labels, range(len(labels)), role), wanted, role, exactly=True)


def _by_label(labels: list[Any], values: Iterable[Any], role: str) -> dict[Any, Any]:
    mapping = dict(zip(labels, values))
    if len(mapping) < len(labels):
        raise ModelError(f"{role} holds the label {Counter(labels).most_common(1)[0][0]!r} twice.")
    return mapping


def in_order(mapping: Mapping[Any, Any], keys: Sequence[Any], role: str, exactly: bool = False) -> list[Any]:
    """The value for each key. With `exactly`, the mapping may hold no other key."""
    missing = [key for key in keys if key not in mapping]
    known = set(keys)
    extra = [key for key in mapping if key not in known] if exactly else []
    if missing or extra:
        faults = [f"has no entry for {_some(missing)}"] * bool(missing)
        faults += [f"has an entry for {_some(extra)}, where there is no such label"] * bool(extra)
        raise ModelError(f"{role} {', and '.join(faults)}.")
    return [mapping[key] for key in keys]


def _some(labels: list[Any]) -> str:
    return ", ".join(map(repr, labels[:_MOST_NAMED])) + (", ..." if labels[_MOST_NAMED:] else "")
