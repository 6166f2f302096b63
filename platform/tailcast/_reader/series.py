"""Turn a table into named series. A wide table has a column for each, and a long one rows."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from tailcast._base.days import Floats
from tailcast._base.delivery import bare_names
from tailcast._base.errors import TailcastError, listed, unknown
from tailcast._base.prices import PriceTable
from tailcast._reader import words
from tailcast._reader.daily import RowTimes
from tailcast._reader.headers import text_of
from tailcast._reader.layout import Column, RawTable
from tailcast._reader.options import ReadingOptions
from tailcast._reader.periods import to_series
from tailcast._reader.reading import Reading, obvious_price
from tailcast._reader.timing import row_times, stack_hours
from tailcast._tables.numbers import (
    decimal_marks,
    is_missing,
    looks_like_number,
    parse_numbers,
)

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
    parsed, bad_cells = _numbers(numeric, found, options, reading)
    values, timing = stack_hours(parsed, timing, reading.notes)
    labels = [" ".join(map(text_of, row)) for row in zip(*(k.cells for k in keys), strict=True)]
    if keys:
        reading.notes.append(f"each {' and '.join(key.name for key in keys)} is a series")
        reading.series_column = keys[0].name if len(keys) == 1 else None
        # A fault of a column belongs to each series that comes from it.
        for column in list(reading.faults):
            bad_cells[column] = dict.fromkeys(range(len(labels)), reading.faults.pop(column))
    if values is not parsed:  # The hours are now one column.
        bad_cells = {"price": {row: why for own in bad_cells.values() for row, why in own.items()}}
    remarks: dict[str, list[str]] = defaultdict(list)
    for name, source, own, rows in series_of(values, labels):
        try:
            for row in np.intersect1d(rows, list(bad_cells[source])) if bad_cells[source] else ():
                raise TailcastError(bad_cells[source][row])
            made = to_series(name, own[rows], timing.select(rows), options)
        except TailcastError as error:
            reading.faults[name] = str(error)
            continue
        for remark in made.notes:
            remarks[remark].append(name)
        reading.table |= made.table
        reading.incomplete |= made.incomplete
    for remark, names in remarks.items():
        reading.notes.append(
            remark if len(names) == len(bare_names(reading.table)) else f"{listed(names)}: {remark}"
        )
    if not reading.table:
        raise TailcastError(next(iter(reading.faults.values()), "it has dates but no numbers"))
    reading.order = [name for name in values if not keys]
    # A label that every row shares, such as the one contract of a table, names all its columns.
    shared = [
        text_of(c.cells[0])
        for c in (*columns, *found.other_dates)
        if c not in numeric and len(set(c.cells)) == 1 and not words.REMARK.occurs_in(c.name)
    ]
    reading.aliases = {c.name: [*c.aliases, *shared] for c in numeric}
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
) -> tuple[dict[str, Floats], dict[str, dict[int, str]]]:
    """Parse the numeric columns. Returns their values and, by column and row, each bad cell.

    A column whose decimal mark is unclear is recorded in `reading.faults`. Like a bad cell, it is
    an error only for a user who asks for its series.
    """
    marks = decimal_marks([column.cells for column in columns], found.separator)
    if "comma" in marks and not options.decimal:
        reading.notes.append("the decimal mark is a comma")
    values = {}
    bad_cells: dict[str, dict[int, str]] = {column.name: {} for column in columns}
    for column, mark in zip(columns, marks, strict=True):
        try:
            numbers = parse_numbers(column.cells, options.decimal or mark)
        except TailcastError as error:
            reading.faults[column.name] = f"in {column.name}, {error}"
            values[column.name] = np.full(len(found.lines), np.nan)
            continue
        values[column.name] = numbers.values
        for row in numbers.malformed:
            bad_cells[column.name][row] = (
                f"in {column.name}, line {found.lines[row]} has "
                f"{text_of(column.cells[row])!r:.60}, which is not a price"
            )
        for row in numbers.words[:1]:
            reading.notes.append(
                f"{column.name}: took {len(numbers.words)} cell{'s' * (len(numbers.words) > 1)} "
                f"as missing, such as {text_of(column.cells[row])!r:.40} on line {found.lines[row]}"
            )
    return values, bad_cells


def series_of(
    values: dict[str, Floats], labels: Sequence[str]
) -> Iterator[tuple[str, str, Floats, np.typing.NDArray[np.intp]]]:
    """Yield each series' name, the name and values of its column, and its rows in that column.

    `labels` names the series of each row of a long table, and is empty for a wide one.
    """
    if not labels:
        yield from ((name, name, own, np.arange(len(own))) for name, own in values.items())
        return
    groups = defaultdict(list)
    for row, label in enumerate(labels):
        groups[label].append(row)
    price = obvious_price(list(values))
    for name, own in values.items():
        # Columns of hours have been stacked, each as long as the table.
        stacks = np.arange(0, len(own), len(labels))
        for label, rows in groups.items():
            series = label if name == price else f"{label} {name}"
            yield series, name, own, np.add.outer(stacks, rows).ravel()
