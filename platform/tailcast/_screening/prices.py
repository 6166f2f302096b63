"""The rules for suspect prices. Each takes one series' prices in order of date, without NaN.

Real markets spike, and power goes through zero. So a price is judged against its neighbours, and
must be both far from them in usual moves and of a shape that markets do not make.
"""

import math
from typing import NamedTuple

import numpy as np

from tailcast._base.days import Days, Flags, Floats

FEWEST_PRICES = 10

_NEARBY = np.array([*range(-20, 0), *range(1, 21)])
_FAR_MOVES = 10
# The prices around a placeholder keep at least this share of their median away from zero.
_CLEAR_OF_ZERO = 0.3
_NEAR_ZERO_SHARE = 0.01
_FEWEST_REPEATS, _STALE_CHANCE, _NEARBY_RUNS = 4, 1e-3, 100
_LONGEST_MISPRINT = 3
# Prices spike upwards, and seldom halve for a day. Until a later price shows that the level has
# not changed, only about the factor of a slipped decimal point is suspect.
_TOO_HIGH, _TOO_LOW, _TOO_FAR_AT_AN_END = 5.0, 2.5, 8.0
_SAME_LEVEL = 1.5
# A price whose usual move is under this share of it does not cross zero for a day and come back.
_CALM_SHARE = 0.1
# Of a delivery period: its factor over the highest of the other periods on the days around it.
_TOO_HIGH_FOR_A_PERIOD = 6.0
# The closest pairs of units, such as pence a therm and euros a megawatt hour, differ by about 2.5.
_SMALLEST_UNIT_FACTOR = 2.2
_UNIT_SPREADS = 5


class UnitChange(NamedTuple):
    row: int
    """Of the first price in the new unit."""
    factor: float
    """The new level over the old."""
    is_power_of_ten: bool
    """If so, `factor` is exactly that."""


def placeholder_zeros(prices: Floats, may_be_zero: bool = False) -> Flags:
    """The zeros among prices that otherwise keep clear of zero.

    If the series `may_be_zero`, or is often near or below it, they must also be many moves from it.
    """
    found = prices == 0
    rows, others = np.flatnonzero(found), prices[~found]
    if not len(rows) or len(others) < FEWEST_PRICES:
        return np.zeros(len(prices), bool)
    places = rows - np.arange(len(rows))
    around = _around(others, places, _NEARBY - (_NEARBY > 0))
    level = np.median(around, axis=1)
    ordered = np.sort(around * np.sign(level)[:, None], axis=1)
    # The lowest neighbour may be a misprint.
    is_clear = (ordered[:, 1] > _CLEAR_OF_ZERO * np.abs(level)) & (level != 0)
    if may_be_zero or np.mean(others < 0.1 * np.median(others)) > _NEAR_ZERO_SHARE:
        is_clear &= ordered[:, 1] > _FAR_MOVES * _usual_moves(others, places)
    found[rows] = is_clear
    return found


def stale_runs(prices: Floats) -> list[tuple[int, int]]:
    """The first and last row of each run of one price that is too long for this series.

    How often nearby prices repeat at all sets the chance of a run. So a price that is carried over
    weekends, or is set once a month, may stand for longer.
    """
    firsts = np.flatnonzero(np.diff(prices, prepend=np.nan) != 0)
    repeats = np.diff(firsts, append=len(prices)) - 1
    runs = []
    for run in np.flatnonzero((repeats >= _FEWEST_REPEATS) & (prices[firsts] != 0)).tolist():
        nearby = repeats[max(run - _NEARBY_RUNS, 0) : run + _NEARBY_RUNS]
        share = np.count_nonzero(nearby) / (len(nearby) + 1)
        is_typical = len(nearby) > 2 and repeats[run] <= 2 * np.median(nearby)
        if not is_typical and len(firsts) * share ** int(repeats[run]) < _STALE_CHANCE:
            runs.append((int(firsts[run]), int(firsts[run] + repeats[run])))
    return runs


def misprints(prices: Floats) -> Flags:
    """Up to three prices in a row that are off by a factor or a sign, between two that agree."""
    found = np.zeros(len(prices), bool)
    if len(prices) < FEWEST_PRICES:
        return found
    with np.errstate(all="ignore"):
        ratios = prices[1:] / prices[:-1]
    rows = 1 + np.flatnonzero((ratios > _TOO_LOW) | (ratios < 1 / _TOO_LOW))
    if not len(rows):
        return found
    rows = rows[np.abs(prices[rows] - prices[rows - 1]) > _FAR_MOVES * _usual_moves(prices, rows)]
    edges = [0, *rows.tolist(), len(prices)]
    for number, first in enumerate(edges[:-1]):
        for end in edges[number + 1 : number + 1 + _LONGEST_MISPRINT]:
            is_after_misprint = first > 0 and found[first - 1]
            if end - first <= _LONGEST_MISPRINT and not is_after_misprint:
                found[first:end] |= _is_misprint(prices, first, end)
    return found


def _is_misprint(prices: Floats, first: int, end: int) -> bool:
    """Whether the rows from `first` up to `end` are, given that a jump lies at each side."""
    sides = [prices.item(row) for row in (first - 1, end) if 0 <= row < len(prices)]
    if 0 in sides or not 1 / _SAME_LEVEL < sides[0] / sides[-1] < _SAME_LEVEL:
        return False
    high, low = (_TOO_HIGH, _TOO_LOW) if len(sides) == 2 else (_TOO_FAR_AT_AN_END,) * 2
    ratios = prices[first:end] / (sum(sides) / len(sides))
    has_wrong_sign = np.abs(ratios + 1) < 0.15
    if len(sides) == 2 and (ratios < 0).any():  # As with -1 or -99 for a missing price.
        usual = _usual_moves(prices, np.array([first])).item()
        has_wrong_sign |= (ratios < 0) & (usual < _CALM_SHARE * abs(sides[0]))
    return bool(((ratios > high) | ((ratios > 0) & (ratios < 1 / low)) | has_wrong_sign).all())


def misprinted_periods(prices: Floats) -> Flags:
    """For prices by day and period, with NaN: those that dwarf all others of three days.

    A real spike lifts the hours beside it too.
    """
    sizes = np.nan_to_num(np.abs(prices))
    second, highest = np.sort(sizes, axis=1)[:, -2:].T
    padded = np.pad(highest, 1)
    others = np.maximum.reduce([second, padded[:-2], padded[2:]])
    others = np.maximum(others, np.median(highest))
    return np.asarray((sizes > _TOO_HIGH_FOR_A_PERIOD * others[:, None]) & (others[:, None] > 0))


def unit_changes(prices: Floats) -> list[UnitChange]:
    """The steps by a large factor between two levels that both hold."""
    places = np.flatnonzero(prices > 0)
    logs = np.log(prices[places])
    steps = np.diff(logs, prepend=logs[:1])
    rows = np.flatnonzero(np.abs(steps) > math.log(_SMALLEST_UNIT_FACTOR))
    rows = rows[(rows > _LONGEST_MISPRINT) & (rows < len(logs) - _LONGEST_MISPRINT)]
    if len(logs) < FEWEST_PRICES or not len(rows):
        return []
    usual = _usual_moves(logs, rows)
    # A calm series shows it in a few prices. A noisy one, such as power, needs some weeks.
    few, many = _level_shifts(logs, rows, 4, 0.0), _level_shifts(logs, rows, 20, 0.25)
    is_calm = (np.abs(steps[rows]) > _FAR_MOVES * usual) & (few != 0)
    is_lasting = (np.minimum(rows, len(logs) - rows) >= FEWEST_PRICES) & (many != 0)
    shifts = np.where(is_calm, steps[rows], many * is_lasting)
    changes: list[UnitChange] = []
    for row, shift, move in zip(rows.tolist(), shifts.tolist(), usual.tolist(), strict=True):
        if not shift or steps[row] / shift < 0.5:
            continue
        if (
            changes
            and (changes[-1].factor > 1) == (shift > 0)
            and places[row] < changes[-1].row + 10
        ):
            continue  # It is the same change, seen again after an odd price.
        digits = round(shift / math.log(10))
        is_decimal = digits != 0 and abs(shift - digits * math.log(10)) < min(4 * move + 0.05, 0.7)
        factor = 10.0**digits if is_decimal else math.exp(shift)
        changes.append(UnitChange(int(places[row]), factor, is_decimal))
    return changes


def _level_shifts(logs: Floats, rows: Days, count: int, trimmed: float) -> Floats:
    """At each of `rows`, the median of `count` logs from there on less that of those before.

    It is 0 unless it is large, and far beyond the range of each side. The share `trimmed` at each
    end of a range does not count.
    """
    before, after = (
        np.quantile(_around(logs, rows, offsets), [trimmed, 0.5, 1 - trimmed], axis=1)
        for offsets in (np.arange(-count, 0), np.arange(count))
    )
    shifts, spreads = after[1] - before[1], np.maximum(before[2] - before[0], after[2] - after[0])
    least = np.maximum(_UNIT_SPREADS * spreads, math.log(_SMALLEST_UNIT_FACTOR))
    return np.asarray(shifts * (np.abs(shifts) > least))


def _usual_moves(prices: Floats, rows: Days) -> Floats:
    """Around each of `rows`, the size that three in four changes stay under."""
    moves = np.abs(np.diff(prices))
    if not len(changed := np.flatnonzero(moves)):
        return np.zeros(len(rows))
    around = _around(moves[changed], changed.searchsorted(rows), _NEARBY)
    return np.asarray(np.quantile(around, 0.75, axis=1))


def _around(values: Floats, rows: Days, offsets: Days) -> Floats:
    """The values at `offsets` from each of `rows`, shape (rows, offsets), mirrored at the ends."""
    places = (rows[:, None] + offsets) % (2 * len(values))
    return np.asarray(values[np.minimum(places, 2 * len(values) - 1 - places)])
