"""What `tailcast history` shows: each value that a series was given, and by whom."""

from datetime import UTC, datetime
from typing import Literal, NamedTuple

from tailcast._base.days import to_date
from tailcast._base.errors import unknown
from tailcast._contracts.documents import Date
from tailcast._store.connection import Location
from tailcast._store.database import snapshot

_RECEIVED = """
SELECT day, value, received, feed, sender, aside FROM (
    SELECT series, day, value, received, source, 0 AS aside, id AS entry FROM journal
    UNION ALL SELECT series, day, value, received, source, 1, NULL FROM set_aside
) AS given JOIN sources ON source = sources.id
WHERE series = ?1 AND day = coalesce(CAST(?2 AS BIGINT), day) ORDER BY day, aside, entry
"""


class Received(NamedTuple):
    date: Date
    value: float | None
    """None is a retraction."""
    received: datetime
    feed: str
    sender: str
    state: Literal["stands", "replaced", "set aside"]


def history(location: Location, series: str, day: int | None) -> list[Received]:
    """The values of `series`, or of one `day`, by date and then in order of arrival."""
    with snapshot(location) as store:
        rows = store.execute(_RECEIVED, (series, day)).fetchall()
        names = [name for (name,) in store.execute("SELECT name FROM series")]
    if series not in names:
        raise unknown("series", series, names)
    standing = {row[0]: place for place, row in enumerate(rows) if not row[-1]}
    return [
        Received(
            to_date(own_day),
            value,
            datetime.fromtimestamp(int(received), UTC),
            feed,
            sender,
            "set aside" if is_aside else "stands" if standing[own_day] == place else "replaced",
        )
        for place, (own_day, value, received, feed, sender, is_aside) in enumerate(rows)
    ]
