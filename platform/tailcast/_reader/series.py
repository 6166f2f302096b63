"""From a table's columns to named series, whether it is wide or long."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from tailcast._days import Floats
from tailcast._engine.prices import Table
from tailcast._errors import TailcastError, listed, unknown
from tailcast._reader import words
from tailcast._reader.daily import Timing, to_daily
from tailcast._reader.dates import looks_like_date, minutes_of, parse_dates
from tailcast._reader.headers import text_of
from tailcast._reader.hours import clock_of_periods, local_times
from tailcast._reader.layout import Column, FoundTable
from tailcast._reader.numbers import decimal_marks, is_missing, looks_like_number, parse_numbers
from tailcast._reader.reading import Reading, obvious_price
from tailcast.plugin._reading import DateOrder, ReadingOptions

_SAMPLED_CELLS = 200
_HOUR_NAME = re.compile(
    r"(?:h|he|hr|hour|stunde|heure|hora)? ?(\d\d?)[ab]?(?::00)?(?: ?-.*)?h?", re.I
)


def daily_series(found: FoundTable, hints: ReadingOptions) -> Reading:
    reading = Reading(Table(), found.notes)
    columns = [column for column in found.columns if not all(map(is_missing, column.cells))]
    if empty := [column.name for column in found.columns if column not in columns]:
        reading.notes.append(f"left out {listed(empty)}: no values")
    timing = _timing(found, columns, hints)
    keys = _series_columns(columns, found.other_dates, timing, hints.series_column)
    numeric = [c for c in columns if c not in keys and _is_numeric(c) and not _is_counter(c)]
    if texts := [column.name for column in columns if column not in (*numeric, *keys)]:
        reading.notes.append(f"left out {listed(texts)}: not prices")
    values = _numbers(numeric, found, hints, reading)
    values, timing = _stack_hours(values, timing)
    if keys:
        reading.notes.append(f"each {' and '.join(key.name for key in keys)} is a series")
        if reading.faults:
            raise TailcastError(next(iter(reading.faults.values())))
    remarks: dict[str, list[str]] = defaultdict(list)
    for name, own, rows in _series(values, keys):
        try:
            days, prices, made = to_daily(name, own[rows], timing.of(rows), hints)
        except TailcastError as error:
            reading.faults[name] = str(error)
            continue
        for remark in made:
            remarks[remark].append(name)
        if len(days):
            reading.table[name] = days, prices
    for remark, names in remarks.items():
        reading.notes.append(
            remark if len(names) == len(reading.table) else f"{listed(names)}: {remark}"
        )
    if not reading.table:
        raise TailcastError(next(iter(reading.faults.values()), "it has dates but no numbers"))
    reading.order = [name for name in values if not keys]
    reading.aliases = {c.name: c.aliases for c in numeric if c.name in reading.table}
    return reading


def _timing(found: FoundTable, columns: list[Column], hints: ReadingOptions) -> Timing:
    """When each row is for, and when it was published. Takes the columns it uses off `columns`."""
    stamps, order = parse_dates(found.dates.cells, found.lines, hints.date_order, found.notes)
    clocks = [c for c in columns if all(minutes_of(cell) is not None for cell in c.cells)]
    periods = [c for c in columns if words.HOUR.are(c.name) and c not in clocks]
    if not np.nan_to_num(stamps.minutes).any():
        if clocks and not words.REVISION.within(clocks[0].name):
            stamps = stamps._replace(minutes=np.array([minutes_of(c) for c in clocks[0].cells]))
        elif periods and (clock := clock_of_periods(stamps.days, periods[0].cells)) is not None:
            stamps = stamps._replace(minutes=clock)
            clocks.append(periods[0])
    columns[:] = [column for column in columns if column not in clocks]
    days, minutes = local_times(stamps, hints.timezone, found.notes)
    return Timing(days, minutes, np.array(found.lines), *_revisions(found, columns, order))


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


def _is_numeric(column: Column) -> bool:
    cells = [cell for cell in column.cells if not is_missing(cell)]
    sample = cells[:: len(cells) // _SAMPLED_CELLS + 1]
    return 2 * sum(map(looks_like_number, sample)) >= len(sample)


def _is_counter(column: Column) -> bool:
    """A row number, or a part of the date."""
    if column.is_named and not words.COUNTER.are(column.name):
        return False
    texts = [text_of(cell) for cell in column.cells]
    if not all(map(str.isdecimal, texts)):
        return False
    return column.is_named or (len(texts) > 2 and set(np.diff([*map(float, texts)])) <= {1, -1})


def _series_columns(
    columns: Sequence[Column], other_dates: Sequence[Column], timing: Timing, wanted: str | None
) -> list[Column]:
    """The columns that tell apart the rows of one moment, if the table is long."""
    if wanted is not None:
        everything = (*columns, *other_dates)
        if named := [c for c in everything if c.name.casefold() == wanted.casefold()]:
            return named[:1]
        raise unknown("column", wanted, [column.name for column in everything])
    candidates = [
        column
        for column in (*columns, *other_dates)
        if (words.SERIES.are(column.name) or not _is_numeric(column))
        and not (words.REMARK.within(column.name) or words.REVISION.within(column.name))
        and (
            column in columns
            or words.SERIES.within(column.name)
            or "deliver" in column.name.lower()
        )
        and "" not in column.cells
        and len(set(column.cells)) <= max(len(column.cells) / 2, 2)
    ]
    moments = [timing.days.tolist(), np.nan_to_num(timing.minutes).tolist()]

    def repeats(keys: Sequence[Column]) -> int:
        rows = zip(*moments, *(key.cells for key in keys), strict=True)
        return len(timing.days) - len(set(rows))

    keys: list[Column] = []
    while candidates and (before := repeats(keys)):
        best = min(candidates, key=lambda c: (repeats([*keys, c]), not words.SERIES.within(c.name)))
        # A label that parts a mere few rows, such as a clock change's two hours, names no series.
        few = 0 if words.SERIES.within(best.name) else len(timing.days) / 20
        if before - repeats([*keys, best]) <= few:
            break
        keys.append(best)
        candidates.remove(best)
    return [column for column in (*columns, *other_dates) if column in keys]


def _numbers(
    columns: Sequence[Column], found: FoundTable, hints: ReadingOptions, reading: Reading
) -> dict[str, Floats]:
    """A column that cannot be read is a fault only for whoever asks for it."""
    marks = decimal_marks([column.cells for column in columns], found.separator)
    if "comma" in marks and not hints.decimal:
        reading.notes.append("the decimal mark is a comma")
    values = {}
    for column, mark in zip(columns, marks, strict=True):
        try:
            numbers = parse_numbers(column.cells, hints.decimal or mark)
            for row in numbers.garbled:
                cell = text_of(column.cells[row])
                raise TailcastError(
                    f"line {found.lines[row]} has {cell!r:.60}, which is not a price"
                )
        except TailcastError as error:
            reading.faults[column.name] = f"in {column.name}, {error}"
            values[column.name] = np.full(len(found.lines), np.nan)
            continue
        values[column.name] = numbers.values
        for row in numbers.words[:1]:
            reading.notes.append(
                f"{column.name}: took {len(numbers.words)} cell{'s' * (len(numbers.words) > 1)} "
                f"as missing, such as {text_of(column.cells[row])!r:.40} on line {found.lines[row]}"
            )
    return values


def _stack_hours(values: dict[str, Floats], timing: Timing) -> tuple[dict[str, Floats], Timing]:
    """A column for each hour of the day becomes one series of hours."""
    hours = {name: int(match[1]) for name in values if (match := _HOUR_NAME.fullmatch(name))}
    first = min(hours.values(), default=0)
    if first > 1 or not set(range(first, first + 24)) <= set(hours.values()) <= set(range(26)):
        return values, timing
    # Bare numbers up to 24 may as well be months to delivery.
    if all(map(str.isdecimal, hours)) and first == 1 and "01" not in hours:
        return values, timing
    stacked = timing.of(np.tile(np.arange(len(timing.days)), len(hours)))
    minutes = np.repeat([60.0 * (hour - first) for hour in hours.values()], len(timing.days))
    return {"price": np.concatenate([values[name] for name in hours])}, stacked._replace(
        minutes=minutes
    )


def _series(
    values: dict[str, Floats], keys: Sequence[Column]
) -> Iterator[tuple[str, Floats, np.typing.NDArray[np.intp]]]:
    """Each series' name, its column, and its rows of that column."""
    if not keys:
        yield from ((name, own, np.arange(len(own))) for name, own in values.items())
        return
    groups = defaultdict(list)
    for row, cells in enumerate(zip(*(key.cells for key in keys), strict=True)):
        groups[" ".join(map(text_of, cells))].append(row)
    price = obvious_price(list(values))
    for name, own in values.items():
        if len(own) != len(keys[0].cells):
            raise TailcastError("it has both a column for each hour and several series: split it")
        for key, rows in groups.items():
            yield key if name == price else f"{key} {name}", own, np.array(rows)
