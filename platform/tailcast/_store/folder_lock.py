"""The locks that show a service to be running on a state folder."""

import sqlite3
from contextlib import closing
from pathlib import Path

from tailcast._base.errors import TailcastError


class FolderInUseError(TailcastError):
    pass


def lock_folder(folder: Path) -> sqlite3.Connection:
    """An exclusive lock on a file of its own, which the system frees however the process ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = sqlite3.connect(folder / "lock", timeout=0.5, check_same_thread=False)
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except (OSError, sqlite3.Error) as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
            raise FolderInUseError(f"another Tailcast service is using {folder}") from None
        raise TailcastError(f"cannot use {folder} as the state folder: {error}") from None
    return lock


def is_in_use(folder: Path) -> bool:
    """Whether a service is running on `folder`."""
    return _is_blocked(folder / "lock", "SELECT 1 FROM sqlite_master")


def share_lock(path: Path) -> sqlite3.Connection:
    """A lock that several processes may hold. SQLite's locks work alike on every system."""
    lock = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
    lock.execute("BEGIN")
    lock.execute("SELECT 1 FROM sqlite_master")
    return lock


def is_shared(path: Path) -> bool:
    """Whether any process holds a `share_lock` on `path`."""
    return _is_blocked(path, "BEGIN EXCLUSIVE")


def _is_blocked(path: Path, statement: str) -> bool:
    """Whether another's lock on the file keeps `statement` from running."""
    if not path.exists():
        return False
    with closing(sqlite3.connect(path, timeout=0, isolation_level=None)) as probe:
        try:
            probe.execute(statement)
        except sqlite3.OperationalError as error:
            return error.sqlite_errorcode == sqlite3.SQLITE_BUSY
    return False
