"""Inside the core a date is a day number, counted from 1970-01-01 as `datetime64[D]` counts."""

from datetime import date

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Days = NDArray[np.int64]
Dates = NDArray[np.datetime64]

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
