"""Reading a part of a series' prices. Unlike `journal`, this needs only a connection that reads."""

import numpy as np

from tailcast._base.days import AFTER_ALL, Days, Floats
from tailcast._store.connection import Connection

_PRICE = np.dtype([("day", np.int64), ("value", np.float64)])
_PRICES = "SELECT day, value FROM prices WHERE series = ? AND "
_MORE_THAN_ANY_SERIES_HAS = 2 * AFTER_ALL


def prices_around(
    store: Connection, series: str, day: int, before: int, after: int
) -> tuple[Days, Floats]:
    """The newest `before` prices up to `day` and the first `after` later ones, oldest first."""
    earlier = f"{_PRICES} day <= ? ORDER BY day DESC LIMIT ?"
    found = store.execute(earlier, (series, day, before)).fetchall()[::-1]
    if after:
        later = f"{_PRICES} day > ? ORDER BY day LIMIT ?"
        found += store.execute(later, (series, day, after)).fetchall()
    rows = np.array(found, _PRICE)
    return rows["day"].copy(), rows["value"].copy()


def prices_through(store: Connection, series: str, day: int) -> tuple[Days, Floats]:
    """All prices up to `day`, oldest first."""
    return prices_around(store, series, day, _MORE_THAN_ANY_SERIES_HAS, 0)


def checksum_through(store: Connection, series: str, day: int) -> str:
    """Text that changes when a price up to `day` is added, corrected or retracted.

    Its sums are rounded, as a database need not add in the same order each time.
    """
    query = (
        "SELECT count(*), sum(value), sum(value * day) FROM prices WHERE series = ? AND day <= ?"
    )
    count, total, by_day = store.execute(query, (series, day)).fetchone()
    return f"{count} {total or 0:.12g} {by_day or 0:.12g}"
