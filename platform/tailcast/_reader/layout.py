"""Finding the table in a grid: its rows of prices, its column of dates and its names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from tailcast._errors import TailcastError, listed, unknown
from tailcast._reader import words
from tailcast._reader.dates import looks_like_date
from tailcast._reader.grids import Grid
from tailcast._reader.headers import column_names, header_rows, text_of
from tailcast._reader.numbers import Cell, is_missing, looks_like_number
from tailcast.plugin._reading import ReadingOptions

Rows = Sequence[Sequence[Cell]]

_SAMPLED_ROWS = 200


class NoTableError(TailcastError):
    """There are no dated prices here, which is no fault in a sheet of notes."""


@dataclass(eq=False)
class Column:
    name: str
    cells: Sequence[Cell]
    aliases: Sequence[str] = ()
    """Its cells in the other header rows."""
    is_named: bool = True


@dataclass
class FoundTable:
    sheet: str
    separator: str
    lines: list[int]
    dates: Column
    other_dates: list[Column]
    columns: list[Column]
    notes: list[str]


def find_table(grid: Grid, hints: ReadingOptions, stem: str) -> FoundTable:
    """`stem` names a column that has no name."""
    notes: list[str] = []
    rows = _with_dates_in_a_column(grid.rows, notes)
    dated = _date_columns(rows, numeric=False) or _date_columns(rows, numeric=True)
    first = min((_first_row(rows, column) for column in dated), default=len(rows))
    if first == len(rows):
        raise NoTableError("it has no row with both a date and a number")
    header = header_rows(rows, first)
    filled = [c for c in range(len(rows[0])) if any(row[c] != "" for row in rows[first:])]
    header = _aligned(header, rows, first, filled, dated)
    names, aliases = column_names(header, filled, dated)
    # A stamp of publication may be text while the dates themselves are serial numbers.
    named = [c for c in filled if c not in dated and words.DATE.within(names[c])]
    dated += [c for c in named if _share_of_dates(rows[first:], c, numeric=True) > 0.9]
    chosen = _chosen_dates(dated, names, rows[first], hints.date_column, notes)
    kept = _dated_rows(rows, first, chosen, notes)
    if skipped := sum(any(cell != "" for cell in row) for row in rows[:first]) - len(header):
        notes.append(f"skipped {skipped} title row{'s' * (skipped > 1)}")
    unnamed = stem if len(filled) - len(dated) == 1 else ""
    columns = {
        c: Column(
            names[c] or unnamed or f"column {c + 1}",
            [rows[row][c] for row in kept],
            aliases[c],
            bool(names[c]),
        )
        for c in filled
    }
    dates = columns.pop(chosen)
    others = [columns.pop(c) for c in dated if c != chosen]
    lines = [row + 1 for row in kept]
    return FoundTable(grid.sheet, grid.separator, lines, dates, others, [*columns.values()], notes)


def _with_dates_in_a_column(rows: Rows, notes: list[str]) -> Rows:
    if _date_columns(rows, numeric=False):
        return rows
    for number, row in enumerate(rows[:50]):
        names = [words.plain(text_of(cell)) for cell in row]
        if {"year", "month", "day"} <= set(names):
            notes.append("took the dates from the columns year, month and day")
            parts = [names.index(part) for part in ("year", "month", "day")]
            dates = ["-".join(text_of(one[part]) for part in parts) for one in rows]
            dates[number] = "date"
            return [[when.strip("-"), *one] for when, one in zip(dates, rows, strict=True)]
        if sum(map(looks_like_date, row)) > max(2, len(row) / 2):
            notes.append("the dates run across, so each row is a series")
            return list(zip(*rows[number:], strict=True))
    if not _date_columns(rows, numeric=True):
        shown = next((row for row in rows if any(cell != "" for cell in row)), [])
        raise NoTableError(
            "found no column of daily dates, such as 2024-03-01, beside a column of numbers; "
            f"its first row is {listed(text_of(cell)[:40] for cell in shown) or 'empty'}"
        )
    return rows


def _share_of_dates(rows: Rows, column: int, numeric: bool) -> float:
    sample = rows[:: len(rows) // _SAMPLED_ROWS + 1]
    cells = [row[column] for row in sample if row[column] != ""]
    return sum(looks_like_date(cell, numeric) for cell in cells) / max(len(cells), 1)


def _date_columns(rows: Rows, numeric: bool) -> list[int]:
    sample = rows[:: len(rows) // _SAMPLED_ROWS + 1]
    sample = [row for row in sample if any(map(looks_like_number, row))]
    counts = [
        sum(looks_like_date(cell, numeric) for cell in cells) for cells in zip(*sample, strict=True)
    ]
    found = [
        column
        for column, count in enumerate(counts)
        if count > max(counts) / 2 and _share_of_dates(sample, column, numeric) >= 0.5
    ]
    if not numeric:
        return found
    # Many a quantity lies in the range of serial dates, so such a column must be named or first.
    top = rows[:50]
    named = [c for c in found if any(words.DATE.within(text_of(row[c])) for row in top)]
    return named or [c for c in found[:1] if not any(row[:c] != [""] * c for row in sample)]


def _first_row(rows: Rows, column: int) -> int:
    """The first row of prices. A dated title row is told from it by the header that follows."""

    def is_dated(row: Sequence[Cell]) -> bool:
        return looks_like_date(row[column], numeric=True)

    def is_header(row: Sequence[Cell]) -> bool:
        texts = [cell for cell in row if not is_missing(cell)]
        return len(texts) > 1 and not is_dated(row) and not any(map(looks_like_number, texts))

    for number, row in enumerate(rows):
        if is_dated(row):
            following = rows[number + 1 : number + 8]
            header = next((n for n, one in enumerate(following) if is_header(one)), None)
            if header is None or following[header] in rows[max(number - 5, 0) : number]:
                return number
            if sum(map(is_dated, following[:header])) > 1 or not any(
                map(is_dated, following[header:])
            ):
                return number
    return len(rows)


def _aligned(header: Rows, rows: Rows, first: int, filled: list[int], dated: list[int]) -> Rows:
    """Refuse rows that run past the names, as an unquoted comma in a number makes them."""
    if not header:
        return header
    width = max(c + 1 for row in header for c, cell in enumerate(row) if cell != "")
    body = [(n, row) for n, row in enumerate(rows[first:], first + 1) if row[dated[0]] != ""]
    longer = [n for n, row in body if any(c != "" and looks_like_number(c) for c in row[width:])]
    if not longer or dated[-1] >= width:
        return header
    # R leaves out the name of the first column.
    if filled[-1] == width and not any(words.DATE.within(text_of(c)) for c in header[-1]):
        return [["", *row[:-1]] for row in header]
    raise TailcastError(
        f"line {longer[0]} has more cells than the header has names: if a number holds the "
        "separator, as in 1,234.5, put it in quotes; otherwise name every column"
    )


def _chosen_dates(
    dated: list[int],
    names: dict[int, str],
    row: Sequence[Cell],
    wanted: str | None,
    notes: list[str],
) -> int:
    if wanted is not None:
        for column in dated:
            if names[column].casefold() == wanted.casefold():
                return column
        raise unknown("column of dates", wanted, [names[column] for column in dated])

    def rank(column: int) -> tuple[bool, ...]:
        name, time = names[column], re.search(r"\d:\d\d(:\d\d)?", text_of(row[column]))
        is_timed = time is not None and re.search("[1-9]", time[0]) is not None
        return (
            words.REVISION.within(name),
            words.LATER_DATE.within(name),
            words.plain(name) != "date",
            is_timed,
        )

    chosen = min(dated, key=rank)
    if others := [names[column] for column in dated if column != chosen]:
        notes.append(f"dated by {names[chosen]}, not {listed(others)}; --date-column chooses")
    return chosen


def _dated_rows(rows: Rows, first: int, column: int, notes: list[str]) -> list[int]:
    kept, dropped = [], []
    is_date = {c: looks_like_date(c, numeric=True) for c in {row[column] for row in rows[first:]}}
    for number, row in enumerate(rows[first:], first):
        if is_date[row[column]]:
            kept.append(number)
        elif not all(map(is_missing, row)):
            text = text_of(row[column])
            others = [cell for place, cell in enumerate(row) if place != column]
            is_label = re.search(r"[^\W\d]{4}", text) and not re.search(
                r"\d\d[-/.]\d\d[-/.]\d\d", text
            )
            if re.search(r"\d", text) and not is_label and any(map(looks_like_number, others)):
                raise TailcastError(f"line {number + 1}: {text!r:.60} is not a date")
            dropped.append(number)
    blank = [n for n in dropped if rows[n][column] == "" and any(map(looks_like_number, rows[n]))]
    if len(blank) > max(len(kept), 10):
        raise TailcastError(
            f"most rows, such as line {blank[0] + 1}, have no date: if cells are merged, "
            "repeat the date in every row"
        )
    if dropped:
        example = ", ".join(text_of(cell) for cell in rows[dropped[0]] if cell != "")
        notes.append(
            f"dropped {len(dropped)} row{'s' * (len(dropped) > 1)} without a date, "
            f"from line {dropped[0] + 1}: {example!r:.60}"
        )
    return kept
