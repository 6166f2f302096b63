"""Prices: the current value of each, and every change in the order of arrival."""

import hashlib
import time
from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from tailcast._base.days import BEFORE_ALL, Days, Floats
from tailcast._base.errors import TailcastError
from tailcast._contracts.feed import Receipt
from tailcast._contracts.limits import MOST_SERIES, Row
from tailcast._store.database import Database

_SINCE = "SELECT day, value FROM prices WHERE series = ?1 AND day >= {} ORDER BY day"
_PRICES = _SINCE.format("?2")
_CARRIED_PRICES = _SINCE.format(
    "coalesce((SELECT max(day) FROM prices WHERE series = ?1 AND day <= ?2), ?2)"
)
_PRICE = np.dtype([("day", np.int64), ("value", np.float64)])


class Change(NamedTuple):
    """What happened to one series since the jobs last looked."""

    series: str
    earliest: int
    """The earliest date whose price was added, corrected or retracted."""
    retracted: bool
    received: float
    """When the first of these changes was stored, in seconds since 1970."""
    newest_entry: int
    """The id in the journal of the last of them."""


class Journal:
    """Use it within a transaction."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._execute = database.execute

    def record(self, feed: str, rows: Sequence[Row], id: str | None, more: bool) -> Receipt:
        """Store one message's prices. The arguments are those of `Intake.submit`."""
        if id is not None and self._seen_before(id, rows):
            return Receipt(0, len(rows), 0)
        accepted = revised = 0
        entries, now = [], time.time()
        for row in rows:
            stored = self._execute(
                "SELECT value FROM prices WHERE series = ? AND day = ?", row[:2]
            ).fetchone()
            if (stored and stored[0]) == row[2]:
                continue
            if row[2] is None:
                self._execute("DELETE FROM prices WHERE series = ? AND day = ?", row[:2])
            else:
                self._execute("REPLACE INTO prices VALUES (?, ?, ?)", row)
            accepted, revised = accepted + (not stored), revised + bool(stored)
            entries.append((*row, now))
        many = self._database.connection.executemany
        many("INSERT INTO journal VALUES (NULL, ?, ?, ?, ?)", entries)
        names = [(name,) for name in {entry[0] for entry in entries}]
        if many("INSERT OR IGNORE INTO series VALUES (?)", names).rowcount > 0:
            self._require_room_for_series()
        if more:
            many("INSERT OR IGNORE INTO holds VALUES (?, ?)", [(feed, name) for (name,) in names])
        else:
            self._execute("DELETE FROM holds WHERE feed = ?", (feed,))
        return Receipt(accepted, len(rows) - accepted - revised, revised)

    def _seen_before(self, id: str, rows: Sequence[Row]) -> bool:
        digest = hashlib.blake2b(msgspec.msgpack.encode((id, rows)), digest_size=16).digest()
        return not self._execute("INSERT OR IGNORE INTO messages VALUES (?)", (digest,)).rowcount

    def _require_room_for_series(self) -> None:
        if self._execute("SELECT count(*) FROM series").fetchone()[0] > MOST_SERIES:
            raise TailcastError(f"a store holds at most {MOST_SERIES:,} series")

    def changes(self, after_entry: int) -> list[Change]:
        """What the entries after this one changed, by series."""
        return list(
            map(
                Change._make,
                self._execute(
                    "SELECT series, min(day), max(value IS NULL), min(received), max(id) "
                    "FROM journal WHERE id > ? GROUP BY series",
                    (after_entry,),
                ),
            )
        )

    def uploading(self) -> set[str]:
        """The series of uploads whose last part is still to come."""
        return {series for (series,) in self._execute("SELECT series FROM holds")}

    def abandon_uploads(self, except_feeds: Sequence[str]) -> None:
        """Stop waiting for the split uploads of feeds that have left the config."""
        marks = ", ".join("?" * len(except_feeds))
        self._execute(f"DELETE FROM holds WHERE feed NOT IN ({marks})", except_feeds)

    def series(self) -> list[str]:
        return [name for (name,) in self._execute("SELECT name FROM series")]

    def newest(self, series: str) -> int | None:
        query = "SELECT max(day) FROM prices WHERE series = ?"
        day: int | None = self._execute(query, (series,)).fetchone()[0]
        return day

    def since(
        self, series: str, first: int = BEFORE_ALL, carry: bool = False
    ) -> tuple[Days, Floats]:
        """The days and prices from `first` on; with `carry`, from the last price up to `first`."""
        query = _CARRIED_PRICES if carry else _PRICES
        rows = np.array(self._execute(query, (series, first)).fetchall(), _PRICE)
        return rows["day"].copy(), rows["value"].copy()
