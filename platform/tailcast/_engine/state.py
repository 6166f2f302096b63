"""All that a job knows at one origin. Equal positions lead to equal forecasts."""

import math
from typing import Any

import msgspec

from tailcast._base.days import to_date
from tailcast._contracts.results import Values

# Real markets have moved ten times their recent norm in a day; a slipped decimal point moves more.
_SUSPECT_MOVES = 15
SUSPECT = "suspect price"
_MOVE_MEMORY = 0.97


class JobState(msgspec.Struct):
    """The engine copies a position for each date, and never changes a field's value in place."""

    calendar: str
    origin: int
    last: list[float]
    """Each target's newest price."""
    usual_move: list[float]
    earlier: list[int] = []
    """The closed dates before the origin that forecasts may reach it from, newest first."""
    count: int = 0
    """Closed dates since the first fit."""
    fitted_through: int | None = None
    parameters: Values | None = None
    state: Values | None = None
    refits: list[tuple[int, int]] = []
    """Those still to apply: the date that each fits through, and the `count` when it is due."""
    fit_warning: str = ""
    fit_refused: bool = False
    ahead: dict[str, Any] = {}
    stale: list[str] = []
    warnings: list[str] = []
    failure: str = ""
    """Why there is no forecast at this origin."""

    def observe(self, series: tuple[str, ...], prices: list[float]) -> None:
        """Take in the origin's prices, and flag any that look like a misprint."""
        self.last, self.usual_move = self.last.copy(), self.usual_move.copy()
        for column, price in enumerate(prices):
            if math.isnan(price):
                continue
            last, usual = self.last[column], self.usual_move[column]
            move = abs(price - last)
            if move > _SUSPECT_MOVES * usual > 0:
                self.warn(
                    f"{SUSPECT}: {series[column]} went from {last:g} to {price:g} on "
                    f"{to_date(self.origin)}, {move / usual:.0f} times its usual move"
                )
            if move > 0:  # Runs of unchanged prices would make every real move look suspect.
                self.usual_move[column] = (
                    usual + (1 - _MOVE_MEMORY) * (move - usual) if usual else move
                )
            self.last[column] = price

    def warn(self, warning: str) -> None:
        self.warnings = [*self.warnings, warning]
