"""Daily series in memory: the form in which the reader and the store hand prices on."""

from collections.abc import Iterable, Sequence

import numpy as np

from tailcast._base.days import Days, Floats

LARGEST_VALUE = 1e15
_NOTHING = (np.empty(0, np.int64), np.empty(0))


def side_by_side(series: Sequence[tuple[Days, Floats]]) -> tuple[Days, Floats]:
    """The days on which any of `series` has a price, and the prices by day and series, or NaN."""
    if len(series) == 1:
        return series[0][0], series[0][1][:, None]
    days = np.unique(np.concatenate([own_days for own_days, _ in series]))
    prices = np.full((len(days), len(series)), np.nan)
    for column, (own_days, values) in enumerate(series):
        prices[days.searchsorted(own_days), column] = values
    return days, prices


class PriceTable(dict[str, tuple[Days, Floats]]):
    """By name, each series' ascending day numbers and its prices, which have no NaN."""

    def span(self, series: str, first: int, last: int, carry: bool = False) -> tuple[Days, Floats]:
        """The prices dated `first` to `last`, oldest first.

        With `carry`, they begin at the newest price dated `first` or earlier.
        """
        days, values = self.get(series, _NOTHING)
        begin = max(days.searchsorted(first, "right") - 1, 0) if carry else days.searchsorted(first)
        rows = slice(begin, days.searchsorted(last, "right"))
        return days[rows], values[rows]

    def only(self, names: Iterable[str], last: int) -> "PriceTable":
        """The series in `names`, up to the day `last`."""
        return PriceTable({name: self.span(name, np.iinfo(np.int64).min, last) for name in names})
