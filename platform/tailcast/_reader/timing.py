"""When each row is for, from its date and any columns of hours, and when it was published."""

import re
from collections.abc import Sequence

import numpy as np

from tailcast._base.days import Days, Floats
from tailcast._base.errors import TailcastError, listed
from tailcast._reader import words
from tailcast._reader.daily import Timing
from tailcast._reader.dates import looks_like_date, minutes_of, parse_dates
from tailcast._reader.headers import text_of
from tailcast._reader.hours import DAY, clock_of_periods, local_times, period_length
from tailcast._reader.layout import Column, FoundTable
from tailcast._reader.numbers import looks_like_number, parse_numbers
from tailcast._reader.options import DateOrder, ReadingOptions

_PERIOD_NAME = re.compile(
    r"(?:h|he|hr|hour|stunde|heure|hora|ora|sp|period)?[ _]?(\d{1,3})[ab]?(?: ?-.*)?h?", re.I
)


def timing_of(found: FoundTable, columns: list[Column], hints: ReadingOptions) -> Timing:
    """Takes the columns that it uses off `columns`."""
    stamps, order = parse_dates(found.dates.cells, found.lines, hints.date_order, found.notes)
    clocks = [c for c in columns if all(minutes_of(cell) is not None for cell in c.cells)]
    periods = [c for c in columns if c not in clocks and _counts_periods(c, c is columns[0])]
    periods = [c for c in periods if c.name.casefold() != (hints.series_column or "").casefold()]
    if np.nan_to_num(stamps.minutes).any():
        clocks += periods
    elif clocks and not words.REVISION.within(clocks[0].name):
        stamps = stamps._replace(minutes=np.array([minutes_of(c) for c in clocks[0].cells]))
        clocks += periods
    elif (clock := _clock(stamps.days, periods)) is not None:
        found.notes.append(f"took the time of day from {listed(c.name for c in periods)}")
        stamps = stamps._replace(minutes=clock)
        clocks += periods
    columns[:] = [column for column in columns if column not in clocks]
    days, minutes = local_times(stamps, hints.timezone, found.notes)
    return Timing(days, minutes, np.array(found.lines), *_revisions(found, columns, order))


def _counts_periods(column: Column, is_first: bool) -> bool:
    """By its name, or if it has none by following the date and counting through a day."""
    if not (words.HOUR.are(column.name) if column.is_named else is_first):
        return False
    texts = set(map(text_of, column.cells))
    if column.is_named:
        return all(map(_PERIOD_NAME.match, texts))
    return len(texts) in (24, 25, 48, 50, 96, 100) and _count_from_one(texts)


def _count_from_one(texts: set[str]) -> bool:
    return texts == {str(n + 1) for n in range(len(texts))}


def _clock(days: Days, periods: Sequence[Column]) -> Floats | None:
    """From the periods of a day, or from hours and the intervals within each."""
    clocks = [clock for c in periods if (clock := clock_of_periods(days, c.cells)) is not None]
    if not clocks:
        return None
    finest = max(clocks, key=lambda clock: len(np.unique(clock)))
    for column in periods:
        parts = set(map(text_of, column.cells))
        if len(parts) in (2, 4, 12) and _count_from_one(parts):
            within = np.array([int(text_of(cell)) - 1 for cell in column.cells])
            return np.asarray(finest // 60 * 60 + within * 60 / len(parts))
    return finest


def _revisions(
    found: FoundTable, columns: Sequence[Column], order: DateOrder | None
) -> tuple[Floats | None, str]:
    for column in (*found.other_dates, *columns):
        if not words.REVISION.within(column.name):
            continue
        try:
            if all(looks_like_date(cell) for cell in column.cells):
                stamps, _ = parse_dates(column.cells, found.lines, order, [])
                clock = np.nan_to_num(stamps.minutes) - np.nan_to_num(stamps.offsets)
                return stamps.days + clock / 1440, column.name
            if words.REVISION.are(column.name) and all(map(looks_like_number, column.cells)):
                return parse_numbers(column.cells, "point").values, column.name
        except TailcastError:  # Without it, a date with two prices is still refused.
            continue
    return None, ""


def stack_hours(
    values: dict[str, Floats], timing: Timing, notes: list[str]
) -> tuple[dict[str, Floats], Timing]:
    """A column for each hour of the day, or each part of one, becomes one series."""
    starts = _timed_columns(list(values)) or _numbered_columns(list(values))
    if not starts:
        return values, timing
    notes.append(f"took the {len(starts)} columns from {next(iter(starts))} on as times of day")
    if others := [name for name in values if name not in starts]:
        notes.append(f"left out {listed(others)}: not times of day")
    stacked = timing.of(np.tile(np.arange(len(timing.days)), len(starts)))
    minutes = np.repeat(list(starts.values()), len(timing.days))
    prices = np.concatenate([values[name] for name in starts])
    return {"price": prices}, stacked._replace(minutes=minutes)


def _timed_columns(names: Sequence[str]) -> dict[str, float]:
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
