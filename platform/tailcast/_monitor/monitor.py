"""Working out the service's `Health` from another thread, without holding up the jobs."""

import threading
import time
from contextlib import closing
from dataclasses import dataclass, field

from tailcast._base.days import to_date, to_day
from tailcast._base.secrets import hidden
from tailcast._config.config import Config
from tailcast._engine.state import SUSPECT
from tailcast._monitor.health import FeedHealth, Health, JobHealth, SinkHealth
from tailcast._service.delivery import SinkDelivery
from tailcast._service.health import ServiceHealth
from tailcast._service.live_job import LiveJob
from tailcast._service.runner import JobRunner
from tailcast._store.archive import Archive
from tailcast._store.database import open_for_reading
from tailcast._store.track_records import TrackRecord, TrackRecords
from tailcast.calendars import calendar

_STUCK_SECONDS = 300
# Track records are slow to read, so they are reused for this many times as long as that took.
_RECORDS_REUSE = 20


@dataclass
class Monitor:
    config: Config
    service_health: ServiceHealth
    runner: JobRunner
    deliveries: list[SinkDelivery]
    _lock: threading.Lock = field(default_factory=threading.Lock)
    _records: dict[str, TrackRecord] = field(default_factory=dict)
    _records_good_until: float = 0.0

    def is_alive(self) -> bool:
        return time.monotonic() - (self.runner.busy_since or time.monotonic()) < _STUCK_SECONDS

    def is_ready(self) -> bool:
        failing = (
            part.startswith(("store", "engine", "sink "))
            for part in [*self.service_health.problems]
        )
        return self.service_health.is_warm and self.is_alive() and not any(failing)

    def health(self) -> Health:
        now, counts = time.time(), self.service_health.counts
        with self._lock, closing(open_for_reading(self.config.state_dir)) as store:
            newest = Archive(store).newest_id()
            if (begun := time.monotonic()) >= self._records_good_until:
                self._records = TrackRecords(store).by_job()
                self._records_good_until = begun + _RECORDS_REUSE * (time.monotonic() - begun)
        jobs = [self._job(live, now) for live in [*self.runner.jobs.values()]]
        jobs.sort(key=lambda job: (job.severity_rank, job.name))
        feeds = [
            self._feed(name, now - heard)
            for name, heard in [*self.service_health.last_heard.items()]
        ]
        problems = self._problems(feeds)
        latency = self.service_health.latency
        return Health(
            self.is_alive(),
            self.is_ready(),
            not problems and not any(job.is_faulty for job in jobs[:1]),
            now - self.service_health.started,
            problems,
            feeds,
            [
                SinkHealth(c.label, max(newest - c.cursor, 0), counts["delivered", c.label])
                for c in self.deliveries
            ],
            counts["fits_refused", ""],
            counts["fits_lost", ""],
            latency.total / sum(latency.counts) if latency.total else None,
            jobs,
        )

    def _problems(self, feeds: list[FeedHealth]) -> dict[str, str]:
        silent = [feed for feed in feeds if feed.is_silent]
        problems = {
            f"feed {f.name}": f"silent for {f.silent_seconds / 3600:.0f} hours" for f in silent
        }
        problems |= {f"scorer {name}": why for name, why in {**self.runner.scorers.faults}.items()}
        problems |= self.service_health.problems
        if not self.is_alive():
            problems["engine"] = f"stuck for minutes in the job {self.runner.current_job}"
        return {part: hidden(problem) for part, problem in problems.items()}

    def _feed(self, name: str, silence: float) -> FeedHealth:
        is_silent = silence > 3600 * self.config.monitoring.silence_hours
        counts = self.service_health.counts
        return FeedHealth(
            name, silence, is_silent, counts["observations", name], counts["rejected", name]
        )

    def _job(self, live: LiveJob, now: float) -> JobHealth:
        name, state, published = live.job.name, live.state, live.progress.newest_origin
        troubles = {"stalled": self.runner.refits.stalled(name), "failing": live.failure}
        overdue, stale = 0.0, []
        if state is not None and published is not None:
            (due,) = calendar(state.calendar).after(to_date(published), 1)
            overdue = max(
                now - 86_400 * to_day(due) - 3600 * self.config.overdue_hours(live.job), 0
            )
            stale = state.stale_inputs
            troubles |= {
                "overdue": f"the forecast from {due} is overdue" * (overdue > 0),
                "suspect": "; ".join(w for w in state.warnings if w.startswith(SUSPECT)),
                "refit-refused": state.fit_warning * state.fit_refused,
                "stale-inputs": f"stale inputs: {', '.join(stale)}" * bool(stale),
            }
        if self.runner.uploading and (
            uploading := self.runner.uploading.intersection(live.job.series())
        ):
            troubles["waiting"] = f"waiting for the last part of an upload of {min(uploading)}"
        elif published is None and not any(troubles.values()):
            troubles["waiting"] = live.waiting or "starting"
        return JobHealth(
            name,
            live.job.model,
            None if published is None else to_date(published),
            {kind: hidden(words) for kind, words in troubles.items() if words},
            overdue,
            len(stale),
            *self._records.get(name, ()),
        )
