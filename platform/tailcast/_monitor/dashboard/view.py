"""Reading what a job's page shows: its prices and forecasts around the origin that is chosen."""

from collections.abc import Hashable, Sequence
from contextlib import closing
from functools import partial
from typing import Literal, NamedTuple

from tailcast._base.days import AFTER_ALL, to_day
from tailcast._base.prices import PriceTable
from tailcast._contracts.documents import ForecastDocument, decode_forecast
from tailcast._engine.as_published import Terms
from tailcast._engine.hindsight import Hindsight, WrongPrice
from tailcast._engine.quantities import Quantities
from tailcast._jobs.job import Job
from tailcast._monitor.dashboard.last_prices import LastPrices, last_prices
from tailcast._monitor.dashboard.prices import JobPrices, newest_date, read_prices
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

#: A forecast is backfilled if later prices had already come when it was published.
Source = Literal["live", "backfilled", "replay"]


class Issued(NamedTuple):
    """The forecasts from one origin."""

    revisions: list[ForecastDocument]
    """Oldest first."""
    is_replay: bool
    hindsight: Hindsight = Hindsight()

    @property
    def newest(self) -> ForecastDocument:
        return self.revisions[-1]

    def source_of(self, document: ForecastDocument) -> Source:
        if self.is_replay:
            return "replay"
        return "backfilled" if self.hindsight.is_backfilled(document.sequence) else "live"

    def wrong_prices_behind(self, document: ForecastDocument) -> list[WrongPrice]:
        return self.hindsight.wrong_prices_behind(to_day(document.origin), document.sequence)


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
        self._cursors = monitor.sink_cursors()
        self._first_origin = first = self._first_origin_if_new()
        if first is not None:
            sums = tuple(checksum_through(store, name, first) for name in self.job.series())
            self._replay_version = (self.progress.fingerprint, first, sums)
            prepare = partial(_replay_before, monitor, self.job, first)
            self.replayed = replays.get(self.job.name, self._replay_version, prepare)
            self.is_replaying = self.replayed is None

    def version(self) -> object:
        """It changes whenever the job's forecasts, their delivery, outcomes or replay do."""
        ids = self.archive.forecast_ids(self.job.name, self.progress.newest_origin or 0)
        delivered = [min(cursor, max(ids, default=0)) for cursor in self._cursors.values()]
        return self.progress, delivered, self._replay_version, self.is_replaying

    def awaits_replay(self, day: int) -> bool:
        """Whether the forecast from `day` may be among those that are still being replayed."""
        is_early = self._first_origin is not None and day < self._first_origin
        return self.is_replaying and is_early and not self.has_published(day)

    def has_published(self, origin: int) -> bool:
        return bool(self.archive.forecast_ids(self.job.name, origin))

    def sinks_without(self, view: "View") -> list[str]:
        """Those that have yet to take the forecast that is chosen."""
        ids = self.archive.forecast_ids(self.job.name, view.origin)
        pairs = zip(ids, view.issued.revisions, strict=False)
        own = next((number for number, one in pairs if one is view.document), 0)
        return [label for label, cursor in self._cursors.items() if cursor < own]

    def last_prices(self, health: JobHealth) -> LastPrices:
        return last_prices(self._store, self.job, health)

    def health(self) -> JobHealth:
        return self._monitor.job_health(self.live, self._store)

    def estimates(self) -> dict[str, float]:
        return Checkpoints(self._store).newest_estimates(self.job.name)

    def prices_near(self, day: int, former: Sequence[str]) -> JobPrices:
        """The newest dates if `day` is well within them, and otherwise those around it."""
        store, live = self._store, self.live
        prices = read_prices(store, live, newest_date(live), (_DATES_SHOWN, 0), former)
        if len(prices.days) < _DATES_SHOWN or day >= prices.days[_DATES_BEFORE_ORIGIN]:
            return prices
        span = _DATES_SHOWN - _DATES_BEFORE_ORIGIN, max(self.job.horizon, _DATES_BEFORE_ORIGIN)
        return read_prices(store, live, day, span, former)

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
            return Issued([*map(decode_forecast, bodies)], False, self.progress.hindsight)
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
    if day is None or (day > newest and not reader.has_published(day)):
        day = newest
    published = reader.issued(day) if reader.has_published(day) else None
    then = [Terms.of(one).targets for one in published.revisions] if published else []
    prices = reader.prices_near(day, [*set[str]().union(*then) - {*reader.job.targets}])
    origins = reader.origins_among(prices)
    if published and day not in origins:  # Its price has been retracted.
        origins = sorted([*origins, day])
    if not origins:
        last = max(prices.days, default=day)
        return view_from(reader, reader.first_origin_after(last) if last > day else None, None)
    if origins[0] > day:
        return view_from(reader, origins[0], None)
    origin = max(one for one in origins if one <= day)
    issued = published or reader.issued(origin)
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
