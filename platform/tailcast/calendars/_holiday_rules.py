"""Holidays that come every year, each with a name that says when.

`dec-25` is a date, and `dec-25-or-mon` moves to the Monday if it falls on a weekend. `may-last-mon`
and `nov-4th-thu` count a day of the week. `good-friday` and `easter+39` count from Easter Sunday.
"""

import re
from calendar import monthrange
from contextlib import suppress
from datetime import date, timedelta
from functools import lru_cache

import numpy as np
from dateutil.easter import easter

from tailcast._base.days import Dates, parse_date
from tailcast._base.errors import TailcastError

YEARS = range(1970, 2101)
WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
OR_MONDAY = "-or-mon"

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ORDINALS = ("1st", "2nd", "3rd", "4th")
_NEAR_EASTER = {
    "maundy-thursday": -3,
    "good-friday": -2,
    "easter-monday": 1,
    "ascension": 39,
    "whit-monday": 50,
    "corpus-christi": 60,
}
# From the Monday of Carnival to Corpus Christi.
_EASTER_OFFSETS = range(-48, 61)
_RULE = re.compile(
    rf"(?P<month>{'|'.join(_MONTHS)})-(?:(?P<day>\d\d?)(?P<moves>{OR_MONDAY})?"
    rf"|(?P<nth>{'|'.join(_ORDINALS)}|last)-(?P<weekday>{'|'.join(WEEKDAYS)}))"
    r"|easter(?P<offset>[-+]\d\d?)"
)


@lru_cache(maxsize=4096)
def holiday_dates(rule: str) -> Dates:
    """The dates of a yearly `rule` in order, or the one date that it spells.

    >>> [str(holiday_dates(rule)[2024 - 1970]) for rule in ("good-friday", "nov-4th-thu")]
    ['2024-03-29', '2024-11-28']
    """
    if re.fullmatch(r"\d{4}-\d\d-\d\d", rule):
        return np.array([parse_date(rule, "a closed day")], "datetime64[D]")
    dates = []
    if match := _RULE.fullmatch(f"easter{_NEAR_EASTER[rule]:+}" if rule in _NEAR_EASTER else rule):
        for year in YEARS:
            with suppress(ValueError):  # Most years have no 29 February.
                dates.append(_date_in(year, match))
    if not dates:
        raise TailcastError(
            f"unknown closed day {rule!r}: write it like 2025-01-09, dec-25, may-last-mon, "
            "good-friday or easter+39"
        )
    return np.array(dates, "datetime64[D]")


def rules_for(day: date) -> list[str]:
    """The yearly rules that give `day`."""
    month, weekday = _MONTHS[day.month - 1], WEEKDAYS[day.weekday()]
    rules = [f"{month}-{day.day}"]
    if day.day > monthrange(day.year, day.month)[1] - 7:
        rules.append(f"{month}-last-{weekday}")
    if day.day <= 28:
        rules.append(f"{month}-{_ORDINALS[(day.day - 1) // 7]}-{weekday}")
    if (offset := (day - easter(day.year)).days) in _EASTER_OFFSETS:
        named = (name for name, days in _NEAR_EASTER.items() if days == offset)
        rules.append(next(named, f"easter{offset:+}"))
    return rules


def _date_in(year: int, rule: re.Match[str]) -> date:
    if rule["offset"]:
        return easter(year) + timedelta(int(rule["offset"]))
    month = _MONTHS.index(rule["month"]) + 1
    if rule["day"]:
        day = date(year, month, int(rule["day"]))
        return day + timedelta(7 - day.weekday()) if rule["moves"] and day.weekday() > 4 else day
    if rule["nth"] == "last":
        earliest = date(year, month, monthrange(year, month)[1] - 6)
    else:
        earliest = date(year, month, 1 + 7 * _ORDINALS.index(rule["nth"]))
    return earliest + timedelta((WEEKDAYS.index(rule["weekday"]) - earliest.weekday()) % 7)
