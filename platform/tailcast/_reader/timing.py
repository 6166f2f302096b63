"""Work out each row's day, time of day and revision from the columns that give them."""

import re
from collections.abc import Sequence

import numpy as np

from tailcast._base.days import Days, Floats
from tailcast._base.errors import TailcastError, listed
from tailcast._reader import words
from tailcast._reader.daily import RowTimes
from tailcast._reader.headers import text_of
from tailcast._reader.hours import DAY, local_times, minutes_of_periods, period_length
from tailcast._reader.layout import Column, RawTable
from tailcast._reader.options import ReadingOptions
from tailcast._tables.dates import DateOrder, looks_like_date, minutes_of, parse_dates
from tailcast._tables.numbers import looks_like_number, parse_numbers

_PERIOD_NAME = re.compile(
    r"(?:h|he|hr|hour|stunde|heure|hora|ora|sp|period)?[ _]?(\d{1,3})[ab]?(?: ?-.*)?h?", re.I
)


def row_times(found: RawTable, columns: list[Column], options: ReadingOptions) -> RowTimes:
    """Find when each row applies. Removes the columns that gave the time from `columns`."""
    stamps, order = parse_dates(found.dates.cells, found.lines, options.date_order, found.notes)
    clocks = [c for c in columns if all(minutes_of(cell) is not None for cell in c.cells)]
    periods = [c for c in columns if c not in clocks and _counts_periods(c, c is columns[0])]
    periods = [c for c in periods if c.name.casefold() != (options.series_column or "").casefold()]
    if np.nan_to_num(stamps.minutes).any():
        clocks += periods
    elif clocks and not words.REVISION.occurs_in(clocks[0].name):
        stamps = stamps._replace(minutes=np.array([minutes_of(c) for c in clocks[0].cells]))
        clocks += periods
    elif (clock := _minutes_of_day(stamps.days, periods)) is not None:
        found.notes.append(f"took the time of day from {listed(c.name for c in periods)}")
        stamps = stamps._replace(minutes=clock)
        clocks += periods
    columns[:] = [column for column in columns if column not in clocks]
    days, minutes = local_times(stamps, options.timezone, found.notes)
    return RowTimes(days, minutes, np.array(found.lines), *_revisions(found, columns, order))


def _counts_periods(column: Column, is_first: bool) -> bool:
    """Whether the column numbers the periods of a day.

    It does if its name says so. An unnamed one must be the first, and count through a whole day.
    """
    if not (words.HOUR.matches(column.name) if column.is_named else is_first):
        return False
    texts = set(map(text_of, column.cells))
    if column.is_named:
        return all(map(_PERIOD_NAME.match, texts))
    return len(texts) in (24, 25, 48, 50, 96, 100) and _count_from_one(texts)


def _count_from_one(texts: set[str]) -> bool:
    return texts == {str(n + 1) for n in range(len(texts))}


def _minutes_of_day(days: Days, periods: Sequence[Column]) -> Floats | None:
    """Minutes since midnight, from period numbers or from hours and intervals within them."""
    clocks = [clock for c in periods if (clock := minutes_of_periods(days, c.cells)) is not None]
    if not clocks:
        return None
    finest = max(clocks, key=lambda clock: len(np.unique(clock)))
    for column in periods:
        parts = set(map(text_of, column.cells))
        if len(parts) in (2, 4, 12) and _count_from_one(parts):
            part = np.array([int(text_of(cell)) - 1 for cell in column.cells])
            return np.asarray(finest // 60 * 60 + part * 60 / len(parts))
    return finest


def _revisions(
    found: RawTable, columns: Sequence[Column], order: DateOrder | None
) -> tuple[Floats | None, str]:
    """Each row's publication time or version number, and the name of the column that has it."""
    for column in (*found.other_dates, *columns):
        if not words.REVISION.occurs_in(column.name):
            continue
        try:
            if all(looks_like_date(cell) for cell in column.cells):
                stamps, _ = parse_dates(column.cells, found.lines, order, [])
                clock = np.nan_to_num(stamps.minutes) - np.nan_to_num(stamps.offsets)
                return stamps.days + clock / 1440, column.name
            if words.REVISION.matches(column.name) and all(map(looks_like_number, column.cells)):
                return parse_numbers(column.cells, "point").values, column.name
        except TailcastError:  # Without it, a date with two prices is still refused.
            continue
    return None, ""


def stack_hours(
    values: dict[str, Floats], timing: RowTimes, notes: list[str]
) -> tuple[dict[str, Floats], RowTimes]:
    """Stack a table with a column for each time of day into one series, called `price`."""
    starts = _timed_columns(list(values)) or _numbered_columns(list(values))
    if not starts:
        return values, timing
    notes.append(f"took the {len(starts)} columns from {next(iter(starts))} on as times of day")
    if others := [name for name in values if name not in starts]:
        notes.append(f"left out {listed(others)}: not times of day")
    stacked = timing.select(np.tile(np.arange(len(timing.days)), len(starts)))
    minutes = np.repeat(list(starts.values()), len(timing.days))
    prices = np.concatenate([values[name] for name in starts])
    return {"price": prices}, stacked._replace(minutes=minutes)


def _timed_columns(names: Sequence[str]) -> dict[str, float]:
    """For columns named like 01:00, the minute at which each starts. Otherwise empty."""
    # The hour that a clock change repeats has a mark after its time.
    times = {name: minutes_of(re.sub(r" \(\d+\)$|(?<=\d)[abAB]$", "", name)) for name in names}
    starts = {name: minutes for name, minutes in times.items() if minutes is not None}
    if len(starts) < 24:
        return {}
    first = next(iter(starts.values()))
    # Times that begin after midnight are the ends of their periods.
    shift = first if first <= 60 else 0
    return {name: (minutes - shift) % DAY for name, minutes in starts.items()}


def _numbered_columns(names: Sequence[str]) -> dict[str, float]:
    """For columns named like H1 or Hour 1, the minute at which each starts. Otherwise empty."""
    numbers = {name: int(match[1]) for name in names if (match := _PERIOD_NAME.fullmatch(name))}
    first, length = (
        min(numbers.values(), default=0),
        period_length(max(numbers.values(), default=0)),
    )
    if (
        first > 1
        or not length
        or not set(range(first, first + DAY // length)) <= {*numbers.values()}
    ):
        return {}
    # Bare numbers may as well be months to delivery.
    if all(map(str.isdecimal, numbers)) and first == 1 and "01" not in numbers:
        return {}
    return {name: float(min((n - first) * length, DAY - length)) for name, n in numbers.items()}
