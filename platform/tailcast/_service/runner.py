"""The engine's thread: it follows the journal, and gives each job that has work a turn."""

import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from threading import Event

from tailcast._base.days import BEFORE_ALL
from tailcast._base.errors import describe
from tailcast._config.file import Config
from tailcast._contracts.loader import installed
from tailcast._engine.engine import Engine
from tailcast._engine.job import Job
from tailcast._engine.scoring import Scorers
from tailcast._service.health import ServiceHealth, log
from tailcast._service.live_job import LiveJob, Shared
from tailcast._service.publisher import Publisher
from tailcast._service.refits import Refits
from tailcast._store.archive import Archive
from tailcast._store.database import Database
from tailcast._store.journal import Journal
from tailcast._store.progress import JobProgress, Progress
from tailcast._store.track_records import TrackRecords
from tailcast._workers.pool import Workers

# The engine commits, and lets the feeds at the store, at least this often.
_SLICE_SECONDS = 0.2
_CURSOR = "journal cursor"


class JobRunner:
    def __init__(
        self, config: Config, database: Database, workers: Workers, vitals: ServiceHealth
    ) -> None:
        self.wake = Event()
        self.jobs: dict[str, LiveJob] = {}
        self.held: set[str] = set()
        self.busy_since: float | None = None
        self.current_job = ""
        self.panel = Scorers(installed(config.disable).registry, config.scorers)
        self.refits = Refits(workers, vitals, self.wake)
        self._config, self._database, self._vitals = config, database, vitals
        self._archive = Archive(database.connection)
        self._outcomes = TrackRecords(database.connection)
        publisher = Publisher(self._archive, self._outcomes, self.panel)
        self._shared = Shared(Journal(database), Progress(database), publisher, self.refits, vitals)
        self._load()

    def run(self, stopping: Event, listeners: Sequence[Event]) -> None:
        """Work until `stopping`, and set the `listeners` after each commit."""
        intact = True
        while not stopping.is_set():
            self.wake.clear()
            self.busy_since = time.monotonic()
            try:
                if not intact:
                    self._load()
                worked, intact = self._work_a_slice(), True
            except Exception as error:
                # The transaction is undone, so what is in memory is now ahead of the store.
                self._vitals.report("engine", describe(error))
                intact = False
                stopping.wait(1)
                continue
            self._vitals.report("engine", None)
            if worked:
                for listener in listeners:
                    listener.set()
            if not self._ready and not self.refits.has_room_for_queue():
                self.busy_since = None
                self.wake.wait()

    def _load(self) -> None:
        self._jobs: dict[str, LiveJob] = {}
        self._readers: defaultdict[str, list[LiveJob]] = defaultdict(list)
        self._ready: dict[str, LiveJob] = {}
        self._parked: dict[str, LiveJob] = {}
        self._arrivals: dict[str, float] = {}
        self._shared.publisher.forget_unstored()
        with self._database.transaction():
            self._cursor: int = self._database.get(_CURSOR, 0)
            self._series = set(self._shared.journal.series())
            self._dormant = self._shared.progress.records()
            self._add(self._config.jobs_over(sorted(self._series)))
            for name, record in self._dormant.items():
                if record.fingerprint:
                    self._retire(name, record)
        self.jobs = self._jobs

    def _add(self, jobs: Iterable[Job]) -> None:
        for job in jobs:
            if job.name in self._jobs:
                self._vitals.report(f"job {job.name}", "two jobs have this name; the first is run")
                continue
            try:
                engine = Engine(job, self._config.disable)
            except Exception as error:  # `each` may match a series that the job cannot take.
                self._vitals.report(f"job {job.name}", describe(error))
                continue
            live = LiveJob(engine, self._dormant.pop(job.name, JobProgress()), self._shared)
            self._jobs[job.name] = self._ready[job.name] = live
            for series in job.series():
                self._readers[series].append(live)

    def _retire(self, name: str, record: JobProgress) -> None:
        """Its numbering stays, so that it goes on from there should the job come back."""
        log.info("job %s is no longer configured; its documents stay on record", name)
        record.fingerprint = ""
        self._shared.progress.rewind(name, record, BEFORE_ALL)
        self._shared.progress.save(name, record)
        self._archive.drop_samples(name)
        self._outcomes.forget(name)

    def _work_a_slice(self) -> bool:
        arrivals, worked = [], False
        with self._database.transaction():
            self._follow_journal()
            for name in self.refits.jobs_to_wake():
                self._ready[name] = self._jobs[name]
            deadline = time.monotonic() + _SLICE_SECONDS
            for name in list(self._ready):
                live = self._ready.pop(name)
                if self.held and not self.held.isdisjoint(live.job.series()):
                    self._parked[name] = live
                    continue
                worked, before, self.current_job = True, live.record.sequence, name
                if live.work(deadline):
                    self._ready[name] = live
                if live.record.sequence > before and name in self._arrivals:
                    arrivals.append(self._arrivals.pop(name))
                if time.monotonic() > deadline:
                    break
        now = time.time()
        for arrival in arrivals:
            self._vitals.latency.observe(now - arrival)
        return worked

    def _follow_journal(self) -> None:
        journal = self._shared.journal
        if changes := journal.changes(self._cursor):
            if new := [change.series for change in changes if change.series not in self._series]:
                self._series.update(new)
                self._add(job for each in self._config.templates for job in each.matches(new))
            for change in changes:
                for live in self._readers.get(change.series, ()):
                    live.notice(change)
                    self._ready[live.job.name] = live
                    self._arrivals[live.job.name] = change.received
            self._cursor = max(change.newest_entry for change in changes)
            self._database.set(_CURSOR, self._cursor)
        if (held := journal.held()) != self.held:
            self._ready |= self._parked
            self._parked, self.held = {}, held
