"""Opening a store of either kind, and transactions."""

import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from tailcast._store import sqlite_file
from tailcast._store.connection import Connection, Location, Writer
from tailcast._store.undelivered import UndeliveredJson

IS_BACKUP = "is a backup"
_STUCK_SECONDS = 45.0


class Database:
    """The one writing connection to a store, shared by the service's threads in turn."""

    def __init__(self, location: Location) -> None:
        self.undelivered = UndeliveredJson()
        self._next_in_line, self._in_use = threading.Lock(), threading.Lock()
        self._turn_began_at = 0.0
        self._writer = writer = _open_writer(location)
        self.connection, self.term, self.place = writer.connection, writer.term, writer.place
        self.has_deposed = writer.has_deposed
        self.open_reader, self.is_lost, self.sync = writer.open_reader, writer.is_lost, writer.sync
        self.execute, self.announce = self.connection.execute, writer.announce
        self.get, self.set = self.connection.get, self.connection.set
        try:
            with self.transaction():
                # A backup will reuse numbers that its original has published, so sinks must tell
                # them apart.
                if self.get(IS_BACKUP) or not self.get("store_id"):
                    self.set("store_id", uuid.uuid4().hex)
                    self.set(IS_BACKUP, 0)
                self.store_id: str = self.get("store_id")
        except BaseException:
            writer.close()
            raise

    @contextmanager
    def transaction(self, syncs: bool = True) -> Iterator[None]:
        """All of the block is on disk when it ends, or none of it.

        Unless it `syncs`, it is safe from a power cut only after `sync`, or after one that does.
        """
        self._wait_for_turn()
        try:
            self._writer.begin(syncs)
            yield
            self.execute("COMMIT")
        finally:
            try:
                if self.connection.in_transaction:
                    self.execute("ROLLBACK")
            finally:
                self._in_use.release()

    def hindrance(self) -> str:
        """Why no write can go through just now, or nothing. Any thread may ask."""
        seconds = time.monotonic() - self._turn_began_at
        is_stuck = self._in_use.locked() and seconds > _STUCK_SECONDS
        stuck = f"a transaction has not ended for over {_STUCK_SECONDS:.0f} s" if is_stuck else ""
        return self._writer.hindrance() or stuck

    def free_space(self) -> None:
        """Give the space of deleted rows back to the system, in steps between transactions."""
        self._writer.free_space(self._turn)

    def close(self) -> None:
        if self._in_use.acquire(timeout=0.5):
            self._writer.close()
            self._in_use.release()
        else:  # A thread that did not stop is mid-transaction.
            self._writer.abandon()

    @contextmanager
    def _turn(self) -> Iterator[None]:
        self._wait_for_turn()
        try:
            yield
        finally:
            self._in_use.release()

    def _wait_for_turn(self) -> None:
        # A lock is not fair. With the second, a thread that has just had its turn cannot take the
        # next ahead of one that is already waiting.
        with self._next_in_line:
            self._in_use.acquire()
            self._turn_began_at = time.monotonic()


def _open_writer(location: Location) -> Writer:
    if isinstance(location, Path):
        return sqlite_file.SqliteWriter(location)
    from tailcast._store.election import PostgresWriter

    return PostgresWriter(location)


def open_for_reading(location: Location) -> Connection:
    """A connection that sees what is committed, and never waits for the service."""
    return _open_existing(location, to_write=False)


def open_for_amending(location: Location) -> Connection:
    """A connection for a short write, whether the service is running or not."""
    return _open_existing(location, to_write=True)


@contextmanager
def snapshot(location: Location) -> Iterator[Connection]:
    """The store as it is now, however long the block takes."""
    with closing(open_for_reading(location)) as store:
        store.begin_reading()
        yield store


def _open_existing(location: Location, to_write: bool) -> Connection:
    if isinstance(location, Path):
        return sqlite_file.open_existing(location, to_write)
    from tailcast._store import postgres

    return postgres.open_existing(location, is_brief=to_write)
