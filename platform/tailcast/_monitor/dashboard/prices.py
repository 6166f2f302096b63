"""A job's dates around one day, and the values of its targets and derived series on them."""

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from tailcast._base.days import to_dates
from tailcast._base.prices import PriceTable
from tailcast._engine.observed import Observed
from tailcast._service.live_job import LiveJob
from tailcast._store.connection import Connection
from tailcast._store.price_ranges import prices_around
from tailcast.calendars import Calendar, calendar
from tailcast.calendars._inference import inferred_calendar


@dataclass(frozen=True)
class JobPrices:
    observed: Observed
    days: list[int]
    """The dates on which any target has a price. A horizon counts these."""
    values: dict[str, dict[int, float]]
    """By series, and then by day."""
    own_markets: dict[str, list[Calendar]]
    """For each series of a joint job, the calendars that must all be open."""

    def after(self, origin: int, count: int) -> list[int]:
        """The first `count` dates after `origin`, as far as they have come."""
        first = bisect_right(self.days, origin)
        return self.days[first : first + count]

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
    job, quantities = live.job, live.engine.quantities
    # Twice as many are read, since a job may ignore those dated on closed days.
    table = PriceTable(
        {name: prices_around(store, name, day, 2 * before, 2 * after) for name in job.targets}
    )
    aligner = live.engine.aligner(table, live.state.calendar if live.state else None)
    days, targets = aligner.targets(last=newest)
    split = int(days.searchsorted(day, "right"))
    rows = slice(max(split - before, 0), split + after)
    observed = Observed(quantities, days[rows], targets[rows], aligner.market)
    values = {
        name: dict(zip(*(column.tolist() for column in observed.history(name)), strict=True))
        for name in quantities.series
    }
    # A target's calendar is the one that the job states for it, or else that of its own dates.
    markets = {
        name: calendar(job.calendars.get(name) or inferred_calendar(own))
        for name, (own, _) in table.items()
        if len(table) > 1 and (len(own) or name in job.calendars)
    }
    own_markets = {
        name: [*{markets[leg] for leg in series.legs if leg in markets}]
        for name, series in quantities.series.items()
    }
    return JobPrices(observed, observed.days.tolist(), values, own_markets)
