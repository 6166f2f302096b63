"""One price for each day, from rows that may be hourly, repeated or revised."""

from typing import NamedTuple

import numpy as np

from tailcast._base.days import Days, Floats, to_date
from tailcast._base.errors import TailcastError
from tailcast._reader.hours import SUNDAY
from tailcast._reader.options import ReadingOptions

Rows = np.typing.NDArray[np.intp]

PEAK = (8 * 60, 20 * 60)
_FEWEST_PERIODS = 4
# Clocks go forward in spring, north or south of the equator.
_MONTHS_OF_CLOCK_CHANGES = (3, 4, 9, 10)
# A day may lack an hour when clocks change. If it lacks over a quarter, its mean would mislead.
_MIN_SHARE_OF_HOURS = 0.75


class RowTimes(NamedTuple):
    """When each row of a table applies. Every array has one entry for each row."""

    days: Days
    minutes: Floats
    """Since midnight; NaN where no time is given."""
    lines: Rows
    """Line numbers in the file, for errors."""
    revisions: Floats | None = None
    """Higher for a row that was published later."""
    revisions_name: str = ""

    def select(self, rows: Rows) -> "RowTimes":
        """The times of only these rows."""
        revisions = None if self.revisions is None else self.revisions[rows]
        own = (self.days[rows], self.minutes[rows], self.lines[rows])
        return RowTimes(*own, revisions, self.revisions_name)


def to_daily(
    name: str, values: Floats, timing: RowTimes, options: ReadingOptions
) -> tuple[Days, Floats, list[str], Days]:
    """Reduce the rows of the series `name` to one price a day.

    Repeated rows are resolved, and intraday prices averaged. Returns the days in ascending order,
    their prices, notes of what was assumed, and the days whose mean lacks some hours.
    """
    notes: list[str] = []
    known = np.flatnonzero(~np.isnan(values))
    values, timing = values[known], timing.select(known)
    if not len(values) or (np.diff(timing.days) > 0).all():
        return timing.days, values, notes, timing.days[:0]
    moments = _moments(timing)
    periods_a_day = np.unique(np.unique(moments) // 86_400, return_counts=True)[1]
    periods = np.median(periods_a_day)
    if periods < _FEWEST_PERIODS or (
        periods < 23 and (options.duplicates in ("first", "last") or not _is_regular(moments))
    ):
        rows, values = _deduplicated(name, timing.days, values, timing, options, notes)
        return timing.days[rows], values, notes, timing.days[:0]
    rows, values = without_repeats(name, values, timing, options, notes)
    days, means, incomplete = _daily_means(values, timing.select(rows), options, notes)
    return days, means, notes, incomplete


def without_repeats(
    name: str, values: Floats, timing: RowTimes, options: ReadingOptions, notes: list[str]
) -> tuple[Rows, Floats]:
    """One row for each time of each day, in order, with its value. A repeated hour keeps both."""
    keys = _keys_across_clock_change(_moments(timing), timing)
    return _deduplicated(name, keys, values, timing, options, notes)


def _moments(timing: RowTimes) -> Days:
    """In seconds."""
    seconds = np.round(60 * np.nan_to_num(timing.minutes)).astype(np.int64)
    return np.asarray(timing.days * 86_400 + seconds)


def _is_regular(moments: Days) -> bool:
    """Whether the times within a day, given in seconds, are evenly spaced.

    If they are not, as with blocks of unequal length or single trades, their plain mean is not the
    day's price.
    """
    distinct = np.unique(moments)
    steps = np.diff(distinct)[np.diff(distinct // 86_400) == 0]
    return bool(np.mean(steps == np.median(steps)) > 0.8)


def _keys_across_clock_change(moments: Days, timing: RowTimes) -> Days:
    """A key for each row's time, distinct for the hour that repeats when clocks go back."""
    _, first, position, counts = np.unique(moments, True, True, True)
    again = np.flatnonzero((counts[position] == 2) & (first[position] != np.arange(len(moments))))
    hours = np.unique(moments[counts[position] > 1] // 3600)
    days, repeated_hours = np.unique(hours // 24, return_counts=True)
    is_night = (timing.minutes[again] < 4 * 60) | (timing.minutes[again] >= 23 * 60)
    keys = 2 * moments
    keys[again[is_night & np.isin(timing.days[again], days[repeated_hours == 1])]] += 1
    return keys


def _deduplicated(
    name: str,
    keys: Days,
    values: Floats,
    timing: RowTimes,
    options: ReadingOptions,
    notes: list[str],
) -> tuple[Rows, Floats]:
    """Keep one row for each key. Returns those rows and their values, in order of key.

    The newest revision wins. Other differing prices are an error unless `options.duplicates` says
    which to take.
    """
    order = np.argsort(keys, kind="stable")
    if timing.revisions is not None and not options.duplicates:
        order = np.lexsort((timing.revisions, keys))
        last = np.searchsorted(keys[order], keys[order], "right") - 1
        newest = timing.revisions[order] == timing.revisions[order][last]
        if not newest.all():
            notes.append(f"of a date's revisions, the newest by {timing.revisions_name} counts")
        order = order[newest]
    _, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
    ordered = values[order]
    differing = np.flatnonzero(ordered != np.repeat(ordered[starts], counts))
    if not len(differing):
        if counts.max() > 1:
            notes.append("rows that repeat a price count once")
        return order[starts], ordered[starts]
    if options.duplicates is None:
        one, other = order[differing[0] - 1], order[differing[0]]
        raise TailcastError(
            f"{name} has two prices for {to_date(int(timing.days[one]))}, {values[one]:g} on line "
            f"{timing.lines[one]} and {values[other]:g} on line {timing.lines[other]}: choose with "
            "--duplicates first, last or mean, or name a column of series with --series-column"
        )
    notes.append(f"of a date's differing prices, took the {options.duplicates}")
    if options.duplicates == "mean":
        return order[starts], np.add.reduceat(ordered, starts) / counts
    chosen = starts if options.duplicates == "first" else starts + counts - 1
    return order[chosen], ordered[chosen]


def _daily_means(
    values: Floats, timing: RowTimes, options: ReadingOptions, notes: list[str]
) -> tuple[Days, Floats, Days]:
    """Average each day's base or peak hours, and drop days that lack too many hours.

    Returns the days, their means, and those of the days that lack a few hours.
    """
    days, minutes = timing.days, np.nan_to_num(timing.minutes)
    if options.hours == "peak":
        peak = (minutes >= PEAK[0]) & (minutes < PEAK[1])
        days, minutes, values = days[peak], minutes[peak], values[peak]
        notes.append("averaged each day's prices from 08:00 to 20:00")
    else:
        notes.append("averaged each day's prices; --hours peak takes 08:00 to 20:00")
    unique, position, counts = np.unique(days, return_inverse=True, return_counts=True)
    hours = np.unique(np.unique(days * 24 + minutes // 60) // 24, return_counts=True)[1]
    whole = hours >= _MIN_SHARE_OF_HOURS * np.median(hours) if len(hours) else hours > 0
    if not whole.all():
        notes.append(
            f"dropped {np.count_nonzero(~whole)} of the days for too few hours, "
            f"such as {to_date(int(unique[~whole][0]))}"
        )
    months = unique.view("datetime64[D]").astype("datetime64[M]").view(np.int64) % 12 + 1
    may_be_short = (unique % 7 == SUNDAY) & np.isin(months, _MONTHS_OF_CLOCK_CHANGES)
    lacking = hours + may_be_short < (np.median(hours) if len(hours) else 0)
    return unique[whole], (np.bincount(position, values) / counts)[whole], unique[whole & lacking]
