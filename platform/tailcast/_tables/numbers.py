"""Parse numbers with either decimal mark, thousands marks, currencies and units."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from tailcast._base.days import Floats
from tailcast._base.errors import TailcastError
from tailcast._base.prices import LARGEST_VALUE

Decimal = Literal["point", "comma"]
Cell: TypeAlias = str | float

_CURRENCY = r"(?:US|A|C|R)?[$€£¥₹]|EUR|USD|GBP|GBp|CHF|JPY|NOK|SEK|DKK|PLN|CZK|AUD|CAD"
_UNIT = rf"(?:{_CURRENCY}|p|ct)(?: ?/ ?[A-Za-z]+)?|%"
_NUMBER = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])? ?(?:(?:{_CURRENCY}) ?(?P<late_sign>-)?)?"
    r"(?P<digits>\d+(?:[ ']\d{3})*(?:[.,]\d*)*|[.,]\d+)(?P<exponent>[eE][-+]?\d{1,3})?"
    rf"(?P<size>[KMB])?(?P<last_sign>-)? ?(?:{_UNIT})?(?(open)\))"
)
_SIZES = {None: 1.0, "K": 1e3, "M": 1e6, "B": 1e9}
_GROUPED = {
    mark: re.compile(rf"[1-9]\d{{0,2}}(?:\{mark}\d{{2,3}})*\{mark}\d{{3}}") for mark in ".,"
}
_MISSING = re.compile(
    r"[\W_]*|#.*|[-+]?(?:n[./]?[ade]\.?|nan|nat|null|none|nil|missing|k\.a\.)", re.I
)
# Digits that make no number, an infinity, or the hashes of a column that was too narrow.
_DAMAGED = re.compile(r"\d|^[-+]?(?:inf(?:inity)?|∞)$|^#{3,}$", re.I)
_PLAIN = re.compile(r"-?\d+(?:\.\d+)?", re.ASCII)
_SENTINELS = (-999.0, -999.9, -999.99, -9999.0, -99999.0, -999999.0)
_SIGNS = str.maketrans("−–’", "--'")


class Numbers(NamedTuple):
    """A parsed column."""

    values: Floats
    """NaN where there is none."""
    words: list[int]
    """The rows that hold a word, such as "holiday", or a code for no value."""
    malformed: list[int]
    """The rows that hold digits but no number, or a number that has overflowed."""


def is_missing(cell: Cell) -> bool:
    """Whether `cell` is empty, or a usual sign for no value such as N/A or a dash."""
    return isinstance(cell, str) and _MISSING.fullmatch(cell) is not None


def looks_like_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or _match(cell) is not None


def _match(text: str) -> re.Match[str] | None:
    if len(text) > 64:
        return None
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
    # Spreadsheets guard text with a leading apostrophe, or as ="12.5".
    return _NUMBER.fullmatch(text.lstrip("'=").strip('"'))


def decimal_marks(columns: Sequence[Sequence[Cell]], separator: str) -> list[Decimal | None]:
    """Infer the decimal mark of each column: from its own cells, or else from the other columns.

    It is None where every mark could be for decimals or for thousands, as in 1,234.
    """
    certain = [_certain_mark(column) for column in columns]
    in_file = set(filter(None, certain))
    shared = in_file.pop() if len(in_file) == 1 else None
    return [
        own or _fallback_mark(column, shared, separator)
        for own, column in zip(certain, columns, strict=True)
    ]


def _fallback_mark(
    column: Sequence[Cell], shared: Decimal | None, separator: str
) -> Decimal | None:
    likely = _likely_mark(column, separator)
    # A spreadsheet gives its numbers commas and leaves the points in text such as 0.53%.
    return None if (shared, likely) == ("point", "comma") else shared or likely


def _digits(column: Iterable[Cell]) -> Iterable[str]:
    matches = (_match(cell) for cell in column if isinstance(cell, str))
    return (match["digits"] for match in matches if match)


def _certain_mark(column: Sequence[Cell]) -> Decimal | None:
    """The decimal mark by the cells that can be read only one way, if there are any."""
    votes = {".": 0, ",": 0}
    for digits in _digits(column):
        last = max(digits.rfind("."), digits.rfind(","))
        if last < 0:
            continue
        mark = digits[last]
        if digits.count(mark) > 1:
            votes["," if mark == "." else "."] += 1
        elif not _GROUPED[mark].fullmatch(digits):
            votes[mark] += 1
        if abs(votes["."] - votes[","]) > 20:
            break
    if votes["."] == votes[","] == 0:
        return None
    return "point" if votes["."] >= votes[","] else "comma"


def _likely_mark(column: Sequence[Cell], separator: str) -> Decimal | None:
    """The decimal mark that the separator and the sizes of the numbers suggest, if any."""
    written = list(_digits(column))
    # 987 beside 1,012 is a count that crossed a thousand; decimals would show as 1,01 somewhere.
    has_hundreds = any(digits.isdigit() and len(digits) == 3 for digits in written)
    if not any("," in digits for digits in written):
        # Semicolons come from the locales that write a thousand as 1.000.
        is_open = separator == ";" or (has_hundreds and separator == "\t")
        return None if is_open and any("." in digits for digits in written) else "point"
    if has_hundreds:
        return "point"
    return "comma" if separator == ";" else None


def parse_numbers(column: Sequence[Cell], decimal: Decimal | None) -> Numbers:
    """Parse a column with the given decimal mark. Raises if that is None, for ambiguous."""
    if decimal is None:
        example = next(cell for cell in column if re.search(r"\d[.,]\d", str(cell)))
        raise TailcastError(
            f"the mark in {example!r} could be for decimals or thousands: "
            "say which with --decimal comma or --decimal point"
        )
    values = np.full(len(column), np.nan)
    words: list[int] = []
    malformed: list[int] = []
    for row, cell in enumerate(column):
        if not isinstance(cell, str) or (decimal == "point" and _PLAIN.fullmatch(cell)):
            values[row] = float(cell)
        elif (value := _parse(cell, decimal)) is not None:
            values[row] = value
        elif cell.startswith("###") or "∞" in cell or not is_missing(cell):
            (malformed if _DAMAGED.search(cell) else words).append(row)
    malformed += np.flatnonzero(np.abs(values) > LARGEST_VALUE).tolist()
    coded = np.isin(values, _SENTINELS)
    if coded.any() and not (values[~coded] < -600).any():
        values[coded] = np.nan
        words += np.flatnonzero(coded).tolist()
    return Numbers(values, words, malformed)


def _parse(text: str, decimal: Decimal) -> float | None:
    match = _match(text)
    if match is None:
        return None
    mark, thousands = ".," if decimal == "point" else ",."
    whole, _, fraction = match["digits"].replace(" ", "").replace("'", "").partition(mark)
    if thousands in whole and not _GROUPED[thousands].fullmatch(whole):
        return None
    if fraction and not fraction.isdigit():
        return None
    value = float(f"{whole.replace(thousands, '')}.{fraction}{match['exponent'] or ''}")
    negative = match["open"] or "-" in (match["sign"], match["late_sign"], match["last_sign"])
    return math.copysign(value * _SIZES[match["size"]], -1 if negative else 1)
