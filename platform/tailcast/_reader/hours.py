"""Times of day: which local day and hour a row belongs to."""

import re
from collections.abc import Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from tailcast._base.days import Days, Floats, to_day
from tailcast._reader.headers import text_of
from tailcast._tables.dates import Timestamps
from tailcast._tables.numbers import Cell

DAY = 1440
_FRIDAY, SUNDAY = 1, 3  # Day numbers modulo seven.


def period_length(highest: float) -> int | None:
    """The length in minutes of a day's periods, given the `highest` period number.

    Returns None if no length fills a day: such numbers may be months to delivery.
    """
    fitting = (n for n in (60, 30, 15, 5) if 19 * 60 <= highest * n <= 25 * 60)
    return next(fitting, None)


def minutes_of_periods(days: Days, cells: Sequence[Cell]) -> Floats | None:
    """Turn period numbers, from 0 or 1, into minutes since midnight. None if they are not."""
    matches = [re.match(r"\D{0,5}(\d{1,3})(?!\d)", text_of(cell)) for cell in cells]
    numbers = np.array([int(match[1]) for match in matches if match], float)
    if len(numbers) < len(cells) or len(np.unique(days)) == len(days):
        return None
    length = period_length(numbers.max())
    if length is None:
        return None
    # The extra hour of a clock change must not run into the next day.
    return np.asarray(np.minimum((numbers - min(numbers.min(), 1)) * length, DAY - length))


def local_times(stamps: Timestamps, timezone: str | None, notes: list[str]) -> tuple[Days, Floats]:
    """Each row's day in `timezone`, and the minutes from midnight to the start of its period."""
    days, minutes, offsets = stamps
    zoned = ~np.isnan(offsets)
    if timezone and zoned.any():
        days, minutes = days.copy(), minutes.copy()
        zone = ZoneInfo(timezone)
        for row in np.flatnonzero(zoned):
            local = datetime.fromtimestamp(
                60 * (days[row] * DAY + minutes[row] - offsets[row]), zone
            )
            days[row], minutes[row] = to_day(local.date()), 60 * local.hour + local.minute
    elif timezone:
        notes.append("the times name no zone, so they are taken as local already")
    elif (offsets == 0).all() and minutes.any():
        if (minutes >= 20 * 60).all() and SUNDAY in days % 7 and _FRIDAY not in days % 7:
            notes.append("the times are local midnights given in UTC, so each date is the next")
            return days + 1, np.zeros(len(days))
        notes.append("the days are UTC days; --timezone gives a market's own")
    return _period_starts(days, minutes, notes)


def _period_starts(days: Days, minutes: Floats, notes: list[str]) -> tuple[Days, Floats]:
    """Move times back by one period if they mark period ends, as 01:00 to 24:00 do."""
    if np.isnan(minutes).all():
        return days, minutes
    moments = days * DAY + np.nan_to_num(minutes)
    distinct = np.unique(moments)
    step = np.median(np.diff(distinct)) if len(distinct) > 1 else DAY
    if step <= 60 and (
        (minutes == DAY).any() or (distinct[0] % DAY, distinct[-1] % DAY) == (step, 0)
    ):
        notes.append("each time is taken as the end of its period")
        starts = days * DAY + np.minimum(np.nan_to_num(minutes), DAY) - step
        return (starts // DAY).astype(np.int64), starts % DAY
    return days, minutes
