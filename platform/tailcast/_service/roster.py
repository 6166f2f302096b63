"""Which jobs are running: those that the config names, and those that its `each` patterns match."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import msgspec

from tailcast._base.delivery import delivery_period, stray_periods
from tailcast._base.errors import describe, listed
from tailcast._config.config import Config
from tailcast._engine.engine import Engine
from tailcast._jobs.job import Job
from tailcast._service.live_job import LiveJob
from tailcast._service.refits import Refits
from tailcast._service.reporting import Reporter, log
from tailcast._store.journal import Change
from tailcast._store.progress import JobProgress
from tailcast._store.store import Store


class JobChanges(msgspec.Struct):
    """What a new config did, by the names of the jobs."""

    added: list[str] = []
    changed: list[str] = []
    removed: list[str] = []


def strays_in_words(strays: Iterable[str]) -> str:
    names = listed(sorted(strays))
    return (
        f"{names}: left out until a second date has a price, or the other hours have such periods"
    )


class Roster:
    """Make it and call its methods within a transaction. It is empty until `configure`."""

    def __init__(self, store: Store, refits: Refits, reporter: Reporter) -> None:
        self.jobs: dict[str, LiveJob] = {}
        self._store, self._refits, self._reporter = store, refits, reporter
        self._by_series: defaultdict[str, list[LiveJob]] = defaultdict(list)
        self._series: set[str] = set()
        self._new_periods: set[str] = set()
        """Those of the series that are delivery periods with a price on only one date."""
        self.strays: set[str] = set()
        """Those of the new periods that no job is given. Any thread may read it."""
        self._review(store.journal.series())
        self._idle_progress = store.checkpoints.progress_by_job()
        """Of the jobs that have run on this store and are not running now."""

    def users_of(self, series: str) -> Sequence[LiveJob]:
        return self._by_series.get(series, ())

    def configure(self, config: Config) -> tuple[list[LiveJob], list[LiveJob]]:
        """Run the jobs of `config`. Returns those that have stopped, and those that have started.

        A job whose settings have changed is in both lists. One whose settings have not is left
        as it is.
        """
        for part in [part for part in [*self._reporter.problems] if part.startswith("job ")]:
            del self._reporter.problems[part]
        wanted = self._by_name(config.jobs_over(sorted(self._series - self.strays)), {})
        stopped = [live for name, live in self.jobs.items() if live.job != wanted.get(name)]
        for live in stopped:
            self._stop(live)
        started = self._start([job for job in wanted.values() if job.name not in self.jobs], config)
        for name, progress in self._idle_progress.items():
            if progress.fingerprint:
                log.info("job %s is no longer configured; its documents stay on record", name)
                self._store.retire_job(name, progress)
        return stopped, started

    def add_series(
        self, changes: Sequence[Change], config: Config
    ) -> tuple[list[LiveJob], list[LiveJob]]:
        """Give the jobs any of the changed series that are new. Returns what `configure` does.

        `each` may make a job for one. A delivery period changes the jobs that name it bare, when it
        joins the others and when it loses its last price.
        """
        unsure = {
            one.series
            for one in changes
            if one.retracted or one.series not in self._series or one.series in self._new_periods
        }
        if not unsure:
            return [], []
        before = self._series - self.strays
        self._review(unsure)
        changed = sorted(before ^ (self._series - self.strays))
        if any(delivery_period(name)[1] is not None for name in changed):
            return self.configure(config)
        matches = (job for each in config.templates for job in each.matches(changed))
        return [], self._start(self._by_name(matches, self.jobs).values(), config)

    def _review(self, names: Iterable[str]) -> None:
        """A daily series keeps its jobs for good, but no job may wait for a period that is gone."""
        has_dates = self._store.journal.has_dates
        for name in names:
            self._series.add(name)
            self._new_periods.discard(name)
            if delivery_period(name)[1] is not None and not has_dates(name, 2):
                if has_dates(name, 1):
                    self._new_periods.add(name)
                else:
                    self._series.remove(name)
        new = self._new_periods
        settled = (name for name in self._series - new if delivery_period(name)[1] is not None)
        strays = stray_periods(settled, new) if new else set()
        if strays - self.strays:
            log.warning("%s", strays_in_words(strays - self.strays))
        self.strays = strays

    def _by_name(self, jobs: Iterable[Job], running: dict[str, LiveJob]) -> dict[str, Job]:
        found: dict[str, Job] = {}
        for job in jobs:
            if job.name in found or job.name in running:
                self._reporter.report(
                    f"job {job.name}", "two jobs have this name; the first is run"
                )
            else:
                found[job.name] = job
        return found

    def _start(self, jobs: Iterable[Job], config: Config) -> list[LiveJob]:
        started = []
        for job in jobs:
            try:
                engine = Engine(job, config.disable)
            except Exception as error:  # `each` may match a series that the job cannot take.
                self._reporter.report(f"job {job.name}", describe(error))
                continue
            progress = self._idle_progress.pop(job.name, JobProgress())
            live = self.jobs[job.name] = LiveJob(engine, progress, self._store, self._refits)
            started.append(live)
            for series in job.series():
                self._by_series[series].append(live)
        return started

    def _stop(self, live: LiveJob) -> None:
        name = live.job.name
        self._idle_progress[name] = self.jobs.pop(name).progress
        self._refits.forget(name)
        for series in live.job.series():
            self._by_series[series].remove(live)
