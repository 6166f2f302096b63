"""All that a job knows at one origin. Equal states lead to equal forecasts."""

import math
from typing import Any

from msgspec import Struct, field

from tailcast._base.days import to_date
from tailcast._contracts.results import Values
from tailcast._engine.rolls import JobRoll

#: The words that begin the warning of a probable misprint. Monitoring looks for them.
SUSPECT = "suspect price"
# Real markets have moved ten times their recent norm in a day; a slipped decimal point moves more.
_SUSPECT_MOVES = 15
# Neighbouring contracts can differ by many usual moves, but not by such a factor.
_SUSPECT_ROLL_FACTOR = 3
_MOVE_MEMORY = 0.97


class JobState(Struct):
    """A job's state at an origin. Dates are day numbers.

    The engine makes a shallow copy for each date, so it never changes a field's value in place.
    This is a stored format: `name` gives a field's key in the store, where that differs.
    """

    calendar: str
    origin: int
    last_prices: list[float] = field(name="last")
    """Each target's newest price."""
    usual_moves: list[float] = field(name="usual_move")
    """For each target, a moving average of the size of its changes."""
    earlier_origins: list[int] = field(default_factory=list, name="earlier")
    """Earlier origins whose forecasts are scored on this date, newest first."""
    dates_since_first_fit: int = field(default=0, name="count")
    fitted_through: int | None = None
    parameters: Values | None = None
    model_state: Values | None = field(default=None, name="state")
    pending_refits: list[tuple[int, int]] = field(default_factory=list, name="refits")
    """For each, the date that it fits through, and the `dates_since_first_fit` when it applies."""
    fit_warning: str = ""
    fit_refused: bool = False
    inputs_ahead: dict[str, Any] = field(default_factory=dict, name="ahead")
    """For each role that is known a day ahead, its values for the next date."""
    stale_inputs: list[str] = field(default_factory=list, name="stale")
    warnings: list[str] = []
    failure: str = ""
    """Why there is no forecast at this origin."""
    roll: JobRoll | None = None

    def observe(self, series: tuple[str, ...], prices: list[float], rolled: bool) -> None:
        """Take in the origin's prices, and warn of any that looks like a misprint.

        If the targets have `rolled` to new contracts, their changes are not moves.
        """
        self.last_prices, self.usual_moves = self.last_prices.copy(), self.usual_moves.copy()
        for column, price in enumerate(prices):
            if math.isnan(price):
                continue
            last, usual = self.last_prices[column], self.usual_moves[column]
            move = abs(price - last)
            is_roll = rolled and last / _SUSPECT_ROLL_FACTOR < price < last * _SUSPECT_ROLL_FACTOR
            if move > _SUSPECT_MOVES * usual > 0 and not is_roll:
                self.warn(
                    f"{SUSPECT}: {series[column]} went from {last:g} to {price:g} on "
                    f"{to_date(self.origin)}, {move / usual:.0f} times its usual move"
                )
            # Runs of unchanged prices would make every real move look suspect.
            if move > 0 and not rolled:
                self.usual_moves[column] = (
                    usual + (1 - _MOVE_MEMORY) * (move - usual) if usual else move
                )
            self.last_prices[column] = price

    def warn(self, warning: str) -> None:
        self.warnings = [*self.warnings, warning]

    def fit_due(self) -> int | None:
        """The date to fit through, if a fit must be applied before this origin's forecast."""
        if self.parameters is None:
            return self.origin
        if self.pending_refits and self.pending_refits[0][1] <= self.dates_since_first_fit:
            return self.pending_refits[0][0]
        return None

    def needs_history_next(self) -> bool:
        """Whether the next date is known to need all past prices, for a fit or a new start."""
        if self.parameters is None or self.model_state is None:
            return True
        return any(due <= self.dates_since_first_fit + 1 for _, due in self.pending_refits)
