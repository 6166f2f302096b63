"""A series' moves as the volatility models take them, with or without futures that expire."""

from datetime import date
from typing import NamedTuple

import numpy as np

from tailcast.plugin import Ahead, Context, Dates, Flags, Floats, day_number


class Moves(NamedTuple):
    """The moves of a series. A future's are as they would be at expiry, and without its rolls."""

    values: Floats
    """Each move over its contract's relative volatility, shape (kept days,)."""
    kept: Flags
    """For each date but the first, whether its move is among `values`."""
    log_jacobian: float
    """What to add to the log-likelihood of `values` to get that of the moves themselves."""

    def by_date(self, values: Floats) -> Floats:
        """One number for each move, spread over the dates, with NaN on roll days."""
        spread = np.full(len(self.kept), np.nan)
        spread[self.kept] = values
        return spread


def moves_of(prices: Floats, dates: Dates, context: Context) -> Moves:
    """From `prices` on a model's scale and their `dates`, both of shape (days,)."""
    moves = np.diff(prices)
    if context.roll is None or not context.targets_roll:
        return Moves(moves, np.ones(len(moves), bool), 0.0)
    kept = context.roll.rolls_between(dates[:-1], dates[1:]) == 0
    factors = context.roll.relative_volatility(dates[1:][kept])
    return Moves(moves[kept] / factors, kept, -float(np.log(factors).sum()))


def newest_move(move: float, since: int | None, today: date, context: Context) -> float | None:
    """As `moves_of`, for one `move` from the day numbered `since`. None on a roll day."""
    if not context.targets_roll or since is None:
        return move
    dates = np.array([since, day_number(today)], np.int64).view("datetime64[D]")
    values = moves_of(np.array([0.0, move]), dates, context).values
    return values.item() if len(values) else None


def relative_volatilities(ahead: Ahead, context: Context) -> Floats:
    """The factor on each coming date's move, which is 1 for a series that does not roll."""
    if context.roll is None or not context.targets_roll:
        return np.ones(len(ahead.dates))
    return context.roll.relative_volatility(np.array(ahead.dates, "datetime64[D]"))
