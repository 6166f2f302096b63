"""Delivering documents from the store to one sink, trying again until it takes them."""

import contextlib
import hashlib
import sqlite3
import time
from threading import Event

import msgspec

from tailcast._base.errors import describe
from tailcast._contracts.sink import DocumentsLostError, Sink
from tailcast._service.health import ServiceHealth, log
from tailcast._store.archive import Archive
from tailcast._store.database import Database, open_for_reading

_CHECK_SECONDS = 1.0
_RETRY_SECONDS = 0.25


class SinkDelivery:
    """The thread of one sink. `cursor` is the id of the last document that the sink took."""

    def __init__(self, label: str, sink: Sink, database: Database, health: ServiceHealth) -> None:
        self.label, self.sink = label, sink
        self.new_documents = Event()
        """Set it after documents are committed."""
        self._database, self._health = database, health
        # Other options may mean another destination, which is then offered everything.
        options = msgspec.json.encode(sink.options, enc_hook=repr)
        self._key = f"sink {sink.name} {hashlib.sha256(options).hexdigest()[:8]}"
        self.cursor: int = database.get(self._key, 0)
        self._saved_cursor = self.cursor
        self._newest_sequences: dict[str, int] | None = None
        self._checked_at = -_CHECK_SECONDS

    def run(self, stopping: Event) -> None:
        with contextlib.closing(open_for_reading(self._database.folder)) as connection:
            archive = Archive(connection)
            while True:
                last_round = stopping.is_set()
                self.new_documents.clear()
                delivered = self._try_to_deliver(archive)
                if last_round and not delivered:
                    break
                if delivered is None:
                    stopping.wait(_RETRY_SECONDS)
                elif not delivered:
                    self.new_documents.wait(_CHECK_SECONDS)
        self._save_cursor()

    def _try_to_deliver(self, archive: Archive) -> int | None:
        """How many documents the sink took, or None if it failed."""
        try:
            delivered = self._deliver(archive)
        except DocumentsLostError as error:
            if self.cursor:
                log.warning("sending everything to sink %s again: %s", self.label, error)
            self.cursor, self._newest_sequences = 0, None
            self._save_cursor()
            return None
        except (Exception, SystemExit) as error:
            self._health.report(f"sink {self.label}", describe(error))
            self._checked_at = -_CHECK_SECONDS
            return None
        self._health.report(f"sink {self.label}", None)
        return delivered

    def _deliver(self, archive: Archive) -> int:
        if time.monotonic() - self._checked_at >= _CHECK_SECONDS:
            self.sink.check()
            self._checked_at = time.monotonic()
            self._save_cursor()
        if self._newest_sequences is None:
            self._newest_sequences = {} if self.cursor else archive.newest_sequences()
        batch, cursor = archive.after(self.cursor, self._newest_sequences)
        if batch:
            self.sink.publish(batch)
            self.cursor = cursor
            self._health.counts["delivered", self.label] += len(batch)
        return len(batch)

    def _save_cursor(self) -> None:
        """This may fail, or lag behind: sinks skip repeats, so an old cursor costs only time."""
        if self.cursor != self._saved_cursor:
            with contextlib.suppress(sqlite3.Error):
                with self._database.transaction():
                    self._database.set(self._key, self.cursor)
                self._saved_cursor = self.cursor
