"""Working out the service's `Health` from another thread, without holding up the jobs."""

import threading
import time
from collections.abc import Iterable
from contextlib import closing, suppress

from tailcast._base.errors import TailcastError
from tailcast._base.secrets import hidden
from tailcast._config.config import Config
from tailcast._monitor.health import FeedHealth, Health, JobHealth, SinkHealth
from tailcast._monitor.jobs import JobInspector
from tailcast._service.delivery import CHECK_SECONDS
from tailcast._service.live_job import LiveJob
from tailcast._service.roster import strays_in_words
from tailcast._service.service import Service
from tailcast._store.archive import Archive
from tailcast._store.connection import Connection, StoreError
from tailcast._store.track_records import TrackRecord, TrackRecords

# An engine that does not move is not ready after the first, and not alive after the second.
_SLOW_SECONDS, _STUCK_SECONDS = 45, 300
_READING_SECONDS = 15.0
# Track records are slow to read, so they are reused for this many times as long as that took.
_RECORDS_REUSE = 20


class Monitor:
    def __init__(self, config: Config, service: Service) -> None:
        self.config, self._service = config, service
        self.reporter, self.runner = service.reporter, service.runner
        self.open_store = service.database.open_reader
        self._lock = threading.Lock()
        self._records: dict[str, TrackRecord] = {}
        self._records_good_until = 0.0
        self._jobs: list[JobHealth] = []
        self._newest_id = 0

    def is_alive(self) -> bool:
        return self._busy_seconds() < _STUCK_SECONDS

    def is_ready(self) -> bool:
        return not self.unready_parts()

    def can_read_store(self) -> bool:
        with suppress(StoreError, TailcastError), closing(self.open_store()) as store:
            Archive(store).newest_id()
            return True
        return False

    def unready_parts(self) -> list[str]:
        """The parts that keep prices from being taken, or forecasts from being delivered."""
        problems = self.reporter.problems | self._stuck_sinks() | self._stuck_core()
        parts = [part for part in problems if part.startswith(("store", "engine", "sink "))]
        feeds = {f"feed {one.label}": one for one in self._service.intakes}
        down = {*self._stuck_feeds(), *self._service.switched_off}
        if all(label in down or one.is_cut_off() for label, one in feeds.items()):
            parts += feeds
        return parts + ["loading models"] * (not self.reporter.is_warm)

    def health(self) -> Health:
        """If the store cannot be read, its jobs and backlogs are as they were last seen."""
        now, counts, unreadable = time.time(), self.reporter.counts, {}
        try:
            self._read_store()
        except (StoreError, TailcastError) as error:
            unreadable["store"] = hidden(str(error))
        jobs, newest = self._jobs, self._newest_id
        feeds = [
            self._feed(name, now - heard) for name, heard in [*self.reporter.last_heard.items()]
        ]
        problems = unreadable | self._problems(feeds)
        is_ready = self.is_ready() and not unreadable
        latency = self.reporter.latency
        return Health(
            self.is_alive(),
            is_ready,
            is_ready and not problems and not any(job.is_faulty for job in jobs[:1]),
            now - self.reporter.started,
            problems,
            feeds,
            [
                SinkHealth(c.label, max(newest - c.cursor, 0), counts["delivered", c.label])
                for c in self._service.deliveries
            ],
            counts["fits_refused", ""],
            counts["fits_lost", ""],
            counts["turns_lost", ""],
            latency.total / sum(latency.counts) if latency.total else None,
            jobs,
            notes=self._notes(),
        )

    def job_health(self, live: LiveJob, store: Connection) -> JobHealth:
        """That of one job, without its track record. Unlike `health`, it reads no other job."""
        inspector = JobInspector(self.config, self.runner, store, self.reporter.started)
        return inspector.health(live, None)

    def sink_cursors(self) -> dict[str, int]:
        """By sink, the id of the last document that it took."""
        return {one.label: one.cursor for one in self._service.deliveries}

    def _notes(self) -> dict[str, str]:
        notes = {} if self.reporter.is_warm else {"models": "they are still being loaded"}
        if strays := self.runner.stray_periods:
            notes["delivery periods"] = strays_in_words(strays)
        return notes

    def _read_store(self) -> None:
        if not self._lock.acquire(timeout=_READING_SECONDS):
            raise StoreError(f"it could not be read within {_READING_SECONDS:.0f} s")
        try:
            with closing(self.open_store()) as store:
                self._newest_id = Archive(store).newest_id()
                self._jobs = self._jobs_in(store)
        finally:
            self._lock.release()

    def _jobs_in(self, store: Connection) -> list[JobHealth]:
        if (begun := time.monotonic()) >= self._records_good_until:
            self._records = TrackRecords(store).by_job()
            self._records_good_until = begun + _RECORDS_REUSE * (time.monotonic() - begun)
        inspector = JobInspector(self.config, self.runner, store, self.reporter.started)
        jobs = [
            inspector.health(live, self._records.get(name))
            for name, live in [*self.runner.jobs.items()]
        ]
        return sorted(jobs, key=lambda job: (job.severity_rank, job.name))

    def _busy_seconds(self) -> float:
        return time.monotonic() - (self.runner.busy_since or time.monotonic())

    def _stuck_core(self) -> dict[str, str]:
        problems = {}
        if hindrance := self._service.database.hindrance():
            problems["store"] = hindrance
        if (seconds := self._busy_seconds()) > _SLOW_SECONDS:
            problems["engine"] = (
                f"stuck for {seconds:.0f} s" if self.is_alive() else "stuck for minutes"
            )
        return problems

    def _problems(self, feeds: list[FeedHealth]) -> dict[str, str]:
        silent = [feed for feed in feeds if feed.is_silent]
        problems = {
            f"feed {f.name}": f"silent for {f.silent_seconds / 3600:.0f} hours" for f in silent
        }
        problems |= {f"scorer {name}": why for name, why in {**self.runner.scorer_faults}.items()}
        if problem := self.runner.refits.workers.problem:
            problems["workers"] = problem
        problems |= self._lagging_sinks() | self.reporter.problems
        problems |= self._stuck_sinks() | self._stuck_feeds() | self._stuck_core()
        problems |= {part: self.reporter.problems[part] for part in self._service.switched_off}
        return {part: hidden(problem) for part, problem in problems.items()}

    def _lagging_sinks(self) -> dict[str, str]:
        waits = ((one.label, one.caught_up_at) for one in self._service.deliveries)
        limit = self.config.monitoring.behind_seconds
        return _late_sinks(waits, limit, "it has not caught up for {:.0f} s")

    def _stuck_sinks(self) -> dict[str, str]:
        waits = ((one.label, one.round_began_at) for one in self._service.deliveries)
        limit = self.config.monitoring.stuck_seconds
        return _late_sinks(waits, limit, "it is stuck: a call has not returned for {:.0f} s")

    def _stuck_feeds(self) -> dict[str, str]:
        return {
            f"feed {intake.label}": f"it is stuck: it has not responded for {seconds:.0f} s"
            for intake in self._service.intakes
            if (seconds := intake.unresponsive_seconds()) > self.config.monitoring.stuck_seconds
        }

    def _feed(self, name: str, silence: float) -> FeedHealth:
        is_silent = silence > 3600 * self.config.monitoring.silence_hours
        counts = self.reporter.counts
        return FeedHealth(
            name, silence, is_silent, counts["observations", name], counts["rejected", name]
        )


def _late_sinks(waits: Iterable[tuple[str, float]], seconds: float, words: str) -> dict[str, str]:
    now, limit = time.monotonic(), seconds + CHECK_SECONDS
    return {f"sink {label}": words.format(now - at) for label, at in waits if now - at > limit}
