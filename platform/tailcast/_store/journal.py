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
from tailcast._store.connection import in_chunks, marks
from tailcast._store.database import Database
from tailcast._store.far_dates import FarDates
from tailcast._store.schema import append_to, replace_into
from tailcast._store.sources import UNKNOWN_SOURCE, Source, Sources
from tailcast._store.uploads import Uploads

_SINCE = "SELECT day, value FROM prices WHERE series = ?1 AND day >= {} ORDER BY day"
_PRICES = _SINCE.format("?2")
_CARRIED_PRICES = _SINCE.format(
    "coalesce((SELECT max(day) FROM prices WHERE series = ?1 AND day <= ?2), ?2)"
)
_NEWEST = """
SELECT name, (SELECT max(day) FROM prices WHERE prices.series = series.name)
FROM series WHERE name IN ({})
"""
# Subqueries look each price up by its key. For a join, PostgreSQL would read through all of them.
_IS_ASKED = "series = asked.series AND day = asked.day"
_STANDING = f"""
WITH asked (series, day) AS (VALUES {{}})
SELECT series, day,
    (SELECT value FROM prices WHERE {_IS_ASKED}),
    (SELECT source FROM prices WHERE {_IS_ASKED}),
    (SELECT count(*) FROM claims WHERE {_IS_ASKED})
FROM asked
"""
_CHANGES = """
SELECT series, min(day), count(*) > count(value), min(received), max(id)
FROM journal WHERE id > ? GROUP BY series ORDER BY series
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


class _Standing(NamedTuple):
    """The price of one series and day, before a row for it is weighed."""

    value: float | None
    source: int | None
    has_claims: bool


#: A change of a price, with its source and the time when it was received.
_Entry = tuple[Row, int, float]


class Journal:
    """Use it within a transaction.

    A message's prices are read and written many at a time, as the database may be far away.
    """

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
        newest = self._newest_days([*days_by_series])
        far_days = {
            name: self._far_days(name, days, newest.get(name))
            for name, days in days_by_series.items()
        }
        has_set_aside, prices = self._far_dates.series(), self._standing(rows)
        accepted = revised = 0
        entries: list[_Entry] = []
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
            standing = prices[series, day]
            is_news, has_claims = self._weigh(row, standing, source, message.force)
            if is_news:
                entries.append((row, source.id, now))
                accepted += standing.value is None
                revised += standing.value is not None
                owner = None if value is None else source.id
                prices[series, day] = _Standing(value, owner, has_claims)
            else:
                prices[series, day] = _Standing(standing.value, standing.source, has_claims)
        self._write(entries)
        changed = {row[0] for row, _, _ in entries}
        if new_series := changed - newest.keys():
            self._many(replace_into("series"), [(name,) for name in new_series])
            self._require_room_for_series()
        if message.more:
            self._uploads.take_part(source, changed)
        else:
            self._uploads.take_last_part(source, days_by_series.keys())
        return Receipt(accepted, len(rows) - accepted - revised, revised)

    def _newest_days(self, series: Sequence[str]) -> dict[str, int | None]:
        """For those of `series` that the store knows."""
        newest: dict[str, int | None] = {}
        for chunk in in_chunks(series):
            newest.update(self._execute(_NEWEST.format(marks(len(chunk))), chunk).fetchall())
        return newest

    def _standing(self, rows: Sequence[Row]) -> dict[tuple[str, int], _Standing]:
        found = {}
        for chunk in in_chunks(rows):
            query = _STANDING.format(marks(len(chunk), "(?, CAST(? AS BIGINT))"))
            keys = [part for row in chunk for part in row[:2]]
            for series, day, value, source, claims in self._execute(query, keys):
                found[series, day] = _Standing(value, source, claims > 0)
        return found

    def _far_days(self, series: str, days: Sequence[int], newest: int | None) -> set[int]:
        """Which of `days` to set aside. The others may confirm prices that were set aside."""
        far = self._far_dates.among(series, days, newest)
        if newest is not None and (later := [d for d in days if d > newest and d not in far]):
            self._write(self._far_dates.take_confirmed(series, min(later), newest))
        return far

    def _weigh(
        self, row: Row, standing: _Standing, source: Source, force: bool
    ) -> tuple[bool, bool]:
        """Whether `row` replaces the `standing` price, and whether that now has claims.

        Sources that differ are noted.
        """
        series, day, value = row
        is_news = value != standing.value
        if not standing.has_claims:
            is_own = standing.source == source.id
            if not is_news or standing.source is None or (is_own and not force):
                return is_news, False
            # Others may have given the same value, and will repeat it.
            claimant = UNKNOWN_SOURCE if is_own else standing.source
            self._sources.claim(claimant, (series, day, standing.value))
        if is_news and not force and self._sources.is_repeat(source, row, standing.value):
            is_news = False
        if is_news or not force:  # Or each new connection that repeats it would add a claim.
            self._sources.claim(source.id, row, force)
        return is_news, True

    def _write(self, entries: Sequence[_Entry]) -> None:
        if not entries:
            return
        last = {row[:2]: (*row, source) for row, source, _ in entries}
        self._many(replace_into("prices"), [row for row in last.values() if row[2] is not None])
        if retracted := [key for key, row in last.items() if row[2] is None]:
            self._many("DELETE FROM prices WHERE series = ? AND day = ?", retracted)
        self._many(append_to("journal"), [(*row, when, source) for row, source, when in entries])

    def _seen_before(self, id: str, rows: Sequence[Row]) -> bool:
        digest = hashlib.blake2b(msgspec.msgpack.encode((id, rows)), digest_size=16).digest()
        return not self._execute(replace_into("messages"), (digest,)).rowcount

    def _require_room_for_series(self) -> None:
        if self._execute("SELECT count(*) FROM series").fetchone()[0] > MOST_SERIES:
            raise TailcastError(f"a store holds at most {MOST_SERIES:,} series")

    def changes(self, after_entry: int) -> list[Change]:
        """What the entries after this one changed, by series."""
        return [*map(Change._make, self._execute(_CHANGES, (after_entry,)))]

    def series(self) -> list[str]:
        return [name for (name,) in self._execute("SELECT name FROM series")]

    def has_dates(self, series: str, count: int) -> bool:
        """Whether it has prices on at least so many dates."""
        query = "SELECT 1 FROM prices WHERE series = ? LIMIT 1 OFFSET ?"
        return self._execute(query, (series, count - 1)).fetchone() is not None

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
