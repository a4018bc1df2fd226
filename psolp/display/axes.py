"""Which labels have an order, so that a line through them means something."""

import datetime
import re
from collections.abc import Sequence
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

_MONTHS = "january february march april may june july august september october november december"
_DAYS = "monday tuesday wednesday thursday friday saturday sunday"
_NAMES = {name[:length] for name in f"{_MONTHS} {_DAYS}".split() for length in (3, 4, len(name))}
_NUMBERED = re.compile(r"(t|p|q|period|hour|day|week|month|quarter|year)[ _]?\d+|\d{4}(-?q\d|(-\d\d){1,2}.*)", re.I)
_MOMENTS = datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64


def are_periods(labels: Sequence[Any]) -> bool:
    return len(labels) > 1 and all(map(_is_period, labels))


def have_order(labels: Sequence[Any]) -> bool:
    """Periods have one, and so do numbers that rise. A file has its numbers as text."""
    numbers = [float(label) for label in labels if isinstance(label, Real) or str(label).isdecimal()]
    return are_periods(labels) or (len(numbers) == len(labels) and all(a < b for a, b in pairwise(numbers)))


def _is_period(label: Any) -> bool:
    if isinstance(label, str):
        return label.lower() in _NAMES or _NUMBERED.fullmatch(label) is not None
    return isinstance(label, _MOMENTS) or type(label).__name__ == "Period"
