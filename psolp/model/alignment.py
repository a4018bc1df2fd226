"""Line up labelled operands, which may have fewer indices than one another, or the same in another order."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from psolp.errors import ModelError
from psolp.model.labels import as_mapping, in_order

_ROLE = "The other operand"


def labels_of(key: Any) -> tuple[Any, ...]:
    """A key's labels, one for each index. A DataFrame with a MultiIndex has tuples inside its keys."""
    if not isinstance(key, tuple):
        return (key,)
    return key if not any(isinstance(label, tuple) for label in key) else sum(map(labels_of, key), ())


def lined_up(operands: Sequence[Any], first: int) -> tuple[list[Any], list[list[Any]]]:
    """The keys of the result, and each operand's entry for each.

    The operand with the most indices gives the keys; among equals, number `first`.
    """
    given = [as_mapping(operand, _ROLE) for operand in operands]
    tables = [None if own is None else {labels_of(key): value for key, value in own.items()} for own in given]
    depths = [len(next(iter(table))) if table else 0 for table in tables]
    leader = first if depths[first] == max(depths) else depths.index(max(depths))
    keys = list(tables[leader] or ())
    columns = [
        _plain(operand, len(keys)) if table is None else _matched(table, keys)
        for operand, table in zip(operands, tables)
    ]
    return [key[0] if len(key) == 1 else key for key in keys], columns


def _plain(operand: Any, count: int) -> list[Any]:
    if isinstance(operand, (np.ndarray, list, tuple)) and np.ndim(operand):
        raise ModelError(
            "An array without labels cannot be matched to a labelled group: give a dictionary, a Series or a DataFrame."
        )
    return [operand.item() if isinstance(operand, np.ndarray) else operand] * count


def _matched(table: Mapping[tuple[Any, ...], Any], keys: list[tuple[Any, ...]]) -> list[Any]:
    """A table may hold combinations that the keys lack, as for a sparse network, but no label that they lack."""
    if not (table and keys):
        return in_order(_bare(table), [_bare_key(key) for key in keys], _ROLE, exactly=True)
    own, wanted = [set(labels) for labels in zip(*table)], [set(labels) for labels in zip(*keys)]
    ways = list(itertools.permutations(range(len(wanted)), len(own)))
    fits = [
        sum(len(own[k] & wanted[place]) / len(own[k] | wanted[place]) for k, place in enumerate(way)) for way in ways
    ]
    places = ways[int(np.argmax(fits))]
    if len(own) < len(wanted) and fits.count(len(own)) > 1:
        raise ModelError(
            f"{_ROLE} fits more than one index of the group. Give it an entry for each of the group's keys."
        )
    for labels, place in zip(own, places):
        in_order(dict.fromkeys(sorted(labels, key=str)), sorted(wanted[place], key=str), _ROLE, exactly=True)
    return in_order(_bare(table), [_bare_key(tuple(key[place] for place in places)) for key in keys], _ROLE)


def _bare_key(key: tuple[Any, ...]) -> Any:
    return key[0] if len(key) == 1 else key


def _bare(table: Mapping[tuple[Any, ...], Any]) -> dict[Any, Any]:
    return {_bare_key(key): value for key, value in table.items()}
