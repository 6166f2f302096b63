"""Split uploads. Each holds back the jobs on its series until its last part, or until a silence.

A hold has the time when its sender was last `heard`, or NULL once the upload has broken off.
"""

import time
from collections.abc import Collection, Sequence

from tailcast._store.connection import Connection
from tailcast._store.schema import replace_into
from tailcast._store.sources import Source

# Held by an upload that has changed nothing, so that its last part is known to be its own.
_NO_SERIES = ""


class Uploads:
    """Use it within a transaction."""

    def __init__(self, connection: Connection) -> None:
        self._execute, self._many = connection.execute, connection.executemany

    def take_part(self, source: Source, changed: Collection[str]) -> None:
        """Note a part that is not the last, and the series that it `changed`."""
        key, now = (source.feed, source.sender), time.time()
        holds = [(*key, series, now) for series in changed or [_NO_SERIES]]
        self._many(replace_into("holds"), holds)
        query = "UPDATE holds SET heard = ? WHERE feed = ? AND sender = ? AND heard IS NOT NULL"
        self._execute(query, (now, *key))

    def take_last_part(self, source: Source, series: Collection[str]) -> None:
        """End the sender's own upload, and the holds of the feed's others on these `series`."""
        if not self._execute("SELECT 1 FROM holds LIMIT 1").fetchone():
            return
        query = "DELETE FROM holds WHERE feed = ? AND sender = ?"
        if not (self._execute(query, (source.feed, source.sender)).rowcount or series):
            # It can only be meant to end an upload that began on another connection.
            self._execute("DELETE FROM holds WHERE feed = ?", (source.feed,))
        ended = [
            (feed, sender, name)
            for feed, sender, name, heard in self._execute("SELECT * FROM holds")
            if name in series and (feed == source.feed or heard is None)
        ]
        self._many("DELETE FROM holds WHERE feed = ? AND sender = ? AND series = ?", ended)

    def under_way(self, timeout: float) -> tuple[set[str], list[str]]:
        """The series that are held, and those whose upload has just now been silent too long."""
        holds = self._execute("SELECT series, heard FROM holds WHERE heard IS NOT NULL").fetchall()
        oldest = time.time() - timeout
        if silent := {series for series, heard in holds if heard < oldest}:
            self._execute("DELETE FROM holds WHERE heard < ? AND series = ?", (oldest, _NO_SERIES))
            self._execute("UPDATE holds SET heard = NULL WHERE heard < ?", (oldest,))
        held = {series for series, heard in holds if heard >= oldest}
        return held - {_NO_SERIES}, sorted(silent - {_NO_SERIES})

    def broken_off(self) -> set[str]:
        return {name for (name,) in self._execute("SELECT series FROM holds WHERE heard IS NULL")}

    def dismiss(self, series: str) -> None:
        self._execute("DELETE FROM holds WHERE series = ? AND heard IS NULL", (series,))

    def resume(self, feeds: Sequence[str]) -> None:
        """At a start: give senders their whole time again, unless their feed has left."""
        self._execute("UPDATE holds SET heard = ? WHERE heard IS NOT NULL", (time.time(),))
        for (feed,) in self._execute("SELECT DISTINCT feed FROM holds").fetchall():
            if feed not in feeds:
                self._execute("UPDATE holds SET heard = NULL WHERE feed = ?", (feed,))
