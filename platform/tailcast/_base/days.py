"""Inside the core a date is a day number, counted from 1970-01-01 as `datetime64[D]` counts."""

import re
from datetime import date

import numpy as np
from numpy.typing import NDArray

from tailcast._base.errors import TailcastError

Floats = NDArray[np.float64]
Days = NDArray[np.int64]
Dates = NDArray[np.datetime64]
Flags = NDArray[np.bool_]

EARLIEST = date(1900, 1, 1)
LATEST = date(2199, 12, 31)
_EPOCH = date(1970, 1, 1).toordinal()


def to_day(when: date) -> int:
    return when.toordinal() - _EPOCH


def to_date(day: int) -> date:
    return date.fromordinal(day + _EPOCH)


def to_dates(days: Days) -> Dates:
    return days.view("datetime64[D]")


BEFORE_ALL = to_day(EARLIEST) - 1
AFTER_ALL = to_day(LATEST) + 1


def parse_date(text: str | None, flag: str, period_end: bool = False) -> date | None:
    """A date. A year or a month stands for its first day or, as a `period_end`, its last."""
    if text is None:
        return None
    try:
        if not re.fullmatch(r"\d{4}(-\d\d){0,2}", text) or text < "1":
            raise ValueError
        first = (np.datetime64(text) + period_end).astype("datetime64[D]")
    except ValueError:
        raise TailcastError(f"{flag} takes a date such as 2024-03-01, not {text!r}") from None
    when: date = (first - period_end).item()
    return when


def month_number(day: int) -> int:
    """The months from the year 0 to the month of `day`."""
    when = to_date(day)
    return 12 * when.year + when.month
