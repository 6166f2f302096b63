"""The store as a SQLite file in the state folder: opening it, migrating it and writing to it."""

import logging
import os
import shutil
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from tailcast._base.errors import TailcastError
from tailcast._store import schema
from tailcast._store.connection import SHRINKING_ATTEMPTS, Connection, marks
from tailcast._store.copying import copy_store
from tailcast._store.folder_lock import lock_folder

FILE_NAME = "tailcast.db"

_APPLICATION_ID = 0x5461696C
# AUTOINCREMENT gives no id twice, even after a deletion. Sinks' cursors rely on that.
_TYPES = {"ID": "INTEGER PRIMARY KEY AUTOINCREMENT", "ANY": ""}
# SQLite keeps these in order of arrival, which suits their long rows.
_WITH_LONG_ROWS = ("jobs", "checkpoints", "fits", "samples")
_PAGES_FREED_AT_ONCE = 2000
_BUSY_MILLISECONDS = 5000

log = logging.getLogger("tailcast")


class SqliteConnection(sqlite3.Connection):
    """A `Connection`."""

    def stream(self, query: str, parameters: Sequence[Any] = ()) -> Iterator[Any]:
        return self.execute(query, parameters)

    def load(self, table: str, rows: Iterable[Sequence[Any]]) -> None:
        columns = marks(len(schema.TABLES[table].names()))
        self.executemany(f"INSERT INTO {table} VALUES ({columns})", rows)

    def begin_reading(self) -> None:
        self.execute("BEGIN")

    def begin_writing(self) -> None:
        self.execute("BEGIN IMMEDIATE")  # `tailcast acknowledge` may write too.

    def get(self, key: str, default: Any = None) -> Any:
        row = self.execute("SELECT value FROM meta WHERE key = ?", (key,)).fetchone()
        return default if row is None else row[0]

    def set(self, key: str, value: Any) -> None:
        self.execute(schema.replace_into("meta"), (key, value))

    def pragma(self, name: str) -> Any:
        return self.execute(f"PRAGMA {name}").fetchone()[0]


class SqliteWriter:
    """A `Writer`, by a lock on the state folder."""

    term, place, has_deposed = 0, "", False

    def __init__(self, folder: Path) -> None:
        self._folder, self._syncs = folder, True
        with ExitStack() as stack:
            self._lock = stack.enter_context(closing(lock_folder(folder)))
            self.connection = _open_for_writing((folder / FILE_NAME).resolve())
            stack.pop_all()

    def begin(self, syncs: bool) -> None:
        if syncs != self._syncs:
            self.connection.execute(f"PRAGMA synchronous = {'FULL' if syncs else 'NORMAL'}")
            self._syncs = syncs
        self.connection.begin_writing()

    def sync(self) -> None:
        # SQLite holds no lock on its write-ahead log, so closing this descriptor releases none.
        wal = f"{(self._folder / FILE_NAME).resolve()}-wal"
        _flush(wal, os.O_RDWR, getattr(os, "fdatasync", os.fsync))

    def open_reader(self) -> Connection:
        return open_existing(self._folder)

    def is_lost(self) -> bool:
        return False

    def hindrance(self) -> str:
        return ""

    def announce(self, failing: Sequence[str]) -> None:
        """A file has no standbys."""

    def free_space(self, turn: Callable[[], AbstractContextManager[None]]) -> None:
        store = self.connection
        with turn():
            pages = store.pragma("freelist_count")
        for _ in range(0, pages, _PAGES_FREED_AT_ONCE):
            with turn():
                store.executescript(f"PRAGMA incremental_vacuum({_PAGES_FREED_AT_ONCE})")
        # The file shrinks at a checkpoint. A reader may put that off, and is not waited for long.
        for _ in range(SHRINKING_ATTEMPTS):
            with turn():
                store.execute("PRAGMA busy_timeout = 200")
                try:
                    if not store.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()[0][0]:
                        return
                finally:
                    store.execute(f"PRAGMA busy_timeout = {_BUSY_MILLISECONDS}")

    def abandon(self) -> None:
        """An open transaction is undone, and the lock freed, when the process ends."""

    def close(self) -> None:
        self.connection.close()
        self._lock.close()


def open_existing(folder: Path, to_write: bool = False) -> SqliteConnection:
    """One of an earlier format can only be read, and then looks like one of today's."""
    path = folder / FILE_NAME
    if not path.is_file():
        raise TailcastError(f"there is no store in {folder}: the service has not run there yet")
    with _explained(path), ExitStack() as stack:
        uri = f"{path.resolve().as_uri()}?mode={'rw' if to_write else 'ro'}"
        store = stack.enter_context(closing(_connect(uri, uri=True)))
        if _format_of(store, path) < schema.FORMAT:
            if to_write:
                raise TailcastError(
                    f"the store in {folder} is of an earlier format: start the service"
                )
            _show_as_current(store)
        stack.pop_all()
        return store


@contextmanager
def new_file(path: Path) -> Iterator[SqliteConnection]:
    """An empty store to fill, in a transaction. When the block ends it replaces `path` whole."""
    partial = path.with_name(f"{path.name}.partial")
    partial.unlink(missing_ok=True)
    try:
        with closing(_connect(partial)) as store:
            store.execute("PRAGMA journal_mode = OFF")  # It counts for nothing until it is renamed.
            _make_tables(store)
            store.begin_writing()
            yield store
            store.execute("COMMIT")
        _flush(partial, os.O_RDWR, os.fsync)
        if path.exists():
            shutil.copymode(path, partial)
        partial.replace(path)
        if os.name == "posix":
            _flush(path.parent, os.O_RDONLY, os.fsync)
    except sqlite3.Error as error:
        raise TailcastError(f"cannot write {path}: {error}") from None
    finally:
        partial.unlink(missing_ok=True)


def _connect(name: Path | str, uri: bool = False) -> SqliteConnection:
    return sqlite3.connect(
        name,
        _BUSY_MILLISECONDS / 1000,
        isolation_level=None,
        check_same_thread=False,
        factory=SqliteConnection,
        uri=uri,
    )


def _open_for_writing(path: Path) -> SqliteConnection:
    with _explained(path), ExitStack() as stack:
        with closing(_connect(path)) as store:
            has_tables = store.execute("SELECT 1 FROM sqlite_master").fetchone()
            if has_tables and _format_of(store, path) < schema.FORMAT:
                _migrate(store, path)
        store = stack.enter_context(closing(_connect(path)))
        _make_tables(store)
        store.execute("PRAGMA journal_mode = WAL")
        store.execute("PRAGMA synchronous = FULL")
        store.execute("PRAGMA wal_autocheckpoint = 4000")
        store.execute("PRAGMA cache_size = -8192")  # In KB. The system caches the rest.
        store.execute("PRAGMA journal_size_limit = 67108864")
        store.execute("SELECT 1 FROM meta")  # It opens the log, which `sync` expects to find.
        stack.pop_all()
        return store


def _make_tables(store: SqliteConnection) -> None:
    # These two take effect only in an empty file. Small pages waste little beside long records.
    store.execute("PRAGMA page_size = 4096")
    store.execute("PRAGMA auto_vacuum = INCREMENTAL")
    store.begin_writing()
    for name, table in schema.TABLES.items():
        order = "" if table.is_numbered() or name in _WITH_LONG_ROWS else "WITHOUT ROWID"
        store.execute(f"CREATE TABLE IF NOT EXISTS {name} ({table.definition(_TYPES)}) {order}")
    for statement in (*schema.INDEXES, schema.FIRST_ROWS):
        store.execute(statement)
    store.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
    store.execute(f"PRAGMA user_version = {schema.FORMAT}")
    store.execute("COMMIT")


def _migrate(old: SqliteConnection, path: Path) -> None:
    """Copy the store to a new file, which then takes its place. A kill leaves one or the other."""
    megabytes = path.stat().st_size / 1e6
    log.info("migrating the store of %.0f MB to format %d", megabytes, schema.FORMAT)
    # This folds the write-ahead log in, so that the new file cannot meet the old one's. Nobody
    # else can open the old one from here on.
    old.execute("PRAGMA locking_mode = EXCLUSIVE")
    old.execute("PRAGMA journal_mode = DELETE")
    old.execute("PRAGMA journal_mode = OFF")
    _show_as_current(old)
    old.execute("BEGIN EXCLUSIVE")
    with new_file(path) as new:
        copy_store(old, new)
        if os.name != "posix":  # Windows replaces no file that is open.
            old.close()
    log.info("the store is migrated, and now has %.0f MB", path.stat().st_size / 1e6)


def _show_as_current(store: SqliteConnection) -> None:
    """Temporary views hide the tables of the same name, and leave the file as it is."""
    present = {name for (name,) in store.execute("SELECT name FROM sqlite_master")}
    store.execute("PRAGMA temp_store = MEMORY")
    for name, table in schema.TABLES.items():
        columns = table.names()
        empty = "" if name in present else f"SELECT {marks(len(columns), 'NULL')} WHERE 0"
        if query := schema.FORMAT_1_TABLES.get(name, empty):
            store.execute(f"CREATE TEMP VIEW {name} ({', '.join(columns)}) AS {query}")


def _format_of(store: SqliteConnection, path: Path) -> int:
    if store.pragma("application_id") != _APPLICATION_ID:
        raise TailcastError(f"{path} is not a Tailcast store")
    schema.require_known_format(path, version := int(store.pragma("user_version")))
    return version


def _flush(path: Path | str, flags: int, sync: Callable[[int], None]) -> None:
    descriptor = os.open(path, flags)
    try:
        sync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise TailcastError(f"cannot open the store {path}: {error}") from None
