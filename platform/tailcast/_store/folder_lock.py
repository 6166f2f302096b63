"""The lock that shows a service to be running on a state folder."""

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
    if not (folder / "lock").exists():
        return False
    with closing(sqlite3.connect(folder / "lock", timeout=0)) as probe:
        try:
            probe.execute("SELECT 1 FROM sqlite_master")
        except sqlite3.OperationalError as error:
            return error.sqlite_errorcode == sqlite3.SQLITE_BUSY
    return False
