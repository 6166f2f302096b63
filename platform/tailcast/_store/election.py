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
from collections.abc import Callable
from contextlib import closing, suppress
from threading import Event, Lock, Thread

from tailcast._store import postgres
from tailcast._store.connection import StoreError, StoreInUseError
from tailcast._store.postgres import PostgresConnection

# In seconds of silence. The active service speaks after the first. It publishes nothing after the
# second, may be deposed after the third, and gives up by itself after the last.
_HEARTBEAT, _LEASE, _DEPOSED_AFTER, _GIVES_UP_AFTER = 0.5, 4.0, 5.0, 10.0

_LOCK = 0x5461696C
_IS_WORKING = "(state = 'active' AND wait_event_type IS DISTINCT FROM 'Client')"
_HOLDER = f"""
SELECT application_name, NOT {_IS_WORKING}
    AND clock_timestamp() - state_change > interval '{_DEPOSED_AFTER} s' AS is_silent,
    {_IS_WORKING} AS is_working, pid
FROM pg_locks JOIN pg_stat_activity USING (pid)
WHERE locktype = 'advisory' AND granted AND classid = 0 AND objid = {_LOCK} AND objsubid = 1
    AND datname = current_database()
"""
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
        Thread(target=self._watch, daemon=True).start()
        try:
            (self._pid,) = self.connection.execute("SELECT pg_backend_pid()").fetchone()
            self._take_lock()
            self.term, self.place = self._begin_term()
        except BaseException:
            self.abandon()
            raise
        for task in (self._beat, self._confirm_long_statements):
            Thread(target=task, daemon=True).start()

    def begin(self, syncs: bool) -> None:
        self.connection.begin_writing()

    def sync(self) -> None:
        """Every commit has waited for the server's disk."""

    def open_reader(self) -> PostgresConnection:
        return self._open_other(self._require_lease)

    def is_lost(self) -> bool:
        return self._ended.is_set()

    def free_space(self, turn: object) -> None:
        with closing(self.open_reader()) as store:
            postgres.vacuum_documents(store)

    def abandon(self) -> None:
        self._end()
        self.connection.close()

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
        while not execute(f"SELECT pg_try_advisory_lock({_LOCK})").fetchone()[0]:
            holder, is_silent, *_ = execute(_HOLDER).fetchone() or ("", False)
            if not is_silent:
                raise StoreInUseError(f"{holder or 'another service'} is using the store")
            log.warning("%s has fallen silent: ending its session with the store", holder)
            execute(f"SELECT pg_terminate_backend(pid) FROM ({_HOLDER}) AS holder WHERE is_silent")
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
            raise StoreError("PostgreSQL has not confirmed that this service is the active one")

    def _beat(self) -> None:
        """It may speak in the midst of another thread's transaction, which does that no harm."""
        while not self._ended.wait(_HEARTBEAT / 2):
            if self._silence() > _HEARTBEAT:
                with suppress(StoreError):
                    self.connection.execute("SELECT 1")

    def _confirm_long_statements(self) -> None:
        """A statement that the server is working on is no silence. Another session can tell."""
        while not self._ended.wait(_HEARTBEAT):
            if self._silence() > _LEASE / 2:
                asked_at = time.monotonic()
                with suppress(StoreError), closing(self._open_other(lambda: None)) as other:
                    query = f"SELECT 1 FROM ({_HOLDER}) AS holder WHERE pid = ? AND is_working"
                    if other.execute(query, (self._pid,)).fetchone():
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
            connection.cut()


def active_service(url: str) -> str | None:
    """The name of the service that holds the store, if one does."""
    with closing(PostgresConnection(url)) as store:
        holder = store.execute(_HOLDER).fetchone()
    return None if holder is None or holder[1] else str(holder[0])
