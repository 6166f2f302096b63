"""Finding out that a store which failed to take a message works again, without the next one."""

import os
from contextlib import suppress
from threading import Event

from tailcast._base.errors import TailcastError
from tailcast._service.reporting import Reporter
from tailcast._store.connection import StoreError
from tailcast._store.database import Database
from tailcast._store.journal import Journal, Message

_TRIAL_KEY = "trial write"
_PAUSE_SECONDS = 2.0
# A disk that is all but full may take a few bytes, so a trial needs more room than the message.
_FEWEST_BYTES, _BYTES_PER_PRICE, _MOST_BYTES = 1 << 18, 200, 1 << 24


class StoreRecovery:
    """It sets and clears the problem of the part `store`."""

    def __init__(self, database: Database, reporter: Reporter) -> None:
        self._database, self._reporter = database, reporter
        self._refused: Message | None = None

    def failed(self, message: Message, cause: str) -> None:
        self._refused = message
        self._reporter.report("store", cause)

    def succeeded(self) -> None:
        self._refused = None
        self._reporter.report("store", None)

    def run(self, stopping: Event) -> None:
        while not stopping.wait(_PAUSE_SECONDS):
            if (message := self._refused) is not None:
                with suppress(StoreError, OSError):
                    self._try(message)
                    if self._refused is message:
                        self.succeeded()

    def _try(self, message: Message) -> None:
        """The message itself is not kept, since its sender was told to send it again."""
        database = self._database
        size = min(_FEWEST_BYTES + _BYTES_PER_PRICE * len(message.rows), _MOST_BYTES)
        with database.transaction():
            database.execute("SAVEPOINT trial")
            with suppress(TailcastError):  # That is a fault of the message, and not of the store.
                Journal(database).record(message)
            database.execute("ROLLBACK TO SAVEPOINT trial")
            database.set(_TRIAL_KEY, os.urandom(size))
        with database.transaction():
            database.execute("DELETE FROM meta WHERE key = ?", (_TRIAL_KEY,))
        database.sync()
