"""Parse dates and times. The order of day and month is decided for a whole column at once."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Literal, NamedTuple, get_args

import numpy as np

from tailcast._base.days import EARLIEST, LATEST, Days, Floats, to_day
from tailcast._base.errors import TailcastError
from tailcast._tables.numbers import Cell

DateOrder = Literal["dmy", "mdy", "ymd"]

# How each month begins in English, German, French, Spanish, Italian, Dutch and Portuguese.
_MONTHS = [
    re.compile(beginnings)
    for beginnings in (
        "jan|ene|gen", "fe[bv]", "mar|mrz|maa|mrt|maer", "a[pbv]r", "ma[yig]|mei", "jun|juin|giu",
        "jul|juil|lug", "aug|ago|aou", "se[pt]", "o[ckut]t", "nov", "de[cz]|dic",
    )
]  # fmt: skip
_TIME = r"(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?(?:([ap])\.?m\.?)?"
_ZONE = r" ?(?:(z|utc|gmt)? ?(?:([-+])(\d\d)(?::?(\d\d))?)?)"
_DATE = (
    r"(?:[a-z]{2,10}\.?,? )??"
    r"(\d{1,4}|[a-z]{3,10})(?:st|nd|rd|th)?(?:[-/.,年 ]{1,2}(?:de |of )?|(?<=\d)(?=[a-z]))"
    r"(\d{1,2}|[a-z]{3,10})(?:st|nd|rd|th)?(?:[-/.,月 ]{1,3}(?:de )?|(?<=[a-z]))(\d{1,4})[日.]?"
)
# An interval is dated by its start, and a zone given by name is taken as the local one.
_AFTER = rf"(?:(?:t|,? +){_TIME}{_ZONE})?(?: ?[-–] .*| ?\(?[a-z/]+\)?| ?\[.*\])?"
_WRITTEN = re.compile(_DATE + _AFTER)
_COMPACT = re.compile(
    r"((?:19|20|21)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:[t ]?(\d\d):?(\d\d)?[\d:]*z?)?"
)
_CLOCK = re.compile(rf"{_TIME}(?: ?[-–].*)?")
_MONTH = re.compile(
    r"((?:19|20)\d\d)(?:[-/ ]|-?m)(\d\d?|[a-z]{3,10})|(\d\d?|[a-z]{3,10})[-/ ]((?:19|20)\d\d)"
)
_SERIAL_EPOCH = datetime(1899, 12, 30)
_ORDERS: tuple[DateOrder, ...] = get_args(DateOrder)


class UnclearDateOrderError(TailcastError):
    """The dates could be day first or month first."""


class DateFields(NamedTuple):
    """A cell's three date numbers in the order written, and its time of day."""

    fields: tuple[int, int, int]
    order: DateOrder | None
    """None if the cell alone does not show it."""
    minutes: float = np.nan
    offset: float = np.nan
    """In minutes east of UTC."""


class Timestamps(NamedTuple):
    """The day, time and UTC offset of each row."""

    days: Days
    minutes: Floats
    """Since midnight; NaN where no time is given."""
    offsets: Floats
    """In minutes east of UTC; NaN where no zone is given."""


def looks_like_date(cell: Cell, numeric: bool = False) -> bool:
    """Whether `cell` is a date. Numbers count only if `numeric`: a volume can look like one."""
    return (numeric or not _is_bare_number(cell)) and _date_fields(cell) is not None


def _is_bare_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or cell.replace(".", "", 1).replace(",", "", 1).isdecimal()


def month_start(cell: Cell) -> Cell:
    """The first day, as ISO text, of a month such as 2024-03, 2024M03 or Mar 2024; else `cell`."""
    match = _MONTH.fullmatch(cell.lower()) if isinstance(cell, str) else None
    if match is None:
        return cell
    year, month = match[1] or match[4], match[2] or match[3]
    number = int(month) if month.isdecimal() else _month(month) or 0
    return f"{year}-{number:02}-01" if 1 <= number <= 12 else cell


def minutes_of(cell: Cell) -> float | None:
    """Minutes since midnight of a time such as 13:00, 1:00 PM or 13:00-14:00; else None."""
    match = _CLOCK.fullmatch(cell.lower()) if isinstance(cell, str) else None
    return _minutes(*match.groups()) if match else None


def _minutes(hour: str | None, minute: str | None, second: str | None, half: str | None) -> float:
    if hour is None:
        return np.nan
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    return 60 * hours + int(minute or 0) + int(second or 0) / 60


@lru_cache(maxsize=4096)
def _date_fields(cell: Cell) -> DateFields | None:
    if not isinstance(cell, str):
        return _from_number(cell)
    if not 5 <= len(cell) <= 80:
        return None
    text = " ".join(cell.lower().lstrip("'").split())
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text)
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    if match := _COMPACT.fullmatch(text):
        year, month, day, hour, minute = match.groups()
        return DateFields(
            (int(year), int(month), int(day)), "ymd", _minutes(hour, minute, None, None)
        )
    if len(text) == 8 and text.isdecimal():
        return DateFields((int(text[:2]), int(text[2:4]), int(text[4:])), None)
    if _is_bare_number(text):
        return (
            _from_number(float(text.replace(",", ".")))
            if text.count(",") + text.count(".") < 2
            else None
        )
    match = _WRITTEN.fullmatch(text)
    return _from_match(match) if match else None


def _from_number(number: float) -> DateFields | None:
    """A compact date, a spreadsheet's serial day, or Unix time in seconds or milliseconds."""
    if 1e7 <= number < 1e8 and number.is_integer():
        return _date_fields(str(int(number)))
    if 10_000 <= number < 80_000:
        moment, offset = _SERIAL_EPOCH + timedelta(seconds=round(number * 86_400)), np.nan
    elif 1e8 <= number < 7e9 or 1e11 <= number < 7e12:
        seconds = number / 1000 if number >= 1e11 else number
        moment, offset = datetime(1970, 1, 1) + timedelta(seconds=seconds), 0.0
    else:
        return None
    minutes = moment.hour * 60 + moment.minute
    return DateFields((moment.year, moment.month, moment.day), "ymd", minutes, offset)


def _from_match(match: re.Match[str]) -> DateFields | None:
    parts, time = match.groups()[:3], match.groups()[3:7]
    utc, sign, hours, minutes = match.groups()[7:]
    first, second, third = (int(part) if part.isdigit() else _month(part) for part in parts)
    order: DateOrder | None = None
    if first is None or second is None or third is None or len(parts[2]) == 3:
        return None
    if parts[0].isalpha():
        order = "mdy"
    elif len(parts[0]) == 4:
        order = "ymd"
    elif len(parts[0]) == 3 or len(parts[2]) == 1:
        return None
    elif parts[1].isalpha():
        order = "dmy"
    offset = 0.0 if utc else np.nan
    if sign:
        offset = int(f"{sign}1") * (60 * int(hours) + int(minutes or 0))
    return DateFields((first, second, third), order, _minutes(*time), offset)


def _month(word: str) -> int | None:
    return next((number for number, name in enumerate(_MONTHS, 1) if name.match(word)), None)


def parse_dates(
    cells: Sequence[Cell], lines: Sequence[int], order: DateOrder | None, notes: list[str]
) -> tuple[Timestamps, DateOrder | None]:
    """Parse a column of dates. `lines` holds each cell's line number, for errors.

    `order` applies to ambiguous cells such as 03/04/05, and is inferred if it is None. Returns the
    timestamps and that order. Raises `TailcastError` for a cell that is not a date.
    """
    written = {cell: one for cell in dict.fromkeys(cells) if (one := _date_fields(cell))}
    ambiguous = {cell: one for cell, one in written.items() if one.order is None}
    is_inferred = bool(ambiguous) and order is None
    if is_inferred:
        order = _order_of(ambiguous)
        words = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
        notes.append(f"dates such as {next(iter(ambiguous))} are {words[order]}")
    days = {cell: _day(one, order) for cell, one in written.items()}
    for cell, line in zip(cells, lines, strict=True):
        if days.get(cell) is None:
            how = f" read as {order}" if cell in ambiguous else ""
            raise TailcastError(
                f"line {line}: {cell!r}{how} is not a date from {EARLIEST.year} to {LATEST.year}"
            )
    _refuse_half_converted(written, order)
    if is_inferred and order != "ymd":
        _refuse_mixed_orders(written, order, dict(zip(cells, lines, strict=True)))
    minutes, offsets = np.array([written[cell][2:] for cell in cells], float).reshape(-1, 2).T
    return Timestamps(np.array([days[cell] for cell in cells], np.int64), minutes, offsets), order


def _day(written: DateFields, order: DateOrder | None) -> int | None:
    field = dict(zip(written.order or order or "ymd", written.fields, strict=True))
    year = field["y"] + (2000 if field["y"] < 69 else 1900 if field["y"] < 100 else 0)
    try:
        when = date(year, field["m"], field["d"])
    except ValueError:
        return None
    return to_day(when) if EARLIEST <= when <= LATEST else None


def _order_of(written: dict[Cell, DateFields]) -> DateOrder:
    """Infer the order of day, month and year. Raises if more than one order fits."""
    days = {order: [_day(one, order) for one in written.values()] for order in _ORDERS}
    fewest_faults = min(found.count(None) for found in days.values())
    possible = [order for order in _ORDERS if days[order].count(None) == fewest_faults]
    if "ymd" in possible and len(possible) > 1:
        # Mistaking a two-digit year for the day spreads a month of prices over thirty years.
        spans = {o: np.ptp([day for day in days[o] if day is not None] or [0]) for o in possible}
        if spans["ymd"] != min(spans.values()) or spans["ymd"] * 10 < sorted(spans.values())[1]:
            possible = ["ymd"] if spans["ymd"] == min(spans.values()) else possible[:-1]
    if not fewest_faults and any(days[order] != days[possible[0]] for order in possible):
        flags = " or ".join(f"--date-order {order}" for order in possible)
        raise UnclearDateOrderError(
            f"every date, such as {next(iter(written))!r}, can be read in more than one order "
            f"of day and month: say which with {flags}"
        )
    return possible[0]


def _refuse_mixed_orders(
    written: dict[Cell, DateFields], order: DateOrder | None, lines: dict[Cell, int]
) -> None:
    """Raise if daily dates leap by months where the other order would have them run on."""
    other: DateOrder = "mdy" if order == "dmy" else "dmy"
    cells = list(written)
    days = np.array([[_day(written[c], o) or np.nan for c in cells] for o in (order, other)])
    steps = np.abs(np.diff(days[0]))
    swapped = np.abs([np.diff(days[1]), days[1, 1:] - days[0, :-1], days[0, 1:] - days[1, :-1]])
    leaps = np.flatnonzero((steps > 20) & ((swapped > 0) & (swapped <= 4)).any(axis=0))
    # One such leap within the dates may be a real gap.
    if (len(leaps) > 1 or len(steps) - 1 in leaps) and np.mean(steps <= 7) > 0.7:
        before, cell = cells[leaps[0]], cells[leaps[0] + 1]
        raise TailcastError(
            f"line {lines[cell]}: the order of day and month seems to change between {before!r} "
            f"and {cell!r}: write all dates in one order, or insist with --date-order {order}"
        )


def _refuse_half_converted(written: dict[Cell, DateFields], order: DateOrder | None) -> None:
    """Raise if a spreadsheet seems to have swapped day and month.

    In the wrong locale it converts the dates with a day up to 12, and leaves the others as text.
    """
    converted = [one.fields[2] for one in written.values() if one.order == "ymd"]
    left = [max(one.fields[:2]) for one in written.values() if one.order is None]
    if order != "ymd" and len(converted) > 5 and left and max(converted) <= 12 < min(left):
        raise TailcastError(
            "only the dates with a day up to 12 are stored as dates, so a spreadsheet has "
            "probably swapped their day and month: import the original again as text"
        )
