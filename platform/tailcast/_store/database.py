"""The SQLite file: its schema and format, who may write to it, and transactions."""

import sqlite3
import threading
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from tailcast._base.errors import TailcastError

FORMAT = 1
FILE_NAME = "tailcast.db"
IS_BACKUP = "is a backup"
_APPLICATION_ID = 0x5461696C

# The tables are used by these modules:
#   journal        series, prices, journal, messages (ids already seen), holds (split uploads)
#   progress       jobs (a JobProgress each), checkpoints (a JobState each), fits (a FitReport each)
#   archive        documents, samples (paths kept for joint scores)
#   track_records  outcomes
# Keys lead with the day where each job writes one row a day, so that a day's rows share pages.
_SCHEMA = """
CREATE TABLE meta (key TEXT PRIMARY KEY, value) WITHOUT ROWID;
CREATE TABLE series (name TEXT PRIMARY KEY) WITHOUT ROWID;
CREATE TABLE prices (series TEXT, day INTEGER, value REAL NOT NULL, PRIMARY KEY (series, day))
    WITHOUT ROWID;
CREATE TABLE journal (
    id INTEGER PRIMARY KEY, series TEXT NOT NULL, day INTEGER NOT NULL, value REAL,
    received REAL NOT NULL);
CREATE TABLE messages (digest BLOB PRIMARY KEY) WITHOUT ROWID;
CREATE TABLE holds (feed TEXT, series TEXT, PRIMARY KEY (feed, series)) WITHOUT ROWID;
CREATE TABLE jobs (name TEXT PRIMARY KEY, record BLOB NOT NULL);
CREATE TABLE checkpoints (day INTEGER, job TEXT, position BLOB NOT NULL, PRIMARY KEY (day, job));
CREATE TABLE fits (job TEXT, through INTEGER, report BLOB NOT NULL, PRIMARY KEY (job, through));
CREATE TABLE samples (job TEXT, origin INTEGER, paths BLOB NOT NULL, PRIMARY KEY (job, origin));
CREATE TABLE outcomes (
    slot INTEGER, job TEXT, series TEXT, crps REAL NOT NULL, walk REAL NOT NULL,
    held INTEGER NOT NULL, PRIMARY KEY (slot, job, series)) WITHOUT ROWID;
CREATE TABLE documents (
    id INTEGER PRIMARY KEY AUTOINCREMENT, job TEXT NOT NULL, kind TEXT NOT NULL,
    sequence INTEGER NOT NULL, origin INTEGER NOT NULL, body BLOB NOT NULL);
CREATE INDEX documents_by_origin ON documents (origin, job, kind);
"""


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
        if self.get(IS_BACKUP):
            # It will reuse numbers that its original has published, so sinks must tell them apart.
            with self.transaction():
                self.set("store_id", uuid.uuid4().hex)
                self.set(IS_BACKUP, 0)
        self.store_id: str = self.get("store_id")

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All of the block is on disk when it ends, or none of it."""
        # A lock is not fair. With the second, a thread that has just had its turn cannot take the
        # next ahead of one that is already waiting.
        with self._next_in_line:
            self._in_use.acquire()
        try:
            self.execute("BEGIN")
            yield
            self.execute("COMMIT")
        finally:
            try:
                if self.connection.in_transaction:
                    self.execute("ROLLBACK")
            finally:
                self._in_use.release()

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
        is_new = not connection.execute("SELECT 1 FROM sqlite_master").fetchone()
        if not is_new:
            _require_readable(connection, path)
        connection.execute("PRAGMA page_size = 16384")  # Several documents to a page.
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA wal_autocheckpoint = 3000")
        connection.execute("PRAGMA cache_size = -65536")
        connection.execute("PRAGMA journal_size_limit = 67108864")
        if is_new:
            connection.executescript(
                f"BEGIN; {_SCHEMA} INSERT INTO meta VALUES ('store_id', '{uuid.uuid4().hex}');"
                f"PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {FORMAT}; COMMIT"
            )
        return connection


def open_for_reading(folder: Path) -> sqlite3.Connection:
    """A connection that sees what is committed, and never waits for the service."""
    path = folder / FILE_NAME
    if not path.is_file():
        raise TailcastError(f"there is no store in {folder}: the service has not run there yet")
    with _explained(path):
        uri = f"{path.resolve().as_uri()}?mode=ro"
        connection = sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)
        _require_readable(connection, path)
        return connection


def _require_readable(connection: sqlite3.Connection, path: Path) -> None:
    application, version = (
        connection.execute(f"PRAGMA {name}").fetchone()[0]
        for name in ("application_id", "user_version")
    )
    if application != _APPLICATION_ID or version > FORMAT:
        with closing(connection):
            raise TailcastError(
                f"{path} is not a Tailcast store"
                if application != _APPLICATION_ID
                else f"{path} has store format {version}, and this Tailcast reads up to {FORMAT}: "
                "upgrade Tailcast"
            )


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise TailcastError(f"cannot open the store {path}: {error}") from None
