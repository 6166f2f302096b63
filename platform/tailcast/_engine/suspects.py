"""The alarm on prices that look like misprints, in a job's targets and inputs alike.

A price is suspect if it is many usual moves from the one before. It is confirmed, and forgotten,
once three later prices have stayed away from the old level. If one goes back there instead, the
jump is undone: it was very likely a misprint, and stays suspect until it is corrected.
"""

import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from tailcast._base.days import Floats, to_date

#: The words that begin the warning of a probable misprint.
SUSPECT = "suspect price"
# Real markets have moved ten times their recent norm in a day; a slipped decimal point moves more.
_SUSPECT_MOVES = 15
# Neighbouring contracts can differ by many usual moves, but not by such a factor.
_SUSPECT_ROLL_FACTOR = 3
_MOVE_MEMORY = 0.97
_PRICES_TO_CONFIRM = 3
# A jump is undone by a price that has no more than this share of it left.
_UNDONE_SHARE = 0.25
MOST_SUSPECTS = 10


class Suspect(Struct, frozen=True, array_like=True):
    """This is a stored format."""

    series: str
    day: int
    price: float
    price_before: float
    """NaN if it is the date that is suspect."""
    warning: str
    later_prices: int = 0
    is_undone: bool = False

    @property
    def key(self) -> tuple[str, int, float]:
        return self.series, self.day, self.price

    def is_undone_by(self, price: float) -> bool:
        jump = abs(self.price - self.price_before)
        return not self.is_undone and abs(price - self.price_before) <= _UNDONE_SHARE * jump


def first_usual_move(prices: Floats) -> float:
    """The mean size of the changes in `prices`. A misprint among them counts for little."""
    moves = np.abs(prices[1:] - prices[:-1])
    if not len(moves := moves[moves > 0]):
        return 0.0
    typical = np.sort(moves)[len(moves) // 2]
    return float(np.minimum(moves, _SUSPECT_MOVES * typical).sum() / len(moves))


def is_jump(last: float, price: float, usual: float, rolled: bool) -> bool:
    """If the series has `rolled` to a new contract, only a far larger change is one."""
    return abs(price - last) > _SUSPECT_MOVES * usual > 0 and not (
        rolled and last / _SUSPECT_ROLL_FACTOR < price < last * _SUSPECT_ROLL_FACTOR
    )


def next_usual_move(usual: float, move: float) -> float:
    """A jump is capped, so that one misprint does not hide the next."""
    if not usual:
        return move
    return usual + (1 - _MOVE_MEMORY) * (min(move, _SUSPECT_MOVES * usual) - usual)


def jump_suspect(series: str, day: int, last: float, price: float, usual: float) -> Suspect:
    warning = (
        f"{SUSPECT}: {series} went from {last:g} to {price:g} on {to_date(day)}, "
        f"{abs(price - last) / usual:.0f} times its usual move"
    )
    return Suspect(series, day, price, last, warning)


def gap_suspect(series: str, day: int, price: float, since: int) -> Suspect:
    warning = f"{SUSPECT}: for {series}, {to_date(day)} is the first date since {to_date(since)}"
    return Suspect(series, day, price, math.nan, warning)


def judged(suspects: Sequence[Suspect], series: str, price: float) -> tuple[list[Suspect], bool]:
    """The suspects that remain after a later price of `series`, and whether it undoes a jump."""
    undoes = any(one.series == series and one.is_undone_by(price) for one in suspects)
    remaining = []
    for one in suspects:
        if one.series != series or one.is_undone:
            remaining.append(one)
        elif undoes and not math.isnan(one.price_before):
            remaining.append(replace(one, is_undone=True))
        elif one.later_prices + 1 < _PRICES_TO_CONFIRM:
            remaining.append(replace(one, later_prices=one.later_prices + 1))
    return remaining, undoes
