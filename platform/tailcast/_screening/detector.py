"""The rule that tells misprints, placeholder zeros and stale quotes from prices, a day at a time.

It sees no later price than the day's own. So a large jump is first taken at face value, and taken
back if the price then returns to where it was. It is plain Python, so that judging one price needs
no numba; `compiled` runs it over a history.
"""

import math
from typing import NamedTuple

import numpy as np

from tailcast._base.days import Floats

ORDINARY = 0
#: A spike or a misprint. It counts as real, as do those `STILL_AWAY` after it, unless a price has
#: `RETURNED` to where the series was before.
JUMP, STILL_AWAY, RETURNED = 1, 2, 3
#: No model sees a price with one of these. A `MISPRINT` is a jump that was taken back.
STALE, ZERO, MISPRINT = 4, 5, 6

# These limits are in usual moves.
JUMP_MOVES = 15.0
_RETURNED_MOVES = 3.0
_FAR_FROM_ZERO_MOVES = 3.0
_LARGEST_USUAL_STEP = 5.0
# A price has also returned if it has only this share of the jump left. It is still away if it has
# the other share left, or is off by such a factor. Between the two it is a real spike that fades.
_RETURNED_SHARE, _STILL_AWAY_SHARE, _STILL_AWAY_FACTOR = 0.1, 0.7, 7.0
LONGEST_MISPRINT_DAYS = 3
# A run of unchanged prices is stale once it is this unlikely for the series.
_STALE_CHANCE = 1e-3
_USUAL_GAIN, _UNCHANGED_GAIN = 1 / 30, 1 / 100
GROWTH_AFTER_JUMP = 1 + _USUAL_GAIN * _LARGEST_USUAL_STEP
FIRST_PRICES = 60


class Screen(NamedTuple):
    """What the rule remembers of a series, in the data's units. This is a stored format.

    Counts are floats too, so that a kernel takes it quickly.
    """

    last_price: float
    usual_move: float
    unchanged_share: float = 0.0
    """How often the price usually equals the one before."""
    unchanged_days: float = 0.0
    price_before_jump: float = 0.0
    jump: float = 0.0
    """Its size, in usual moves."""
    days_away: float = 0.0
    """Days since a jump that may yet prove a misprint, counting its own, or 0 without one."""
    lowest_price: float = 0.0
    highest_price: float = 0.0
    prices_taken: float = 0.0


def first_screen(prices: Floats) -> Screen:
    """The screen before the first of `prices`, set by the first few in a way that none can sway."""
    first = prices[(prices != 0) & ~np.isnan(prices)][:FIRST_PRICES]
    moves = np.abs(np.diff(first))
    price = float(np.sort(first[:3])[len(first[:3]) // 2]) if len(first) else 0.0
    usual_move = float(np.median(moves[moves > 0])) if moves.any() else 0.0
    unchanged_share = float(np.mean(moves == 0)) if moves.any() else 1.0
    return Screen(price, usual_move, unchanged_share, lowest_price=price, highest_price=price)


def distance(before: float, after: float, usual_move: float) -> float:
    """In usual moves. Away from zero it goes by ratio: a hundredth is as far as a hundred times."""
    unit = _FAR_FROM_ZERO_MOVES * usual_move
    if before * after <= 0:
        return abs(after - before) / usual_move
    apart = abs(math.asinh(after / unit) - math.asinh(before / unit))
    return apart * math.sqrt(before * before + unit * unit) / usual_move


def judge(
    screen: tuple[float, ...], price: float, finds_zeros: bool, finds_stale: bool, lively: float
) -> tuple[int, tuple[float, ...]]:
    """The verdict on the next `price`, and the `Screen` after it as a tuple.

    A missing price is ordinary. If the move `lively` is larger than the usual one, jumps are
    measured in that.
    """
    last, usual, share, unchanged, before, jump, days_away, lowest, highest, count = screen
    verdict, unit = ORDINARY, max(usual, lively)
    if math.isnan(price):
        return ORDINARY, screen
    if finds_zeros and price == 0 and abs(last) > _FAR_FROM_ZERO_MOVES * usual > 0:
        return ZERO, screen
    if days_away > 0:
        away = distance(before, price, unit)
        is_far = max(abs(price), abs(before)) > _STILL_AWAY_FACTOR * min(abs(price), abs(before))
        if away <= _RETURNED_MOVES or away <= _RETURNED_SHARE * jump:
            last, days_away, verdict = before, 0.0, RETURNED
        elif (is_far or away >= _STILL_AWAY_SHARE * jump) and days_away < LONGEST_MISPRINT_DAYS:
            days_away, verdict = days_away + 1, STILL_AWAY
        else:  # The jump was real.
            usual *= GROWTH_AFTER_JUMP
            lowest, highest, days_away = min(lowest, last), max(highest, last), 0.0
    elif usual > 0:
        jump = distance(last, price, unit)
        if jump > JUMP_MOVES or abs(price - last) > JUMP_MOVES * unit:
            before, days_away, unchanged, verdict = last, 1.0, 0.0, JUMP
    if not days_away:
        move = abs(price - last)
        unchanged = unchanged + 1 if move == 0 and verdict == ORDINARY else 0.0
        if finds_stale and unchanged > 1 and share**unchanged < _STALE_CHANCE:
            verdict = STALE
        else:
            share += _UNCHANGED_GAIN * ((move == 0) - share)
            if usual == 0:
                usual = move
            elif move > 0:
                usual += _USUAL_GAIN * (min(move, _LARGEST_USUAL_STEP * usual) - usual)
            lowest, highest, count = min(lowest, price), max(highest, price), count + 1
    after = (price, usual, share, unchanged, before, jump, days_away, lowest, highest, count)
    return verdict, after
