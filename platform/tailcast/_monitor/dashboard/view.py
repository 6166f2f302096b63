"""Reading what a job's page shows: its prices and forecasts around the origin that is chosen."""

from collections.abc import Hashable
from contextlib import closing
from functools import partial
from typing import NamedTuple

from tailcast._base.days import AFTER_ALL
from tailcast._base.prices import PriceTable
from tailcast._contracts.documents import ForecastDocument, decode_forecast
from tailcast._engine.quantities import Quantities
from tailcast._jobs.job import Job
from tailcast._monitor.dashboard.prices import JobPrices, read_prices
from tailcast._monitor.dashboard.replay import Replay, Replayed
from tailcast._monitor.dashboard.replays import Replays
from tailcast._monitor.health import JobHealth
from tailcast._monitor.monitor import Monitor
from tailcast._service.live_job import LiveJob
from tailcast._store.archive import Archive
from tailcast._store.connection import Connection
from tailcast._store.price_ranges import checksum_through, prices_around, prices_through
from tailcast._store.progress import Checkpoints

_DATES_SHOWN, _DATES_REPLAYED = 250, 120
# Documents are read in the service's own process. So a page reads those of fewer origins if each
# has many entries, which is one for each series and horizon.
_MOST_ENTRIES, _FEWEST_ORIGINS = 12_000, 20
_DATES_BEFORE_ORIGIN = 60


class Issued(NamedTuple):
    """The forecasts from one origin."""

    revisions: list[ForecastDocument]
    """Oldest first."""
    is_replay: bool

    @property
    def newest(self) -> ForecastDocument:
        return self.revisions[-1]


class JobReader:
    """Reads one job from a `store` that is within a transaction. It may start the job's replay."""

    def __init__(
        self, monitor: Monitor, store: Connection, live: LiveJob, replays: Replays
    ) -> None:
        self.live, self.job, self.archive = live, live.job, Archive(store)
        self._monitor, self._store = monitor, store
        self.progress = Checkpoints(store).progress_of(self.job.name)
        self.replayed: Replayed | None = None
        """None if the job has no need of a replay, or while that `is_replaying`."""
        self.is_replaying = False
        self._replay_version: Hashable = None
        if (first := self._first_origin_if_new()) is not None:
            sums = tuple(checksum_through(store, name, first) for name in self.job.series())
            self._replay_version = (self.progress.fingerprint, first, sums)
            prepare = partial(_replay_before, monitor, self.job, first)
            self.replayed = replays.get(self.job.name, self._replay_version, prepare)
            self.is_replaying = self.replayed is None

    def version(self) -> object:
        """It changes whenever the job's forecasts, their outcomes or its replay do."""
        return self.progress, self._replay_version, self.is_replaying

    def health(self) -> JobHealth:
        return self._monitor.job_health(self.live, self._store)

    def estimates(self) -> dict[str, float]:
        return Checkpoints(self._store).newest_estimates(self.job.name)

    def prices_near(self, day: int) -> JobPrices:
        """The newest dates if `day` is well within them, and otherwise those around it."""
        newest = self.progress.newest_origin
        assert newest is not None
        prices = read_prices(self._store, self.live, newest, _DATES_SHOWN, 0, newest)
        if len(prices.days) < _DATES_SHOWN or day >= prices.days[_DATES_BEFORE_ORIGIN]:
            return prices
        after = max(self.job.horizon, _DATES_BEFORE_ORIGIN)
        before = _DATES_SHOWN - _DATES_BEFORE_ORIGIN
        return read_prices(self._store, self.live, day, before, after, newest)

    def origins_among(self, prices: JobPrices) -> list[int]:
        """The dates from which there is a forecast, live or replayed, oldest first."""
        replayed = self.replayed.forecasts if self.replayed else {}
        found = self.archive.origins_among(self.job.name, prices.days)
        return sorted(found | (replayed.keys() & prices.days))

    def first_origin_after(self, day: int) -> int | None:
        """That of a live or replayed forecast. Retention may have forgotten earlier ones."""
        replayed = self.replayed.forecasts if self.replayed else {}
        # The search runs over every job's documents, so it begins no earlier than it must.
        live = self.archive.first_origin_after(
            self.job.name, max(day, (self.progress.start or day) - 1)
        )
        return min(
            (one for one in (*replayed, live) if one is not None and one > day), default=None
        )

    def issued(self, origin: int) -> Issued:
        """What was published from `origin` or, if nothing was, its replay."""
        if bodies := self.archive.bodies(self.job.name, "forecast", origin):
            return Issued([*map(decode_forecast, bodies)], is_replay=False)
        assert self.replayed
        return Issued([decode_forecast(self.replayed.forecasts[origin])], is_replay=True)

    def _first_origin_if_new(self) -> int | None:
        """The job's first origin, if it has begun and has had few dates since."""
        start = self.progress.start
        if start is None or self.progress.newest_origin is None:
            return None
        since = {
            day
            for name in self.job.targets
            for day in prices_around(self._store, name, start - 1, 0, _DATES_REPLAYED)[0].tolist()
        }
        return min(since) if 0 < len(since) < _DATES_REPLAYED else None


class View(NamedTuple):
    """A job as seen from one origin."""

    prices: JobPrices
    origins: list[int]
    """Those of the dates in `prices` that can be chosen."""
    origin: int
    issued: Issued
    document: ForecastDocument
    """The revision that is chosen."""


def view_from(reader: JobReader, day: int | None, revision: int | None) -> View | None:
    """The view from the last origin up to `day`, or else from the first one after it.

    It is None until the job has a forecast.
    """
    if (newest := reader.progress.newest_origin) is None:
        return None
    day = newest if day is None else min(day, newest)
    prices = reader.prices_near(day)
    if not (origins := reader.origins_among(prices)) and day != newest:
        # Only an origin with a price can be shown, apart from the newest.
        last = max(prices.days, default=day)
        later = reader.first_origin_after(last) if last > day else None
        return view_from(reader, later, None)
    if day == newest and newest not in origins:  # Its price has been retracted.
        origins.append(newest)
    if origins[0] > day:
        return view_from(reader, origins[0], None)
    origin = max(one for one in origins if one <= day)
    issued = reader.issued(origin)
    document = next((one for one in issued.revisions if one.revision == revision), issued.newest)
    return View(prices, origins, origin, issued, document)


def recent_forecasts(reader: JobReader, view: View) -> dict[int, Issued]:
    """By origin, the forecasts that make the track record and the past intervals on the chart."""
    count = _origins_to_read(reader.job, _DATES_SHOWN)
    last = max(view.origins.index(view.origin) + 1 + count // 4, count)
    return {origin: reader.issued(origin) for origin in view.origins[:last][-count:]}


def _origins_to_read(job: Job, most: int) -> int:
    entries = job.horizon * len(Quantities(job).series)
    return max(min(_MOST_ENTRIES // entries, most), _FEWEST_ORIGINS)


def _replay_before(monitor: Monitor, job: Job, first: int) -> Replay:
    """The replay of the dates before the origin `first`.

    An input may be known ahead, so all of it is read. The aligner shows no more than was known.
    """
    with closing(monitor.open_store()) as store:
        store.begin_reading()
        prices = PriceTable(
            {
                n: prices_through(store, n, first - 1 if n in job.targets else AFTER_ALL)
                for n in job.series()
            }
        )
    origins = _origins_to_read(job, _DATES_REPLAYED)
    return Replay(job, prices, origins, monitor.config.disable, monitor.runner.dropped.by_name)
