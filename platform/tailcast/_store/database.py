"""The SQLite file: opening it, who may write to it, and transactions."""

import os
import sqlite3
import threading
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from tailcast._base.errors import TailcastError
from tailcast._store.schema import APPLICATION_ID, FORMAT, bring_up_to_date, format_of

FILE_NAME = "tailcast.db"
IS_BACKUP = "is a backup"


class Database:
    """The one writing connection to a state folder, shared by the service's threads in turn."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._next_in_line, self._in_use = threading.Lock(), threading.Lock()
        self._folder_lock = _lock_folder(folder)
        try:
            self.connection = _open_for_writing(folder / FILE_NAME)
        except BaseException:
            self._folder_lock.close()
            raise
        self.execute = self.connection.execute
        self._syncs = True
        if self.get(IS_BACKUP):
            # It will reuse numbers that its original has published, so sinks must tell them apart.
            with self.transaction():
                self.set("store_id", uuid.uuid4().hex)
                self.set(IS_BACKUP, 0)
        self.store_id: str = self.get("store_id")

    @contextmanager
    def transaction(self, syncs: bool = True) -> Iterator[None]:
        """All of the block is on disk when it ends, or none of it.

        Unless it `syncs`, it is safe from a power cut only after `sync`, or after one that does.
        """
        # A lock is not fair. With the second, a thread that has just had its turn cannot take the
        # next ahead of one that is already waiting.
        with self._next_in_line:
            self._in_use.acquire()
        try:
            if syncs != self._syncs:
                self.execute(f"PRAGMA synchronous = {'FULL' if syncs else 'NORMAL'}")
                self._syncs = syncs
            self.execute("BEGIN IMMEDIATE")  # `tailcast acknowledge` may write too.
            yield
            self.execute("COMMIT")
        finally:
            try:
                if self.connection.in_transaction:
                    self.execute("ROLLBACK")
            finally:
                self._in_use.release()

    def sync(self) -> None:
        """Put what is committed on disk. The store is free for other threads meanwhile."""
        # SQLite holds no lock on its write-ahead log, so closing this descriptor releases none.
        log = os.open(self.folder / f"{FILE_NAME}-wal", os.O_RDWR)
        try:
            getattr(os, "fdatasync", os.fsync)(log)
        finally:
            os.close(log)

    def get(self, key: str, default: Any = None) -> Any:
        row = self.execute("SELECT value FROM meta WHERE key = ?", (key,)).fetchone()
        return default if row is None else row[0]

    def set(self, key: str, value: Any) -> None:
        self.execute("REPLACE INTO meta VALUES (?, ?)", (key, value))

    def close(self) -> None:
        # A thread that did not stop may be mid-transaction. That is undone when the process ends.
        if self._in_use.acquire(timeout=0.5):
            self.connection.close()
            self._folder_lock.close()
            self._in_use.release()


def _lock_folder(folder: Path) -> sqlite3.Connection:
    """An exclusive lock on a file of its own, which the system frees however the process ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = sqlite3.connect(folder / "lock", timeout=0.5, check_same_thread=False)
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except (OSError, sqlite3.Error) as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
            raise TailcastError(f"another Tailcast service is using {folder}") from None
        raise TailcastError(f"cannot use {folder} as the state folder: {error}") from None
    return lock


def is_in_use(folder: Path) -> bool:
    """Whether a service is running on `folder`."""
    if not (folder / "lock").exists():
        return False
    with closing(sqlite3.connect(folder / "lock", timeout=0)) as probe:
        try:
            probe.execute("SELECT 1 FROM sqlite_master")
        except sqlite3.OperationalError as error:
            return error.sqlite_errorcode == sqlite3.SQLITE_BUSY
    return False


def _open_for_writing(path: Path) -> sqlite3.Connection:
    with _explained(path):
        connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
        if connection.execute("SELECT 1 FROM sqlite_master").fetchone():
            _require_readable(connection, path)
        connection.execute("PRAGMA page_size = 16384")  # Several documents to a page.
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA wal_autocheckpoint = 3000")
        connection.execute("PRAGMA cache_size = -65536")
        connection.execute("PRAGMA journal_size_limit = 67108864")
        bring_up_to_date(connection)
        return connection


def open_for_reading(folder: Path) -> sqlite3.Connection:
    """A connection that sees what is committed, and never waits for the service."""
    return _open_existing(folder, "ro")


def open_for_amending(folder: Path) -> sqlite3.Connection:
    """A connection for a short write, whether the service is running or not."""
    connection = _open_existing(folder, "rw")
    if format_of(connection) < FORMAT:
        connection.close()
        raise TailcastError(f"the store in {folder} is of an earlier format: start the service")
    return connection


def _open_existing(folder: Path, mode: str) -> sqlite3.Connection:
    path = folder / FILE_NAME
    if not path.is_file():
        raise TailcastError(f"there is no store in {folder}: the service has not run there yet")
    with _explained(path):
        uri = f"{path.resolve().as_uri()}?mode={mode}"
        connection = sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)
        _require_readable(connection, path)
        return connection


def _require_readable(connection: sqlite3.Connection, path: Path) -> None:
    application, version = (
        connection.execute(f"PRAGMA {name}").fetchone()[0]
        for name in ("application_id", "user_version")
    )
    if application != APPLICATION_ID or version > FORMAT:
        with closing(connection):
            raise TailcastError(
                f"{path} is not a Tailcast store"
                if application != APPLICATION_ID
                else f"{path} has store format {version}, and this Tailcast reads up to {FORMAT}: "
                "upgrade Tailcast"
            )


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise TailcastError(f"cannot open the store {path}: {error}") from None
