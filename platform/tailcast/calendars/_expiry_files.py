"""Read a file of last trading days.

Plugins load roll rules too, so this lies below the reader of prices and cannot use it.
"""

import csv
import re
from contextlib import suppress
from datetime import date, datetime, timedelta
from itertools import zip_longest
from pathlib import Path

import numpy as np

from tailcast._base.days import Dates
from tailcast._base.errors import TailcastError

# Each applies once a date's marks have become spaces.
_FORMS = ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y")
_SERIAL = "a spreadsheet's serial day"
_EXPIRY = re.compile(r"expir|last.?trad|^date$", re.IGNORECASE)


def read_expiries(path: Path) -> Dates:
    """The dates in the first column or, if that has none, in the column of expiries."""
    content = path.read_bytes()
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    text = content.decode(encoding, "replace")
    separator = max("\t;|,", key=text.count)
    try:
        rows = [next(csv.reader([line], delimiter=separator)) for line in text.splitlines()]
    except csv.Error as error:
        raise TailcastError(f"{path} is not CSV: {error}") from None
    columns = [[cell.strip(' "') for cell in own] for own in zip_longest(*rows, fillvalue="")]
    dated = [own for own in columns if any(_parsed(c, form) for c in own for form in _FORMS)]
    if len(dated) != 1 and not (dated and dated[0] is columns[0]):
        named = [own for own in dated or columns if any(map(_EXPIRY.search, own))]
        dated = named if len(named) == 1 else [] if dated else columns[:1]
    if not (dated and (expiries := _dates(dated[0], path))):
        raise TailcastError(f"{path} has no line that begins with a date such as 2024-03-27")
    return np.unique(np.array(expiries, "datetime64[D]"))


def _dates(cells: list[str], path: Path) -> list[date]:
    """The whole column decides the form. Titles and notes are passed over."""
    by_form = [[_parsed(cell, form) for cell in cells] for form in (*_FORMS, _SERIAL)]
    best = min(by_form, key=lambda dates: dates.count(None))
    for number, (cell, when) in enumerate(zip(cells, best, strict=True), 1):
        if when is None and cell[:1].isdigit():
            raise TailcastError(
                f"{path}, line {number}: {cell!r} is not a date in the form 2024-03-27"
            )
    if any(other != best and other.count(None) == best.count(None) for other in by_form):
        raise TailcastError(f"{path} does not show its order of day and month: write 2024-03-27")
    return [when for when in best if when]


def _parsed(cell: str, form: str) -> date | None:
    if form == _SERIAL:
        is_serial = re.fullmatch(r"[2-7]\d{4}", cell, re.ASCII)
        return date(1899, 12, 30) + timedelta(int(cell)) if is_serial else None
    without_time = re.sub(r"[T ]\d\d?:\d\d.*", "", cell[:10] if _is_iso(cell) else cell)
    with suppress(ValueError):
        return datetime.strptime(re.sub(r"[-/., ]+", " ", without_time), form).date()
    return None


def _is_iso(cell: str) -> bool:
    """Whether it begins with an ISO date, which a remark may follow."""
    return re.match(r"\d{4}-\d\d-\d\d", cell) is not None
