"""Turn a table into named series. A wide table has a column for each, and a long one rows."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from tailcast._base.days import Floats
from tailcast._base.errors import TailcastError, listed, unknown
from tailcast._base.prices import PriceTable
from tailcast._reader import words
from tailcast._reader.daily import RowTimes, to_daily
from tailcast._reader.headers import text_of
from tailcast._reader.layout import Column, RawTable
from tailcast._reader.numbers import decimal_marks, is_missing, looks_like_number, parse_numbers
from tailcast._reader.options import ReadingOptions
from tailcast._reader.reading import Reading, obvious_price
from tailcast._reader.timing import row_times, stack_hours

_SAMPLED_CELLS = 200


def daily_series(found: RawTable, options: ReadingOptions) -> Reading:
    """Parse a table into daily series. A column that cannot be read goes into `faults`."""
    reading = Reading(PriceTable(), found.notes)
    columns = [column for column in found.columns if not all(map(is_missing, column.cells))]
    if empty := [column.name for column in found.columns if column not in columns]:
        reading.notes.append(f"left out {listed(empty)}: no values")
    timing = row_times(found, columns, options)
    keys = _series_columns(columns, found.other_dates, timing, options.series_column)
    numeric = [c for c in columns if c not in keys and _is_numeric(c) and not _is_counter(c)]
    if texts := [column.name for column in columns if column not in (*numeric, *keys)]:
        reading.notes.append(f"left out {listed(texts)}: not prices")
    values = _numbers(numeric, found, options, reading)
    values, timing = stack_hours(values, timing, reading.notes)
    if keys:
        reading.notes.append(f"each {' and '.join(key.name for key in keys)} is a series")
        if reading.faults:
            raise TailcastError(next(iter(reading.faults.values())))
    remarks: dict[str, list[str]] = defaultdict(list)
    for name, own, rows in _series(values, keys):
        try:
            days, prices, made = to_daily(name, own[rows], timing.select(rows), options)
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


def _is_numeric(column: Column) -> bool:
    cells = [cell for cell in column.cells if not is_missing(cell)]
    sample = cells[:: len(cells) // _SAMPLED_CELLS + 1]
    return 2 * sum(map(looks_like_number, sample)) >= len(sample)


def _is_counter(column: Column) -> bool:
    """Whether the column holds row numbers or a part of the date, and so no prices."""
    if column.is_named and not words.COUNTER.matches(column.name):
        return False
    texts = [text_of(cell) for cell in column.cells]
    if not all(map(str.isdecimal, texts)):
        return False
    return column.is_named or (len(texts) > 2 and set(np.diff([*map(float, texts)])) <= {1, -1})


def _series_columns(
    columns: Sequence[Column], other_dates: Sequence[Column], timing: RowTimes, wanted: str | None
) -> list[Column]:
    """The columns that name each row's series in a long table. Empty for a wide table."""
    if wanted is not None:
        everything = (*columns, *other_dates)
        if named := [c for c in everything if c.name.casefold() == wanted.casefold()]:
            return named[:1]
        raise unknown("column", wanted, [column.name for column in everything])
    candidates = [
        column
        for column in (*columns, *other_dates)
        if (words.SERIES.matches(column.name) or not _is_numeric(column))
        and not (words.REMARK.occurs_in(column.name) or words.REVISION.occurs_in(column.name))
        and (
            column in columns
            or words.SERIES.occurs_in(column.name)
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
        best = min(
            candidates, key=lambda c: (repeats([*keys, c]), not words.SERIES.occurs_in(c.name))
        )
        # A label that separates only a few rows, as at a clock change, does not name a series.
        few = 0 if words.SERIES.occurs_in(best.name) else len(timing.days) / 20
        if before - repeats([*keys, best]) <= few:
            break
        keys.append(best)
        candidates.remove(best)
    return [column for column in (*columns, *other_dates) if column in keys]


def _numbers(
    columns: Sequence[Column], found: RawTable, options: ReadingOptions, reading: Reading
) -> dict[str, Floats]:
    """Parse the numeric columns.

    An unreadable one is recorded in `reading.faults`, so it is an error only for a user who asks
    for it.
    """
    marks = decimal_marks([column.cells for column in columns], found.separator)
    if "comma" in marks and not options.decimal:
        reading.notes.append("the decimal mark is a comma")
    values = {}
    for column, mark in zip(columns, marks, strict=True):
        try:
            numbers = parse_numbers(column.cells, options.decimal or mark)
            for row in numbers.malformed:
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


def _series(
    values: dict[str, Floats], keys: Sequence[Column]
) -> Iterator[tuple[str, Floats, np.typing.NDArray[np.intp]]]:
    """Yield each series' name, the column that holds its values, and its rows in that column."""
    if not keys:
        yield from ((name, own, np.arange(len(own))) for name, own in values.items())
        return
    groups = defaultdict(list)
    for row, cells in enumerate(zip(*(key.cells for key in keys), strict=True)):
        groups[" ".join(map(text_of, cells))].append(row)
    price = obvious_price(list(values))
    for name, own in values.items():
        # Columns of hours have been stacked, each as long as the table.
        stacks = np.arange(0, len(own), len(keys[0].cells))
        for key, rows in groups.items():
            yield key if name == price else f"{key} {name}", own, np.add.outer(stacks, rows).ravel()
