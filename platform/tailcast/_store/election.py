"""Which of the services on a PostgreSQL store is the active one.

It is the one whose session holds an advisory lock. It writes through that same session, so once the
lock is gone, nothing that it does can be committed or acknowledged.

The server frees the lock as soon as it sees the session end. It does not see that if the service is
frozen or its link is cut. So the active service is never silent for long, and a standby ends a
session that is. The server's clock alone measures that silence.
"""

import logging
import time
import weakref
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from threading import Event, Lock, Thread

from tailcast._store import postgres
from tailcast._store.active_session import (
    LOCK,
    LONGEST_SILENCE,
    active_session,
    announce,
    end_if_silent,
    trouble_of,
)
from tailcast._store.connection import StoreError, StoreInUseError
from tailcast._store.postgres import PostgresConnection

# In seconds of silence. The active service speaks after the first. It publishes nothing after the
# second, which is before it may be deposed, and gives up by itself after the last.
_HEARTBEAT, _LEASE, _GIVES_UP_AFTER = 0.5, LONGEST_SILENCE - 1, 10.0

_WAIT_FOR_DISK = """
SELECT set_config('synchronous_commit', 'on', false)
WHERE current_setting('synchronous_commit') = 'off'
"""
# By the clock, so that it rises even if the database is put back to an earlier copy.
_NOW = "SELECT (extract(epoch FROM clock_timestamp()) * 1000)::bigint"
# A replica has the same numbers, and a copy made by pg_dump has others.
_PLACE = """
SELECT 'PostgreSQL ' || oid || '/' || 'meta'::regclass::oid
FROM pg_database WHERE datname = current_database()
"""

log = logging.getLogger("tailcast")


class PostgresWriter:
    """A `Writer`, by the advisory lock. Raises `StoreInUseError` if another has it."""

    def __init__(self, url: str) -> None:
        self._url, self._ended = url, Event()
        self._others: weakref.WeakSet[PostgresConnection] = weakref.WeakSet()
        self._changing_others = Lock()
        self.connection = PostgresConnection(url)
        self._announcer = self._open_other(self._require_lease)
        self._has_begun = self.has_deposed = False
        self._hindrance = ("", 0.0)
        """What a statement was last seen waiting for, and when."""
        Thread(target=self._watch, daemon=True).start()
        try:
            self._pid = self.connection.backend_pid()
            self._take_lock()
            Thread(target=self._confirm_long_statements, daemon=True).start()
            self.term, self.place = self._begin_term()
        except BaseException:
            self.abandon()
            raise
        self._has_begun = True
        Thread(target=self._beat, daemon=True).start()

    def begin(self, syncs: bool) -> None:
        self.connection.begin_writing()

    def sync(self) -> None:
        """Every commit has waited for the server's disk."""

    def open_reader(self) -> PostgresConnection:
        return self._open_other(self._require_lease)

    def is_lost(self) -> bool:
        return self._ended.is_set()

    def hindrance(self) -> str:
        hindrance, seen_at = self._hindrance
        return hindrance if seen_at > self.connection.answered_at else ""

    def announce(self, failing: Sequence[str]) -> None:
        with suppress(StoreError):  # Standbys take silence for bad news.
            announce(self._announcer, self._pid, failing)

    def free_space(self, turn: object) -> None:
        with closing(self.open_reader()) as store:
            postgres.vacuum_documents(store)

    def abandon(self) -> None:
        self._end()
        self.connection.close()
        self._announcer.close()

    def close(self) -> None:
        # The end of the session frees the lock too, but only some time after this has returned.
        if self._silence() < _LEASE:
            with suppress(StoreError):
                self.connection.execute("SELECT pg_advisory_unlock_all()")
        self.abandon()

    def _open_other(self, guard: Callable[[], None]) -> PostgresConnection:
        other = PostgresConnection(self._url, reconnects=True, guard=guard)
        with self._changing_others:
            self._others.add(other)
        return other

    def _take_lock(self) -> None:
        execute = self.connection.execute
        if execute("SELECT pg_is_in_recovery()").fetchone()[0]:
            raise StoreError(f"{postgres.describe(self._url)} is a read-only replica")
        postgres.format_of(self.connection, self._url)
        deadline = time.monotonic() + _GIVES_UP_AFTER
        while not execute(f"SELECT pg_try_advisory_lock({LOCK})").fetchone()[0]:
            if (holder := active_session(self.connection)) is None:
                raise StoreInUseError("another service", "it has just stopped")
            if not holder.is_silent:
                raise StoreInUseError(holder.name, trouble_of(holder, self.connection))
            if time.monotonic() > deadline:
                raise StoreInUseError(holder.name, "it is silent, and its session does not end")
            log.warning("%s has fallen silent: ending its session with the store", holder.name)
            end_if_silent(self.connection)
            self.has_deposed = True
            time.sleep(0.2)

    def _begin_term(self) -> tuple[int, str]:
        store = self.connection
        store.execute(_WAIT_FOR_DISK)
        store.begin_writing()
        if not postgres.format_of(store, self._url):
            postgres.make_tables(store)
        store.set("term", term := max(store.get("term", 0) + 1, store.execute(_NOW).fetchone()[0]))
        (place,) = store.execute(_PLACE).fetchone()
        store.execute("COMMIT")
        return term, place

    def _silence(self) -> float:
        return time.monotonic() - self.connection.confirmed_at

    def _require_lease(self) -> None:
        if self.is_lost() or self._silence() > _LEASE:
            unsure = "PostgreSQL has not confirmed that this service is the active one"
            raise StoreError(self.hindrance() or unsure)

    def _beat(self) -> None:
        """It may speak in the midst of another thread's transaction, which does that no harm."""
        while not self._ended.wait(_HEARTBEAT / 2):
            if self._silence() > _HEARTBEAT:
                with suppress(StoreError):
                    self.connection.execute("SELECT 1")

    def _confirm_long_statements(self) -> None:
        """A statement that the server is working on is no silence. Another session can tell."""
        while not self._ended.wait(_HEARTBEAT):
            if self.connection.answered_at > time.monotonic() - _LEASE / 2:
                continue
            asked_at = time.monotonic()
            with suppress(StoreError), closing(self._open_other(lambda: None)) as other:
                session = active_session(other)
                if session and session.pid == self._pid and session.is_working:
                    self._hindrance = (session.hindrance, asked_at)
                    if session.is_silent:
                        self._end()
                    elif self._has_begun:  # Before that it shows no health, so it gives up sooner.
                        self.connection.confirmed_at = asked_at

    def _watch(self) -> None:
        while not self._ended.wait(_HEARTBEAT / 2):
            if self.connection.is_broken or self._silence() > _GIVES_UP_AFTER:
                self._end()

    def _end(self) -> None:
        """Free every thread that is waiting for the server."""
        self._ended.set()
        with self._changing_others:
            connections = [self.connection, *self._others]
        for connection in connections:
            connection.cut(self.hindrance())
