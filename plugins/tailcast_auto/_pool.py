"""Pooling the members' quantiles, and learning from each outcome how to pool them.

Quantiles are at `LEVELS_WITH_TAILS` and on the pool's scale. An absent member's are NaN.
"""

import math
from typing import NamedTuple

import numpy as np

from tailcast.distributions import LEVELS, LEVELS_WITH_TAILS
from tailcast.numerics import kernel
from tailcast.plugin import Days, Floats
from tailcast_auto._fields import Pool

_Q01, _Q05, _MEDIAN, _Q95, _Q99 = LEVELS_WITH_TAILS.searchsorted(
    [0.01, 0.05, 0.5, 0.95, 0.99]
).tolist()
_PERCENTILES = slice(_Q01, _Q99 + 1)
# How much of each tail point's widening applies at each level. The middle half is left alone,
# since correcting it costs more in noise than it gains.
_WIDENING_SHARES = np.array(
    [
        np.interp(LEVELS_WITH_TAILS, [0.01, 0.05, 0.25, 0.75, 0.95, 0.99], row)
        for row in np.eye(6)[[0, 1, 4, 5]]
    ]
)

_LEARNING_RATE, _LARGEST_STEP = 0.02, 3.0
# The share of weight that goes back to the initial weights each day, so a poor member can return.
_FIXED_SHARE = 0.0007
_WIDENING_STEP, _LARGEST_WIDENING = 0.007, 1.5
# In widths of the leader's 90% interval: how far from it another member's quantile may lie.
_FURTHEST = 0.5
# A member that is so many times as wide as the first cannot lead.
_WILD_WIDTH = 4.0
_LARGEST_NUMBER = 1e300


class _Tail(NamedTuple):
    """A quantile whose widening is learned."""

    point: int
    share: float
    """Of outcomes that should lie beyond it."""
    outwards: int

    def widened(self, widening: float, quantile: float, actual: float) -> float:
        is_breached = self.outwards * (actual - quantile) > 0
        step = _WIDENING_STEP / math.sqrt(self.share * (1 - self.share))
        return widening + step * (is_breached - self.share)


_TAILS = (_Tail(_Q01, 0.01, -1), _Tail(_Q05, 0.05, -1), _Tail(_Q95, 0.05, 1), _Tail(_Q99, 0.01, 1))


def initial_pool(members: int) -> Pool:
    return Pool(np.array(_initial_weights(members)), np.zeros(len(_TAILS)), 0.0)


def _initial_weights(members: int) -> list[float]:
    """The first member has four times the weight of each other."""
    return [4 / (members + 3)] + [1 / (members + 3)] * (members - 1)


class Pooled(NamedTuple):
    """The pool at some horizons, which are the first axis of each array."""

    leaders: Days
    """The heaviest member that is present and not far wider than the first."""
    clipped: Floats
    """The members' quantiles held near the leader's, shape (horizons, members, levels)."""
    means: Floats
    """The weighted mean of those, shape (horizons, levels)."""
    quantiles: Floats
    """That mean with its tails widened, which is the forecast."""


def pooled(weights: Floats, tail_widening: Floats, quantiles: Floats) -> Pooled:
    """`weights` has the shape (horizons, members), and `quantiles` (horizons, members, levels)."""
    horizons, _, levels = quantiles.shape
    found = Pooled(
        np.zeros(horizons, np.int64),
        quantiles.copy(),
        np.zeros((horizons, levels)),
        np.empty((horizons, levels)),
    )
    _fill_pooled(weights, np.exp(tail_widening @ _WIDENING_SHARES), *found)
    return found


def learn(pool: Pool, quantiles: Floats, actual: float) -> Pool:
    """The pool after the outcome of `quantiles`, shape (members, levels).

    The weights take a step of exponentiated gradient on the pinball loss. A tail widens when it is
    breached and narrows otherwise, in the proportion that leads to its nominal coverage.
    """
    found = pooled(pool.weights[None], pool.tail_widening, quantiles[None])
    widening = np.array(
        [
            _within(_LARGEST_WIDENING, tail.widened(own, found.quantiles.item(tail.point), actual))
            for tail, own in zip(_TAILS, pool.tail_widening.tolist(), strict=True)
        ]
    )
    mean, width = found.means[0, _PERCENTILES], found.means.item(_Q95) - found.means.item(_Q05)
    if not width > 0:
        return pool._replace(tail_widening=widening)
    # There are few members, so plain numbers are quicker than arrays from here on.
    slopes = (found.clipped[0, :, _PERCENTILES] - mean) @ ((mean > actual) - LEVELS)
    gradients = [0.0 if math.isnan(slope) else slope / width for slope in slopes.tolist()]
    square, scale = sum(one * one for one in gradients) / len(gradients), pool.gradient_scale
    scale = scale + 0.01 * (square - scale) if scale > 0 else square
    if scale <= 1e-18:
        return Pool(pool.weights, widening, scale)
    weights = [
        weight * math.exp(-_LEARNING_RATE * _within(_LARGEST_STEP, gradient / scale**0.5))
        for weight, gradient in zip(pool.weights.tolist(), gradients, strict=True)
    ]
    kept, pairs = (
        (1 - _FIXED_SHARE) / sum(weights),
        zip(weights, _initial_weights(len(weights)), strict=True),
    )
    return Pool(
        np.array([kept * own + _FIXED_SHARE * first for own, first in pairs]), widening, scale
    )


def warm_up() -> None:
    """Compile the kernels, by calling them with no horizon."""
    none = np.zeros((0, 1, len(LEVELS_WITH_TAILS)))
    are_in_order(pooled(np.zeros((0, 1)), np.zeros(len(_TAILS)), none).means)


@kernel
def are_in_order(quantiles: Floats) -> bool:
    """Whether each row of `quantiles` is finite and ascending."""
    in_order = True
    for row in range(len(quantiles)):
        before = -_LARGEST_NUMBER
        for level in range(quantiles.shape[1]):
            value = quantiles[row, level]
            in_order, before = in_order and before <= value <= _LARGEST_NUMBER, value
    return in_order


def _within(limit: float, value: float) -> float:
    return min(max(value, -limit), limit)


@kernel
def _fill_pooled(
    weights: Floats,
    stretches: Floats,
    leaders: Days,
    clipped: Floats,
    means: Floats,
    quantiles: Floats,
) -> None:
    """Fill in the arrays of a `Pooled`. `stretches` has each level's factor of widening."""
    for horizon in range(len(weights)):
        members, shares, mean = clipped[horizon], weights[horizon], means[horizon]
        leader, heaviest, first_width, total = 0, 0.0, math.nan, 0.0
        for member in range(len(shares)):
            width, share = members[member, _Q99] - members[member, _Q01], shares[member]
            first_width = first_width if first_width >= 0 else width
            total += share if width >= 0 else 0.0
            if width <= _WILD_WIDTH * first_width and share > heaviest:
                leader, heaviest = member, share
        leaders[horizon], leading = leader, members[leader]
        reach = _FURTHEST * (leading[_Q95] - leading[_Q05])
        for member in range(len(shares)):
            own, share = members[member], shares[member] / total
            if not math.isnan(own[0]):
                for level in range(len(mean)):
                    near = leading[level]
                    value = own[level] = min(max(own[level], near - reach), near + reach)
                    mean[level] += share * value
        # From the median outwards, no quantile may cross the one before it.
        median, widened = mean[_MEDIAN], quantiles[horizon]
        for outwards in (-1, 1):
            distance = 0.0
            for level in range(_MEDIAN, _MEDIAN + outwards * (_MEDIAN + 1), outwards):
                distance = max(distance, outwards * (mean[level] - median) * stretches[level])
                widened[level] = median + outwards * distance
