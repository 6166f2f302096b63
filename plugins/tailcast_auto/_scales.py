"""Whether a price stays positive, as its history shows, and so on which scale to model it."""

import numpy as np

from tailcast.distributions import Scale
from tailcast.plugin import Floats

_QUARTER = 63
# A price that has come within so many of its typical moves of zero may cross it.
_NEAR_ZERO = 2
_SMALLEST_RELATIVE_MOVE = 0.08
# The asinh scale is close to linear within so many typical moves of zero, and logarithmic beyond.
_MOVES_TO_UNIT = 15


def stays_positive(prices: Floats) -> bool:
    """Whether `prices` have always been well above zero, by the size of their moves at the time."""
    if prices.min() <= 0:
        return False
    length = min(_QUARTER, len(prices))
    firsts = np.minimum(np.arange(0, len(prices), length), len(prices) - length)
    quarters = prices[firsts[:, None] + np.arange(length)]
    moves = np.abs(np.diff(quarters))
    is_low = quarters.min(axis=1) < _NEAR_ZERO * np.median(moves, axis=1)
    # A change of unit also leaves a price that is small beside the moves before it.
    is_volatile = np.median(moves / quarters[:, :-1], axis=1) > _SMALLEST_RELATIVE_MOVE
    return not (is_low & is_volatile).any()


def scale_for(prices: Floats) -> Scale:
    """The log scale if `prices` stay positive, and otherwise asinh, which takes any sign."""
    if len(prices) < 2:
        return Scale("asinh")
    if stays_positive(prices):
        return Scale("log")
    return Scale("asinh", _MOVES_TO_UNIT * float(np.abs(np.diff(prices)).mean()) or 1.0)


def scaled_or_nan(scale: Scale, prices: Floats) -> Floats:
    """`prices` on `scale`, with NaN for any that it cannot take."""
    return scale.forward(np.where(prices > 0, prices, np.nan) if scale.name == "log" else prices)


def is_mostly_unchanged(prices: Floats) -> bool:
    return bool(np.mean(np.diff(prices) == 0) > 0.5)
