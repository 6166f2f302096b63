"""Which calendar a series keeps, judging by the dates of its prices."""

from collections.abc import Iterator
from datetime import date, timedelta
from functools import lru_cache

import numpy as np

from tailcast._base.days import Dates, Days, to_dates
from tailcast.calendars._calendar import calendar, less
from tailcast.calendars._frequencies import periodic_name
from tailcast.calendars._holiday_rules import OR_MONDAY, WEEKDAYS, holiday_dates, rules_for
from tailcast.calendars._holidays import MARKETS

_DATES_FOR_WEEK, _FEWEST_WEEKS = 56, 4
# Holidays change over the years, and so does a vendor's habit of filling them in.
_DAYS_FOR_HOLIDAYS = 4 * 365 + 1
# A longer stretch without prices is lost data, and says nothing about holidays.
_LONGEST_CLOSURE = 14
_FEWEST_DAYS_FOR_MARKET = 300
_ALMOST_EVERYWHERE = ("jan-1", "dec-25")
_COMMON = (
    *_ALMOST_EVERYWHERE,
    "good-friday",
    "easter-monday",
    "may-1",
    "dec-24",
    "dec-26",
    "dec-31",
)
# Holidays of the United States, and of much of Europe.
_FAMILIAR = (
    *("jan-3rd-mon", "feb-3rd-mon", "may-last-mon", "jun-19", "jul-4", "sep-1st-mon"),
    *("nov-4th-thu", "maundy-thursday", "ascension", "whit-monday"),
)
_TURN_OF_THE_YEAR = (*_ALMOST_EVERYWHERE, "dec-26")
# About so many rules exist, and one of them could match missing days by chance.
_RULES = 900
# If a series lacks a larger share of its week's days, it is not daily and shows no holidays.
_MOST_MISSING = 1 / 3
_SIGNIFICANCE = 0.05
_FEW_MISSING = 0.1


def inferred_calendar(days: Days) -> str:
    """The name of the calendar that the ascending `days` keep."""
    return periodic_name(days) or _with_holidays(_week(days), _newest_years(days).tobytes())


def weekdays_or_daily(days: Days) -> str:
    """`daily` if over a fifth of the newest `days` are at weekends, and else `weekdays`."""
    newest = to_dates(days[-_DATES_FOR_WEEK:])
    return "daily" if np.count_nonzero(~np.is_busday(newest)) > len(newest) / 5 else "weekdays"


def _week(days: Days) -> str:
    """A weekday is closed if it has next to no prices. A weekend's day is open if it has many."""
    counts = np.bincount((days[-_DATES_FOR_WEEK:] + 3) % 7, minlength=7)  # From Monday on.
    is_open = counts >= counts.max() * np.array([0.15] * 5 + [0.6] * 2)
    firsts, lasts = (np.flatnonzero(is_open & ~np.roll(is_open, side)) for side in (1, -1))
    if counts.max() < _FEWEST_WEEKS or len(firsts) != 1 or firsts[0] == lasts[0]:
        return weekdays_or_daily(days)
    name = f"{WEEKDAYS[firsts[0]]}-{WEEKDAYS[lasts[0]]}"
    return "weekdays" if name == "mon-fri" else name


def _newest_years(days: Days) -> Days:
    return days[days > days.max(initial=-(2**31)) - _DAYS_FOR_HOLIDAYS]


@lru_cache(maxsize=64)  # The jobs of one market have the same dates.
def _with_holidays(week: str, day_numbers: bytes) -> str:
    """A market that the dates fit or else `week`, less the other days that they lack each year."""
    days = np.frombuffer(day_numbers, np.int64)
    due = _due(week, days)
    missing = due[~np.isin(due, to_dates(days))]
    if not 0 < len(missing) <= _MOST_MISSING * len(due):
        return week
    market = _market(due, missing) if week == "weekdays" else None
    is_long = (due[-1] - due[0]).astype(int) >= _FEWEST_DAYS_FOR_MARKET
    base = market if market and is_long else week
    is_open = calendar(base).is_open
    rules = _yearly_rules(due[is_open(due)], missing[is_open(missing)], week)
    if base == week and (market or any(rule.removesuffix(OR_MONDAY) in _COMMON for rule in rules)):
        # A short history may not have had these on a day of its week yet.
        unseen = (one for one in _ALMOST_EVERYWHERE if not np.isin(holiday_dates(one), due).any())
        rules += [one for one in unseen if one + OR_MONDAY not in rules]
    return less(base, sorted(rules, key=lambda rule: holiday_dates(rule)[-1]))


def _due(week: str, days: Days) -> Dates:
    """The open days of `week` from the first of `days` to the last, less those in long gaps."""
    if not len(days):
        return to_dates(days)
    every = np.arange(days[0], days[-1] + 1)
    gaps = days[days.searchsorted(every)] - days[days.searchsorted(every, "right") - 1]
    dates = to_dates(every[gaps <= _LONGEST_CLOSURE])
    return dates[calendar(week).is_open(dates)]


def _market(due: Dates, missing: Dates) -> str | None:
    """The market that explains the most missing days, of those whose holidays have no prices."""
    best, most = None, 1
    for name in MARKETS:
        explained = np.count_nonzero(~calendar(name).is_open(missing))
        with_price = np.count_nonzero(~calendar(name).is_open(due)) - explained
        if 10 * with_price <= explained and (score := int(explained - 2 * with_price)) > most:
            best, most = name, score
    return best


def _yearly_rules(due: Dates, missing: Dates, week: str) -> list[str]:
    """The rules whose newest dates are all missing, more often than chance would have it.

    Common holidays are taken first, and then the surest rule. A rule's dates then count neither
    for another rule nor as chance, and nor do the days off that stand in for them.
    """
    open_days, unexplained = set(due.tolist()), set(missing.tolist())
    has_weekends_off = np.is_busday(due).all()

    def set_aside(rule: str, own_dates: list[date]) -> None:
        if has_weekends_off and _is_date(rule):
            open_days.difference_update(unexplained.intersection(_days_in_lieu(rule)))
        open_days.difference_update(own_dates)
        unexplained.intersection_update(open_days)

    def dates_of(rule: str) -> list[date]:
        dates = holiday_dates(rule)
        return list(dates[(due[0] <= dates) & (dates <= due[-1])].tolist())

    candidates = {rule: dates_of(rule) for day in missing.tolist() for rule in rules_for(day)}
    common = {day for rule in (*_COMMON, *_FAMILIAR) for day in candidates.get(rule, ())}

    def chance(rule: str) -> float:
        lacking = [day in unexplained for day in candidates[rule][::-1] if day in open_days]
        run = [*lacking, False].index(False)
        if run < min(2, max(len(lacking), 1)):
            return 1.0
        by_chance = len(unexplained - common - {*candidates[rule]})
        rate = (by_chance + 0.5) / len(open_days)
        # A market that closes at all is likely to close on these, so one such date is enough.
        if rule in _ALMOST_EVERYWHERE and week != "daily" and all(lacking) and rate < _FEW_MISSING:
            return 0.0
        return rate**run * _rivals(rule)

    for rule in _TURN_OF_THE_YEAR:
        set_aside(rule, [])
    rules = []
    while likely := [rule for rule in candidates if chance(rule) < _SIGNIFICANCE]:
        rules.append(rule := min(likely, key=lambda rule: (rule not in _COMMON, chance(rule))))
        set_aside(rule, candidates[rule])
    ruled = {day for rule in rules for day in candidates[rule]}
    for rule in dict.fromkeys([*rules, *_TURN_OF_THE_YEAR]) if has_weekends_off else ():
        if _is_date(rule) and (rule in rules or not open_days.intersection(dates_of(rule))):
            mondays = {*due.tolist()}.intersection(dates_of(rule + OR_MONDAY)) - ruled
            if mondays - {*dates_of(rule)} and mondays <= {*missing.tolist()}:
                rules = [*(other for other in rules if other != rule), rule + OR_MONDAY]
                ruled |= mondays
    return rules


def _rivals(rule: str) -> int:
    """How many rules are as plausible as this one. With more of them it needs more evidence."""
    if rule in _COMMON:
        return len(_COMMON)
    return len(_COMMON) + len(_FAMILIAR) if rule in _FAMILIAR else _RULES


def _is_date(rule: str) -> bool:
    return rule[-1].isdigit() and not rule.startswith("easter")


def _days_in_lieu(rule: str) -> Iterator[date]:
    """The weekdays that may be given off in the years when `rule` falls on a weekend."""
    for day in holiday_dates(rule).tolist():
        # The Tuesday is for Christmas, whose second day may have taken the Monday.
        shifts = {5: (-1, 2), 6: (1, 2) if rule.startswith("dec-2") else (1,)}
        for shift in shifts.get(day.weekday(), ()):
            moved = day + timedelta(shift)
            if (moved.month, moved.day) not in ((12, 25), (12, 26)):  # Holidays in their own right.
                yield moved
