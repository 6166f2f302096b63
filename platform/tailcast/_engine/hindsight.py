"""What a job knows of its published forecasts that their documents do not say."""

import math

from msgspec import Struct

# A smaller correction is routine, and leaves the forecasts as good as they were.
_SMALLEST_ERROR = 0.01
# A model has largely forgotten a wrong price after so many days.
_DAYS_AFFECTED = 30
_MOST_KEPT = 100


class WrongPrice(Struct, frozen=True, array_like=True):
    """A price that forecasts were made from, and that has since changed."""

    series: str
    day: int
    used: float
    right: float | None
    """None if it was retracted."""
    last_sequence: int
    """That of the last forecast that was made before the change."""


class Hindsight(Struct, frozen=True, omit_defaults=True):
    """This is a stored format. It keeps the newest of each kind of entry."""

    wrong_prices: tuple[WrongPrice, ...] = ()
    backfills: tuple[tuple[int, int], ...] = ()
    """The first and last sequence of each run of forecasts made when later prices had come."""

    def wrong_prices_behind(self, origin: int, sequence: int) -> list[WrongPrice]:
        """Those that the forecast with this origin and sequence was made from."""
        return [
            one
            for one in self.wrong_prices
            if sequence <= one.last_sequence and one.day <= origin <= one.day + _DAYS_AFFECTED
        ]

    def is_backfilled(self, sequence: int) -> bool:
        return any(first <= sequence <= last for first, last in self.backfills)

    def with_change(self, change: WrongPrice, sequence: int) -> "Hindsight":
        """After a change to a price that the forecast `sequence` was made from.

        One entry serves for a day, however many of its periods were wrong.
        """
        is_slight = change.right is not None and math.isclose(
            change.used, change.right, rel_tol=_SMALLEST_ERROR
        )
        own = (one for one in self.wrong_prices if one.day == change.day)
        if is_slight or any(sequence <= one.last_sequence for one in own):
            return self
        return Hindsight((*self.wrong_prices, change)[-_MOST_KEPT:], self.backfills)

    def with_backfill(self, sequence: int) -> "Hindsight":
        runs, first = self.backfills, sequence
        if runs and runs[-1][1] == sequence - 1:
            runs, first = runs[:-1], runs[-1][0]
        return Hindsight(self.wrong_prices, (*runs, (first, sequence))[-_MOST_KEPT:])
