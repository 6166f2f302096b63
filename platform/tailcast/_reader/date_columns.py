"""Which columns hold dates, and which of them dates each series."""

import re
from collections.abc import Sequence
from itertools import pairwise

from tailcast._base.errors import TailcastError, listed, unknown
from tailcast._reader import words
from tailcast._reader.dates import looks_like_date
from tailcast._reader.headers import Rows, text_of
from tailcast._reader.numbers import Cell, is_missing, looks_like_number

_SAMPLED_ROWS = 200


def _sample(rows: Rows) -> Rows:
    return rows[:: len(rows) // _SAMPLED_ROWS + 1]


def _cells(rows: Rows, column: int) -> list[Cell]:
    """A sample that takes in the top rows, which may be all that a short series fills."""
    sample = (*rows[:5], *_sample(rows[5:]))
    return [row[column] for row in sample if not is_missing(row[column])]


def share_of_dates(rows: Rows, column: int, numeric: bool) -> float:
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
    # Many a price lies in the range of serial dates: they must be named, or first and in order.
    named = [c for c in found if any(words.SERIAL_DATE.are(text_of(row[c])) for row in rows[:50])]
    return named or [
        c
        for c in found[:1]
        if not any(cell != "" for row in sample for cell in row[:c])
        and not any(words.PRICE_WORD.within(text_of(row[c])) for row in rows[:1])
        and _is_ordered([text_of(cell) for cell in _cells(sample, c)])
    ]


def _is_ordered(texts: Sequence[str]) -> bool:
    # Eight digits are a date as written, which need not sort as text and which no price resembles.
    rises = [a < b for a, b in pairwise(texts) if a != b and not (len(a) == 8 and a.isdecimal())]
    return min(rises.count(True), rises.count(False)) <= len(rises) / 5


def series_by_dates(
    body: Rows, names: dict[int, str], dated: list[int], wanted: str | None, notes: list[str]
) -> dict[int, list[int]]:
    """For each column that dates some series, the columns that go with it."""
    own = _own_dates(body, names, dated)
    # A name that stands over several columns of dates does not choose among them.
    if len(own) > 1 and (wanted is None or len({words.plain(names[c]) for c in own}) == 1):
        notes.append(f"each series is dated by its own one of the {len(own)} columns of dates")
        return _shared_out(body, names, dated, own)
    if wanted is None:
        _refuse_rivals(body, names, dated)
    chosen = _chosen(dated, names, body[0], wanted, notes)
    return {chosen: [column for column in names if column != chosen]}


def _own_dates(body: Rows, names: dict[int, str], dated: list[int]) -> list[int]:
    """The columns of dates that each have a series, unlike a trade date and its expiry."""
    numeric = _numeric(body, names, dated)
    rivals = _rivals(names, dated)
    named = [d for d in rivals if any(_is_named_after(names[d], names[c]) for c in numeric)]
    if len(named) == len(rivals) <= len(numeric):
        return named
    own = [column for column in rivals if not words.SECOND_DATE.within(names[column])]
    if len(own) < 2:
        own = [c for c in dated if words.plain(names[c]) == words.plain(names[dated[0]])]
    are_apart = all(any(a < c < b for c in numeric) for a, b in pairwise(own))
    return own if are_apart and numeric and not own[0] < numeric[0] <= numeric[-1] < own[-1] else []


def _rivals(names: dict[int, str], dated: list[int]) -> list[int]:
    kinds = (words.REVISION, words.LATER_DATE)
    return [c for c in dated if not any(kind.within(names[c]) for kind in kinds)]


def _refuse_rivals(body: Rows, names: dict[int, str], dated: list[int]) -> None:
    """Two columns of differing dates may each date a series, though it is not clear which."""
    numeric = _numeric(body, names, dated)
    for a, b in pairwise(_rivals(names, dated)):
        are_apart = any(a < c < b for c in numeric) and numeric[-1] > b
        are_twins = words.plain(names[a]) == words.plain(names[b]) and len(numeric) > 1
        if (are_apart or are_twins) and any(row[a] != row[b] for row in body):
            raise TailcastError(
                f"the dates in {names[a]} and {names[b]} differ: if one dates every series, name "
                "it with --date-column; otherwise put a column called Date before each series"
            )


def _numeric(body: Rows, names: dict[int, str], dated: list[int]) -> list[int]:
    """A series with no values yet counts too."""
    cells = {column: _cells(body, column) for column in names if column not in dated}
    return [c for c, own in cells.items() if not own or any(map(looks_like_number, own))]


def _is_named_after(dates: str, series: str) -> bool:
    return f" {words.plain(series)} " in f" {words.plain(dates)} " and bool(words.plain(series))


def _shared_out(
    body: Rows, names: dict[int, str], dated: list[int], own: list[int]
) -> dict[int, list[int]]:
    dates_follow = _numeric(body, names, dated)[-1] < own[-1]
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


def _chosen(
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
    has_hours = any(map(words.HOUR.are, names.values()))

    def rank(column: int) -> tuple[bool, ...]:
        name, text = names[column], text_of(row[column])
        time = re.search(r"\d:\d\d(:\d\d)?", text)
        return (
            words.REVISION.within(name),
            words.LATER_DATE.within(name),
            words.plain(name) != "date",
            "utc" in name.lower() or "gmt" in name.lower() or (has_hours and text.endswith("Z")),
            time is not None and re.search("[1-9]", time[0]) is not None,
        )

    chosen = min(dated, key=rank)
    if others := [names[column] for column in dated if column != chosen]:
        notes.append(f"dated by {names[chosen]}, not {listed(others)}; --date-column chooses")
    return chosen
