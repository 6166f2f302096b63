"""Working out the service's `Health` from another thread, without holding up the jobs."""

import threading
import time
from collections.abc import Iterable
from contextlib import closing

from tailcast._base.secrets import hidden
from tailcast._config.config import Config
from tailcast._monitor.health import FeedHealth, Health, JobHealth, SinkHealth
from tailcast._monitor.jobs import JobInspector
from tailcast._service.delivery import CHECK_SECONDS
from tailcast._service.live_job import LiveJob
from tailcast._service.service import Service
from tailcast._store.archive import Archive
from tailcast._store.connection import Connection
from tailcast._store.track_records import TrackRecord, TrackRecords

_STUCK_SECONDS = 300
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

    def is_alive(self) -> bool:
        return time.monotonic() - (self.runner.busy_since or time.monotonic()) < _STUCK_SECONDS

    def is_ready(self) -> bool:
        failing = (
            part.startswith(("store", "engine", "sink "))
            for part in [*self.reporter.problems, *self._stuck_sinks()]
        )
        return self.reporter.is_warm and self.is_alive() and not any(failing)

    def health(self) -> Health:
        now, counts = time.time(), self.reporter.counts
        with self._lock, closing(self.open_store()) as store:
            newest = Archive(store).newest_id()
            if (begun := time.monotonic()) >= self._records_good_until:
                self._records = TrackRecords(store).by_job()
                self._records_good_until = begun + _RECORDS_REUSE * (time.monotonic() - begun)
            inspector = JobInspector(self.config, self.runner, store, self.reporter.started)
            jobs = [
                inspector.health(live, self._records.get(name))
                for name, live in [*self.runner.jobs.items()]
            ]
        jobs.sort(key=lambda job: (job.severity_rank, job.name))
        feeds = [
            self._feed(name, now - heard) for name, heard in [*self.reporter.last_heard.items()]
        ]
        problems = self._problems(feeds)
        latency = self.reporter.latency
        return Health(
            self.is_alive(),
            self.is_ready(),
            not problems and not any(job.is_faulty for job in jobs[:1]),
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
        )

    def job_health(self, live: LiveJob, store: Connection) -> JobHealth:
        """That of one job, without its track record. Unlike `health`, it reads no other job."""
        inspector = JobInspector(self.config, self.runner, store, self.reporter.started)
        return inspector.health(live, None)

    def sink_cursors(self) -> dict[str, int]:
        """By sink, the id of the last document that it took."""
        return {one.label: one.cursor for one in self._service.deliveries}

    def _problems(self, feeds: list[FeedHealth]) -> dict[str, str]:
        silent = [feed for feed in feeds if feed.is_silent]
        problems = {
            f"feed {f.name}": f"silent for {f.silent_seconds / 3600:.0f} hours" for f in silent
        }
        problems |= {f"scorer {name}": why for name, why in {**self.runner.scorer_faults}.items()}
        if problem := self.runner.refits.workers.problem:
            problems["workers"] = problem
        problems |= self._lagging_sinks() | self.reporter.problems
        problems |= self._stuck_sinks() | self._stuck_feeds()
        if not self.is_alive():
            problems["engine"] = "stuck for minutes"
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
