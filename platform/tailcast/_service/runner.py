"""The thread that runs the jobs: it follows the journal, and gives each job with work a turn.

Turns are taken in batches. One transaction reads a batch, `compute` runs for each of its jobs while
the store is free for the feeds, and a second transaction commits the results. A price that arrives
in between is a change like any other, which the next batch notices. A rewind is committed with the
read, and the journal's cursor only with the results, so `LiveJob.notice` must be safe to repeat.
"""

import sqlite3
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from threading import Event

from tailcast._base.errors import describe
from tailcast._config.config import Config
from tailcast._contracts.loader import installed
from tailcast._engine.engine import Engine
from tailcast._engine.fitting import FitRequest, FitTask
from tailcast._engine.job import Job
from tailcast._engine.scoring import Scorers
from tailcast._engine.turn import Turn, TurnResult, compute, dates_within
from tailcast._service.health import ServiceHealth, log
from tailcast._service.live_job import LiveJob
from tailcast._service.refits import Refits
from tailcast._store.database import Database
from tailcast._store.progress import JobProgress
from tailcast._store.store import Store
from tailcast._workers.pool import Workers

# The time limit for reading a batch, and again for computing it.
_BATCH_SECONDS = 0.2
_CURSOR = "journal cursor"


class JobRunner:
    """Only its own thread changes it. Monitoring reads the public attributes from others."""

    def __init__(
        self, config: Config, database: Database, workers: Workers, health: ServiceHealth
    ) -> None:
        self.wake = Event()
        """Set it when there may be work: new prices, or a finished fit."""
        self.jobs: dict[str, LiveJob] = {}
        self.uploading: set[str] = set()
        """The series of split uploads whose last part is still to come. Their jobs wait."""
        self.busy_since: float | None = None
        self.current_job = ""
        self.scorers = Scorers.from_registry(installed(config.disable).registry, config.scorers)
        self.refits = Refits(workers, health, self.wake)
        self._config, self._database, self._health = config, database, health
        self._store = Store(database)
        self._batch_size = 1
        self._load()

    def run(self, stopping: Event, listeners: Sequence[Event]) -> None:
        """Work until `stopping`, and set the `listeners` after each commit."""
        must_reload = False
        while not stopping.is_set():
            self.wake.clear()
            self.busy_since = time.monotonic()
            try:
                if must_reload:
                    self._load()
                self._run_batch(listeners)
                must_reload = False
            except Exception as error:
                # The transaction is undone, so what is in memory is now ahead of the store.
                self._health.report("engine", describe(error))
                must_reload = True
                stopping.wait(1)
                continue
            self._health.report("engine", None)
            if not self._ready and not self.refits.has_room_for_queue():
                self.busy_since = None
                self.wake.wait()

    def _load(self) -> None:
        """Build everything that is kept in memory from the store."""
        self._jobs: dict[str, LiveJob] = {}
        self._jobs_by_series: defaultdict[str, list[LiveJob]] = defaultdict(list)
        self._ready: dict[str, LiveJob] = {}
        self._awaiting_upload: dict[str, LiveJob] = {}
        self._price_received_at: dict[str, float] = {}
        with self._database.transaction():
            self._cursor: int = self._database.get(_CURSOR, 0)
            self._saved_cursor = self._cursor
            self._series = set(self._store.journal.series())
            self._unclaimed_progress = self._store.checkpoints.progress_by_job()
            self._add(self._config.jobs_over(sorted(self._series)))
            for name, progress in self._unclaimed_progress.items():
                if progress.fingerprint:
                    log.info("job %s is no longer configured; its documents stay on record", name)
                    self._store.retire_job(name, progress)
        self.jobs = self._jobs

    def _add(self, jobs: Iterable[Job]) -> None:
        for job in jobs:
            if job.name in self._jobs:
                self._health.report(f"job {job.name}", "two jobs have this name; the first is run")
                continue
            try:
                engine = Engine(job, self._config.disable)
            except Exception as error:  # `each` may match a series that the job cannot take.
                self._health.report(f"job {job.name}", describe(error))
                continue
            progress = self._unclaimed_progress.pop(job.name, JobProgress())
            live = LiveJob(engine, progress, self._store, self.refits)
            self._jobs[job.name] = self._ready[job.name] = live
            for series in job.series():
                self._jobs_by_series[series].append(live)

    def _run_batch(self, listeners: Sequence[Event]) -> None:
        with self._database.transaction():
            self._follow_journal()
            turns = self._read_turns()
        results = self._compute_turns(turns)
        with self._database.transaction():
            if self._cursor != self._saved_cursor:
                self._database.set(_CURSOR, self._cursor)
                self._saved_cursor = self._cursor
            for live, result in results:
                live.commit(result)
        if results:
            for listener in listeners:
                listener.set()
        for live, result in results:
            self._follow_up(live, result)

    def _follow_journal(self) -> None:
        """Mark the jobs whose series have changed as ready, and make jobs for new series."""
        journal = self._store.journal
        if changes := journal.changes(self._cursor):
            if new := [change.series for change in changes if change.series not in self._series]:
                self._series.update(new)
                self._add(job for each in self._config.templates for job in each.matches(new))
            for change in changes:
                for live in self._jobs_by_series.get(change.series, ()):
                    live.notice(change)
                    self._ready[live.job.name] = live
                    self._price_received_at[live.job.name] = change.received
            self._cursor = max(change.newest_entry for change in changes)
        if (uploading := journal.uploading()) != self.uploading:
            self._ready |= self._awaiting_upload
            self._awaiting_upload, self.uploading = {}, uploading

    def _read_turns(self) -> list[tuple[LiveJob, Turn]]:
        """The turns of the jobs that have been ready longest. These stay ready until computed."""
        for name in self.refits.jobs_to_wake():
            self._ready[name] = self._jobs[name]
        turns: list[tuple[LiveJob, Turn]] = []
        deadline = time.monotonic() + _BATCH_SECONDS
        for name, live in list(self._ready.items()):
            if self.uploading and not self.uploading.isdisjoint(live.job.series()):
                self._awaiting_upload[name] = self._ready.pop(name)
            elif turn := self._read_turn(live):
                turns.append((live, turn))
            else:
                del self._ready[name]
            if len(turns) == self._batch_size or time.monotonic() > deadline:
                break
        return turns

    def _read_turn(self, live: LiveJob) -> Turn | None:
        self.current_job = live.job.name
        try:
            return live.read(self.scorers.instances)
        except sqlite3.Error:
            raise
        except Exception as error:
            live.set_failure(describe(error))
            return None

    def _compute_turns(self, turns: list[tuple[LiveJob, Turn]]) -> list[tuple[LiveJob, TurnResult]]:
        """Compute as many of `turns` as there is time for. The others are read again later."""
        results, deadline = [], time.monotonic() + _BATCH_SECONDS
        for count, (live, turn) in enumerate(turns, 1):
            if result := self._compute_turn(live, turn):
                results.append((live, result))
            if time.monotonic() > deadline:
                self._batch_size = count
                break
        else:
            self._batch_size = max(self._batch_size, 2 * len(turns))
        return results

    def _compute_turn(self, live: LiveJob, turn: Turn) -> TurnResult | None:
        name = self.current_job = live.job.name
        del self._ready[name]
        begun = time.monotonic()
        try:
            result = compute(turn)
        except Exception as error:
            if live.max_dates == 1:
                live.set_failure(describe(error))
            else:  # The dates before the one that fails still get their forecasts.
                live.max_dates, self._ready[name] = 1, live
            return None
        if result.ending == "max dates":
            taken = time.monotonic() - begun
            live.max_dates = dates_within(_BATCH_SECONDS, result.dates_taken, taken)
        return result

    def _follow_up(self, live: LiveJob, result: TurnResult) -> None:
        """After a commit: see to what the job needs next, and count what it did."""
        name, publication = live.job.name, result.publication
        assert publication is not None
        if result.ending in ("max dates", "needs history"):
            self._ready[name] = live
        if request := result.wanted_fit:
            self.refits.request(name, request.through, partial(self._fit_task, live, request))
        self._health.counts["fits_refused", ""] += sum(not taken for _, taken in result.fits)
        self.scorers.faults |= publication.scorer_faults
        if publication.newest_forecast and name in self._price_received_at:
            self._health.latency.observe(time.time() - self._price_received_at.pop(name))

    def _fit_task(self, live: LiveJob, request: FitRequest) -> FitTask:
        with self._database.transaction():
            prices = live.read_history()
        return live.engine.fit_task(request, prices)
