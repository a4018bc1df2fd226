"""The prices of a plan as columns, and the few of them that a planner should read first."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from psolp._util.float_errors import float_errors_ignored
from psolp.display.groups import variable_groups
from psolp.errors import ResultError
from psolp.model.marginals import FOR_TABLES, UNSETTLED, Kind, Marginals, Patience
from psolp.result import Result

SMALL_CHANGE = 0.01  # Limits of different units are compared by the money in this share of each.
_SHOWN: tuple[Kind, ...] = "marginal", "marginal_less", "dual", "valid_from", "valid_to"
_FAR = 0.25  # A miss or a slack of this share is not near.
_MISSES_EACH = 4
_CANDIDATES = 4  # For each line that is wanted, so many are picked by their duals, and only those are worked out.


class Priced(NamedTuple):
    """A limit or a parameter. `money` is what a small share more of it changes, at its marginal value."""

    name: str
    place: int
    marginal: float
    money: float


def price_columns(marginals: Marginals | None, places: range, cause: str) -> dict[str, Any]:
    """By their titles. A value that is not known is NaN, and the last column says why."""
    if marginals is None:
        return {kind: np.full(len(places), np.nan) for kind in _SHOWN} | {"note": [cause] * len(places)}
    columns = {kind: marginals.settled(kind, places) for kind in _SHOWN}
    notes = [dict[str, list[str]]() for _ in places]
    for kind, (values, refusals) in columns.items():
        for k in np.flatnonzero(np.isnan(values[places])).tolist():
            notes[k].setdefault(refusals.get(places[k], UNSETTLED), []).append(kind)
    texts = ["; ".join(f"no {', '.join(kinds)}: {cause}" for cause, kinds in note.items()) for note in notes]
    return {kind: column.values[places] for kind, column in columns.items()} | {"note": texts}


def limit_columns(result: Result) -> tuple[list[str], dict[str, Any]]:
    """The constraints' names, and the columns by their titles."""
    if (rows := result._rows) is None:
        cause = f"its status is {result.status!r}" if result.x is None else "it was made by an earlier release"
        raise ResultError(f"The result has no table of limits: {cause}.")
    rows = rows.snapped(result.violation)
    columns = {"activity": rows.activity, "lower": rows.lower, "upper": rows.upper, "slack": rows.slack}
    return rows.names, columns | price_columns(result._marginals, range(len(rows.names)), result._why_no_marginals)


def unknown_marginals(result: Result) -> str:
    """Says so if the table of limits lacks marginal values."""
    if (marginals := result._marginals) is None:
        return f"There are no marginal values: {result._why_no_marginals}."
    unknown = np.isnan(marginals.columns["marginal"].values[: len(marginals.names)]).sum()
    return f"{unknown:,} of the limits have no marginal value. The column 'note' says why." if unknown else ""


@float_errors_ignored()
def costliest(
    result: Result, most: int, patience: Patience = FOR_TABLES, kind: Kind = "marginal"
) -> list[Priced] | None:
    """The binding rows and bounds, by the money in a small share more of each. None if that is not known.

    Limits come before balances, which a planner cannot change. A variable that rests at 0 is left out.
    """
    if result.x is None or (marginals := result._marginals) is None:
        return None
    count, duals = len(marginals.names), marginals.settled("dual", None, patience).values
    if np.isnan(duals).all():  # An earlier release stored only the marginal values.
        duals = marginals.columns["marginal"].values
    marginals.settled("amount", None, patience)
    sizes = np.append(row_sizes(result, marginals), np.abs(result.x))
    sizes[count + np.array(result._integers, int)] = 0.0
    is_balance = np.isin(np.arange(len(sizes)), marginals.balances)

    def ranked(values: np.ndarray) -> np.ndarray:
        money = np.abs(np.nan_to_num(values, posinf=0.0, neginf=0.0)) * sizes
        order = np.lexsort((-money, is_balance))
        return order[money[order] > 0]

    candidates = ranked(duals)
    values = marginals.settled(kind, candidates[: _CANDIDATES * most], patience).values
    if len(duals) and np.isnan(values).all() and (len(candidates) or np.isnan(duals).all()):
        return None
    asked = np.isin(np.arange(len(sizes)), candidates[: _CANDIDATES * most])
    names = [*marginals.names, *(f"the bound of {name}" for name in result.names)]
    places = ranked(np.where(asked, values, 0.0))[:most].tolist()
    return [Priced(names[k], k, values[k], SMALL_CHANGE * values[k] * sizes[k]) for k in places]


def why_unknown(result: Result) -> str:
    """For a result in which `costliest` finds nothing."""
    if result._marginals is None:
        return result._why_no_marginals
    causes = (result._marginals.columns[kind].refusals.values() for kind in ("marginal", "dual"))
    return next(itertools.chain(*causes), "they take a moment to work out, and `result.limits()` has them")


def row_sizes(result: Result, marginals: Marginals) -> np.ndarray:
    """Each row's limit. Where that is 0, as in a spec that is multiplied out, it is the size of the row's terms."""
    count = len(marginals.names)
    amounts = np.nan_to_num(marginals.columns["amount"].values[:count], nan=1.0)
    if (rows := result._rows) is None:
        return amounts
    limits = np.abs(np.where(rows.upper - rows.activity < rows.activity - rows.lower, rows.upper, rows.lower))
    return np.where((limits > 0) & np.isfinite(limits), limits, amounts)


def costliest_parameters(result: Result, most: int) -> list[Priced]:
    if (marginals := result._of_parameters) is None:
        return []
    values = np.nan_to_num(marginals.settled("marginal").values, posinf=0.0, neginf=0.0)
    money = SMALL_CHANGE * values * np.abs([result._parameters[name] for name in marginals.names])
    order = np.argsort(-np.abs(money), kind="stable")[: min(most, np.count_nonzero(money))]
    return [Priced(marginals.names[k], k, values[k], money[k]) for k in order.tolist()]


@float_errors_ignored()
def nearest_misses(result: Result, most: int) -> list[tuple[str, float, float]]:
    """The variables at 0 that come nearest to paying: each name, marginal value and loss as a share.

    The groups keep the user's order, and each gives only a few, so that no one of them fills the list.
    """
    if result.x is None or (marginals := result._marginals) is None:
        return []
    count, idle = len(marginals.names), np.flatnonzero(result.x == 0)
    values, amounts = (marginals.settled(kind, count + idle).values[count:] for kind in ("marginal", "amount"))
    shares = values * (-1.0 if result._sense == "maximize" else 1.0) / (amounts + np.abs(np.nan_to_num(values)) / 2)
    is_miss = (result.x == 0) & np.isfinite(shares) & (shares != 0) & (np.abs(shares) < _FAR)
    groups = [[k for k in layout.places if is_miss[k]] for _, layout in variable_groups(result)]
    # A stream that has a name at each end would be listed twice, so only the first of equal values is kept.
    groups = [[*{f"{values[k]:.9g}": k for k in places[::-1]}.values()] for places in groups if places]
    groups = [sorted(places, key=shares.__getitem__) for places in groups]
    each = max(_MISSES_EACH, most // max(len(groups), 1))
    return [(result.names[k], values[k], shares[k]) for places in groups for k in places[:each]][:most]


def nearly_binding(result: Result, most: int) -> list[tuple[int, float]]:
    """The limits with the least room, as each one's place and its slack as a share of its size."""
    if result._rows is None or result._marginals is None:
        return []
    result._marginals.settled("amount")
    slack, sizes = result._rows.snapped(result.violation).slack, row_sizes(result, result._marginals)
    loose = np.flatnonzero((slack > 1e-6 * sizes) & (slack < _FAR * sizes))
    shares = slack[loose] / sizes[loose]
    return [(loose[k], shares[k]) for k in np.argsort(shares, kind="stable")[:most].tolist()]
