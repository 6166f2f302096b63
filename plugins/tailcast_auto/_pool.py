"""Pooling the members' quantiles, and learning from each outcome how to pool them.

Quantiles are at `LEVELS_WITH_TAILS` and on the pool's scale. An absent member's are NaN.
"""

import numpy as np

from tailcast.distributions import LEVELS, LEVELS_WITH_TAILS
from tailcast.plugin import Floats
from tailcast_auto._fields import Pool

_Q01, _Q05, _MEDIAN, _Q95, _Q99 = LEVELS_WITH_TAILS.searchsorted(
    [0.01, 0.05, 0.5, 0.95, 0.99]
).tolist()
_TAIL_POINTS, _TAIL_SHARES = np.array([_Q01, _Q05, _Q95, _Q99]), np.array([0.01, 0.05, 0.05, 0.01])
_OUTWARDS = np.array([-1, -1, 1, 1])
# How much of each tail point's widening applies at each level. The middle half is left alone,
# since correcting it costs more in noise than it gains.
_WIDENING_SHARES = np.array(
    [
        np.interp(LEVELS_WITH_TAILS, [0.01, 0.05, 0.25, 0.75, 0.95, 0.99], row)
        for row in np.eye(6)[[0, 1, 4, 5]]
    ]
)

_LEARNING_RATE = 0.02
# The share of weight that goes back to the initial weights each day, so a poor member can return.
_FIXED_SHARE = 0.0007
_WIDENING_STEPS = 0.007 / np.sqrt(_TAIL_SHARES * (1 - _TAIL_SHARES))
_LARGEST_WIDENING = 1.5
# In widths of the leader's 90% interval: how far from it another member's quantile may lie.
_FURTHEST = 0.5
# A member that is so many times as wide as the first cannot lead.
_WILD_WIDTH = 4.0


def initial_pool(members: int) -> Pool:
    """The first member has four times the weight of each other."""
    weights = np.array([4.0] + [1.0] * (members - 1))
    return Pool(weights / (members + 3), np.zeros(len(_TAIL_POINTS)), 0.0)


def leaders(weights: Floats, quantiles: Floats) -> np.typing.NDArray[np.intp]:
    """At each horizon, the heaviest member that is present and not far wider than the first.

    `weights` has the shape (horizons, members), and `quantiles` (horizons, members, levels).
    """
    widths = quantiles[:, :, _Q99] - quantiles[:, :, _Q01]
    first_widths = widths[np.arange(len(widths)), (widths >= 0).argmax(axis=1)]
    return (weights * (widths <= _WILD_WIDTH * first_widths[:, None])).argmax(axis=1)


def pooled(weights: Floats, tail_widening: Floats, quantiles: Floats) -> Floats:
    """The pool's quantiles, shape (horizons, levels). The arguments are as in `leaders`."""
    _, means = _clipped_and_mean(weights, quantiles)
    return _recalibrated(means, tail_widening)


def learn(pool: Pool, quantiles: Floats, actual: float) -> Pool:
    """The pool after the outcome of `quantiles`, shape (members, levels).

    The weights take a step of exponentiated gradient on the pinball loss. A tail widens when it is
    breached and narrows otherwise, in the proportion that leads to its nominal coverage.
    """
    (clipped,), means = _clipped_and_mean(pool.weights[None], quantiles[None])
    breached = _OUTWARDS * (actual - _recalibrated(means, pool.tail_widening)[0, _TAIL_POINTS]) > 0
    widening = pool.tail_widening + _WIDENING_STEPS * (breached - _TAIL_SHARES)
    widening = np.minimum(np.maximum(widening, -_LARGEST_WIDENING), _LARGEST_WIDENING)

    mean, width = means[0, _Q01 : _Q99 + 1], means.item(_Q95) - means.item(_Q05)
    if not width > 0:
        return pool._replace(tail_widening=widening)
    gradients = (clipped[:, _Q01 : _Q99 + 1] - mean) @ ((mean > actual) - LEVELS) / width
    gradients[np.isnan(gradients)] = 0.0
    square, scale = float(gradients @ gradients) / len(gradients), pool.gradient_scale
    scale = scale + 0.01 * (square - scale) if scale > 0 else square
    if scale <= 1e-18:
        return Pool(pool.weights, widening, scale)
    steps = np.minimum(np.maximum(gradients / scale**0.5, -3), 3)
    weights = pool.weights * np.exp(-_LEARNING_RATE * steps)
    weights *= (1 - _FIXED_SHARE) / weights.sum()
    return Pool(weights + _FIXED_SHARE * initial_pool(len(weights)).weights, widening, scale)


def _clipped_and_mean(weights: Floats, quantiles: Floats) -> tuple[Floats, Floats]:
    """The members' quantiles held near the leader's, and their weighted mean."""
    leading = quantiles[np.arange(len(quantiles)), leaders(weights, quantiles)][:, None]
    reach = _FURTHEST * (leading[:, :, _Q95, None] - leading[:, :, _Q05, None])
    clipped = np.minimum(np.maximum(quantiles, leading - reach), leading + reach)
    is_present = ~np.isnan(clipped)
    shares = weights * is_present[:, :, 0]
    totals = (shares[:, None] @ np.where(is_present, clipped, 0.0))[:, 0]
    return clipped, totals / shares.sum(axis=1, keepdims=True)


def _recalibrated(means: Floats, tail_widening: Floats) -> Floats:
    medians = means[:, _MEDIAN, None]
    widened = medians + (means - medians) * np.exp(tail_widening @ _WIDENING_SHARES)
    # From the median outwards, no quantile may cross the one before it.
    for outwards, keep_order in (
        (widened[:, _MEDIAN:], np.maximum),
        (widened[:, _MEDIAN::-1], np.minimum),
    ):
        outwards[:] = keep_order.accumulate(outwards, axis=1)
    return widened
