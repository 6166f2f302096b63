"""The thread that runs the jobs: it follows the journal, and gives each job with work a turn.

Turns are taken in batches. One transaction reads a batch, a worker process computes it, and a
second transaction commits the results. This thread runs no model, and waits for no worker. A rewind
is committed when its change is noticed, and the journal's cursor only with the next results, so
`LiveJob.notice` must be safe to repeat.
"""

import pickle
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from dataclasses import replace
from functools import partial
from threading import Event

from tailcast._base.activity import STARTING
from tailcast._base.errors import TailcastError, describe
from tailcast._base.serialisation import pack
from tailcast._config.config import Config
from tailcast._config.stored import CONFIG_KEY, to_stored
from tailcast._contracts.loader import installed
from tailcast._engine.fitting import FitRequest, FitTask
from tailcast._engine.scoring import Scorers
from tailcast._service.dropping import DroppedPlugins
from tailcast._service.live_job import LiveJob
from tailcast._service.refits import Refits
from tailcast._service.reporting import Reporter, log, pause_after
from tailcast._service.roster import JobChanges, Roster
from tailcast._service.schedule import Batch, Queue, Schedule
from tailcast._service.turn_workers import TurnWorkers
from tailcast._service.work import (
    BATCH_SECONDS,
    Computed,
    LiveTurn,
    Turns,
    WarmUp,
    compute_turns,
    dates_within,
    next_batch_size,
    read_outcome,
)
from tailcast._store.connection import StoreError
from tailcast._store.database import Database
from tailcast._store.store import Store
from tailcast._workers.pool import Workers, WorkLostError, loss_of

_CURSOR = "journal cursor"
_RECONFIGURE_SECONDS = 60.0


class JobRunner:
    """Only its own thread changes it. Monitoring reads the public attributes from others."""

    def __init__(
        self,
        config: Config,
        database: Database,
        turn_workers: TurnWorkers,
        fit_workers: Workers,
        reporter: Reporter,
    ) -> None:
        self.wake = Event()
        self.jobs: dict[str, LiveJob] = {}
        self.uploading: set[str] = set()
        """The series of split uploads whose last part is still to come. Their jobs wait."""
        self.busy_since: float | None = None
        self.scorer_faults: dict[str, str] = {}
        self._new_configs: deque[tuple[Config, Future[JobChanges]]] = deque()
        self._can_warm_up = True
        self.dropped = DroppedPlugins(reporter)
        self.refits = Refits(fit_workers, self.dropped, reporter, self.wake)
        self._config, self._database, self._reporter = config, database, reporter
        self._workers, self._store = turn_workers, Store(database)
        self._load()

    def prices_arrived(self) -> None:
        """Any thread may call this, after it has committed a message."""
        self._journal_due = 0.0
        self.wake.set()

    def reconfigure(self, config: Config) -> JobChanges:
        """From another thread: go on with the jobs of `config`, or raise and keep the old ones."""
        outcome: Future[JobChanges] = Future()
        self._new_configs.append((config, outcome))
        self.wake.set()
        wait([outcome], _RECONFIGURE_SECONDS)
        if outcome.cancel():
            raise TailcastError("the engine is stuck or failing: see `tailcast status`")
        return outcome.result()

    def run(self, stopping: Event, listeners: Sequence[Event]) -> None:
        """Work until `stopping`, and set the `listeners` after each commit."""
        must_reload = False
        while not stopping.is_set():
            self.wake.clear()
            self.busy_since = time.monotonic()
            try:
                if must_reload:
                    self._load()
                self._end_batches(listeners)
                self._take_new_configs()
                has_more = self._start_batch()
                must_reload = False
            except Exception as error:
                # The transaction is undone, so what is in memory is now ahead of the store.
                cause = "the store fails: " * isinstance(error, StoreError) + describe(error)
                self._reporter.report("engine", cause)
                must_reload = True
                stopping.wait(1)
                continue
            if not (has_more or self.refits.has_room_for_queue()):
                if not self._schedule.running:
                    self._reporter.report("engine", None)
                self.busy_since = None
                until_journal = self._journal_due - time.monotonic()
                self.wake.wait(min(self._schedule.seconds_until_due(), until_journal))
        for _, outcome in [*self._new_configs]:  # A reload that waited on would hold up a takeover.
            if outcome.set_running_or_notify_cancel():
                outcome.set_exception(TailcastError("the service is no longer active: try again"))

    def _load(self) -> None:
        """Build everything that is kept in memory from the store."""
        self._schedule = Schedule(self._workers.size)
        self._awaiting_upload: dict[str, LiveJob] = {}
        self._price_received_at: dict[str, float] = {}
        with self._database.transaction():
            self._cursor: int = self._database.get(_CURSOR, 0)
            self._saved_cursor = self._cursor
            self._roster = Roster(self._store, self.refits, self._reporter)
        self._configure(self._config)
        self.jobs = self._roster.jobs
        if not self._reporter.is_warm:
            self._warm_up()

    def _take_new_configs(self) -> None:
        while self._new_configs:
            config, outcome = self._new_configs.popleft()
            if not outcome.set_running_or_notify_cancel():
                continue
            try:
                outcome.set_result(self._configure(config))
            except Exception as error:
                outcome.set_exception(error)
                raise

    @property
    def stray_periods(self) -> set[str]:
        return self._roster.strays

    def _configure(self, config: Config) -> JobChanges:
        with self._database.transaction():
            stopped, started = self._roster.configure(config)
            if (stored := to_stored(config)) != self._database.get(CONFIG_KEY):
                self._database.set(CONFIG_KEY, stored)
        self._config, self._journal_due = config, 0.0
        self._scorer_options = pickle.dumps(config.scorers)
        registry = installed(config.disable).registry
        self.scorer_faults = Scorers.from_registry(registry, config.scorers).faults
        self._reschedule(stopped, started)
        old, new = ({live.job.name for live in jobs} for jobs in (stopped, started))
        return JobChanges(sorted(new - old), sorted(new & old), sorted(old - new))

    def _reschedule(self, stopped: Sequence[LiveJob], started: Sequence[LiveJob]) -> None:
        if stopped:
            self._schedule.remove(stopped)
        for live in stopped:
            self._awaiting_upload.pop(live.job.name, None)
            self._price_received_at.pop(live.job.name, None)
        for live in started:
            self._request_turn(live)

    def _warm_up(self) -> None:
        """Start a process and load the models in it, before it is given any job."""
        work = WarmUp.of(self._config, self.dropped.by_name)
        if not self._can_warm_up:
            work = replace(work, jobs=[])
        self._start(Batch(Queue(), {}, is_apart=False, is_warm_up=True), work)

    def _request_turn(self, live: LiveJob) -> None:
        live.behind_since = live.behind_since or time.monotonic()
        self._schedule.add(live)

    def _start_batch(self) -> bool:
        """Notice what is new, and start one batch if one may start. Returns whether one could."""
        for name, pause in self.refits.jobs_to_wake():
            self._schedule.remind(name, pause)
        for name in self._schedule.due():
            if name in self.jobs:
                self._schedule.add(self.jobs[name])
        if time.monotonic() < self._journal_due and not self._schedule.has_queued_jobs():
            return False
        with self._database.transaction():
            # Even if it is not due: a turn must not read a price that is still to be noticed.
            self._follow_journal()
            has_idle = self._workers.has_idle()
            if (queue := self._schedule.next_queue(has_idle)) is None:
                if not has_idle and self._schedule.wants_another_process():
                    self._warm_up()
                return False
            turns = self._read_turns(queue)
        if turns:
            settings = (self._config.disable, self._scorer_options, self.dropped.by_name)
            work = partial(compute_turns, pack(Turns([*turns.values()], *settings)))
            self._start(Batch(queue, dict(enumerate(turns)), queue.runs_apart), work)
        return True

    def _start(self, batch: Batch, work: Callable[[], object]) -> None:
        self._workers.start(batch, work, self.wake.set)
        self._schedule.running.append(batch)

    def _follow_journal(self) -> None:
        """Give a turn to the jobs whose series have changed, and make jobs for new series."""
        journal, timeout = self._store.journal, self._config.intake.upload_timeout
        # It is set before the journal is read, so that no arrival is missed.
        self._journal_due = time.monotonic() + timeout / 10
        changes = journal.changes(self._cursor)
        self._reschedule(*self._roster.add_series(changes, self._config))
        for change in changes:
            for live in self._roster.users_of(change.series):
                if live.notice(change):  # The cause of its pause may be gone.
                    self._schedule.resume(live.job.name)
                self._request_turn(live)
                self._price_received_at[live.job.name] = change.received
            self._cursor = max(self._cursor, change.newest_entry)
        uploading, broken_off = self._store.uploads.under_way(timeout)
        for series in broken_off:
            log.warning("the upload of %s broke off: its jobs go on with what has come", series)
        if uploading != self.uploading:
            for live in self._awaiting_upload.values():
                self._request_turn(live)
            self._awaiting_upload, self.uploading = {}, uploading

    def _read_turns(self, queue: Queue) -> dict[LiveJob, LiveTurn]:
        """Take the jobs that have been in the queue longest out of it, and read their turns."""
        turns: dict[LiveJob, LiveTurn] = {}
        deadline = time.monotonic() + BATCH_SECONDS
        size = 1 if queue.holds_retries else queue.batch_size
        for name in list(queue.jobs):
            live = queue.jobs.pop(name)
            if self.uploading and not self.uploading.isdisjoint(live.job.series()):
                self._awaiting_upload[name], live.behind_since = live, None
            elif turn := self._read_turn(live):
                turns[live], live.is_computing = turn, True
            else:
                live.behind_since = None
            if len(turns) == size or time.monotonic() > deadline:
                break
        return turns

    def _read_turn(self, live: LiveJob) -> LiveTurn | None:
        try:
            return live.read()
        except StoreError:
            raise
        except Exception as error:
            live.set_failure(describe(error))
            return None

    def _end_batches(self, listeners: Sequence[Event]) -> None:
        for batch in [*self._schedule.running]:
            if batch.future.done():
                self._schedule.running.remove(batch)
                self._end_batch(batch, listeners)
            elif batch.slow_step is not None:
                # The others in the batch need not wait for the slow one.
                for step in batch.jobs.keys() - {batch.slow_step}:
                    self._put_back(batch.jobs.pop(step))

    def _end_batch(self, batch: Batch, listeners: Sequence[Event]) -> None:
        error = loss_of(batch.future)
        if batch.is_warm_up:
            if error and not self.dropped.drop_culprit(error, is_repeat=False):
                log.error("the models failed to warm up: %s", error)
                self._can_warm_up = False
            if not self._reporter.is_warm:
                self._reporter.is_warm = True
                log.info("ready with %d jobs", len(self.jobs))
        elif error:
            self._lose(batch, error)
        else:
            outcomes = {step: read_outcome(one) for step, one in batch.future.result().items()}
            batch.queue.lost_last_batch = False
            batch.queue.batch_size = next_batch_size(outcomes.values(), batch.queue.batch_size)
            if self._schedule.has_queued_jobs():  # The worker need not wait for the commit.
                self._start_batch()
            self._commit(batch, outcomes, listeners)

    def _put_back(self, live: LiveJob) -> None:
        self._schedule.release(live)
        self._schedule.add(live)

    def _lose(self, batch: Batch, error: WorkLostError) -> None:
        """Set the job that was running aside, unless a plugin is to blame. The rest go again."""
        # A job that has left the batch, as it does when a reload stops it, is not set aside.
        step = min(batch.jobs, default=STARTING) if error.step == STARTING else error.step
        culprit = batch.jobs.get(step)
        if culprit and not self.dropped.drop_culprit(error, is_repeat=culprit.losses > 0):
            batch.queue.lost_last_batch = True
            culprit.set_aside(str(error))
            self._schedule.pause(culprit.job.name, pause_after(culprit.losses))
        self._reporter.counts["turns_lost", ""] += 1
        for live in batch.jobs.values():
            self._put_back(live)

    def _commit(
        self, batch: Batch, outcomes: dict[int, Computed | str], listeners: Sequence[Event]
    ) -> None:
        computed = []
        for step, live in batch.jobs.items():
            if self.jobs.get(live.job.name) is not live:
                continue  # A new series has replaced it, while the next batch was being started.
            if step not in outcomes or live.is_turn_outdated:
                self._put_back(live)
            elif isinstance(outcome := outcomes[step], str):
                self._fail(live, outcome)
            else:
                computed.append((live, outcome))
        with self._database.transaction():
            if self._cursor != self._saved_cursor:
                self._database.set(_CURSOR, self._cursor)
                self._saved_cursor = self._cursor
            for live, outcome in computed:
                live.commit(outcome.publication, outcome.awaited)
        for listener in listeners:
            listener.set()
        self._reporter.report("engine", None)
        for live, outcome in computed:
            self._follow_up(live, outcome)

    def _fail(self, live: LiveJob, cause: str) -> None:
        """After a turn that raised. The dates before the one that fails still get forecasts."""
        if self._schedule.release(live) or live.max_dates > 1:
            self._schedule.add(live)
        else:
            live.set_failure(cause)
            live.behind_since, live.losses, live.stalled = None, 0, ""
        live.max_dates = 1

    def _follow_up(self, live: LiveJob, outcome: Computed) -> None:
        """After a commit: see to what the job needs next, and count what it did."""
        name, result = live.job.name, outcome.publication
        if result.ending == "caught up":
            live.behind_since = None
        elif result.ending == "max dates":
            live.max_dates = dates_within(BATCH_SECONDS, len(result.checkpoints), outcome.seconds)
        if self._schedule.release(live) or result.ending in ("max dates", "needs history"):
            self._request_turn(live)
        if request := result.wanted_fit:
            self.refits.request(name, request.through, partial(self._fit_task, live, request))
        self._reporter.counts["fits_refused", ""] += sum(not taken for _, taken in result.fits)
        self.scorer_faults |= result.scorer_faults
        if None in result.forecast_errors and name in self._price_received_at:
            self._reporter.latency.observe(time.time() - self._price_received_at.pop(name))

    def _fit_task(self, live: LiveJob, request: FitRequest) -> FitTask:
        with self._database.transaction():
            prices = live.read_history()
        return live.engine.fit_task(request, prices)
