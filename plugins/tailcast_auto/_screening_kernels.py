"""The rule that tells misprints, placeholder zeros and stale quotes from prices, a day at a time.

It sees no later price than the day's own. So a large jump is first taken at face value, and taken
back if the price then returns to where it was.
"""

import math
from typing import Any

import numpy as np

from tailcast.numerics import kernel
from tailcast.plugin import Floats
from tailcast_auto._fields import Screen, Verdict

# The limits below are in usual moves.
_JUMP = 15.0
_RETURNED = 3.0
_ZERO_IS_FAR = 3.0
_LARGEST_USUAL_STEP = 5.0
# A price has also returned if it has only this share of the jump left, and it is still away if it
# has this other share left. Between the two it is a real spike that is fading.
_RETURNED_SHARE, _STILL_AWAY_SHARE = 0.1, 0.7
_LONGEST_MISPRINT_DAYS = 3
# A run of unchanged prices is stale once it is this unlikely for the series.
_STALE_CHANCE = 1e-3
_USUAL_GAIN, _UNCHANGED_GAIN = 1 / 30, 1 / 100
_FIRST_PRICES = 60


def first_screen(prices: Floats) -> Screen:
    """The screen before the first of `prices`, set by the first few in a way that none can sway."""
    first = prices[prices != 0][:_FIRST_PRICES]
    moves = np.abs(np.diff(first))
    if not moves.any():
        return Screen(float(prices[0]), 0.0, 1.0, 0, 0.0, 0.0, 0)
    usual_move, unchanged_share = float(np.median(moves[moves > 0])), float(np.mean(moves == 0))
    return Screen(float(np.median(first[:3])), usual_move, unchanged_share, 0, 0.0, 0.0, 0)


@kernel
def _distance(before: float, after: float, usual_move: float) -> float:
    """In usual moves, but by ratio for large ones: a hundredth is as far as a hundred times."""
    if usual_move == 0:
        return 0.0
    apart = abs(math.asinh(after / usual_move) - math.asinh(before / usual_move))
    return apart * math.hypot(before / usual_move, 1.0)


@kernel
def is_stale(unchanged_days: int, unchanged_share: float) -> bool:
    return unchanged_days > 1 and unchanged_share**unchanged_days < _STALE_CHANCE


@kernel
def judge(screen: Screen, price: float) -> tuple[Screen, Verdict]:
    """The screen after `price`, and the `Verdict` on it."""
    last, usual, share, unchanged_days, before_jump, jump, days_away = screen
    if price == 0 and abs(last) > _ZERO_IS_FAR * usual > 0:
        return screen, Verdict.ZERO
    verdict = Verdict.ORDINARY
    if days_away:
        away = _distance(before_jump, price, usual)
        if away <= max(_RETURNED, _RETURNED_SHARE * jump):
            last, days_away, verdict = before_jump, 0, Verdict.RETURNED
        elif away >= _STILL_AWAY_SHARE * jump and days_away < _LONGEST_MISPRINT_DAYS:
            still_away = Screen(price, usual, share, 0, before_jump, jump, days_away + 1)
            return still_away, Verdict.STILL_AWAY
        else:
            # The jump was real, and the usual move now learns of it.
            usual *= 1 + _USUAL_GAIN * _LARGEST_USUAL_STEP
    else:
        jump = _distance(last, price, usual)
        if jump > _JUMP:
            return Screen(price, usual, share, 0, last, jump, 1), Verdict.JUMP
    unchanged_days = unchanged_days + 1 if price == last and verdict == Verdict.ORDINARY else 0
    if is_stale(unchanged_days, share):
        return Screen(last, usual, share, unchanged_days, 0.0, 0.0, 0), Verdict.STALE
    share += _UNCHANGED_GAIN * ((price == last) - share)
    move = abs(price - last)
    if move:
        usual += _USUAL_GAIN * (min(move, _LARGEST_USUAL_STEP * usual) - usual) if usual else move
    return Screen(price, usual, share, unchanged_days, 0.0, 0.0, 0), verdict


@kernel
def judge_all(screen: Screen, prices: Floats) -> tuple[Screen, Any]:
    """The screen after `prices`, and their verdicts. A jump that was taken back is a `MISPRINT`."""
    verdicts, jump_row = np.empty(len(prices), np.int64), 0
    for row, price in enumerate(prices):
        screen, verdict = judge(screen, price)
        verdicts[row] = verdict.value
        if verdict == Verdict.JUMP:
            jump_row = row
        elif verdict == Verdict.RETURNED:
            for away in range(jump_row, row):
                if verdicts[away] != Verdict.ZERO.value:
                    verdicts[away] = Verdict.MISPRINT.value
    return screen, verdicts
