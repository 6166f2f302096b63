"""From values by hour or quarter hour to the daily series that are stored.

Clock changes and changes of resolution follow the file reader's rules, which docs/power.md states.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from statistics import fmean
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from tailcast.plugin import Observation, TailcastError

Hours = Literal["base", "peak", "each"]

QUARTER, HOUR, _DAY = 900, 3600, 86_400
_PEAK = (8, 20)


class Period(NamedTuple):
    """A delivery period. It has a `start` in Unix time and a `length` in seconds."""

    start: int
    length: int
    value: float


def periods_from(values: Mapping[int, float | None]) -> Iterator[Period]:
    """The periods of a source that gives only their starts. Those without a value are left out.

    A period lasts until the next one if that step also occurs just before or after it. Otherwise
    it takes the shorter of the steps beside it, so that it never covers a period that is missing.
    """
    starts = sorted(values)
    steps = [math.inf, *(later - start for start, later in pairwise(starts)), math.inf, 0]
    for place, start in enumerate(starts):
        before, own, after = steps[place : place + 3]
        length = min(own if own == after else min(before, own), HOUR)
        if (value := values[start]) is not None:
            yield Period(start, int(length), value)


def daily_observations(
    series: str, periods: Iterable[Period], hours: Hours, zone: ZoneInfo
) -> list[Observation]:
    """For each whole local day, the mean over its `hours`, or a series for each period.

    A mean weights the periods by their length. Of periods that overlap, the last one counts.
    """
    days = dict(_whole_days(_by_quarter(periods), _PEAK if hours == "peak" else (0, 24), zone))
    if hours != "each":
        return [
            Observation(series, day, round(fmean(one.value for one in quarters), 6))
            for day, quarters in days.items()
        ]
    length = math.gcd(*{one.length for quarters in days.values() for one in quarters})
    return [
        Observation(f"{series}@{second // HOUR:02}:{second % HOUR // 60:02}", day, value)
        for day, quarters in days.items()
        for second, value in _by_wall_clock(quarters, length, zone)
    ]


def local_time(day: date, hour: int, zone: ZoneInfo) -> int:
    """The Unix time at which the wall clock shows this `hour`, from 0 to 24."""
    return int((datetime.combine(day, time(), zone) + timedelta(hours=hour)).timestamp())


def _by_quarter(periods: Iterable[Period]) -> dict[int, Period]:
    """The periods cut into quarter hours, each of which keeps its whole period's `length`."""
    quarters = {}
    for start, length, value in periods:
        if start % QUARTER or length % QUARTER:
            raise TailcastError("its periods do not begin and end on quarter hours")
        if math.isfinite(value):
            for second in range(start, start + length, QUARTER):
                quarters[second] = Period(second, length, value)
    return quarters


def _whole_days(
    quarters: Mapping[int, Period], hours: tuple[int, int], zone: ZoneInfo
) -> Iterator[tuple[date, list[Period]]]:
    on_the_hour = (second for second in quarters if second % HOUR == 0)
    for day in sorted({datetime.fromtimestamp(second, zone).date() for second in on_the_hour}):
        # Counted in Unix time, a local day has its 23, 24 or 25 hours.
        wanted = range(local_time(day, hours[0], zone), local_time(day, hours[1], zone), QUARTER)
        if all(second in quarters for second in wanted):
            yield day, [quarters[second] for second in wanted]


def _by_wall_clock(
    quarters: list[Period], length: int, zone: ZoneInfo
) -> Iterator[tuple[int, float]]:
    """One day's values by seconds on the wall clock, so that every day has the same periods.

    The two values of a repeated hour are averaged, and a skipped hour is a straight line.
    """
    values = defaultdict(list)
    for one in quarters:
        clock = datetime.fromtimestamp(one.start, zone)
        values[(HOUR * clock.hour + 60 * clock.minute) // length * length].append(one.value)
    known, wanted = sorted(values), range(0, _DAY, length)
    filled = np.interp(wanted, known, [fmean(values[second]) for second in known])
    return zip(wanted, filled.tolist(), strict=True)
