"""Prices: the current value of each, and every change in the order of arrival."""

import hashlib
import time
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from tailcast._base.days import BEFORE_ALL, Days, Floats
from tailcast._base.errors import TailcastError
from tailcast._contracts.feed import Receipt
from tailcast._contracts.limits import MOST_SERIES, Row
from tailcast._store.database import Database
from tailcast._store.far_dates import FarDates
from tailcast._store.sources import UNKNOWN_SOURCE, Source, Sources
from tailcast._store.uploads import Uploads

_SINCE = "SELECT day, value FROM prices WHERE series = ?1 AND day >= {} ORDER BY day"
_PRICES = _SINCE.format("?2")
_CARRIED_PRICES = _SINCE.format(
    "coalesce((SELECT max(day) FROM prices WHERE series = ?1 AND day <= ?2), ?2)"
)
_STANDING = """
SELECT value, source, EXISTS (SELECT 1 FROM claims WHERE series = ?1 AND day = ?2)
FROM (SELECT 1) LEFT JOIN prices ON series = ?1 AND day = ?2
"""
_PRICE = np.dtype([("day", np.int64), ("value", np.float64)])


class Message(NamedTuple):
    """The arguments of `Intake.submit`, checked, with the feed's label."""

    feed: str
    sender: str
    rows: Sequence[Row]
    id: str | None
    more: bool
    force: bool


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
        connection = database.connection
        self._execute, self._many = connection.execute, connection.executemany
        self._sources, self._far_dates = Sources(connection), FarDates(connection)
        self._uploads = Uploads(connection)

    def record(self, message: Message) -> Receipt:
        """Store one message's prices."""
        rows = message.rows
        if message.id is not None and self._seen_before(message.id, rows):
            return Receipt(0, len(rows), 0)
        source, now = self._sources.find(message.feed, message.sender), time.time()
        days_by_series: defaultdict[str, list[int]] = defaultdict(list)
        for series, day, value in rows:
            days_by_series[series] += [day] * (value is not None)
        far_days = {name: self._far_days(name, days) for name, days in days_by_series.items()}
        has_set_aside = self._far_dates.series()
        accepted = revised = 0
        changed = set()
        for row in rows:
            series, day, value = row
            if value is not None and day in far_days[series]:
                accepted += self._far_dates.add(row, source.id, now)
                continue
            if series in has_set_aside:
                if value is None:
                    revised += self._far_dates.dismiss(series, day)
                else:
                    self._far_dates.forget(series, day)
            standing, is_news = self._weigh(row, source, message.force)
            if is_news:
                self._write(row, source.id, now)
                accepted, revised = accepted + (standing is None), revised + (standing is not None)
                changed.add(series)
        names = [(name,) for name in changed]
        if self._many("INSERT OR IGNORE INTO series VALUES (?)", names).rowcount > 0:
            self._require_room_for_series()
        if message.more:
            self._uploads.take_part(source, changed)
        else:
            self._uploads.take_last_part(source, days_by_series.keys())
        return Receipt(accepted, len(rows) - accepted - revised, revised)

    def _far_days(self, series: str, days: Sequence[int]) -> set[int]:
        """Which of `days` to set aside. The others may confirm prices that were set aside."""
        newest = self.newest(series)
        far = self._far_dates.among(series, days, newest)
        if newest is not None and (later := [d for d in days if d > newest and d not in far]):
            for confirmed in self._far_dates.take_confirmed(series, min(later), newest):
                self._write(*confirmed)
        return far

    def _weigh(self, row: Row, source: Source, force: bool) -> tuple[float | None, bool]:
        """The value that stands, and whether `row` replaces it. Differing sources are noted."""
        series, day, value = row
        standing, owner, has_claims = self._execute(_STANDING, (series, day)).fetchone()
        is_news = value != standing
        if not has_claims:
            is_own = owner == source.id
            if not is_news or owner is None or (is_own and not force):
                return standing, is_news
            # Others may have given the same value, and will repeat it.
            self._sources.claim(UNKNOWN_SOURCE if is_own else owner, (series, day, standing))
        if is_news and not force and self._sources.is_repeat(source, row, standing):
            is_news = False
        if is_news or not force:  # Or each new connection that repeats it would add a claim.
            self._sources.claim(source.id, row, force)
        return standing, is_news

    def _write(self, row: Row, source: int, received: float) -> None:
        if row[2] is None:
            self._execute("DELETE FROM prices WHERE series = ? AND day = ?", row[:2])
        else:
            self._execute("REPLACE INTO prices VALUES (?, ?, ?, ?)", (*row, source))
        self._execute("INSERT INTO journal VALUES (NULL, ?, ?, ?, ?, ?)", (*row, received, source))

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
