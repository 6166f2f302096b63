"""The loops of `linked` over a history: its features and its volatility."""

import math
from typing import NamedTuple

from tailcast.numerics import kernel
from tailcast.plugin import Days, Flags, Floats
from tailcast_auto._fields import Features

HOLIDAY = 7
# Each moving average takes in this share of a day's news.
LEVEL_GAIN = 1 / 30
_USUAL_GAIN = 1 / 100
_PROFILE_GAIN, _HOLIDAY_GAIN = 1 / 25, 4 / 25
GAP_GAIN = 1 / 60
# A spot price does move to the new contract's level, but only once its delivery month has begun.
ROLL_GAIN = 0.3
# In usual moves: the most that a day can add to the volatility, and to the features of the mean.
LARGEST_SHOCK = 10.0
_LARGEST_MOVE = 30.0
# A link's jump of more than so many of its usual moves is a misprint or a new unit, and no move.
_LINK_JUMP = 15.0
# The next contract's price is believed if it is so many days old at most, and this near the price.
_OLDEST_NEXT, _WIDEST_SPREAD = 2, math.log(2)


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


@kernel
def fill_features(
    rows: Features,
    days: Observed,
    weekly: bool,
    has_next: bool,
    moves: Floats,
    unknown_rolls: Flags,
) -> None:
    """Fill in the rows after the first, and `moves` and `unknown_rolls`: one for each of `days`.

    If `has_next`, the last link is the next contract, from whose price a roll day's move starts.
    If that is not known, the move includes the gap between the contracts, and no feature learns
    from it.
    """
    for day in range(len(moves)):
        new, weekday, target_rolled = day + 1, days.weekdays[day], days.rolls[day]
        price, before = days.prices[day] - rows.profile[day, weekday], rows.price[day]
        unknown_rolls[day] = target_rolled
        if (
            target_rolled
            and has_next
            and next_is_known(before, rows.link_price[day, -1], rows.link_age[day, -1])
        ):
            before, unknown_rolls[day] = rows.link_price[day, -1], False
        moves[day], usual = price - before, rows.usual_move[day]
        move = (
            0.0
            if unknown_rolls[day]
            else min(max(moves[day], -_LARGEST_MOVE * usual), _LARGEST_MOVE * usual)
        )
        size = min(abs(move) / days.expiry_factors[day], LARGEST_SHOCK * usual)
        rows.price[new] = price
        rows.level_gap[new] = (1 - LEVEL_GAIN) * (rows.level_gap[day] - move)
        rows.usual_move[new] = usual + _USUAL_GAIN * (size - usual) if size > 0 else usual
        day_range = days.ranges[day] / days.expiry_factors[day]
        # A range beyond any shock is a misprint, or else the move itself shows it.
        rows.day_range[new] = day_range if 0 <= day_range <= LARGEST_SHOCK * usual else 2 * size
        above_week = 0.0
        for lag in range(6):
            rows.recent_moves[new, lag] = rows.recent_moves[day, lag - 1] if lag > 0 else move
            above_week += rows.recent_moves[new, lag] * (6 - lag) / 7
        if weekly:
            for kind in range(HOLIDAY + 1):
                rows.profile[new, kind] = rows.profile[day, kind]
            gain = _HOLIDAY_GAIN if weekday == HOLIDAY else _PROFILE_GAIN
            rows.profile[new, weekday] += gain * above_week

        for link in range(days.link_quotes.shape[1]):
            change = days.link_quotes[day, link] - rows.link_price[day, link]
            change, link_usual = (
                0.0 if math.isnan(change) else change,
                rows.link_usual_move[day, link],
            )
            link_move, roll = change, 0.0
            if days.link_rolls[day, link]:
                link_move, roll = (
                    0.0,
                    change if abs(change) < _WIDEST_SPREAD and not target_rolled else 0.0,
                )
            elif abs(change) > _LINK_JUMP * link_usual > 0:
                link_move = 0.0
            released = ROLL_GAIN * rows.link_roll[day, link]
            widening = (
                0.0 if target_rolled and days.link_rolls[day, link] else move - link_move - released
            )
            if link_move != 0:
                link_usual += _USUAL_GAIN * (abs(link_move) - link_usual)
            rows.link_price[new, link] = rows.link_price[day, link] + change
            rows.link_age[new, link] = 0.0 if change != 0 else rows.link_age[day, link] + 1
            rows.link_usual_move[new, link], rows.link_move[new, link] = link_usual, link_move
            rows.link_gap[new, link] = (1 - GAP_GAIN) * (rows.link_gap[day, link] + widening)
            rows.link_roll[new, link] = rows.link_roll[day, link] - released + roll


@kernel
def next_is_known(price: float, next_price: float, age: float) -> bool:
    return age <= _OLDEST_NEXT and abs(next_price - price) < _WIDEST_SPREAD


@kernel
def fill_drivers(
    errors: Floats,
    unknown_rolls: Flags,
    usual_moves: Floats,
    day_ranges: Floats,
    link_gaps: Floats,
    drivers: Floats,
) -> None:
    """Fill in each day's `drivers` of σ. The three features have a row before the first day."""
    for day in range(len(errors)):
        usual, error = usual_moves[day + 1], errors[day]
        size = min(abs(error), LARGEST_SHOCK * usual)
        rise, fall = (size, 0.0) if error > 0 else (0.0, size)
        if unknown_rolls[day]:  # A roll says nothing of the volatility, so it counts as usual.
            rise = fall = usual / 2
        gap = abs(link_gaps[day + 1, 0]) if link_gaps.shape[1] else 0.0
        terms = (1.0, rise, fall, usual, day_ranges[day + 1], min(gap, LARGEST_SHOCK * usual))
        for term in range(len(terms)):
            drivers[day, term] = terms[term]


@kernel
def fill_sigmas(
    drivers: Floats, weights: Floats, ceiling: float, sigmas: Floats, slopes: Floats
) -> None:
    """From the first of `sigmas`, fill in σ after each day, and its derivatives by `weights`.

    `drivers` has the shape (days, terms). `weights` has one for each term, and then β.
    """
    terms, beta = drivers.shape[1], weights[-1]
    for day in range(len(drivers)):
        linear = beta * sigmas[day]
        for term in range(terms):
            linear += weights[term] * drivers[day, term]
        flattening = 1 / math.sqrt(1 + linear * linear / (ceiling * ceiling))
        sigmas[day + 1], slope = flattening * linear, flattening * flattening * flattening
        for term in range(len(slopes)):
            direct = drivers[day, term] if term < terms else sigmas[day]
            slopes[term, day + 1] = slope * (direct + beta * slopes[term, day])
