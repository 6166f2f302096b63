"""Public holidays, and the bridge days that people take off with them."""

from datetime import date, timedelta
from functools import cache

import numpy as np

from tailcast.plugin import Dates, Flags, TailcastError

_MONDAY, _FRIDAY = 0, 4
_DAY = timedelta(days=1)


def days_off(country: str, dates: Dates) -> Flags:
    """Whether each date is a holiday on a weekday, and whether a bridge day: shape (dates, 2)."""
    return np.array([_kind(country, day) for day in dates.tolist()])


def _kind(country: str, day: date) -> tuple[bool, bool]:
    def is_holiday(when: date) -> bool:
        return when in _holidays(country, when.year)

    if is_holiday(day):
        return day.weekday() <= _FRIDAY, False
    if day.weekday() == _MONDAY:
        return False, is_holiday(day + _DAY)
    return False, day.weekday() == _FRIDAY and is_holiday(day - _DAY)


@cache
def _holidays(country: str, year: int) -> frozenset[date]:
    import holidays

    code, _, region = country.upper().partition("-")
    try:
        return frozenset(holidays.country_holidays(code, region or None, year))
    except (NotImplementedError, TypeError):
        raise TailcastError(
            f"no holidays are known for {country!r}: give a country's ISO code, such as FR, "
            "or a region's, such as DE-BY"
        ) from None
