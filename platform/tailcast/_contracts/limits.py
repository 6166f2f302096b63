"""The limits on what may be stored."""

import math
from collections.abc import Sequence
from datetime import date

from tailcast._base.days import EARLIEST, LATEST, to_day
from tailcast._base.errors import TailcastError
from tailcast._base.prices import LARGEST_VALUE
from tailcast._contracts.feed import Observation

MOST_OBSERVATIONS = 100_000
MOST_SERIES = 100_000
LONGEST_NAME = 200
LONGEST_SENDER = 1000

Row = tuple[str, int, float | None]


def checked_rows(observations: Sequence[Observation]) -> list[Row]:
    if len(observations) > MOST_OBSERVATIONS:
        raise TailcastError(
            f"a message may hold {MOST_OBSERVATIONS:,} observations, not {len(observations):,}: "
            'split it, with "more": true on all but the last part'
        )
    rows = []
    for number, (series, when, value) in enumerate(observations):
        if fault := _series_fault(series) or _date_fault(when) or _value_fault(value):
            raise TailcastError(f"observation {number}: {fault}")
        rows.append((series, to_day(when), None if value is None else float(value)))
    return rows


def require_storable(
    *, series: str | None = None, date: date | None = None, value: float | None = None
) -> None:
    """Raise `TailcastError` if the store would refuse a series' name, a date or a value.

    One such observation has its whole submission refused, so a feed may want to leave it out.

    >>> require_storable(series="gas", date=date(2024, 3, 1), value=-25.4)
    """
    fault = (
        (series is not None and _series_fault(series))
        or (date is not None and _date_fault(date))
        or _value_fault(value)
    )
    if fault:
        raise TailcastError(fault)


def require_sender(sender: str) -> None:
    if not (isinstance(sender, str) and len(sender) <= LONGEST_SENDER and sender.isprintable()):
        raise TailcastError(
            f"sender {sender!r:.60} must be at most {LONGEST_SENDER:,} printable characters"
        )


def _series_fault(series: str) -> str | None:
    if not (isinstance(series, str) and 0 < len(series) <= LONGEST_NAME and series.isprintable()):
        return f"series {series!r:.60} must be 1 to {LONGEST_NAME} printable characters"
    return None


def _date_fault(when: date) -> str | None:
    if type(when) is not date:
        return f"date {when!r:.60} must be a datetime.date"
    if not EARLIEST <= when <= LATEST:
        return f"date '{when}' is outside {EARLIEST} to {LATEST}"
    return None


def _value_fault(value: float | None) -> str | None:
    if value is not None and not math.fabs(value) <= LARGEST_VALUE:
        return f"value {value} must be finite and no larger than {LARGEST_VALUE:g}"
    return None
