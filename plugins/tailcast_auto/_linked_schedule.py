"""What the calendar and the roll rule tell `linked` of some days."""

from bisect import bisect_left
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tailcast.calendars import Calendar, RollRule, calendar
from tailcast.plugin import Context, Dates, Days, Flags, Floats
from tailcast_auto._fields import LinkedForm
from tailcast_auto._linked_kernels import HOLIDAY

#: The groups of days that have their own volatility, for seven-day prices and for others.
WEEKLY_GROUPS = (
    "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday", "holiday",
)  # fmt: skip
TRADING_GROUPS = ("ordinary_day", "after_weekend", "after_holiday")
GROUP_COUNT = len(WEEKLY_GROUPS)

_MONDAY, _SATURDAY = 0, 5
_DAYS_PER_STRETCH = 256


class Schedule(NamedTuple):
    """What the calendar says of some days."""

    weekdays: Days
    """0 for Monday to 6 for Sunday. Seven-day prices have 7 for a holiday."""
    groups: Days
    expiry_factors: Floats
    """On the volatility of a future, by its time to expiry. Otherwise 1."""
    rolls: Flags
    """Whether the job's futures are other contracts than on the date before."""
    target_rolls: Flags


class _Market(NamedTuple):
    """All that a schedule depends on besides its dates, and a series' own expiry exponent."""

    weekly: bool
    holidays: str
    roll: RollRule | None
    targets_roll: bool


def schedule_of(form: LinkedForm, days: list[int], holidays: str, context: Context) -> Schedule:
    """For the day numbers after the first."""
    market = _Market(form.weekly, holidays, context.roll, context.targets_roll)
    # Updates and forecasts nearly always ask for consecutive open days, which are looked up.
    open_days, known = _stretch(market, context.calendar, days[0] // _DAYS_PER_STRETCH)
    first = bisect_left(open_days, days[0])
    if open_days[first : first + len(days)] == days:
        schedule = Schedule._make([array[first : first + len(days) - 1] for array in known])
    else:
        schedule = _worked_out(market, np.array(days).view("datetime64[D]"))
    if not market.targets_roll:
        return schedule
    return schedule._replace(expiry_factors=schedule.expiry_factors**form.expiry_exponent)


@lru_cache(maxsize=64)
def _stretch(market: _Market, days_open: Calendar, number: int) -> tuple[list[int], Schedule]:
    """The open days of this stretch of days and the next, and their schedule."""
    days = np.arange(number * _DAYS_PER_STRETCH, (number + 2) * _DAYS_PER_STRETCH)
    days = days[days_open.is_open(days.view("datetime64[D]"))]
    return days.tolist(), _worked_out(market, days.view("datetime64[D]"))


def _worked_out(market: _Market, dates: Dates) -> Schedule:
    """With an expiry exponent of 1."""
    days = dates.view(np.int64)
    weekdays = (days[1:] + 3) % 7
    if market.weekly:
        is_holiday = (weekdays < _SATURDAY) & ~calendar(market.holidays).is_open(dates[1:])
        groups = weekdays = np.where(is_holiday, HOLIDAY, weekdays)
    else:
        pause = days[1:] - days[:-1]
        groups = np.where((pause == 3) & (weekdays == _MONDAY), 1, 2 * (pause > 1))
    never, ones = np.zeros(len(weekdays), bool), np.ones(len(weekdays))
    if market.roll is None:
        return Schedule(weekdays, groups, ones, never, never)
    rolls = market.roll.rolls_between(dates[:-1], dates[1:]) > 0
    if not market.targets_roll:
        return Schedule(weekdays, groups, ones, rolls, never)
    return Schedule(weekdays, groups, market.roll.relative_volatility(dates[1:]), rolls, rolls)
