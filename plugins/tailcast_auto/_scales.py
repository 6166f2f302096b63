"""Whether a price stays positive, as its history shows, and so on which scale to model it."""

import numpy as np

from tailcast.distributions import Scale
from tailcast.plugin import Floats

_QUARTER = 63
# A price that has come within so many of its typical moves of zero may cross it.
_NEAR_ZERO = 2
# The asinh scale is close to linear within so many typical moves of zero, and logarithmic beyond.
_MOVES_TO_UNIT = 15


def stays_positive(prices: Floats) -> bool:
    """Whether `prices` have always been well above zero, by the size of their moves at the time."""
    if prices.min() <= 0:
        return False
    quarters = prices[len(prices) % _QUARTER :].reshape(-1, _QUARTER)
    if not len(quarters):
        quarters = prices[None]
    typical_moves = np.median(np.abs(np.diff(quarters)), axis=1)
    return bool((quarters.min(axis=1) > _NEAR_ZERO * typical_moves).all())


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
