"""Trading calendars: the days on which a market is open."""

from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from functools import cache, lru_cache

import numpy as np

from tailcast._base.days import AFTER_ALL, BEFORE_ALL, Dates, to_dates
from tailcast._base.errors import unknown
from tailcast.calendars._frequencies import periodic_dates, spacing_of
from tailcast.calendars._holiday_rules import WEEKDAYS, holiday_dates
from tailcast.calendars._holidays import MARKETS

# In a calendar's name, this comes before further closed days.
_LESS = " less "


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


class _CalendarOfWeek(Calendar):
    """It is open on the days of the week that are true in `week`, from Monday on."""

    def __init__(self, name: str, week: Iterable[bool], closed: Dates) -> None:
        self.name, self._open_days = name, np.busdaycalendar([*map(int, week)], closed)


class _PeriodicCalendar(Calendar):
    """It is open on `dates`, which are about `spacing` days apart."""

    def __init__(self, name: str, dates: Dates, spacing: int) -> None:
        closed = np.setdiff1d(to_dates(np.arange(BEFORE_ALL, AFTER_ALL)), dates)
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
    `weekly-fri`, `monthly-1` and `monthly-last` are for series that are not daily. Other weeks
    are named like `mon-sat`. After `less` come further closed days, yearly ones or single dates.

    >>> calendar("eex").after(date(2024, 12, 23), 1)
    (datetime.date(2024, 12, 27),)
    >>> calendar("mon-sat less dec-25 2024-12-27").after(date(2024, 12, 24), 2)
    (datetime.date(2024, 12, 26), datetime.date(2024, 12, 28))
    """
    base, _, rules = name.partition(_LESS)
    closed = np.concatenate([np.empty(0, "datetime64[D]"), *map(holiday_dates, rules.split())])
    if spacing := spacing_of(base):
        return _PeriodicCalendar(name, np.setdiff1d(periodic_dates(base), closed), spacing)
    if base in MARKETS:
        closed = np.concatenate([np.array([*MARKETS[base]()], "datetime64[D]"), closed])
    return _CalendarOfWeek(name, _week("weekdays" if base in MARKETS else base), closed)


def less(name: str, closed: Iterable[str]) -> str:
    """The name of the calendar `name` with further `closed` days, each a date or a yearly rule."""
    further = " ".join(closed)
    return f"{name}{' ' if _LESS in name else _LESS}{further}" if further else name


def with_closed_days(name: str, closed: Sequence[date]) -> str:
    """The name of the calendar `name`, less those of the dates `closed` on which it is open."""
    if not closed:
        return name
    dates = np.array(closed, "datetime64[D]")
    return less(name, map(str, dates[calendar(name).is_open(dates)]))


def without_single_dates(name: str) -> str:
    """A calendar's name with only those of its further closed days that come every year."""
    base, _, rules = name.partition(_LESS)
    return less(base, (rule for rule in rules.split() if not rule[0].isdigit()))


def base_of(name: str) -> str:
    """A calendar's name without its further closed days."""
    return name.partition(_LESS)[0]


def _week(name: str) -> list[bool]:
    """From Monday on, whether each day is in the week `name`, such as `sun-thu`."""
    first, _, last = {"weekdays": "mon-fri", "daily": "mon-sun"}.get(name, name).partition("-")
    if first not in WEEKDAYS or last not in WEEKDAYS:
        raise unknown("calendar", name, ["weekdays", "daily", "mon-sat", "sun-thu", *MARKETS])
    start = WEEKDAYS.index(first)
    return [(day - start) % 7 <= (WEEKDAYS.index(last) - start) % 7 for day in range(7)]
