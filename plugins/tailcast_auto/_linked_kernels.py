"""The loops of `linked`: its features, its volatility, and its simulation."""

import math
from typing import NamedTuple

import numpy as np

from tailcast.numerics import kernel
from tailcast.plugin import Days, Flags, Floats
from tailcast_auto._fields import Features, Volatility

HOLIDAY = 7
# Each moving average takes in this share of a day's news.
_LEVEL_GAIN = 1 / 30
_USUAL_GAIN = 1 / 100
_PROFILE_GAIN, _HOLIDAY_GAIN = 1 / 25, 4 / 25
_GAP_GAIN = 1 / 60
# A spot price does move to the new contract's level, but only once its delivery month has begun.
_ROLL_GAIN = 0.3
# In usual moves: the most that a day can add to the volatility, and to the features of the mean.
LARGEST_SHOCK = 10.0
_LARGEST_MOVE = 30.0
# A link that jumps by more than so many of its usual moves is believed only if it stays there.
_LINK_JUMP = 15.0


class Observed(NamedTuple):
    """The prices of some days on the model's scale, with what the calendar says of those days."""

    prices: Floats
    ranges: Floats
    """High less low, or NaN."""
    link_quotes: Floats
    """Shape (days, links), with NaN where there is no usable price."""
    weekdays: Days
    """0 for Monday to 6 for Sunday, or `HOLIDAY`."""
    expiry_factors: Floats
    rolls: Flags
    """Whether the target is another contract than on the day before."""
    link_rolls: Flags
    """Likewise, shape (days, links)."""


class Mean(NamedTuple):
    """The weights of the features in the expected move."""

    recent_moves: Floats
    level_gap: float
    link_moves: Floats
    link_gaps: Floats
    excess_variance: float
    """The weight of σ² beyond `calm_variance`."""
    calm_variance: float


@kernel
def fill_features(rows: Features, days: Observed, weekly: bool, has_next: bool) -> Floats:
    """Fill in the rows after the first, one for each of `days`. Returns each day's move.

    If `has_next`, the last link is the next contract, from whose price a roll day's move starts.
    Otherwise that move includes the gap between the contracts, and no feature learns from it.
    """
    moves = np.empty(len(days.prices))
    for day, weekday in enumerate(days.weekdays):
        new, rolled = day + 1, days.rolls[day]
        price = days.prices[day] - rows.profile[day, weekday]
        moves[day] = price - (rows.link_price[day, -1] if rolled and has_next else rows.price[day])
        usual = rows.usual_move[day]
        move = 0.0 if rolled and not has_next else _within(moves[day], _LARGEST_MOVE * usual)
        size = min(abs(move) / days.expiry_factors[day], LARGEST_SHOCK * usual)
        rows.price[new] = price
        rows.level_gap[new] = (1 - _LEVEL_GAIN) * (rows.level_gap[day] - move)
        rows.usual_move[new] = usual + _USUAL_GAIN * (size - usual) if size else usual
        day_range = days.ranges[day] / days.expiry_factors[day]
        rows.day_range[new] = min(day_range, LARGEST_SHOCK * usual) if day_range >= 0 else 2 * size
        above_week = 0.0
        for lag in range(6):
            rows.recent_moves[new, lag] = rows.recent_moves[day, lag - 1] if lag else move
            above_week += rows.recent_moves[new, lag] * (6 - lag) / 7
        for kind in range(HOLIDAY + 1):
            rows.profile[new, kind] = rows.profile[day, kind]
        if weekly:
            gain = _HOLIDAY_GAIN if weekday == HOLIDAY else _PROFILE_GAIN
            rows.profile[new, weekday] += gain * above_week
        for link in range(days.link_quotes.shape[1]):
            quote, link_rolled = days.link_quotes[day, link], days.link_rolls[day, link]
            _fill_link(rows, day, link, quote, move, link_rolled, rolled)
    return moves


@kernel
def _fill_link(
    rows: Features, day: int, link: int, quote: float, move: float, rolled: bool, both_roll: bool
) -> None:
    """Fill in one link's row after `day`. `move` is the target's."""
    new, price, usual = day + 1, rows.link_price[day, link], rows.link_usual_move[day, link]
    limit = _LINK_JUMP * usual if usual and not rolled else math.log(3)
    believed = abs(quote - price) <= limit or abs(quote - rows.link_quote[day, link]) <= limit
    change = quote - price if believed else 0.0
    link_move = 0.0 if rolled else _within(change, limit)
    released = _ROLL_GAIN * rows.link_roll[day, link]
    widening = 0.0 if rolled and both_roll else move - link_move - released
    rows.link_price[new, link], rows.link_quote[new, link] = price + change, quote
    if link_move:
        usual += _USUAL_GAIN * (abs(link_move) - usual)
    rows.link_usual_move[new, link], rows.link_move[new, link] = usual, link_move
    rows.link_gap[new, link] = (1 - _GAP_GAIN) * (rows.link_gap[day, link] + widening)
    roll = change if rolled and not both_roll else 0.0
    rows.link_roll[new, link] = rows.link_roll[day, link] - released + roll


@kernel
def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


@kernel
def _saturated(sigma: float, ceiling: float) -> float:
    """Nearly `sigma` while that is small, and never as much as `ceiling`."""
    return sigma / math.sqrt(1 + (sigma / ceiling) ** 2)


@kernel
def sigmas_and_slopes(
    drivers: Floats, weights: Floats, first: float, ceiling: float
) -> tuple[Floats, Floats]:
    """σ before the first day and after each, and its derivatives by `weights`.

    `drivers` has the shape (days, terms). `weights` has one for each term, and then β.
    """
    count, terms = drivers.shape
    sigmas, slopes, beta = np.empty(count + 1), np.zeros((terms + 1, count + 1)), weights[-1]
    sigmas[0] = first
    for day in range(count):
        linear = beta * sigmas[day]
        for term in range(terms):
            linear += weights[term] * drivers[day, term]
        sigmas[day + 1] = _saturated(linear, ceiling)
        flattening = (sigmas[day + 1] / linear) ** 3
        for term in range(terms + 1):
            direct = drivers[day, term] if term < terms else sigmas[day]
            slopes[term, day + 1] = flattening * (direct + beta * slopes[term, day])
    return sigmas, slopes


@kernel
def simulate(
    origins: Features,
    first_sigmas: Floats,
    mean: Mean,
    volatility: Volatility,
    ceiling: float,
    seasonal_moves: Floats,
    factors: Floats,
    shocks: Floats,
    link_slopes: Floats,
    link_noise: Floats,
) -> None:
    """Turn standard `shocks`, shape (origins, days, paths), into moves since the origin.

    `seasonal_moves` is added to the expected move and `factors` multiply σ; both have the shape
    (origins, days). A link moves by its slope times the error, plus `link_noise`, shape
    (origins, days, links, paths). The usual move stays as at the origin, which bounds σ.
    Every inner loop runs across paths, so that the compiler can vectorise it.
    """
    _, days, paths = shocks.shape
    lags, links = len(mean.recent_moves), len(link_slopes)
    recent, link_moves, gaps = (
        np.empty((lags, paths)),
        np.empty((links, paths)),
        np.empty((links, paths)),
    )
    sigmas, level_gaps, totals = np.empty(paths), np.empty(paths), np.empty(paths)
    errors, moves, gap_sizes = np.empty(paths), np.empty(paths), np.zeros(paths)
    for origin in range(len(shocks)):
        sigmas[:], level_gaps[:], totals[:] = first_sigmas[origin], origins.level_gap[origin], 0.0
        for lag in range(lags):
            recent[lags - 1 - lag] = origins.recent_moves[origin, lag]
        for link in range(links):
            link_moves[link] = origins.link_move[origin, link]
            gaps[link] = origins.link_gap[origin, link]
        usual = origins.usual_move[origin]
        largest, steady = LARGEST_SHOCK * usual, volatility.omega + volatility.usual * usual
        for day in range(days):
            factor, seasonal = factors[origin, day], seasonal_moves[origin, day]
            for path in range(paths):
                errors[path] = sigmas[path] * shocks[origin, day, path]
                moves[path] = seasonal + mean.level_gap * level_gaps[path] + factor * errors[path]
                moves[path] += mean.excess_variance * max(
                    sigmas[path] ** 2 - mean.calm_variance, 0.0
                )
            # `recent` is a ring, in which this day's move takes the place of the oldest.
            for lag in range(lags):
                weight, slot = mean.recent_moves[lag], (day - 1 - lag) % lags
                if weight:
                    for path in range(paths):
                        moves[path] += weight * recent[slot, path]
            for link in range(links):
                by_move, by_gap = mean.link_moves[link], mean.link_gaps[link]
                for path in range(paths):
                    moves[path] += by_move * link_moves[link, path] + by_gap * gaps[link, path]
            for link in range(links):
                released = _ROLL_GAIN * (1 - _ROLL_GAIN) ** day * origins.link_roll[origin, link]
                slope = link_slopes[link]
                for path in range(paths):
                    link_move = slope * errors[path] + link_noise[origin, day, link, path]
                    widening = moves[path] - link_move - released
                    gaps[link, path] = (1 - _GAP_GAIN) * (gaps[link, path] + widening)
                    link_moves[link, path] = link_move
            for path in range(paths if links else 0):
                gap_sizes[path] = min(abs(gaps[0, path]), largest)
            slot = day % lags
            for path in range(paths):
                recent[slot, path] = moves[path]
                level_gaps[path] = (1 - _LEVEL_GAIN) * (level_gaps[path] - moves[path])
                totals[path] += moves[path]
                shocks[origin, day, path] = totals[path]
            for path in range(paths):
                size = min(abs(errors[path]), largest)
                # Without a high and a low, the day's range is twice its move.
                weight = (
                    volatility.rise if errors[path] > 0 else volatility.fall
                ) + 2 * volatility.range
                driven = steady + weight * size + volatility.gap_size * gap_sizes[path]
                sigmas[path] = _saturated(driven + volatility.beta * sigmas[path], ceiling)
