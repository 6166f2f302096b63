"""Telling a misprint, a placeholder zero or a stale quote from a price that the market made.

A price is judged only by those before it, so a whole history and a stream are judged alike.
"""

from enum import IntEnum
from itertools import pairwise
from statistics import median

import numpy as np

from tailcast._base.days import Floats

#: A price is judged by so many before it.
WINDOW = 21
# A slipped decimal point is a factor of ten, give or take the day's own move.
_JUMP_FACTOR, _JUMP_MOVES = 8, 15
_RETURN_FACTOR = 2
_FAR_FROM_ZERO_MOVES = 5
# A liquid market may be unchanged for a day, and a weekend may be filled with Friday's price.
_MOST_REPEATS = 2


class Verdict(IntEnum):
    ORDINARY = 0
    JUMP = 1
    """A real spike or a misprint. It counts as real unless the next price is a `RETURN`."""
    RETURN = 2
    """Back where the series was before a jump, which was therefore a misprint."""
    ZERO = 3
    """A placeholder for a missing price."""
    STALE = 4


def judge(recent: list[float], price: float, after_jump: bool, finds_stale: bool = True) -> Verdict:
    """The verdict on `price`, given up to `WINDOW` `recent` ones, oldest first.

    Without `finds_stale`, only a run of zeros is stale.

    >>> calm = [30.0, 30.5, 30.2, 30.6]
    >>> [judge(calm, price, False).name for price in (90.0, 3060.0, 0.0)]
    ['ORDINARY', 'JUMP', 'ZERO']
    >>> judge([*calm, 3060.0], 30.4, True).name
    'RETURN'
    """
    if not recent:
        return Verdict.ORDINARY
    may_be_stale = price == recent[-1] and (finds_stale or not price)
    if may_be_stale and recent[-_MOST_REPEATS - 1 :].count(price) > _MOST_REPEATS:
        return Verdict.STALE
    if price and not after_jump and _is_within(price, recent[-1], _JUMP_FACTOR):
        return Verdict.ORDINARY
    known = [one for one in recent if one]
    moves = [abs(later - earlier) for earlier, later in pairwise(known) if later != earlier]
    if not moves:
        return Verdict.ORDINARY
    if not price:
        is_far = min(known) > _FAR_FROM_ZERO_MOVES * median(moves)
        return Verdict.ZERO if is_far else Verdict.ORDINARY
    if after_jump and price * known[-2] > 0 and _is_within(price, known[-2], _RETURN_FACTOR):
        return Verdict.RETURN
    is_large = abs(price - known[-1]) > _JUMP_MOVES * median(moves)
    is_jump = is_large and not _is_within(price, known[-1], _JUMP_FACTOR)
    return Verdict.JUMP if is_jump else Verdict.ORDINARY


def judge_all(prices: Floats, finds_stale: bool = True) -> np.typing.NDArray[np.int8]:
    """The `Verdict` on each of `prices`, shape (days,). A missing price is ordinary."""
    verdicts, rows = np.zeros(len(prices), np.int8), np.flatnonzero(~np.isnan(prices))
    known = prices[rows]
    before, after = np.abs(known[:-1]), np.abs(known[1:])
    leaps = np.maximum(before, after) >= _JUMP_FACTOR * np.minimum(before, after)
    # Only these few can be other than ordinary, which saves a loop over every price.
    doubtful = leaps | (before == after)
    doubtful[1:] |= leaps[:-1]
    for at in (np.flatnonzero(doubtful) + 1).tolist():
        recent = known[max(at - WINDOW, 0) : at].tolist()
        after_jump = verdicts.item(rows[at - 1]) == Verdict.JUMP
        verdicts[rows[at]] = judge(recent, known.item(at), after_jump, finds_stale)
    return verdicts


def _is_within(price: float, other: float, factor: float) -> bool:
    return abs(price) < factor * abs(other) and abs(other) < factor * abs(price)
