from collections.abc import Iterable
from datetime import date
from functools import cache, lru_cache

import numpy as np

from tailcast._base.days import Dates, Days, to_dates
from tailcast._base.errors import unknown
from tailcast.calendars._holidays import MARKETS

_DATES_TO_JUDGE_BY = 56


class Calendar:
    """The days on which a market is open. Get one from `calendar`."""

    def __init__(self, name: str, weekends: bool = False, holidays: Iterable[date] = ()) -> None:
        self.name = name
        weekmask = "1111111" if weekends else "1111100"
        self._open_days = np.busdaycalendar(weekmask, np.array(list(holidays), "datetime64[D]"))

    def __repr__(self) -> str:
        return f"calendar({self.name!r})"

    def is_open(self, dates: Dates) -> np.typing.NDArray[np.bool_]:
        return np.is_busday(dates, busdaycal=self._open_days)

    def shift(self, dates: Dates, days: int) -> Dates:
        """The `days`-th open day after each date (before it, if negative)."""
        if days == 0:
            return dates
        if days > 0:
            return np.busday_offset(dates, days, "backward", busdaycal=self._open_days)
        return np.busday_offset(dates, days, "forward", busdaycal=self._open_days)

    def after(self, day: date, count: int) -> tuple[date, ...]:
        """The next `count` open days.

        >>> calendar("weekdays").after(date(2024, 3, 1), 1)
        (datetime.date(2024, 3, 4),)
        """
        return _days_after(self, day, count)


@lru_cache(maxsize=1024)  # Every job on a calendar asks about the same day.
def _days_after(market: Calendar, day: date, count: int) -> tuple[date, ...]:
    steps = np.arange(1, count + 1)
    return tuple(np.busday_offset([day], steps, "backward", busdaycal=market._open_days).tolist())


@cache
def calendar(name: str) -> Calendar:
    """`weekdays`, `daily`, or a market: `nymex`, `ice-endex`, `eex` or `england`."""
    if name in ("weekdays", "daily"):
        return Calendar(name, weekends=name == "daily")
    if name not in MARKETS:
        raise unknown("calendar", name, ["weekdays", "daily", *MARKETS])
    return Calendar(name, holidays=MARKETS[name]())


def infer_calendar(days: Days) -> Calendar:
    """`daily` if the newest dates include most of their weekends, else `weekdays`."""
    newest = to_dates(days[-_DATES_TO_JUDGE_BY:])
    weekend_days = np.count_nonzero(~calendar("weekdays").is_open(newest))
    return calendar("daily" if weekend_days > len(newest) / 5 else "weekdays")
