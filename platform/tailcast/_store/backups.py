"""Backups, which are SQLite files whatever kind the store is, and loading one into a store."""

import uuid
from contextlib import closing
from pathlib import Path

from tailcast._base.errors import TailcastError, counted
from tailcast._store.connection import Connection, Location, StoreError, StoreInUseError
from tailcast._store.copying import copy_store
from tailcast._store.database import IS_BACKUP, Database, snapshot
from tailcast._store.folder_lock import FolderInUseError
from tailcast._store.sqlite_file import FILE_NAME, new_file


def back_up(location: Location, folder: Path) -> Path:
    """Write a state folder that a service can start from. It appears whole or not at all."""
    target = folder / FILE_NAME
    if target.exists():
        raise TailcastError(f"{target} already exists: give each backup a folder of its own")
    with snapshot(location) as source:
        folder.mkdir(parents=True, exist_ok=True)
        with new_file(target) as copy:
            copy_store(source, copy)
            copy.set(IS_BACKUP, 1)
    return target


def restore(backup: Path, location: Location, replace: bool) -> str:
    """Load a backup, whole or not at all. Returns what the store now holds, in words."""
    folder = backup.parent if backup.name == FILE_NAME else backup
    if not (folder / FILE_NAME).is_file():
        raise TailcastError(f"{backup} is not a backup: give the folder of `tailcast backup`")
    if isinstance(location, Path) and location.resolve() == folder.resolve():
        raise TailcastError(f"{backup} is the store itself")
    with snapshot(folder) as source, closing(_open_unless_in_use(location)) as database:
        with database.transaction():
            if (held := _contents(database.connection)) and not replace:
                raise TailcastError(
                    f"the store already holds {held}: back it up, and then give --replace"
                )
            try:
                copy_store(source, database.connection)
            except StoreError as error:
                raise TailcastError(
                    f"cannot restore {backup}, so nothing changed: {error}"
                ) from None
            # It will reuse numbers that its original has published.
            database.set("store_id", uuid.uuid4().hex)
            database.set(IS_BACKUP, 0)
        database.free_space()
        return _contents(source) or "nothing"


def _open_unless_in_use(location: Location) -> Database:
    try:
        return Database(location)
    except (FolderInUseError, StoreInUseError) as error:
        raise TailcastError(f"{error}: stop it first, and any standby") from None


def _contents(store: Connection) -> str:
    prices, documents, changes = (
        store.execute(f"SELECT count(*) FROM {table}").fetchone()[0]
        for table in ("prices", "documents", "journal")
    )
    held = f"{counted(prices, 'price')} and {counted(documents, 'document')}"
    return held if documents or changes else ""
