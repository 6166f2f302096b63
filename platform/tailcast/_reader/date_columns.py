"""Find the columns of dates, and decide which series belong to each."""

import re
from collections.abc import Sequence
from itertools import pairwise

from tailcast._base.errors import TailcastError, listed, unknown
from tailcast._reader import words
from tailcast._reader.headers import Rows, text_of
from tailcast._tables.dates import looks_like_date
from tailcast._tables.numbers import Cell, is_missing, looks_like_number

_SAMPLED_ROWS = 200


def _sample(rows: Rows) -> Rows:
    return rows[:: len(rows) // _SAMPLED_ROWS + 1]


def _cells(rows: Rows, column: int) -> list[Cell]:
    """A sample of a column's filled cells. It includes the top rows, for short series."""
    sample = (*rows[:5], *_sample(rows[5:]))
    return [row[column] for row in sample if not is_missing(row[column])]


def share_of_dates(rows: Rows, column: int, numeric: bool) -> float:
    """The share of a column's filled cells that are dates. Numbers count only if `numeric`."""
    cells = _cells(rows, column)
    return sum(looks_like_date(cell, numeric) for cell in cells) / max(len(cells), 1)


def date_columns(rows: Rows, numeric: bool) -> list[int]:
    """The columns with a date in most rows that have a number."""
    sample = [row for row in _sample(rows) if any(map(looks_like_number, row))]
    counts = [
        sum(looks_like_date(cell, numeric) for cell in cells) for cells in zip(*sample, strict=True)
    ]
    found = [
        column
        for column, count in enumerate(counts)
        if count > max(counts) / 2 and share_of_dates(sample, column, numeric) >= 0.5
    ]
    if not numeric:
        return found
    # Prices can look like serial dates, so such a column must be named as dates, or be first and
    # in order.
    named = [
        c for c in found if any(words.SERIAL_DATE.matches(text_of(row[c])) for row in rows[:50])
    ]
    return named or [
        c
        for c in found[:1]
        if not any(cell != "" for row in sample for cell in row[:c])
        and not any(words.PRICE_WORD.occurs_in(text_of(row[c])) for row in rows[:1])
        and _is_ordered([text_of(cell) for cell in _cells(sample, c)])
    ]


def _is_ordered(texts: Sequence[str]) -> bool:
    # Eight-digit dates are exempt: 31012024 does not sort as text, and no price looks like it.
    rises = [a < b for a, b in pairwise(texts) if a != b and not (len(a) == 8 and a.isdecimal())]
    return min(rises.count(True), rises.count(False)) <= len(rises) / 5


def series_by_dates(
    body: Rows, names: dict[int, str], dated: list[int], wanted: str | None, notes: list[str]
) -> dict[int, list[int]]:
    """Map each column of dates that is used to the columns that it dates.

    `body` is the rows below the header, `dated` lists the columns of dates, and `wanted` is the
    name of the one that the user chose, if any.
    """
    own = _date_columns_with_series(body, names, dated)
    # A name that stands over several columns of dates does not choose among them.
    if len(own) > 1 and (wanted is None or len({words.plain(names[c]) for c in own}) == 1):
        notes.append(f"each series is dated by its own one of the {len(own)} columns of dates")
        return _assign_series(body, names, dated, own)
    if wanted is None:
        _refuse_ambiguous_dates(body, names, dated)
    chosen = _choose_date_column(dated, names, body[0], wanted, notes)
    return {chosen: [column for column in names if column != chosen]}


def _date_columns_with_series(body: Rows, names: dict[int, str], dated: list[int]) -> list[int]:
    """The columns of dates that each have their own series beside them.

    Columns that describe the same rows, such as a trade date and an expiry, do not count.
    """
    numeric = _numeric_columns(body, names, dated)
    competing = _competing_columns(names, dated)
    named = [d for d in competing if any(_is_named_after(names[d], names[c]) for c in numeric)]
    if len(named) == len(competing) <= len(numeric):
        return named
    own = [column for column in competing if not words.SECOND_DATE.occurs_in(names[column])]
    if len(own) < 2:
        own = [c for c in dated if words.plain(names[c]) == words.plain(names[dated[0]])]
    are_apart = all(any(a < c < b for c in numeric) for a, b in pairwise(own))
    return own if are_apart and numeric and not own[0] < numeric[0] <= numeric[-1] < own[-1] else []


def _competing_columns(names: dict[int, str], dated: list[int]) -> list[int]:
    """The columns of dates that could date a price: not revision stamps or end dates."""
    kinds = (words.REVISION, words.LATER_DATE)
    return [c for c in dated if not any(kind.occurs_in(names[c]) for kind in kinds)]


def _refuse_ambiguous_dates(body: Rows, names: dict[int, str], dated: list[int]) -> None:
    """Raise if two columns of dates differ, and it is unclear which dates which series."""
    numeric = _numeric_columns(body, names, dated)
    for a, b in pairwise(_competing_columns(names, dated)):
        are_apart = any(a < c < b for c in numeric) and numeric[-1] > b
        same_name = words.plain(names[a]) == words.plain(names[b]) and len(numeric) > 1
        if (are_apart or same_name) and any(row[a] != row[b] for row in body):
            raise TailcastError(
                f"the dates in {names[a]} and {names[b]} differ: if one dates every series, name "
                "it with --date-column; otherwise put a column called Date before each series"
            )


def _numeric_columns(body: Rows, names: dict[int, str], dated: list[int]) -> list[int]:
    """The columns that hold numbers. An empty column counts, as a series with no values yet."""
    cells = {column: _cells(body, column) for column in names if column not in dated}
    return [c for c, own in cells.items() if not own or any(map(looks_like_number, own))]


def _is_named_after(dates: str, series: str) -> bool:
    return f" {words.plain(series)} " in f" {words.plain(dates)} " and bool(words.plain(series))


def _assign_series(
    body: Rows, names: dict[int, str], dated: list[int], own: list[int]
) -> dict[int, list[int]]:
    """Give each column to the column of dates named after it, or else to the adjacent one."""
    if blocks := _blocks(names, own):
        return {d: [c for c in block if c != d] for d, block in zip(own, blocks, strict=True)}
    dates_follow = _numeric_columns(body, names, dated)[-1] < own[-1]
    groups: dict[int, list[int]] = {column: [] for column in own}
    for column in (c for c in names if c not in own):
        named = [d for d in own if _is_named_after(names[d], names[column])]
        if len(named) == 1:
            owner = named[0]
        elif dates_follow:
            owner = min((d for d in own if d > column), default=own[-1])
        else:
            owner = max((d for d in own if d < column), default=own[0])
        groups[owner].append(column)
    return groups


def _blocks(names: dict[int, str], own: list[int]) -> list[list[int]]:
    """The columns in blocks with one of the `own` dates each, if the names repeat in that way."""
    columns = list(names)
    width = len(columns) // len(own)
    blocks = [columns[first : first + width] for first in range(0, len(columns), width)]
    headers = {tuple(words.plain(names[column]) for column in block) for block in blocks}
    if len(blocks) == len(own) and len(headers) == 1 and own[0] in blocks[0]:
        return blocks
    return []


def _choose_date_column(
    dated: list[int],
    names: dict[int, str],
    row: Sequence[Cell],
    wanted: str | None,
    notes: list[str],
) -> int:
    """The column named `wanted`, or else the one that looks most like a local trade date."""
    if wanted is not None:
        for column in dated:
            if names[column].casefold() == wanted.casefold():
                return column
        raise unknown("column of dates", wanted, [names[column] for column in dated])
    has_hours = any(map(words.HOUR.matches, names.values()))

    def rank(column: int) -> tuple[bool, ...]:
        name, text = names[column], text_of(row[column])
        time = re.search(r"\d:\d\d(:\d\d)?", text)
        return (
            words.REVISION.occurs_in(name),
            words.LATER_DATE.occurs_in(name),
            words.plain(name) != "date",
            "utc" in name.lower() or "gmt" in name.lower() or (has_hours and text.endswith("Z")),
            time is not None and re.search("[1-9]", time[0]) is not None,
        )

    chosen = min(dated, key=rank)
    if others := [names[column] for column in dated if column != chosen]:
        notes.append(f"dated by {names[chosen]}, not {listed(others)}; --date-column chooses")
    return chosen
