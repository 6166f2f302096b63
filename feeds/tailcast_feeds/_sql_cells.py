"""The cells of a query's result as dates, times and numbers.

Each cell is read by itself. Were the rest of its column to decide, as in a file, the same cell
could mean something else in the next poll, and would then pass for a correction.
"""

import math
import re
from datetime import date, datetime, time
from decimal import Decimal

from tailcast.plugin import require_storable

_MISSING = {"", "-", ".", "na", "n/a", "#n/a", "nan", "null", "none"}
_SPACES = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_WITH_POINT = re.compile(r"[-+]?([1-9]\d{0,2}(,\d{3})+|\d*)(\.\d*)?(e[-+]?\d+)?")
_SWAP_MARKS = str.maketrans(",.", ".,")


def moment_in(cell: object, date_format: str | None) -> datetime:
    """A date is its midnight. Raises `ValueError` with the words to report."""
    if isinstance(cell, datetime):
        return cell
    if isinstance(cell, date):
        return datetime.combine(cell, time())
    text = str(cell).strip()
    try:
        if date_format:
            return datetime.strptime(text, date_format)
        if not (text.isdecimal() and len(text) != len("YYYYMMDD")):
            return datetime.fromisoformat(text)
    except ValueError:
        pass
    advice = (
        f"like {date_format}" if date_format else "like 2024-03-01, and no `date_format` is set"
    )
    raise ValueError(f"{_shown(cell)} is not a date {advice}")


def number_in(cell: object, decimal: str | None) -> float | None:
    """None if the cell has no value. Raises `ValueError` with the words to report."""
    if cell is None:
        return None
    if isinstance(cell, str):
        value = _number_in_text(cell, decimal)
    elif isinstance(cell, int | float | Decimal) and not isinstance(cell, bool):
        value = float(cell)
    else:
        raise ValueError(f"{_shown(cell)} is not a number")
    if math.isnan(value):
        return None
    require_storable(value=value)
    return value


def _number_in_text(cell: str, decimal: str | None) -> float:
    text = _SPACES.sub("", cell.strip().lower().replace("−", "-"))
    if text in _MISSING:
        return math.nan
    spellings = {"point": text, "comma": text.translate(_SWAP_MARKS)}
    readings = [
        float(spelling.replace(",", ""))
        for mark, spelling in spellings.items()
        if decimal in (None, mark) and _WITH_POINT.fullmatch(spelling)
        if any(map(str.isdigit, spelling.partition("e")[0]))
    ]
    if not readings:
        raise ValueError(f"{_shown(cell)} is not a number")
    # A database that turns a number into text writes a point, so 1.234 needs no option.
    if len(readings) > 1 and "," in text:
        raise ValueError(f"{_shown(cell)} can be read in two ways: set `decimal`")
    return readings[0]


def _shown(cell: object) -> str:
    return "NULL" if cell is None else f"{str(cell)[:40]!r}"
