"""Trading calendars: the days on which a market is open."""

from collections.abc import Iterable
from datetime import date, timedelta
from functools import cache, lru_cache

import numpy as np

from tailcast._base.days import AFTER_ALL, BEFORE_ALL, Dates, Days, to_dates
from tailcast._base.errors import unknown
from tailcast.calendars._frequencies import periodic_dates, periodic_name, spacing_of
from tailcast.calendars._holidays import MARKETS

_DATES_FOR_INFERENCE = 56


class Calendar:
    """The days on which a market is open. Get a built-in one from `calendar`.

    It is open from Monday to Friday, or on all seven days if `weekends` is true, except on
    `holidays`. Arrays of dates have the type `datetime64[D]`.
    """

    def __init__(self, name: str, weekends: bool = False, holidays: Iterable[date] = ()) -> None:
        self.name = name
        weekmask = "1111111" if weekends else "1111100"
        self._open_days = np.busdaycalendar(weekmask, np.array(list(holidays), "datetime64[D]"))

    def __repr__(self) -> str:
        return f"calendar({self.name!r})"

    def is_open(self, dates: Dates) -> np.typing.NDArray[np.bool_]:
        """Whether the market is open on each of `dates`, as an array of the same shape.

        >>> easter = np.array(["2024-03-28", "2024-03-29"], "datetime64[D]")
        >>> calendar("nymex").is_open(easter).tolist()
        [True, False]
        """
        return np.is_busday(dates, busdaycal=self._open_days)

    def shift(self, dates: Dates, days: int) -> Dates:
        """Move each of `dates` forward by `days` open days, or back if `days` is negative.

        The dates themselves need not be open days. A shift of 0 returns them unchanged.

        >>> saturday = np.array(["2024-03-02"], "datetime64[D]")
        >>> [str(calendar("weekdays").shift(saturday, days)[0]) for days in (-1, 0, 1)]
        ['2024-03-01', '2024-03-02', '2024-03-04']
        """
        if days == 0:
            return dates
        if days > 0:
            return np.busday_offset(dates, days, "backward", busdaycal=self._open_days)
        return np.busday_offset(dates, days, "forward", busdaycal=self._open_days)

    def after(self, day: date, count: int) -> tuple[date, ...]:
        """The first `count` open days after `day`, in order.

        >>> calendar("weekdays").after(date(2024, 3, 1), 1)
        (datetime.date(2024, 3, 4),)
        """
        return _days_after(self, day, count)


class _PeriodicCalendar(Calendar):
    """It is open once a week, month or quarter, which is about every `spacing` days."""

    def __init__(self, name: str, spacing: int) -> None:
        closed = np.setdiff1d(to_dates(np.arange(BEFORE_ALL, AFTER_ALL)), periodic_dates(name))
        super().__init__(name, weekends=True, holidays=closed)
        self._early = timedelta(spacing // 3)

    def after(self, day: date, count: int) -> tuple[date, ...]:
        # A price that a holiday has brought forward is still that of its week or month.
        return super().after(day + self._early, count)


@lru_cache(maxsize=1024)  # Every job on a calendar asks about the same day.
def _days_after(market: Calendar, day: date, count: int) -> tuple[date, ...]:
    steps = np.arange(1, count + 1)
    return tuple(np.busday_offset([day], steps, "backward", busdaycal=market._open_days).tolist())


@cache
def calendar(name: str) -> Calendar:
    """Get the calendar called `name`. Raises `TailcastError` for an unknown name.

    `weekdays` is open from Monday to Friday and `daily` on every day. `nymex`, `ice-endex`, `eex`
    and `england` are weekdays less that market's holidays from 1970 to 2100. Names such as
    `weekly-fri`, `monthly-1` and `monthly-last` are for series that are not daily.

    >>> calendar("eex").after(date(2024, 12, 23), 1)
    (datetime.date(2024, 12, 27),)
    """
    if name in ("weekdays", "daily"):
        return Calendar(name, weekends=name == "daily")
    if spacing := spacing_of(name):
        return _PeriodicCalendar(name, spacing)
    if name not in MARKETS:
        raise unknown("calendar", name, ["weekdays", "daily", *MARKETS])
    return Calendar(name, holidays=MARKETS[name]())


def infer_calendar(days: Days) -> Calendar:
    """Choose `daily` if over a fifth of the newest `days` are at weekends, else `weekdays`.

    A weekly, monthly or quarterly series gets a calendar of its own dates.
    """
    if name := periodic_name(days):
        return calendar(name)
    newest = to_dates(days[-_DATES_FOR_INFERENCE:])
    weekend_days = np.count_nonzero(~calendar("weekdays").is_open(newest))
    return calendar("daily" if weekend_days > len(newest) / 5 else "weekdays")
