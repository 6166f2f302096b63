"""The prices that a job has been unable to forecast from, in its targets and inputs alike."""

from datetime import date

from tailcast._base.days import AFTER_ALL, to_date, to_day
from tailcast._jobs.job import Job
from tailcast._monitor.health import JobHealth
from tailcast._store.connection import Connection
from tailcast._store.price_ranges import prices_around

_DATES = 5

#: By series, oldest first.
LastPrices = dict[str, list[tuple[date, float]]]


def last_prices(store: Connection, job: Job, health: JobHealth) -> LastPrices:
    """Those at its newest origin, the next few and the newest few. A job that works has none."""
    if not health.troubles.keys() & {"failing", "stalled"}:
        return {}
    origin, found = to_day(health.origin) if health.origin else None, LastPrices()
    for name in job.series():
        spans = [prices_around(store, name, AFTER_ALL, _DATES, 0)]
        if origin is not None:
            spans.append(prices_around(store, name, origin, 1, _DATES))
        own = {pair for span in spans for pair in zip(*(c.tolist() for c in span), strict=True)}
        first = int(spans[-1][0].min(initial=AFTER_ALL))
        found[name] = [(to_date(day), price) for day, price in sorted(own) if day >= first]
    return found
