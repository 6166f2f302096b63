"""Who gave each price, and whose word counts when two sources differ.

A source is a feed together with a sender. Once two sources have differed on a price, each one's
newest value for it is kept as its claim. A source that only repeats its claim changes nothing, so a
correction stands however often the corrected source is read again.
"""

from typing import NamedTuple

from tailcast._contracts.limits import Row
from tailcast._store.connection import Connection
from tailcast._store.schema import append_to, replace_into

UNKNOWN_SOURCE = 0


class Source(NamedTuple):
    id: int
    feed: str
    sender: str


class Sources:
    """Use it within a transaction."""

    def __init__(self, connection: Connection) -> None:
        self._execute = connection.execute

    def find(self, feed: str, sender: str) -> Source:
        query = "SELECT id FROM sources WHERE feed = ? AND sender = ?"
        if row := self._execute(query, (feed, sender)).fetchone():
            return Source(row[0], feed, sender)
        self._execute(append_to("sources"), (feed, sender))
        return self.find(feed, sender)

    def claim(self, source: int, row: Row, force: bool = False) -> None:
        series, day, value = row
        self._execute(replace_into("claims"), (series, day, source, value, int(force)))

    def is_repeat(self, source: Source, row: Row, standing: float | None) -> bool:
        """Whether `row` has been said before, and was overruled by the `standing` value."""
        series, day, value = row
        claims = self._execute(
            "SELECT source, feed, forced, value FROM claims JOIN sources ON source = id "
            "WHERE series = ? AND day = ?",
            (series, day),
        ).fetchall()
        for claimant, *_, claimed in claims:
            if claimant == source.id:
                return bool(claimed == value)
        # A newcomer, such as the next day's file, may overrule its own feed, but not another feed
        # or a value that was forced.
        return any(claimed == value for *_, claimed in claims) and any(
            claimed == standing and (forced or feed != source.feed)
            for _, feed, forced, claimed in claims
        )
