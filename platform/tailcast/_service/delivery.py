"""Delivering documents from the store to one sink, trying again until it takes them.

After a start, a failure or a loss, the sink is catching up. It is then given each job's newest
forecast ahead of the others, and whenever there is a newer one. Once it has caught up, it is asked
in rotation whether it still has all that it took.
"""

import contextlib
import hashlib
import time
from collections import deque
from threading import Event

import msgspec

from tailcast._base.errors import describe
from tailcast._contracts.sink import DocumentsLostError, Sink
from tailcast._service.reporting import Reporter, log, pause_after
from tailcast._store.archive import Archive
from tailcast._store.connection import StoreError
from tailcast._store.database import Database

CHECK_SECONDS = 1.0
_RETRY_SECONDS = 0.25
_JOBS_VERIFIED_AT_ONCE = 250
_LOSSES_WITHOUT_PAUSE = 2
_RECENT_CHECKS = 300


def _cursor_key(sink: Sink, options: dict[str, object]) -> str:
    return f"sink {sink.name} {hashlib.sha256(msgspec.json.encode(options)).hexdigest()[:8]}"


class SinkDelivery:
    """The thread of one sink. `cursor` is the id of the last document that the sink took."""

    def __init__(self, label: str, sink: Sink, database: Database, reporter: Reporter) -> None:
        self.label, self.sink = label, sink
        self.new_documents = Event()
        """Set it after documents are committed."""
        self.round_began_at = self.caught_up_at = time.monotonic()
        self._database, self._reporter = database, reporter
        # Other options may mean another destination, which is then offered everything. Those that
        # are not set do not count, so that a sink can gain some. In the first release they did.
        options = msgspec.to_builtins(sink.options, enc_hook=repr)
        self._key = _cursor_key(sink, {k: v for k, v in options.items() if v is not None})
        self.cursor: int = database.get(self._key, database.get(_cursor_key(sink, options), 0))
        self._saved_cursor = self.cursor
        self._checked_at = -CHECK_SECONDS
        self._recent_cursors = deque([self.cursor], _RECENT_CHECKS)
        """As of each of the last checks that the sink passed."""
        self._is_catching_up = True
        self._latest: dict[str, int] = {}
        """By job, the sequence of the forecast that was given ahead of the others."""
        self._latest_as_of = -1
        """The id of the newest document at that time."""
        self._last_verified_job = ""
        self._losses, self._resend_at, self._repeated_loss = 0, 0.0, ""

    def run(self, stopping: Event) -> None:
        with contextlib.closing(self._database.open_reader()) as connection:
            archive = Archive(connection, self._database.undelivered)
            while True:
                last_round = stopping.is_set()
                self.new_documents.clear()
                self.round_began_at = time.monotonic()
                delivered = self._try_to_deliver(archive)
                if last_round and not delivered:
                    break
                if delivered is None:
                    stopping.wait(_RETRY_SECONDS)
                elif not delivered:
                    self.new_documents.wait(CHECK_SECONDS)
        self._save_cursor()

    def _try_to_deliver(self, archive: Archive) -> int | None:
        """How many documents the sink took, or None if it failed."""
        try:
            delivered = self._deliver(archive)
        except DocumentsLostError as error:
            self._start_again(error)
            return None
        except BaseException as error:  # Such as asyncio's `CancelledError`.
            self._reporter.report(f"sink {self.label}", describe(error))
            self._checked_at, self._is_catching_up = -CHECK_SECONDS, True
            return None
        self._reporter.report(f"sink {self.label}", self._repeated_loss or None)
        return delivered

    def _deliver(self, archive: Archive) -> int:
        if is_check_due := time.monotonic() - self._checked_at >= CHECK_SECONDS:
            self.sink.check()
            self._checked_at = time.monotonic()
            self._recent_cursors.append(self.cursor)
            self._save_cursor()
        if self._is_catching_up:
            self._publish_latest(archive)
        if time.monotonic() < self._resend_at:
            return 0
        batch, cursor = archive.after(self.cursor, self._latest)
        if batch:
            self.sink.publish(batch)
            self.cursor = cursor
            self._reporter.counts["delivered", self.label] += len(batch)
        else:
            self._is_catching_up, self.caught_up_at = False, time.monotonic()
            if is_check_due:
                self._verify(archive)
        return len(batch)

    def _publish_latest(self, archive: Archive) -> None:
        if (newest := archive.newest_id()) == self._latest_as_of:
            return
        loss = None
        for batch in archive.latest_documents(self._latest, self.cursor):
            try:
                self.sink.publish_latest(batch)
            except DocumentsLostError as error:  # One fresh start serves all the batches.
                loss = error
            self._latest |= {document.job: document.sequence for document in batch}
            self.round_began_at = time.monotonic()
        if loss:
            raise loss
        self._latest_as_of = newest

    def _verify(self, archive: Archive) -> None:
        sequences = archive.sequences(self._last_verified_job, _JOBS_VERIFIED_AT_ONCE)
        if archive.newest_id() > self.cursor:  # The sequences may be ahead of the sink.
            return
        self.sink.verify_sequences(sequences)
        if len(sequences) == _JOBS_VERIFIED_AT_ONCE:
            self._last_verified_job = max(sequences)
        else:
            self._last_verified_job, self._losses, self._repeated_loss = "", 0, ""

    def _start_again(self, error: DocumentsLostError) -> None:
        """Send what was lost again. If that keeps ending in a loss, pause longer each time."""
        if error.only_recent:
            log.warning("sending recent documents to sink %s again: %s", self.label, error)
        elif self.cursor or self._latest:
            log.warning("sending everything to sink %s again: %s", self.label, error)
            self._losses += 1
        if self._losses > _LOSSES_WITHOUT_PAUSE:
            self._resend_at = time.monotonic() + pause_after(self._losses - _LOSSES_WITHOUT_PAUSE)
            self._repeated_loss = f"it keeps losing documents: {error}"
            self._reporter.report(f"sink {self.label}", self._repeated_loss)
        self.cursor = self._recent_cursors[0] if error.only_recent else 0
        self._recent_cursors, self._is_catching_up = deque([self.cursor], _RECENT_CHECKS), True
        self._latest, self._latest_as_of = {}, -1
        self._save_cursor()

    def _save_cursor(self) -> None:
        """This may fail, or lag behind: sinks skip repeats, so an old cursor costs only time."""
        if self.cursor != self._saved_cursor:
            with contextlib.suppress(StoreError):
                with self._database.transaction():
                    self._database.set(self._key, self.cursor)
                self._saved_cursor = self.cursor
