"""Which config a service goes on with on a shared store, and telling when that is not its own."""

import time
from contextlib import closing, suppress
from dataclasses import replace

from tailcast._base.errors import TailcastError, describe, errors_in
from tailcast._config.config import Config
from tailcast._config.sections import RetentionSettings
from tailcast._config.stored import (
    CONFIG_KEY,
    differences,
    from_stored,
    lacking,
    stored_retention,
    to_stored,
)
from tailcast._monitor.process import ProcessMonitor
from tailcast._store.connection import StoreError
from tailcast._store.database import Database, open_for_amending

_COMPARE_SECONDS = 2.0
_SUBJECT = "config"
_UNUSABLE = "this service cannot run the config in the store"


class TakeoverConfig:
    def __init__(self, process: ProcessMonitor) -> None:
        self._process = process
        self._compared: tuple[bytes, Config] | None = None
        self._due = 0.0

    def preview(self, own: Config) -> None:
        """In a standby: report now what a takeover would find. Call it as often as you like."""
        if time.monotonic() < self._due:
            return
        self._due, stored = time.monotonic() + _COMPARE_SECONDS, None
        # The next try for the lock reports a store that fails.
        with suppress(StoreError, TailcastError), closing(open_for_amending(own.store)) as store:
            stored = store.get(CONFIG_KEY)
        if stored is None or self._compared == (stored, own):
            return
        self._compared = (stored, own)
        try:
            self._adopt(stored, own, "a takeover goes on with the active service's")
        except Exception as error:
            self._process.standby.report(_SUBJECT, describe(error))
        else:
            self._process.standby.report(_SUBJECT, None)

    def for_takeover(self, database: Database, own: Config) -> Config:
        """Raises `TailcastError` unless all of it can run: a job left out would lose its state."""
        self._compared = None
        with database.transaction():
            stored = database.get(CONFIG_KEY)
        # An earlier release stored none. Its retention is then unknown, so everything is kept.
        stored = stored or to_stored(replace(own, retention=RetentionSettings()))
        config = self._adopt(stored, own, "`reload` would apply the file")
        self._process.standby.report(_SUBJECT, None)
        return config

    def for_start(self, database: Database, own: Config) -> Config:
        """Its own, but it forgets no more than the last service did: its file may be stale."""
        with database.transaction():
            stored = database.get(CONFIG_KEY)
        if stored is None or own.retention.days is None:
            return own
        last = stored_retention(stored)
        if last.days is not None and last.days <= own.retention.days:
            return own
        note = "its [retention] keeps less than the store's last service did: `reload` applies it"
        self._process.note(_SUBJECT, note)
        return replace(own, retention=last)

    def own_is_running(self) -> None:
        self._process.note(_SUBJECT, None)

    def _adopt(self, stored: bytes, own: Config, consequence: str) -> Config:
        with errors_in(_UNUSABLE):
            parts = differences(stored, own)
            note = f"this service's file differs from what is running, in {parts}: {consequence}"
            self._process.note(_SUBJECT, note if parts else None)
            parts = lacking(stored, own)
            note = f"this service's file lacks what the other service had: {parts}"
            self._process.note("feeds and sinks", note if parts else None)
            return from_stored(stored, own)
