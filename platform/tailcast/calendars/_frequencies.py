"""The dates of series that are weekly, monthly or quarterly.

Such a calendar's name says all about it, so a job stores only that: `weekly-fri`, `monthly-15`,
`monthly-last-weekday`, or `quarterly-mar-last` for the ends of March, June and so on.
"""

import re

import numpy as np

from tailcast._base.days import AFTER_ALL, BEFORE_ALL, Dates, Days, to_dates
from tailcast.calendars._holiday_rules import WEEKDAYS

#: The usual number of days from one price to the next.
SPACINGS = {"weekly": 7, "monthly": 30, "quarterly": 91}

_QUARTER_MONTHS = ("jan", "feb", "mar")
_DAYS_OF_MONTH = (*map(str, range(1, 29)), "last", "first-weekday", "last-weekday")
_NAME = re.compile(
    rf"weekly-(?P<weekday>{'|'.join(WEEKDAYS)})"
    rf"|(?:monthly|quarterly-(?P<month>{'|'.join(_QUARTER_MONTHS)}))"
    rf"-(?P<day>{'|'.join(_DAYS_OF_MONTH)})"
)
_NEWEST_DATES, _FEWEST_DATES = 25, 5
# A holiday moves a date, and a price may be missing, so not every step has the usual length.
_REGULAR_SHARE, _TOLERANCE = 0.7, 0.2


def frequency_of(days: Days) -> str | None:
    """The key of `SPACINGS` that the newest of `days` keep to, if any."""
    steps = np.diff(days[-_NEWEST_DATES:])
    if len(steps) + 1 >= _FEWEST_DATES:
        for frequency, spacing in SPACINGS.items():
            is_regular = np.abs(steps - spacing) <= _TOLERANCE * spacing
            if np.count_nonzero(is_regular) >= _REGULAR_SHARE * len(steps):
                return frequency
    return None


def horizon_in_words(horizon: int, frequency: str | None) -> str:
    """How far ahead a horizon lies, for dates of that `frequency` or else for daily ones.

    >>> horizon_in_words(1, None), horizon_in_words(4, "weekly")
    ('one day ahead', '4 weeks ahead')
    """
    step = frequency.removesuffix("ly") if frequency else "day"
    return f"one {step} ahead" if horizon == 1 else f"{horizon} {step}s ahead"


def periodic_name(days: Days) -> str | None:
    """The periodic calendar with the most of the newest `days`, if they have such a frequency."""
    if (frequency := frequency_of(days)) is None:
        return None
    names = {
        "weekly": [f"weekly-{day}" for day in WEEKDAYS],
        "monthly": [f"monthly-{day}" for day in _DAYS_OF_MONTH],
        "quarterly": [f"quarterly-{m}-{day}" for m in _QUARTER_MONTHS for day in _DAYS_OF_MONTH],
    }[frequency]
    newest = days[-_NEWEST_DATES:]
    return max(
        names,
        key=lambda name: np.isin(to_dates(newest), periodic_dates(name, *newest[[0, -1]])).sum(),
    )


def spacing_of(name: str) -> int | None:
    """The usual days between the dates of the calendar `name`, or None if it is not periodic."""
    return SPACINGS[name.partition("-")[0]] if _NAME.fullmatch(name) else None


def periodic_dates(name: str, first: int = BEFORE_ALL, last: int = AFTER_ALL) -> Dates:
    """The dates of the periodic calendar `name`, in the months from the day `first` to `last`."""
    match = _NAME.fullmatch(name)
    assert match is not None
    dates = to_dates(np.arange(first, last + 1))
    if match["weekday"]:
        return dates[np.is_busday(dates, match["weekday"].title())]
    months = np.arange(dates[0].astype("datetime64[M]"), dates[-1].astype("datetime64[M]") + 1)
    if match["month"]:
        months = months[months.view(np.int64) % 3 == _QUARTER_MONTHS.index(match["month"])]
    starts, ends = months.astype("datetime64[D]"), (months + 1).astype("datetime64[D]") - 1
    if match["day"] == "first-weekday":
        return np.busday_offset(starts, 0, "forward")
    if match["day"] == "last-weekday":
        return np.busday_offset(ends, 0, "backward")
    return ends if match["day"] == "last" else starts + (int(match["day"]) - 1)
