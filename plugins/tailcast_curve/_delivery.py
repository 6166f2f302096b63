"""Delivery months and periods, and which contract is nearest on each day.

Days and months are counted from January 1970, and so is time, in years. A contract is known by
its delivery month, the one after its last trading day, and matures in the middle of that month.
"""

import re
from datetime import date

import numpy as np

from tailcast.calendars import roll_rule
from tailcast.plugin import Dates, Days, Floats, TailcastError

YEAR = 365.25
WEEKDAYS_A_YEAR = YEAR * 5 / 7
EPOCH = date(1970, 1, 1).toordinal()
_SIX_WEEKS = np.timedelta64(42, "D")
_PERIOD = re.compile(r"(\d{4})(?:-(0[1-9]|1[0-2])|-?Q([1-4]))?")


def front_expiries(roll: str, dates: Dates) -> Dates:
    """For each date, the last trading day of the nearest contract."""
    rule = roll_rule(roll)
    expiries = rule.expiries[rule.front(dates)]
    if (unlisted := expiries - dates > _SIX_WEEKS).any():
        raise TailcastError(
            f"{rule.name} has no expiry in the six weeks from {dates[unlisted][0]}: "
            "list the last trading day of every month's contract"
        )
    return expiries


def front_months(roll: str, dates: Dates) -> Days:
    """For each date, the delivery month of the nearest contract."""
    return delivery_months(front_expiries(roll, dates))


def delivery_months(expiries: Dates) -> Days:
    return expiries.astype("datetime64[M]").astype(np.int64) + 1


def maturity(months: Days) -> Floats:
    """The middle of each delivery month, in years."""
    return (months + 0.5) / 12


def years_of(days: Dates | np.datetime64) -> Floats:
    return np.asarray(days.astype(np.int64) / YEAR)


def months_of(period: str) -> Days:
    """The months of a period such as `2027-03`, `2027-Q2` or `2027`."""
    found = _PERIOD.fullmatch(str(period).strip().upper())
    if not found:
        raise TailcastError(f"{period!r} is not a period such as 2027-03, 2027-Q2 or 2027")
    year, month, quarter = (int(part or 0) for part in found.groups())
    first, count = (month - 1, 1) if month else (3 * quarter - 3, 3) if quarter else (0, 12)
    return 12 * (year - 1970) + first + np.arange(count)


def month_of(contract: str) -> int:
    months = months_of(contract)
    if len(months) > 1:
        raise TailcastError(f"name a future by its month, such as 2027-03, not {contract!r}")
    return int(months[0])


def days_of(months: Days) -> Dates:
    """Every day from the first of `months` to the last."""
    first, stop = (months[[0, -1]] + [0, 1]).astype("datetime64[M]").astype("datetime64[D]")
    return np.arange(first, stop, dtype="datetime64[D]")
