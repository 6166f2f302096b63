"""A daily series for each delivery period, from rows that are hourly or shorter.

docs/power.md states the rules for changes of resolution and of the clocks.
"""

from collections.abc import Iterator
from datetime import datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from tailcast._base.days import Days, Floats, to_date
from tailcast._base.delivery import period_name
from tailcast._base.errors import TailcastError
from tailcast._base.prices import PriceTable
from tailcast._reader.daily import RowTimes, to_daily, without_repeats
from tailcast._reader.hours import DAY, SUNDAY
from tailcast._reader.options import ReadingOptions
from tailcast._reader.reading import Reading

_HOUR, _SHORTEST = 60, 15
# A day with fewer rows does not show how long its periods are.
_FEWEST_ROWS = 4
_NIGHT_HOURS = 4
# Without a time zone, the clocks may change on the days on which they do in any of these.
_USUAL_ZONES = ("Europe/Berlin", "America/New_York", "Australia/Sydney", "Pacific/Auckland")


def to_series(
    name: str, values: Floats, timing: RowTimes, options: ReadingOptions, length: int = 0
) -> Reading:
    """The rows of `name` as one daily series or, with `hours` each, as one for each period.

    `length` is that of its periods in minutes, if earlier rows have shown it: a few rows cannot.
    Returns those that have any value, and notes of what was assumed.
    """
    known = np.flatnonzero(~np.isnan(values))
    is_daily, length = length == DAY, length % DAY
    if options.hours == "each" and len(known) and (length or _has_periods(timing.select(known))):
        return Reading(*_by_period(name, values[known], timing.select(known), options, length))
    has_lone_hours = len(known) < _FEWEST_ROWS and (timing.minutes[known] > 0).any()
    if options.hours == "each" and has_lone_hours and not is_daily:
        # Taken for a day's price, the correction of one hour would never reach that hour's series.
        raise TailcastError(
            f"{name} has too few rows to show how long its periods are: give the whole day, or "
            f"plain dates and a column for each period, named like {period_name(name, 480)}"
        )
    days, prices, notes, lacking = to_daily(name, values, timing, options)
    table = PriceTable({name: (days, prices)} if len(days) else {})
    return Reading(table, notes, incomplete={name: lacking} if len(lacking) else {})


def _has_periods(timing: RowTimes) -> bool:
    moments = np.unique(timing.days * DAY + np.nan_to_num(timing.minutes))
    return bool(np.unique(moments // DAY, return_counts=True)[1].max(initial=0) >= _FEWEST_ROWS)


def _by_period(
    name: str, values: Floats, timing: RowTimes, options: ReadingOptions, known_length: int
) -> tuple[PriceTable, list[str]]:
    notes: list[str] = []
    timing = timing._replace(minutes=_by_the_clock(timing, options.timezone))
    rows, values = without_repeats(name, values, timing, options, notes)
    days, places = np.unique(timing.days[rows], return_inverse=True)
    minutes = timing.minutes[rows].astype(np.int64)
    firsts = np.unique(places, return_index=True)[1]
    if not known_length and (values == values[firsts][places]).all():
        return PriceTable({name: (days, values[firsts])}), notes
    lengths = _period_lengths(places, minutes, known_length)
    length = max(int(lengths.min(initial=known_length or DAY)), _SHORTEST)
    if DAY % length or ((lengths > length) & (lengths % length > 0)).any():
        raise TailcastError(
            f"{name} has periods of {' and '.join(map(str, np.unique(lengths)))} minutes, which do "
            "not divide a day evenly: --hours base averages them"
        )
    offset = int(np.bincount(minutes % min(length, int(lengths.min()))).argmax())
    table = _table(places, (minutes - offset) // length, lengths // length, values, DAY // length)
    notes.append(f"each of a day's {DAY // length} periods is a series, named by its start")
    if lengths.max() > length:
        notes.append(f"a longer period's value stands for each {length} minutes within it")
    if lengths.min() < length:
        notes.append(f"periods shorter than {length} minutes are averaged")
    for row in _short_days(days, options.timezone):
        _fill_skipped_hour(table[row], _HOUR // length)
    series = {
        period_name(name, offset + period * length): (days[~np.isnan(own)], own[~np.isnan(own)])
        for period, own in enumerate(table.T)
    }
    return PriceTable({name: own for name, own in series.items() if len(own[0])}), notes


def _period_lengths(places: Days, minutes: Days, known_length: int) -> Days:
    """For each day, its commonest step between rows.

    A day with few rows takes the `known_length`, or else the step of the day before.
    """
    is_step = (np.diff(places) == 0) & (np.diff(minutes) > 0)
    steps, counts = np.unique((places[1:] * DAY + np.diff(minutes))[is_step], return_counts=True)
    order = np.lexsort((-steps, counts))  # The commonest comes last, and so stands.
    lengths, most = np.zeros((2, places[-1] + 1), np.int64)
    lengths[steps[order] // DAY], most[steps[order] // DAY] = steps[order] % DAY, counts[order]
    if known_length:
        return np.where(most >= _FEWEST_ROWS - 1, lengths, known_length)
    is_clear = most >= min(_FEWEST_ROWS - 1, most.max())
    newest_clear = np.maximum.accumulate(np.where(is_clear, np.arange(len(most)), 0))
    return np.asarray(lengths[np.maximum(newest_clear, is_clear.argmax())])


def _table(places: Days, periods: Days, spans: Days, values: Floats, count: int) -> Floats:
    """The mean of the rows in each period, by day and period. `spans` are the days' in periods."""
    totals, counts = np.zeros((2, places[-1] + 1, count))
    for later in range(max(int(spans.max()), 1)):
        reaches = (later < np.maximum(spans, 1)[places]) & (periods + later < count)
        cells = (places[reaches], periods[reaches].clip(0) + later)
        np.add.at(totals, cells, values[reaches])
        np.add.at(counts, cells, 1)
    return np.asarray(totals / np.where(counts > 0, counts, np.nan))


def _fill_skipped_hour(day: Floats, periods_an_hour: int) -> None:
    """If the day lacks just one hour of the night, draw a straight line across it."""
    missing, known = np.flatnonzero(np.isnan(day)), np.flatnonzero(~np.isnan(day))
    is_one_hour = len(missing) == periods_an_hour > 0 and np.ptp(missing) < periods_an_hour
    if is_one_hour and missing[-1] < _NIGHT_HOURS * periods_an_hour:
        day[missing] = np.interp(missing, known, day[known])


def _by_the_clock(timing: RowTimes, timezone: str | None) -> Floats:
    """Each row's minutes on the wall clock, also where a file numbers the periods of a day.

    Numbered so, a short day ends an hour early, and a long day's last rows all have one time.
    """
    minutes = np.nan_to_num(timing.minutes)
    for day, change, at in _clock_changes(np.unique(timing.days), timezone):
        rows = np.flatnonzero(timing.days == day)
        rows = rows[minutes[rows].argsort(kind="stable")]
        length = (DAY - change) / len(rows)
        elapsed = length * np.arange(len(rows))
        if length <= _HOUR and np.array_equal(minutes[rows], np.minimum(elapsed, DAY - length)):
            minutes[rows] = elapsed + change * (elapsed >= at)
    return minutes


def _short_days(days: Days, timezone: str | None) -> Iterator[int]:
    """The places among `days` of those with 23 hours."""
    changes = _clock_changes(days, timezone)
    return (int(days.searchsorted(day)) for day, change, _ in changes if change > 0)


def _clock_changes(days: Days, timezone: str | None) -> Iterator[tuple[int, int, int]]:
    """Each day on which the clocks may change: by how many minutes, and how long after midnight."""
    for day in (days if timezone else days[days % 7 == SUNDAY]).tolist():
        found = (_clock_change(day, zone) for zone in ([timezone] if timezone else _USUAL_ZONES))
        if change := next(filter(None, found), None):
            yield day, *change


@lru_cache(maxsize=2**14)
def _clock_change(day: int, timezone: str) -> tuple[int, int] | None:
    zone = ZoneInfo(timezone)
    midnight = datetime.combine(to_date(day), time(), zone)

    def change_after(minutes: int) -> int:
        later = datetime.fromtimestamp(midnight.timestamp() + 60 * minutes, zone)
        return (
            (later.utcoffset() or timedelta()) - (midnight.utcoffset() or timedelta())
        ) // timedelta(minutes=1)

    if not (change := change_after(DAY - _HOUR)):
        return None
    return change, next(filter(change_after, range(_HOUR, DAY, _HOUR)))
