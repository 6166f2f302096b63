"""One job in the service: catching up with the journal, and going back when the past changes."""

import hashlib
import sqlite3
import time
from collections.abc import Callable
from dataclasses import dataclass

import msgspec

from tailcast._base.days import BEFORE_ALL, to_day
from tailcast._base.errors import TailcastError, describe
from tailcast._engine.engine import Engine, Step
from tailcast._engine.fitting import FitReport, FitTask
from tailcast._engine.state import JobState
from tailcast._service.health import ServiceHealth, log
from tailcast._service.publisher import Publisher
from tailcast._service.refits import Refits
from tailcast._store.journal import Change, Journal
from tailcast._store.progress import JobProgress, Progress


@dataclass(frozen=True)
class Shared:
    """What every job works with."""

    journal: Journal
    progress: Progress
    publisher: Publisher
    refits: Refits
    vitals: ServiceHealth


class LiveJob:
    __slots__ = (
        "_shared",
        "awaits_fit",
        "engine",
        "failure",
        "job",
        "position",
        "record",
        "waiting",
    )

    def __init__(self, engine: Engine, record: JobProgress, shared: Shared) -> None:
        self.engine, self.job, self.record, self._shared = engine, engine.job, record, shared
        self.failure = ""
        """Why the newest origin has no forecast."""
        self.waiting = ""
        """Why the job has not begun."""
        self.awaits_fit = False
        self.position: JobState | None = None
        described = msgspec.json.encode((engine.job, engine.model.state_version), order="sorted")
        fingerprint = hashlib.sha256(described).hexdigest()[:16]
        if record.fingerprint == fingerprint:
            self.position = shared.progress.position(self.job.name, record)
            return
        if record.fingerprint:
            log.info(
                "job %s or its model has changed: rebuilding it from the journal", self.job.name
            )
        record.fingerprint = fingerprint
        self._rewind(BEFORE_ALL, outdates=True)

    def notice(self, change: Change) -> None:
        """Go back to before the first origin that `change` affects."""
        if self.position is None:
            self._shared.refits.forget(self.job.name)
            return
        affected = self._first_affected(change)
        outdates = affected <= self.position.origin
        if change.retracted and change.series in self.job.targets:
            # The date before may have closed only because the retracted one had arrived.
            kept = [c.origin for c in self.record.checkpoints if c.origin < affected]
            self._rewind(kept[-1] if kept else BEFORE_ALL, outdates)
        elif outdates:
            self._rewind(affected, outdates)
        else:
            # A fit may be under way for the date being entered, which is after the origin.
            self._shared.refits.forget(self.job.name, reaching=affected)

    def work(self, deadline: float) -> bool:
        """Advance until `deadline`. Returns whether there is more to do at once."""
        try:
            return self._advance(deadline)
        except sqlite3.Error:
            raise
        except Exception as error:
            self._fail(describe(error))
            return False
        finally:
            self._shared.progress.save(self.job.name, self.record)

    def _advance(self, deadline: float) -> bool:
        journal, self.awaits_fit = self._shared.journal, False
        if not self.record.checkpoints:
            self.position = self._begin()
        if self.position is None:
            return False
        for step in self.engine.advance(self.position, journal, self._fit):
            self._take(step)
            if time.monotonic() > deadline:
                return True
        if not self.awaits_fit and self.record.checkpoints:
            if self.record.outdated or self.record.published != self.position.origin:
                self._publish(self.position)
            self.engine.ask_early(self.position, journal, self._fit)
            self.awaits_fit = False
        elif not self.awaits_fit and self.record.outdated and self.record.published is not None:
            self._fail("its newest forecast is out of date, and no price is left from its start on")
        return False

    def _begin(self) -> JobState | None:
        journal, record = self._shared.journal, self.record
        if self.job.start is not None:
            record.start = to_day(self.job.start)
            self.waiting = f"waiting for a price dated {self.job.start} or later"
            return self.engine.begin(journal, record.start)
        try:
            newest, _ = self.engine.newest_origin(journal)
        except TailcastError as error:
            self.waiting = f"waiting for history: {error}"
            if record.published is not None:
                self._fail(self.waiting)
            return None
        # A remembered start stands, unless its price has since been retracted.
        record.start = newest if record.start is None else min(record.start, newest)
        self.waiting = "waiting for its first fit"
        return self.engine.begin(journal, record.start)

    def _fit(self, through: int, make_task: Callable[[], FitTask]) -> FitReport | None:
        report = self._shared.refits.ask(self.job.name, through, make_task)
        self.awaits_fit = report is None
        return report

    def _take(self, step: Step) -> None:
        shared, record, position = self._shared, self.record, step.position
        shared.progress.checkpoint(self.job.name, record, position, step.fit)
        assert self.position is not None
        before, self.position, self.waiting = self.position, position, ""
        if step.fit is not None:
            shared.refits.forget(self.job.name)
            if step.fit.through != position.fitted_through:
                shared.vitals.counts["fits_refused", ""] += 1
        shared.publisher.scores(self.job, record, before, step)
        if record.published is None or position.origin > record.published:
            self._publish(position)
        record.furthest = max(position.origin, record.furthest or BEFORE_ALL)

    def _publish(self, position: JobState) -> None:
        try:
            issue = self.engine.forecast(position)
            self._shared.publisher.forecast(self.job, self.record, issue, position.earlier)
            self.failure = ""
        except TailcastError as error:
            self._fail(str(error))

    def _fail(self, cause: str) -> None:
        if not self.failure:
            log.error("job %s has no forecast: %s", self.job.name, cause)
        self.failure = cause

    def _first_affected(self, change: Change) -> int:
        if change.series in self.job.targets:
            return change.earliest
        assert self.position is not None
        aligner = self.engine.aligner(self._shared.journal, self.position.calendar)
        return min(
            aligner.first_origin_to_see(role, source, change.earliest)
            for role, source in self.job.sources()
            if source.series == change.series
        )

    def _rewind(self, before: int, outdates: bool) -> None:
        progress, name = self._shared.progress, self.job.name
        progress.rewind(name, self.record, before)
        self.record.outdated |= outdates
        self.position = progress.position(name, self.record)
        self._shared.refits.forget(name)
        progress.save(name, self.record)
