"""The sections of a page that speak of prices."""

import math

import numpy as np

from psolp.display.binding import (
    SMALL_CHANGE,
    Priced,
    costliest,
    costliest_parameters,
    nearest_misses,
    nearly_binding,
    why_unknown,
)
from psolp.display.markup import section, shades_of, table
from psolp.display.tables import readable
from psolp.model.marginals import Marginals
from psolp.result import Result

_MOST_LINES = 12
_MONEY = f"Worth of {SMALL_CHANGE:.0%} more"


def limits_section(result: Result) -> str:
    title, found = "The limits that cost most", costliest(result, _MOST_LINES)
    if not found or result.x is None or result._marginals is None:
        return section(title, f"Unknown: {why_unknown(result)}." if found is None else "No limit has a price.")
    activity = result._rows.snapped(result.violation).activity if result._rows else None
    levels = np.append(np.full(len(result._marginals.names), np.nan) if activity is None else activity, result.x)
    note = (
        "A marginal value is the change of the objective for one more unit, with the integers fixed. It holds within "
        "the range. The limits are ranked by the worth of a small share more, so that their units do not matter."
    )
    return section(title, note, _priced_table("Limit", found, levels, result._marginals))


def parameters_section(result: Result) -> str:
    if not (found := costliest_parameters(result, _MOST_LINES)) or (marginals := result._of_parameters) is None:
        return ""
    levels = np.array([result._parameters[name] for name in marginals.names])
    note = "The range of a price ends at its break-even values, where the plan would change."
    return section("The data that matter most", note, _priced_table("Parameter", found, levels, marginals))


def _priced_table(kind: str, found: list[Priced], levels: np.ndarray, marginals: Marginals) -> str:
    places = [priced.place for priced in found]
    ends = marginals.settled("valid_from", places).values, marginals.settled("valid_to", places).values
    lines = [
        [name, _signed(money, 4), _signed(marginal), readable(levels[place]), *(_end(end[place]) for end in ends)]
        for name, place, marginal, money in found
    ]
    shades = [[shade, 0, 0, 0, 0] for shade in shades_of(np.array([priced.money for priced in found])).tolist()]
    return table([kind, _MONEY, "Marginal value", "Now", "Holds from", "to"], lines, 1, shades)


def misses_section(result: Result) -> str:
    parts = []
    if misses := nearest_misses(result, _MOST_LINES):
        lines = [[name, _signed(marginal), _share(share)] for name, marginal, share in misses]
        parts.append(table(["Not in the plan", "Marginal value", "Misses by"], lines))
    if (loose := nearly_binding(result, _MOST_LINES)) and (rows := result._rows):
        slack = rows.slack
        lines = [[rows.names[place], readable(slack[place], 4), _share(share)] for place, share in loose]
        parts.append(table(["Almost binding", "Slack", "Share"], lines))
    note = "A choice that is not in the plan misses by the share of its cost or its worth that would have to change. "
    if any(share < 0 for _, _, share in misses):
        note += "Below 0, a little of it would pay, but the plan has no better use for a whole unit."
    return section("The nearest misses", note * bool(misses), *parts) if parts else ""


def _signed(value: float, digits: int = 6) -> str:
    return "+" * bool(value > 0) + readable(value, digits)


def _share(share: float) -> str:
    return f"{readable(100 * share, 2)}%"


def _end(value: float) -> str:
    return "no end" if math.isinf(value) else readable(value)
