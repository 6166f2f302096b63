"""Daily series from delivery periods whose exact times are known, as a feed knows them."""

import math
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime, time, timedelta
from statistics import fmean
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from tailcast._base.days import to_date, to_day
from tailcast._base.errors import TailcastError
from tailcast._contracts.feed import Observation
from tailcast._reader.daily import PEAK, RowTimes
from tailcast._reader.hours import DAY
from tailcast._reader.options import ReadingOptions
from tailcast._reader.periods import to_series

_QUARTER, _HOUR = 900, 3600


class _Quarter(NamedTuple):
    start: int
    period_length: int
    value: float


def daily_observations(
    series: str,
    periods: Iterable[tuple[int, int, float]],
    hours: Literal["base", "peak", "each"],
    timezone: str,
) -> list[Observation]:
    """Turn values by the hour, half hour or quarter hour into daily series, for a feed to submit.

    Each of `periods` is a start in Unix time, a length in seconds and a value. Of periods that
    overlap, the last one counts. With `hours` base or peak, each day in `timezone` gets the mean of
    those hours, weighted by length. With each, every period of the day is a series, named like
    `price@08:00`. A day that lacks any of those hours is left out.

    Raises `TailcastError` if a period does not begin and end on quarter hours.

    >>> daily_observations("price", [(0, 6 * 3600, 10), (6 * 3600, 18 * 3600, 50)], "base", "UTC")
    [Observation(series='price', date=datetime.date(1970, 1, 1), value=40.0)]
    """
    options = ReadingOptions(hours=hours, timezone=timezone)
    zone = ZoneInfo(timezone)
    days = dict(_whole_days(_by_quarter(periods), PEAK if hours == "peak" else (0, DAY), zone))
    if hours == "each" and days:
        return _each_period(series, days, options, zone)
    return [
        Observation(series, day, round(fmean(one.value for one in quarters), 6))
        for day, quarters in days.items()
    ]


def _by_quarter(periods: Iterable[tuple[int, int, float]]) -> dict[int, _Quarter]:
    quarters = {}
    for start, length, value in periods:
        if start % _QUARTER or length % _QUARTER:
            raise TailcastError("its periods do not begin and end on quarter hours")
        if math.isfinite(value):
            for second in range(start, start + length, _QUARTER):
                quarters[second] = _Quarter(second, length, value)
    return quarters


def _whole_days(
    quarters: Mapping[int, _Quarter], minutes: tuple[int, int], zone: ZoneInfo
) -> Iterator[tuple[date, list[_Quarter]]]:
    """The days that have every quarter hour between these `minutes` on the wall clock."""
    on_the_hour = (second for second in quarters if second % _HOUR == 0)
    for day in sorted({datetime.fromtimestamp(second, zone).date() for second in on_the_hour}):
        midnight = datetime.combine(day, time(), zone)
        # Counted in Unix time, a local day has its 23, 24 or 25 hours.
        opens, closes = (int((midnight + timedelta(minutes=n)).timestamp()) for n in minutes)
        wanted = range(opens, closes, _QUARTER)
        if all(second in quarters for second in wanted):
            yield day, [quarters[second] for second in wanted]


def _each_period(
    series: str, days: Mapping[date, list[_Quarter]], options: ReadingOptions, zone: ZoneInfo
) -> list[Observation]:
    """Lay the days out as a file's rows, so that the reader's rules for clock changes apply."""
    length = math.gcd(_HOUR, *{one.period_length for own in days.values() for one in own})
    step, rows = length // _QUARTER, []
    for day, quarters in days.items():
        for first in range(0, len(quarters), step):
            clock = datetime.fromtimestamp(quarters[first].start, zone)
            value = fmean(one.value for one in quarters[first : first + step])
            rows.append((to_day(day), 60.0 * clock.hour + clock.minute, value))
    row_days, minutes, values = map(np.array, zip(*rows, strict=True))
    timing = RowTimes(row_days, minutes, np.arange(len(rows)))
    table = to_series(series, values, timing, options, length // 60).table
    observations = [
        Observation(name, to_date(day), value)
        for name, (own_days, own_values) in table.items()
        for day, value in zip(own_days.tolist(), own_values.tolist(), strict=True)
    ]
    return sorted(observations, key=lambda one: one.date)
