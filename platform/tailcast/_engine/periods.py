"""The periods over which a job averages prices: their dates, and the prices known in them."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tailcast._base.days import (
    EARLIEST,
    LATEST,
    Days,
    Floats,
    parse_date,
    to_date,
    to_dates,
    to_day,
)
from tailcast._base.errors import TailcastError, listed
from tailcast._base.notices import Notice
from tailcast._engine.marginal import Marginal
from tailcast._jobs.job import LONGEST_HORIZON
from tailcast.calendars import Calendar

ROLLING_PERIODS = ("next-week", "balance-of-month", "next-month", "next-quarter")
#: In days. A week without a price is more than any holiday.
LONGEST_CLOSURE = 7


class Period(NamedTuple):
    """The days that a period stands for at some origin. Dates are day numbers."""

    name: str
    """As the job states it."""
    first: int
    last: int
    last_open: int
    """Its last open day, on which it is over."""


class OpenPeriod(NamedTuple):
    """A period that a job has yet to score. This is a stored format."""

    period: Period
    totals: list[float]
    """For each target, the sum of its prices in the period so far."""
    counts: list[int]
    """For each target, the number of those prices."""
    first_priced: int | None
    """The period's first date with a price."""
    origins: list[int]
    """Those whose forecasts are of this period, oldest first."""

    @classmethod
    def of(cls, period: Period, days: Days, prices: Floats) -> "OpenPeriod":
        """With those of `prices`, shape (days, targets), that fall in the period."""
        rows = slice(days.searchsorted(period.first), days.searchsorted(period.last, "right"))
        opened = cls(period, [0.0] * prices.shape[1], [0] * prices.shape[1], None, [])
        return opened.with_prices(days[rows], prices[rows])

    def is_forecast_by(self, one: Marginal) -> bool:
        name, first, last, _ = self.period
        return (one.period, one.first, one.date) == (name, to_date(first), to_date(last))

    def with_prices(self, days: Days, prices: Floats) -> "OpenPeriod":
        """After `prices`, shape (days, targets), all of which fall in the period."""
        if not len(days):
            return self
        # They are added in date order, so the sums are the same however the days are split up.
        totals = np.nancumsum([self.totals, *prices], axis=0)[-1]
        return self._replace(
            totals=totals.tolist(),
            counts=(self.counts + np.count_nonzero(~np.isnan(prices), axis=0)).tolist(),
            first_priced=int(days[0]) if self.first_priced is None else self.first_priced,
        )


@lru_cache(maxsize=256)
def fixed_dates(name: str) -> tuple[int, int] | None:
    """The ends of a period given as FIRST..LAST, or None for one that moves with the origin.

    Raises `TailcastError` if `name` is neither.
    """
    if name in ROLLING_PERIODS:
        return None
    ends = name.split("..")
    if len(ends) != 2:
        raise TailcastError(
            f"{name!r:.60} is not a period: give {listed(ROLLING_PERIODS)}, "
            "or dates such as 2025-01-01..2025-03-31"
        )
    what = f"each end of the period {name!r:.60}"
    first, last = parse_date(ends[0], what), parse_date(ends[1], what, period_end=True)
    assert first is not None
    assert last is not None
    if first > last:
        raise TailcastError(f"the period {name} ends before it begins")
    if first < EARLIEST or last > LATEST:
        raise TailcastError(f"the period {name} is outside {EARLIEST} to {LATEST}")
    return to_day(first), to_day(last)


@lru_cache(maxsize=1024)  # Every job on a calendar asks about the same day.
def period_at(name: str, origin: int, market: Calendar) -> Period:
    """What the period called `name` stands for in a forecast from `origin`."""
    first, last = fixed_dates(name) or map(to_day, _rolling_dates(name, to_date(origin), market))
    last_open = market.shift(to_dates(np.array([last + 1])), -1).view(np.int64).item()
    return Period(name, first, last, last_open)


def _rolling_dates(name: str, origin: date, market: Calendar) -> tuple[date, date]:
    one_day = timedelta(1)
    if name == "next-week":
        monday = origin + timedelta(7 - origin.weekday())
        return monday, monday + timedelta(6)
    if name == "next-quarter":
        ahead = 3 - (origin.month - 1) % 3
        return _month_start(origin, ahead), _month_start(origin, ahead + 3) - one_day
    # Once a month has no open day left, the balance is that of the next.
    if name == "balance-of-month" and market.after(origin, 1)[0] < _month_start(origin, 1):
        return origin + one_day, _month_start(origin, 1) - one_day
    return _month_start(origin, 1), _month_start(origin, 2) - one_day


def _month_start(when: date, months_later: int) -> date:
    years, month = divmod(when.month - 1 + months_later, 12)
    return date(when.year + years, month + 1, 1)


@lru_cache(maxsize=1024)
def horizon_of(period: Period, origin: int, market: Calendar) -> int:
    """That of the period's last open day. Raises `TailcastError` if it cannot be forecast."""
    # The dates ahead skip an open day whose weekly or monthly price a holiday has brought forward.
    first_ahead = to_day(market.after(to_date(origin), 1)[0])
    horizon = int(market.is_open(to_dates(np.arange(first_ahead, period.last_open + 1))).sum())
    if period.last_open < period.first:
        raise TailcastError(f"the period {period.name} has no open day in {market.name!r}")
    if not horizon:
        raise TailcastError(f"the period {period.name} is over: the prices have reached its end")
    if horizon > LONGEST_HORIZON:
        raise TailcastError(
            f"the period {period.name} is out of reach: "
            f"it ends more than {LONGEST_HORIZON:,} dates after the newest price"
        )
    return horizon


def late_starts(periods: Iterable[OpenPeriod], market: Calendar) -> Iterator[Notice]:
    """For each period whose prices begin well after it does."""
    for one in periods:
        first_open = market.shift(to_dates(np.array([one.period.first - 1])), 1).view(np.int64)[0]
        if one.first_priced is not None and one.first_priced > first_open + LONGEST_CLOSURE:
            yield Notice.of(
                f"the period {one.period.name} has no prices before {to_date(one.first_priced)}, "
                "so its average is of the dates from then on"
            )


def first_open_periods(
    names: Sequence[str], origin: int, market: Calendar, days: Days, prices: Floats
) -> list[OpenPeriod]:
    """For a job that starts after `origin`: its periods with fixed dates, which may have begun."""
    periods = (period_at(name, origin, market) for name in names if fixed_dates(name))
    return [OpenPeriod.of(period, days, prices) for period in periods]


def open_periods_after(
    before: Sequence[OpenPeriod],
    names: Sequence[str],
    previous: int,
    day: int,
    prices: Floats,
    market: Calendar,
) -> list[OpenPeriod]:
    """The open periods once `day` follows the origin `previous`, with each target's price.

    A period that ends on this day is still among them, so that it can be scored.
    """
    days, row = np.array([day]), prices[None]
    found = {
        one.period: one.with_prices(days, row)
        if one.period.first <= day <= one.period.last
        else one
        for one in before
        if one.period.last_open > previous
    }
    for name in names:
        period = period_at(name, day, market)
        if period.last_open > day:
            one = found.get(period) or OpenPeriod.of(period, days, row)
            found[period] = one._replace(origins=[*one.origins, day])
    return list(found.values())
