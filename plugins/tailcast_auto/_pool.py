"""Pooling the members' quantiles, and learning from each outcome how to pool them.

Quantiles are at the levels of `GRID` and on the pool's scale. An absent member's are NaN.
"""

import numpy as np

from tailcast.distributions import LEVELS
from tailcast.numerics import kernel
from tailcast.plugin import Floats
from tailcast_auto._fields import Pool

#: The percentiles, and three more levels in each tail.
GRID = np.concatenate([[0.001, 0.002, 0.005], LEVELS, [0.995, 0.998, 0.999]])
_Q01, _Q05, _MEDIAN, _Q95, _Q99 = GRID.searchsorted([0.01, 0.05, 0.5, 0.95, 0.99]).tolist()
_TAIL_POINTS = np.array([_Q01, _Q05, _Q95, _Q99])
# How much of each tail point's widening applies at each level. The middle half is left alone,
# since correcting it costs more in noise than it gains.
_WIDENING_SHARES = np.array(
    [np.interp(GRID, [0.01, 0.05, 0.25, 0.75, 0.95, 0.99], row) for row in np.eye(6)[[0, 1, 4, 5]]]
)

_LEARNING_RATE = 0.02
# The share of weight that goes back to the initial weights each day, so a poor member can return.
_FIXED_SHARE = 0.0007
_WIDENING_RATE = 0.007
_LARGEST_WIDENING = 1.5
# In widths of the leader's 90% interval: how far from it another member's quantile may lie.
_FURTHEST = 0.5
# A member that is so many times as wide as the first cannot lead.
_WILD_WIDTH = 4.0


def initial_pool(members: int) -> Pool:
    return Pool(_initial_weights(members), np.zeros(len(_TAIL_POINTS)), 0.0)


@kernel
def _initial_weights(members: int) -> Floats:
    """The first member has four times the weight of each other."""
    weights = np.full(members, 1 / (members + 3))
    weights[0] *= 4
    return weights


@kernel
def leader(weights: Floats, quantiles: Floats) -> int:
    """The heaviest member, leaving out any that is absent or far wider than the first."""
    best, limit = -1, np.inf
    for member in range(len(quantiles)):
        width = quantiles[member, _Q99] - quantiles[member, _Q01]
        if width <= limit:
            if best < 0:
                best, limit = member, _WILD_WIDTH * width
            elif weights[member] > weights[best]:
                best = member
    return best


@kernel
def combine(
    weights: Floats, tail_widening: Floats, quantiles: Floats
) -> tuple[Floats, Floats, Floats]:
    """Combine the members' quantiles, shape (members, levels).

    Returns them clipped to near the leader's, their weighted mean, and that mean recalibrated.
    """
    leading = quantiles[leader(weights, quantiles)]
    reach = _FURTHEST * (leading[_Q95] - leading[_Q05])
    clipped, mean, total = quantiles.copy(), np.zeros(len(GRID)), 0.0
    for member in range(len(quantiles)):
        if not np.isnan(quantiles[member, 0]):
            total += weights[member]
            for at in range(len(GRID)):
                low, high = leading[at] - reach, leading[at] + reach
                clipped[member, at] = min(max(quantiles[member, at], low), high)
                mean[at] += weights[member] * clipped[member, at]
    mean /= total
    recalibrated = mean.copy()
    for away in range(1, _MEDIAN + 1):
        for side in (-1, 1):
            at, widening = _MEDIAN + side * away, 0.0
            for point in range(len(tail_widening)):
                widening += tail_widening[point] * _WIDENING_SHARES[point, at]
            value = mean[_MEDIAN] + (mean[at] - mean[_MEDIAN]) * np.exp(widening)
            inner = recalibrated[at - side]
            recalibrated[at] = max(value, inner) if side > 0 else min(value, inner)
    return clipped, mean, recalibrated


@kernel
def learn(pool: Pool, quantiles: Floats, actual: float) -> Pool:
    """The pool after one outcome.

    The weights take a step of exponentiated gradient on the pinball loss. A tail widens when it is
    breached and narrows otherwise, in the proportion that leads to its nominal coverage.
    """
    clipped, mean, recalibrated = combine(pool.weights, pool.tail_widening, quantiles)
    widening = pool.tail_widening.copy()
    for point, at in enumerate(_TAIL_POINTS):
        tail = min(GRID[at], 1 - GRID[at])
        breached = actual < recalibrated[at] if at < _MEDIAN else actual > recalibrated[at]
        moved = widening[point] + _WIDENING_RATE * (breached - tail) / np.sqrt(tail * (1 - tail))
        widening[point] = min(max(moved, -_LARGEST_WIDENING), _LARGEST_WIDENING)

    members, width = len(quantiles), mean[_Q95] - mean[_Q05]
    gradients, square = np.zeros(members), 0.0
    for member in range(members):
        if width > 0 and not np.isnan(clipped[member, 0]):
            for at in range(_Q01, _Q99 + 1):
                slope = (mean[at] > actual) - GRID[at]
                gradients[member] += slope * (clipped[member, at] - mean[at]) / width
            square += gradients[member] ** 2 / members
    scale = pool.gradient_scale
    scale = scale + 0.01 * (square - scale) if scale > 0 else square
    if scale <= 1e-18:
        return Pool(pool.weights, widening, scale)
    weights, initial, total = pool.weights.copy(), _initial_weights(members), 0.0
    for member in range(members):
        step = min(max(gradients[member] / np.sqrt(scale), -3.0), 3.0)
        weights[member] *= np.exp(-_LEARNING_RATE * step)
        total += weights[member]
    for member in range(members):
        weights[member] += _FIXED_SHARE * (total * initial[member] - weights[member])
        weights[member] /= total
    return Pool(weights, widening, scale)
