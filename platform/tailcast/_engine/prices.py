"""Where the engine reads prices: the store when live, and memory otherwise."""

from collections.abc import Iterable
from typing import Protocol

import numpy as np

from tailcast._days import Days, Floats

_NOTHING = (np.empty(0, np.int64), np.empty(0))


class Prices(Protocol):
    def span(self, series: str, first: int, last: int, carry: bool = False) -> tuple[Days, Floats]:
        """The prices dated `first` to `last`, oldest first.

        With `carry`, they begin at the newest price dated `first` or earlier.
        """


class Table(dict[str, tuple[Days, Floats]]):
    """Series in memory, each with ascending days and no NaN."""

    def span(self, series: str, first: int, last: int, carry: bool = False) -> tuple[Days, Floats]:
        days, values = self.get(series, _NOTHING)
        begin = max(days.searchsorted(first, "right") - 1, 0) if carry else days.searchsorted(first)
        rows = slice(begin, days.searchsorted(last, "right"))
        return days[rows], values[rows]

    def only(self, names: Iterable[str], last: int) -> "Table":
        return Table({name: self.span(name, np.iinfo(np.int64).min, last) for name in names})
