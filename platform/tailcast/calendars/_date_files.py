"""Read a file that lists dates: last trading days, or the days on which a market is closed."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tailcast._base.days import Dates, Flags, to_dates
from tailcast._base.errors import TailcastError, listed
from tailcast._tables.dates import UnclearDateOrderError, looks_like_date, parse_dates
from tailcast._tables.grids import Grid, grids_of
from tailcast._tables.numbers import Cell

_LARGEST_FILE = 2**20
# The usual separator, then none, for dates such as "Jan 30, 2024", then a space before a remark.
_SEPARATORS = (None, "\x1f", " ")
_EXPIRY = re.compile(r"expir|last.?trad|verfall", re.IGNORECASE)
_CLOSED = re.compile(r"closed|holiday|feiertag", re.IGNORECASE)
_OBSERVED = re.compile(r"observed", re.IGNORECASE)
_STILL_OPEN = re.compile(r"open|trading|early clos\w*|half[ -]day|regular( hours)?", re.IGNORECASE)
_OPEN_FLAG = re.compile(r"open|trading|business|working", re.IGNORECASE)
_FLAGS = dict.fromkeys(("1", "true", "yes", "y"), True) | dict.fromkeys(
    ("0", "false", "no", "n"), False
)
_RANGE_IN_CELL = re.compile(r"\d{4}-\d\d-\d\d\W*(to|until|through|bis)?\W*\d{4}-\d\d-\d\d")
_DATE = re.compile(r"(date|day|datum)s?", re.IGNORECASE)
_END_OF_RANGE = re.compile(r"to|until|through|bis|end( date)?|last day", re.IGNORECASE)
# The parser of dates would take the word in "Printed 2024-05-01" for a day of the week.
_NOTE = re.compile(r"([a-z]+ed|stand|source|version)\b(?<!\bwed)", re.IGNORECASE)
# A sheet of notes may say when the file was made.
_MOST_DATES_IN_NOTES = 2


class _Column(NamedTuple):
    sheet: str
    header: str
    cells: dict[int, Cell]
    """By line, each cell that is meant as a date."""
    grid: Grid

    @property
    def dates(self) -> int:
        return sum(looks_like_date(cell, numeric=True) for cell in self.cells.values())


def read_expiries(path: Path) -> Dates:
    """The dates in the column that is named for expiries, or else in the first column of dates."""
    return np.unique(_dates(path, _chosen(_date_columns(path), _EXPIRY)))


def read_closed_days(path: Path) -> Dates:
    """The dates in the column that is named for holidays, or else in the first column of dates."""
    columns = _date_columns(path)
    column = _chosen(columns, _OBSERVED, _CLOSED)
    rows = {line: column.grid.rows[line - 1] for line in column.cells}
    has_ends = len(columns) > 1 and any(_END_OF_RANGE.fullmatch(one.header) for one in columns)
    if has_ends or any(
        _RANGE_IN_CELL.fullmatch(str(cell)) for row in rows.values() for cell in row
    ):
        raise TailcastError(f"{path} has ranges of dates: give each closed day a row of its own")
    if not rows:
        raise TailcastError(f"{path} has no column of dates such as 2024-03-27")
    if len(columns) > 1 and not any(one.header for one in columns) and min(rows) == 1:
        raise TailcastError(
            f"{path} has several dates in a row: give each closed day a row of its own, or call "
            "its column `closed`"
        )
    # The whole column decides the order of day and month, so open days are left out afterwards.
    return np.unique(_dates(path, column)[~_are_open(column.grid, [*rows])])


def _are_open(grid: Grid, lines: list[int]) -> Flags:
    """Which of these lines say that the market trades, as an exchange's full calendar does."""
    verdicts = []
    for cells in zip(*grid.rows, strict=True):
        header = str(cells[lines[0] - 2]) if lines[0] > 1 else ""
        texts = [str(cells[line - 1]).strip().lower().removesuffix(".0") for line in lines]
        if {*texts} <= _FLAGS.keys() and (_CLOSED.search(header) or _OPEN_FLAG.search(header)):
            verdicts.append([_FLAGS[text] != bool(_CLOSED.search(header)) for text in texts])
        elif any(says := [bool(_STILL_OPEN.fullmatch(text)) for text in texts]):
            verdicts.append(says)
    return np.asarray(np.all(verdicts, axis=0)) if verdicts else np.zeros(len(lines), bool)


def _chosen(columns: list[_Column], *meanings: re.Pattern[str]) -> _Column:
    named = (one for meaning in meanings for one in columns if meaning.search(one.header))
    return next(named, columns[0])


def _dates(path: Path, column: _Column) -> Dates:
    try:
        timestamps, _ = parse_dates([*column.cells.values()], [*column.cells], None, [])
    except UnclearDateOrderError:
        raise TailcastError(
            f"{path} does not show its order of day and month: write dates as 2024-03-27"
        ) from None
    except TailcastError as error:
        raise TailcastError(f"{path}, {error}") from None
    return to_dates(timestamps.days)


def _date_columns(path: Path) -> list[_Column]:
    """The columns that list dates, from left to right. Raises `TailcastError` if there is none."""
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_FILE + 1)
        if len(content) > _LARGEST_FILE:
            raise TailcastError(f"a list of dates may hold at most {_LARGEST_FILE:,} bytes")
        readings = [
            [column for grid in grids_of(content, [], separator=mark) for column in _columns(grid)]
            for mark in _SEPARATORS
        ]
    except (OSError, TailcastError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise TailcastError(f"cannot read {path}: {cause}") from None
    columns = max(readings, key=lambda found: max((one.dates for one in found), default=0))
    if not columns:
        raise TailcastError(f"{path} has no column of dates such as 2024-03-27")
    longest = max(columns, key=lambda one: one.dates)
    if others := {one.sheet for one in columns if one.dates > _MOST_DATES_IN_NOTES} - {
        longest.sheet
    }:
        sheets = listed([longest.sheet, *sorted(others)])
        raise TailcastError(f"{path} has dates on the sheets {sheets}: keep them on one")
    return [one for one in columns if one.sheet == longest.sheet and 2 * one.dates > longest.dates]


def _columns(grid: Grid) -> Iterator[_Column]:
    """The columns with dates. Bare numbers count only under a fitting name, or on their own."""
    for cells in zip(*grid.rows, strict=True):
        headers = [row for row, cell in enumerate(cells) if _is_header(cell)]
        dated = [row for row, cell in enumerate(cells) if looks_like_date(_bare(cell))]
        if not dated and (headers or len(grid.rows[0]) == 1):
            dated = [row for row, cell in enumerate(cells) if looks_like_date(cell, numeric=True)]
        if dated:
            # A date above the header belongs to a title. A header may be repeated further down.
            header = next((row for row in headers if row < dated[len(dated) // 2]), -1)
            name = str(cells[header]) * (header >= 0)
            yield _Column(grid.sheet, name, _entries(cells, header), grid)


def _is_header(cell: Cell) -> bool:
    if not isinstance(cell, str) or re.search(r"\d", cell):
        return False
    is_plain = _DATE.fullmatch(cell) or _END_OF_RANGE.fullmatch(cell)
    return bool(is_plain or _EXPIRY.search(cell) or _CLOSED.search(cell) or _OBSERVED.search(cell))


def _entries(cells: Sequence[Cell], header: int) -> dict[int, Cell]:
    """The cells below the row `header`, less notes. A damaged date stays, so that it is refused."""
    entries = {
        line: _bare(cell)
        for line, cell in enumerate(cells, 1)
        if line > header + 1 and (str(cell)[:1].isdigit() or looks_like_date(cell))
    }
    return {line: cell for line, cell in entries.items() if not _NOTE.match(str(cell))}


def _bare(cell: Cell) -> Cell:
    """The cell less a remark that follows an ISO date."""
    iso = re.match(r"\d{4}-\d\d-\d\d(?!\d)", str(cell))
    return iso[0] if iso else cell
