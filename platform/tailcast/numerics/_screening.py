"""The rule that tells misprints, placeholder zeros and stale quotes from prices, a day at a time.

It sees no later price than the day's own. So a large jump is first taken at face value, and taken
back if the price then returns to where it was. `tailcast.plugin.robust` applies it to a model.
"""

import math

import numpy as np

from tailcast._base.days import Days, Floats
from tailcast._base.screen import (
    JUMP,
    MISPRINT,
    ORDINARY,
    RETURNED,
    STALE,
    STILL_AWAY,
    ZERO,
    Screen,
)
from tailcast.numerics._kernel import kernel

# These limits are in usual moves.
_JUMP_MOVES = 15.0
_RETURNED_MOVES = 3.0
_FAR_FROM_ZERO_MOVES = 3.0
_LARGEST_USUAL_STEP = 5.0
# A price has also returned if it has only this share of the jump left. It is still away if it has
# the other share left, or is off by such a factor. Between the two it is a real spike that fades.
_RETURNED_SHARE, _STILL_AWAY_SHARE, _STILL_AWAY_FACTOR = 0.1, 0.7, 7.0
_LONGEST_MISPRINT_DAYS = 3
# A run of unchanged prices is stale once it is this unlikely for the series.
_STALE_CHANCE = 1e-3
_USUAL_GAIN, _UNCHANGED_GAIN = 1 / 30, 1 / 100
_FIRST_PRICES = 60


def first_screen(prices: Floats) -> Screen:
    """The screen before the first of `prices`, set by the first few in a way that none can sway."""
    first = prices[(prices != 0) & ~np.isnan(prices)][:_FIRST_PRICES]
    moves = np.abs(np.diff(first))
    price = float(np.sort(first[:3])[len(first[:3]) // 2]) if len(first) else 0.0
    usual_move = float(np.median(moves[moves > 0])) if moves.any() else 0.0
    unchanged_share = float(np.mean(moves == 0)) if moves.any() else 1.0
    return Screen(price, usual_move, unchanged_share, 0.0, 0.0, 0.0, 0.0, price, price, 0.0)


@kernel
def _distance(before: float, after: float, usual_move: float) -> float:
    """In usual moves. Away from zero it goes by ratio: a hundredth is as far as a hundred times."""
    unit = _FAR_FROM_ZERO_MOVES * usual_move
    if before * after <= 0:
        return abs(after - before) / usual_move
    apart = abs(math.asinh(after / unit) - math.asinh(before / unit))
    return apart * math.sqrt(before * before + unit * unit) / usual_move


@kernel
def judge(
    screen: tuple[float, ...], prices: Floats, finds_stale: bool, verdicts: Days
) -> tuple[float, ...]:
    """Fill in the verdict on each of `prices`, and return the `Screen` after them as a tuple.

    A missing price is ordinary. A jump that a later one of `prices` takes back is a `MISPRINT`.
    """
    last, usual, share, unchanged_days, before_jump, jump, days_away, lowest, highest, count = (
        screen
    )
    jump_row = 0
    for row in range(len(prices)):
        price, verdicts[row] = prices[row], ORDINARY
        if math.isnan(price):
            continue
        if price == 0 and abs(last) > _FAR_FROM_ZERO_MOVES * usual > 0:
            verdicts[row] = ZERO
            continue
        if days_away > 0:
            away = _distance(before_jump, price, usual)
            is_far = abs(math.log(abs(price / before_jump))) > math.log(_STILL_AWAY_FACTOR)
            if away <= _RETURNED_MOVES or away <= _RETURNED_SHARE * jump:
                last, verdicts[row] = before_jump, RETURNED
                for earlier in range(jump_row, row):
                    if verdicts[earlier] == JUMP or verdicts[earlier] == STILL_AWAY:
                        verdicts[earlier] = MISPRINT
            elif (
                is_far or away >= _STILL_AWAY_SHARE * jump
            ) and days_away < _LONGEST_MISPRINT_DAYS:
                last, days_away, verdicts[row] = price, days_away + 1, STILL_AWAY
                continue
            else:  # The jump was real.
                usual *= 1 + _USUAL_GAIN * _LARGEST_USUAL_STEP
                lowest, highest = min(lowest, last), max(highest, last)
            days_away = 0.0
        elif usual > 0:
            jump = _distance(last, price, usual)
            if jump > _JUMP_MOVES or abs(price - last) > _JUMP_MOVES * usual:
                before_jump, last, days_away, unchanged_days = last, price, 1.0, 0.0
                verdicts[row], jump_row = JUMP, row
                continue
        move = abs(price - last)
        unchanged_days = unchanged_days + 1 if move == 0 and verdicts[row] == ORDINARY else 0.0
        if finds_stale and unchanged_days > 1 and share**unchanged_days < _STALE_CHANCE:
            verdicts[row] = STALE
            continue
        share += _UNCHANGED_GAIN * ((move == 0) - share)
        if usual == 0:
            usual = move
        elif move > 0:
            usual += _USUAL_GAIN * (min(move, _LARGEST_USUAL_STEP * usual) - usual)
        last, lowest, highest, count = price, min(lowest, price), max(highest, price), count + 1
    return last, usual, share, unchanged_days, before_jump, jump, days_away, lowest, highest, count
