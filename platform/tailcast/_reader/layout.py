"""Finding the table in a grid: its rows of prices, its column of dates and its names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from tailcast._base.errors import TailcastError, listed
from tailcast._reader import words
from tailcast._reader.date_columns import date_columns, series_by_dates, share_of_dates
from tailcast._reader.dated_rows import dated_rows, first_row
from tailcast._reader.headers import Rows, column_names, header_rows, text_of
from tailcast._reader.options import ReadingOptions
from tailcast._tables.dates import looks_like_date, month_start
from tailcast._tables.grids import Grid
from tailcast._tables.numbers import Cell, looks_like_number


class NoTableError(TailcastError):
    """A grid has no dated prices. That is fine for one sheet of a workbook, such as its notes."""


@dataclass(eq=False)
class Column:
    """A column's name, and its cells in the rows that have a date."""

    name: str
    cells: Sequence[Cell]
    aliases: Sequence[str] = ()
    """Its cells in the other header rows."""
    is_named: bool = True


@dataclass(eq=False)
class RawTable:
    """A table whose cells are not yet parsed. `lines` holds each row's line number, from 1."""

    sheet: str
    separator: str
    lines: list[int]
    dates: Column
    other_dates: list[Column]
    columns: list[Column]
    notes: list[str]

    def has_values(self) -> bool:
        return any(any(map(looks_like_number, column.cells)) for column in self.columns)


def find_tables(grid: Grid, options: ReadingOptions, stem: str) -> list[RawTable]:
    """Find the table in `grid`, or several side by side that each have their own dates.

    `stem`, the file's name without its suffix, names a lone column that has no header.
    """
    notes: list[str] = []
    rows = _with_dates_in_a_column(grid.rows, notes)
    dated = date_columns(rows, numeric=False) or date_columns(rows, numeric=True)
    first = min((first_row(rows, column) for column in dated), default=len(rows))
    if first == len(rows):
        raise NoTableError("it has no row with both a date and a number")
    body = rows[first:]
    filled = [c for c in range(len(rows[0])) if any(row[c] != "" for row in body)]
    dated = [c for c in filled if c in dated or share_of_dates(body, c, numeric=False) > 0.9]
    header = _aligned_header(header_rows(rows, first), rows, first, filled, dated)
    names, aliases = column_names(header, filled, dated)
    # A stamp of publication may be text while the dates themselves are serial numbers.
    named = [
        c for c in filled if words.SERIAL_DATE.matches(names[c]) or names[c] == options.date_column
    ]
    dated = sorted({*dated, *(c for c in named if share_of_dates(body, c, numeric=True) > 0.9)})
    groups = series_by_dates(body, names, dated, options.date_column, notes)
    if skipped := sum(any(cell != "" for cell in row) for row in rows[:first]) - len(header):
        notes.append(f"skipped {skipped} title row{'s' * (skipped > 1)}")

    def table(date_column: int, others: list[int]) -> RawTable:
        own_notes = notes.copy()
        dates = dated_rows(rows, first, date_column, others, own_notes)
        unnamed = stem if len(filled) - len(dated) == 1 else ""
        if len(groups) > 1 and len(others) == 1 and not words.DATE.occurs_in(names[date_column]):
            unnamed = names[date_column]
        columns = {
            c: Column(
                names[c] or unnamed or f"column {c + 1}",
                [rows[row][c] for row in dates],
                aliases[c],
                bool(names[c]),
            )
            for c in others
        }
        other_dates = [columns.pop(c) for c in others if c in dated]
        lines = [row + 1 for row in dates]
        own = Column(names[date_column], list(dates.values()))
        return RawTable(
            grid.sheet, grid.separator, lines, own, other_dates, [*columns.values()], own_notes
        )

    return [table(date_column, others) for date_column, others in groups.items()]


def _with_dates_in_a_column(rows: Rows, notes: list[str]) -> Rows:
    """Transpose the rows, or join year, month and day, so that one column holds the dates."""
    if date_columns(rows, numeric=False):
        return rows
    for number, row in enumerate(rows[:50]):
        if parts := _date_parts(row):
            notes.append("took the dates from the columns year, month and day")
            return [_with_date(one, parts, is_header=one is row) for one in rows]
        if sum(map(looks_like_date, row)) > max(2, len(row) / 2):
            notes.append("the dates run across, so each row is a series")
            return list(zip(*rows[number:], strict=True))
    if date_columns(rows, numeric=True):
        notes.append("the dates are bare numbers, read as yyyymmdd, serial days or Unix time")
        return rows
    joined = [_with_date(row, [0, 1, 2]) for row in rows if len(row) > 3]
    if sum(
        bool(re.fullmatch(r"(19|20)\d\d-\d\d?-\d\d?", str(row[0]))) for row in joined
    ) > 0.7 * len(rows):
        notes.append("took the first three columns as year, month and day")
        return joined
    monthly = [[*map(month_start, row[:1]), *row[1:]] for row in rows]
    if date_columns(monthly, numeric=False):
        notes.append("each month is dated by its first day")
        return monthly
    shown = next((row for row in rows if any(cell != "" for cell in row)), [])
    raise NoTableError(
        "found no column of daily dates, such as 2024-03-01, beside a column of numbers; "
        f"its first row is {listed(text_of(cell)[:40] for cell in shown if cell != '') or 'empty'}"
    )


def _date_parts(row: Sequence[Cell]) -> list[int]:
    """The columns of the year, the month and the day, if `row` names all three."""
    found = [
        [c for c, cell in enumerate(row) if part.matches(text_of(cell))]
        for part in words.DATE_PARTS
    ]
    return [columns[0] for columns in found] if all(found) else []


def _with_date(row: Sequence[Cell], parts: list[int], is_header: bool = False) -> list[Cell]:
    date = "date" if is_header else "-".join(text_of(row[part]) for part in parts).strip("-")
    return [date, *(cell for column, cell in enumerate(row) if column not in parts)]


def _aligned_header(
    header: Rows, rows: Rows, first: int, filled: list[int], dated: list[int]
) -> Rows:
    """Return the header, shifted right if it lacks a name for the first column.

    Raises for other rows with more cells than names, as an unquoted comma in a number causes.
    """
    if not header:
        return header
    width = max(c + 1 for row in header for c, cell in enumerate(row) if cell != "")
    body = [(n, row) for n, row in enumerate(rows[first:], first + 1) if row[dated[0]] != ""]
    longer = [n for n, row in body if any(c != "" and looks_like_number(c) for c in row[width:])]
    if not longer or dated[-1] >= width:
        return header
    # R leaves out the name of the first column.
    if filled[-1] == width and not any(words.DATE.occurs_in(text_of(c)) for c in header[-1]):
        return [["", *row[:-1]] for row in header]
    raise TailcastError(
        f"line {longer[0]} has more cells than the header has names: if a number holds the "
        "separator, as in 1,234.5, put it in quotes; otherwise name every column"
    )
