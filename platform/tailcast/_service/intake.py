"""Running one feed, and storing the prices that it submits."""

import time
from collections.abc import Callable, Sequence
from datetime import date
from threading import Event

from tailcast._base.days import to_date
from tailcast._base.errors import TailcastError, describe
from tailcast._contracts.feed import Feed, Observation, Receipt, StoreUnavailableError
from tailcast._contracts.limits import checked_rows, require_sender
from tailcast._service.recovery import StoreRecovery
from tailcast._service.reporting import Reporter, log, pause_after
from tailcast._store.connection import StoreError
from tailcast._store.database import Database
from tailcast._store.journal import Journal, Message

_LONGEST_PAUSE = 60.0


class _StopEvent(Event):
    """A feed has to keep looking at this event, so one that no longer does is stuck."""

    def __init__(self) -> None:
        super().__init__()
        self.looked_at = time.monotonic()
        self.waiters: list[None] = []

    def is_set(self) -> bool:
        self.looked_at = time.monotonic()
        return super().is_set()

    def wait(self, timeout: float | None = None) -> bool:
        self.waiters.append(None)
        try:
            return super().wait(timeout)
        finally:
            self.looked_at = time.monotonic()
            self.waiters.pop()


class FeedIntake:
    """The `Intake` that a feed is given. It calls `on_stored` after each stored message."""

    def __init__(
        self,
        label: str,
        feed: Feed,
        database: Database,
        reporter: Reporter,
        recovery: StoreRecovery,
        on_stored: Callable[[], None],
    ) -> None:
        self.label, self.feed = label, feed
        self._is_pausing = False
        """Whether the feed has raised, and is yet to be run again."""
        self._stopping = _StopEvent()
        self.stopping: Event = self._stopping
        self._database, self._reporter, self._recovery = database, reporter, recovery
        self._journal, self._on_stored = Journal(database), on_stored
        self._failed = False
        reporter.last_heard[label] = reporter.started

    def submit(
        self,
        observations: Sequence[Observation],
        *,
        id: str | None = None,
        more: bool = False,
        sender: str = "",
        force: bool = False,
    ) -> Receipt:
        try:
            require_sender(sender)
            rows = checked_rows(observations)
            receipt = self._record(Message(self.label, sender, rows, id, more, force))
        except TailcastError as error:
            self.reject(str(error))
            raise
        self._stopping.looked_at = time.monotonic()
        self._reporter.last_heard[self.label] = time.time()
        self._reporter.counts["observations", self.label] += len(observations)
        return receipt

    def newest(self, series: str) -> date | None:
        with self._database.transaction():
            day = self._journal.newest(series)
        return None if day is None else to_date(day)

    def reject(self, reason: str) -> None:
        self._reporter.counts["rejected", self.label] += 1
        log.warning("feed %s refused a message: %s", self.label, reason)

    def report(self, problem: str | None) -> None:
        self._reporter.report(f"feed {self.label}", problem)

    def is_cut_off(self) -> bool:
        return self._is_pausing or not self.feed.is_listening

    def unresponsive_seconds(self) -> float:
        """For how long the feed has neither submitted anything nor looked at `stopping`."""
        return 0.0 if self._stopping.waiters else time.monotonic() - self._stopping.looked_at

    def run(self, *_: Event) -> None:
        """Run the feed until its own `stopping`. After a failure, run it again after a pause."""
        failures = 0
        while not self.stopping.is_set():
            try:
                self.feed.run(self)
                self.stopping.wait()  # It may have had only so much to give.
            except BaseException as error:  # Such as asyncio's `CancelledError`.
                self.report(describe(error))
                self._failed, failures = True, failures + 1
                self._is_pausing = True
                self.stopping.wait(min(pause_after(failures), _LONGEST_PAUSE))
                self._is_pausing = False

    def _record(self, message: Message) -> Receipt:
        try:
            with self._database.transaction(syncs=False):
                receipt = self._journal.record(message)
            # The jobs start while the disk is busy. Their own commit syncs these prices too.
            self._on_stored()
            self._database.sync()
        except (StoreError, OSError) as error:
            self._recovery.failed(message, str(error))
            # A shared store may have committed just before the link to it failed.
            is_unsure = isinstance(error, OSError) or self._database.term
            state = "it may not be on disk" if is_unsure else "nothing was stored"
            raise StoreUnavailableError(f"{state}, so send it again later: {error}") from None
        self._recovery.succeeded()
        if self._failed:
            self._failed = False
            self.report(None)
        return receipt
