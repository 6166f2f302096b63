"""A series' moves as the volatility models take them, with or without futures that expire.

A contract moves more as it nears expiry, so its moves are divided by its relative volatility. A
series of monthly front contracts shows no such rise within the month, and is taken as it is. The
change on a roll day includes the gap between two contracts: it says nothing of the volatility and
is left out, but a forecast for such a day is wider.
"""

import math
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tailcast.calendars import RollRule
from tailcast.plugin import Ahead, Context, Dates, Flags, Floats, day_number

_LONGEST_MONTH = np.timedelta64(45, "D")


class Moves(NamedTuple):
    """The moves of a series. A contract's are as they would be at expiry, and without its rolls."""

    values: Floats
    """Each move over its contract's relative volatility, shape (kept days,)."""
    kept: Flags
    """For each date but the first, whether its move is among `values`."""
    log_jacobian: float
    """What to add to the log-likelihood of `values` to get that of the moves themselves."""
    roll_gap: float = 0.0
    """The standard deviation of the gap between contracts, in the unit of `values`."""

    def by_date(self, values: Floats) -> Floats:
        """One number for each move, spread over the dates, with NaN on roll days."""
        spread = np.full(len(self.kept), np.nan)
        spread[self.kept] = values
        return spread


class Factors(NamedTuple):
    """What each coming date's move is multiplied by, shape (dates,)."""

    on_mean: Floats
    on_sigma: Floats


def moves_of(prices: Floats, dates: Dates, context: Context) -> Moves:
    """From `prices` on a model's scale and their `dates`, both of shape (days,)."""
    moves = np.diff(prices)
    if context.roll is None or not context.targets_roll:
        return Moves(moves, np.ones(len(moves), bool), 0.0)
    kept = context.roll.rolls_between(dates[:-1], dates[1:]) == 0
    factors = _relative_volatility(context.roll, dates[1:])
    values = moves / factors
    gap = _gap(values[~kept], values[kept])
    return Moves(values[kept], kept, -float(np.log(factors[kept]).sum()), gap)


def newest_move(move: float, since: int | None, today: date, context: Context) -> float | None:
    """As `moves_of`, for one `move` from the day numbered `since`. None on a roll day."""
    if context.roll is None or not context.targets_roll or since is None:
        return move
    dates = np.array([since, day_number(today)], np.int64).view("datetime64[D]")
    if context.roll.rolls_between(dates[:1], dates[1:]).item():
        return None
    return move / float(_relative_volatility(context.roll, dates[1:]).item())


def factors_ahead(
    origin: int | None, ahead: Ahead, roll_gap: float | None, sigma: float, context: Context
) -> Factors:
    """For the dates after the day numbered `origin`, when a day's standard deviation is `sigma`.

    A gap adds to the variance: it is no larger for coming after a volatile day.
    """
    if context.roll is None or not context.targets_roll:
        ones = np.ones(len(ahead.dates))
        return Factors(ones, ones)
    days = list(map(day_number, ahead.dates))
    dates = np.array([days[0] if origin is None else origin, *days], np.int64).view("datetime64[D]")
    relative = _relative_volatility(context.roll, dates[1:])
    rolls = context.roll.rolls_between(dates[:-1], dates[1:])
    return Factors(relative, relative * np.sqrt(1 + rolls * ((roll_gap or 0.0) / sigma) ** 2))


def _gap(at_rolls: Floats, ordinary: Floats) -> float:
    """From mean sizes, as for normal moves, because one outlier would sway a mean square."""
    if not len(at_rolls) or not len(ordinary):
        return 0.0
    excess = np.abs(at_rolls).mean() ** 2 - np.abs(ordinary).mean() ** 2
    return math.sqrt(math.pi / 2 * max(excess, 0.0))


def _relative_volatility(roll: RollRule, dates: Dates) -> Floats:
    return np.ones(len(dates)) if _is_monthly(roll) else roll.relative_volatility(dates)


@lru_cache(maxsize=256)
def _is_monthly(roll: RollRule) -> bool:
    return len(roll.expiries) > 1 and bool(np.median(np.diff(roll.expiries)) <= _LONGEST_MONTH)
