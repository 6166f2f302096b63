"""Pooling the members' quantiles, and learning from each outcome how to pool them.

What is learned is one array: a stretch for each of `_KNOTS`, the usual size of a gradient, and
then a weight for each member.
"""

import numpy as np

from tailcast.distributions import LEVELS
from tailcast.numerics import kernel
from tailcast.plugin import Floats

#: The percentiles, and three more levels in each tail.
GRID = np.concatenate([[0.001, 0.002, 0.005], LEVELS, [0.995, 0.998, 0.999]])
_MEDIAN, _LOW, _HIGH = 52, 7, 97
_KNOTS = np.array([3, _LOW, _HIGH, 101])
_GRADIENT_SIZE, WEIGHTS = 4, 5
# Each tail has its own stretch from 5% outwards. The middle half is left alone, since
# correcting it costs more in noise than it gains.
_STRETCH_AT = np.array(
    [np.interp(GRID, [0.01, 0.05, 0.25, 0.75, 0.95, 0.99], row) for row in np.eye(6)[[0, 1, 4, 5]]]
)

_LEARNING_RATE = 0.02
# The share of weight handed back each day, so that a member that was poor can return.
_FORGIVENESS = 0.001
_STRETCH_RATE = 0.007
_LARGEST_STRETCH = 1.5
# In widths of the leader's 90% interval. One wild member must not drag the pool with it.
_FURTHEST = 0.5
_WILD_WIDTH = 4.0


def untaught(members: int) -> Floats:
    return np.concatenate([np.zeros(WEIGHTS), _prior(members)])


@kernel
def _prior(members: int) -> Floats:
    """The first member starts with twice the weight of each other."""
    weights = np.full(members, 1 / (members + 1))
    weights[0] *= 2
    return weights


@kernel
def leader(learned: Floats, quantiles: Floats) -> int:
    """The heaviest member, leaving out any that is absent (NaN) or far wider than the first."""
    best, limit = -1, np.inf
    for member in range(len(quantiles)):
        width = quantiles[member, -4] - quantiles[member, 3]
        if width <= limit:
            if best < 0:
                best, limit = member, _WILD_WIDTH * width
            elif learned[WEIGHTS + member] > learned[WEIGHTS + best]:
                best = member
    return best


@kernel
def pool(learned: Floats, quantiles: Floats) -> tuple[Floats, Floats, Floats]:
    """From `quantiles` by member and level: them as reined in, their mean, and that stretched."""
    lead = quantiles[leader(learned, quantiles)]
    reach = _FURTHEST * (lead[_HIGH] - lead[_LOW])
    reined, mean, total = quantiles.copy(), np.zeros(len(GRID)), 0.0
    for member in range(len(quantiles)):
        if not np.isnan(quantiles[member, 0]):
            total += learned[WEIGHTS + member]
            for at in range(len(GRID)):
                reined[member, at] = min(
                    max(quantiles[member, at], lead[at] - reach), lead[at] + reach
                )
                mean[at] += learned[WEIGHTS + member] * reined[member, at]
    mean /= total
    stretched = mean.copy()
    for away in range(1, _MEDIAN + 1):
        for at, inner in (
            (_MEDIAN - away, _MEDIAN - away + 1),
            (_MEDIAN + away, _MEDIAN + away - 1),
        ):
            stretch = 0.0
            for knot in range(len(_KNOTS)):
                stretch += learned[knot] * _STRETCH_AT[knot, at]
            value = mean[_MEDIAN] + (mean[at] - mean[_MEDIAN]) * np.exp(stretch)
            stretched[at] = (
                min(value, stretched[inner]) if at < inner else max(value, stretched[inner])
            )
    return reined, mean, stretched


@kernel
def learn(learned: Floats, quantiles: Floats, actual: float) -> Floats:
    """Exponentiated gradient on the pool's pinball loss, and each stretch towards its coverage."""
    reined, mean, stretched = pool(learned, quantiles)
    learned = learned.copy()
    for knot, at in enumerate(_KNOTS):
        tail = min(GRID[at], 1 - GRID[at])
        beyond = actual < stretched[at] if at < _MEDIAN else actual > stretched[at]
        moved = learned[knot] + _STRETCH_RATE * (beyond - tail) / np.sqrt(tail * (1 - tail))
        learned[knot] = min(max(moved, -_LARGEST_STRETCH), _LARGEST_STRETCH)
    members, width = len(quantiles), mean[_HIGH] - mean[_LOW]
    gradients, size = np.zeros(members), 0.0
    for member in range(members):
        if width > 0 and not np.isnan(reined[member, 0]):
            for at in range(3, len(GRID) - 3):
                gradients[member] += (
                    (reined[member, at] - mean[at]) * ((mean[at] > actual) - GRID[at]) / width
                )
            size += gradients[member] ** 2 / members
    usual = learned[_GRADIENT_SIZE]
    usual = learned[_GRADIENT_SIZE] = usual + 0.01 * (size - usual) if usual > 0 else size
    if usual > 1e-18:
        weights, prior, total = learned[WEIGHTS:], _prior(members), 0.0
        for member in range(members):
            step = min(max(gradients[member] / np.sqrt(usual), -3.0), 3.0)
            weights[member] *= np.exp(-_LEARNING_RATE * step)
            total += weights[member]
        for member in range(members):
            weights[member] = (1 - _FORGIVENESS) * weights[member] / total + _FORGIVENESS * prior[
                member
            ]
    return learned
