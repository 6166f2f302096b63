"""A job's `closed_days`, from a file or from the dates themselves."""

import os
import re
from collections.abc import Iterable
from datetime import date, datetime
from pathlib import Path
from typing import Any

from tailcast._base.days import EARLIEST, LATEST
from tailcast._base.errors import TailcastError
from tailcast.calendars._date_files import read_closed_days

MOST_CLOSED_DAYS = 1000


def closed_days_from(given: Any, folder: Path = Path()) -> tuple[date, ...]:
    """The dates in order, given a path relative to `folder`, one date, or several."""
    if isinstance(given, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", given):
        given = [given]
    if getattr(given, "years", None) == set():  # The `holidays` library fills in years on demand.
        raise TailcastError("the closed days are empty: give `years` when you make the holidays")
    if isinstance(given, str | os.PathLike):
        given = read_closed_days(folder / Path(given).expanduser()).tolist()
    several = given if isinstance(given, Iterable) else () if given is None else [given]
    dates = sorted(set(map(_date, several)))
    if len(dates) > MOST_CLOSED_DAYS:
        raise TailcastError(f"a job takes {MOST_CLOSED_DAYS:,} closed days, not {len(dates):,}")
    return tuple(dates)


def _date(given: Any) -> date:
    try:
        when = datetime.strptime(str(given)[:10], "%Y-%m-%d").date()
    except ValueError:
        when = date.min
    if not EARLIEST <= when <= LATEST:
        raise TailcastError(f"a closed day is a date such as 2025-01-09, not {given!r}")
    return when
