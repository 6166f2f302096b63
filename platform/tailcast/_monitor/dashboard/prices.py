"""A job's dates around one day, and the prices of its targets and combinations on them."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from tailcast._base.days import to_date, to_dates, to_day
from tailcast._base.prices import PriceTable
from tailcast._engine.job import Job
from tailcast._service.live_job import LiveJob
from tailcast._store.connection import Connection
from tailcast._store.price_ranges import prices_around
from tailcast.calendars import Calendar, calendar
from tailcast.calendars._inference import inferred_calendar


@dataclass(frozen=True)
class JobPrices:
    days: list[int]
    """The dates on which any target has a price. A horizon counts these."""
    values: dict[str, dict[int, float]]
    """By series or combination, and then by day."""
    market: Calendar
    """The job's calendar."""
    own_markets: dict[str, list[Calendar]]
    """For each series or combination of a joint job, the calendars that must all be open."""
    combinations: Mapping[str, Mapping[str, float]]

    def after(self, origin: int, count: int) -> list[int]:
        """The first `count` dates after `origin`, as far as they have come."""
        first = bisect_right(self.days, origin)
        return self.days[first : first + count]

    def average(self, series: str, first: int, last: int) -> float | None:
        """The mean price of a period, if that is over and lies within `days`.

        As in the scores, a combination combines its series' means, each over its own dates.
        """
        if not self.days or first < self.days[0]:
            return None
        if to_day(self.market.after(to_date(self.days[-1]), 1)[0]) <= last:
            return None
        total = 0.0
        for leg, weight in self.combinations.get(series, {series: 1.0}).items():
            if not (own := [p for day, p in self.values[leg].items() if first <= day <= last]):
                return None
            total += weight * fmean(own)
        return total

    def newest_day(self, series: str, origin: int) -> int:
        """The date of the last price up to `origin`. In a joint job it may be an earlier one."""
        return max((day for day in self.values[series] if day <= origin), default=origin)

    def is_open(self, series: str, day: int) -> bool:
        dates = to_dates(np.array([day]))
        return all(market.is_open(dates)[0] for market in self.own_markets.get(series, ()))


def read_prices(
    store: Connection, live: LiveJob, day: int, before: int, after: int, newest: int
) -> JobPrices:
    """`before` dates up to `day`, and `after` later ones, but none beyond the origin `newest`."""
    job, state = live.job, live.state
    # Twice as many are read, since a job may ignore those dated on closed days.
    table = PriceTable(
        {name: prices_around(store, name, day, 2 * before, 2 * after) for name in job.targets}
    )
    market = state.calendar if state else live.engine.calendar_name(table)
    days, targets = live.engine.aligner(table, market).targets(last=newest)
    split = int(days.searchsorted(day, "right"))
    rows = slice(max(split - before, 0), split + after)
    days, columns = days[rows], dict(zip(job.targets, targets[rows].T, strict=True))
    for name, weights in job.combinations.items():
        columns[name] = sum(weight * columns[leg] for leg, weight in weights.items())
    values = {
        name: dict(zip(days[~np.isnan(own)].tolist(), own[~np.isnan(own)].tolist(), strict=True))
        for name, own in columns.items()
    }
    own_markets = _own_markets(job, table)
    return JobPrices(days.tolist(), values, calendar(market), own_markets, job.combinations)


def _own_markets(job: Job, table: PriceTable) -> dict[str, list[Calendar]]:
    """A target's calendar is the one that the job states for it, or else that of its own dates."""
    if len(job.targets) == 1:
        return {}
    markets = {}
    for name, (days, _) in table.items():
        if name in job.calendars:
            markets[name] = [calendar(job.calendars[name])]
        else:
            markets[name] = [calendar(inferred_calendar(days))] if len(days) else []
    for name, weights in job.combinations.items():
        markets[name] = [*{market for leg in weights for market in markets[leg]}]
    return markets
