"""Find the rows that hold prices, among titles, footers and merged cells."""

import re
from collections.abc import Sequence

from tailcast._base.errors import TailcastError
from tailcast._reader import words
from tailcast._reader.headers import Rows, text_of
from tailcast._tables.dates import looks_like_date
from tailcast._tables.numbers import Cell, is_missing, looks_like_number


def first_row(rows: Rows, column: int) -> int:
    """The index of the first row of prices. A dated row that a header follows is a title."""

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


def dated_rows(
    rows: Rows, first: int, column: int, others: Sequence[int], notes: list[str]
) -> dict[int, Cell]:
    """Map the index of each row of prices, from `first` on, to its date cell in `column`.

    `others` are the columns that these dates belong to. Rows without a date are dropped, unless
    they look like merged cells under the date above.
    """
    is_date = {c: looks_like_date(c, numeric=True) for c in {row[column] for row in rows[first:]}}
    dates = {n: row[column] for n, row in enumerate(rows[first:], first) if is_date[row[column]]}
    dropped, blank = [], []
    last = max(dates, default=first)
    for number in (n for n in range(first, len(rows)) if n not in dates):
        text, cells = text_of(rows[number][column]), [rows[number][c] for c in others]
        if is_missing(text) and all(map(is_missing, cells)):
            continue
        dropped.append(number)
        if any(map(looks_like_number, cells)):
            _require_label(text, number)
            blank += [number] * (text == "")
        elif number < last and words.SERIAL_DATE.matches(text) and not all(map(is_missing, cells)):
            _require_same_header(rows, first, number)
    # Merged cells leave rows blank under most dates. A total here and there does not.
    if sum(n < last and n - 1 in dates for n in blank) >= max(len(dates) - 1, 1) / 2 and blank[1:]:
        notes.append("a row without a date takes the one above, as under merged cells")
        for number in (n for n in blank if n - 1 in dates):
            dates[number] = dates[number - 1]
    if len(undated := [n for n in blank if n not in dates]) > max(len(dates), 10):
        raise TailcastError(
            f"most rows, such as line {undated[0] + 1}, have no date: repeat it in every row"
        )
    if dropped := [number for number in dropped if number not in dates]:
        example = ", ".join(text_of(cell) for cell in rows[dropped[0]] if cell != "")
        notes.append(
            f"dropped {len(dropped)} row{'s' * (len(dropped) > 1)} without a date, "
            f"from line {dropped[0] + 1}: {example!r:.60}"
        )
    return dict(sorted(dates.items()))


def _require_label(text: str, number: int) -> None:
    """Raise if `text` looks like a mistyped date. A label such as "Total 2024" passes."""
    is_label = re.search(r"[^\W\d]{4}", text) and not re.search(r"\d\d[-/.]\d\d[-/.]\d\d", text)
    if re.search(r"\d", text) and not is_label:
        raise TailcastError(f"line {number + 1}: {text!r:.60} is not a date")


def _require_same_header(rows: Rows, first: int, number: int) -> None:
    """Raise if a header in mid-table differs from the one at the top."""

    def names(row: Sequence[Cell]) -> list[str]:
        return [text_of(cell).casefold() for cell in row]

    if names(rows[number]) not in map(names, rows[max(first - 20, 0) : first]):
        raise TailcastError(
            f"line {number + 1} begins a second table with other names: "
            "save each table as a file or sheet of its own"
        )
