"""The waves in the mean of the log price: g(t) = Σ |A| cos(ωt + arg A).

A table of waves has a row for each: its cycles a year, |A|, and arg A at the start of 1970.
"""

import math
from typing import TypeAlias

import numpy as np

from tailcast.numerics import kernel
from tailcast.plugin import Floats
from tailcast_curve._contracts import YEAR, Integers

#: The days and their front months, both beginning with the state's own; and g by day and target.
Schedule: TypeAlias = tuple[Integers, Integers, Floats]


def averaged(waves: Floats) -> Floats:
    """One table of waves whose sum is the average of the targets' sums."""
    return np.concatenate(list(waves * [1, 1 / len(waves), 1]))[None]


@kernel
def wave_sum(waves: Floats, time: float) -> float:
    total = 0.0
    for wave in range(len(waves)):
        total += waves[wave, 1] * math.cos(2 * math.pi * waves[wave, 0] * time + waves[wave, 2])
    return total


@kernel
def schedule_of(
    days: Integers, fronts: Integers, offsets: Integers, waves: Floats, kappa: float
) -> Schedule:
    """`waves` has one table for all targets, or one for each.

    In the second case the spot follows their average, and each contract is corrected for the
    distance of its own from that, with the `kappa` that the waves were estimated with.
    """
    means = np.empty((len(days) - 1, len(offsets)))
    now = np.zeros(len(waves))
    for row in range(len(means)):
        time, average = days[row + 1] / YEAR, 0.0
        for own in range(len(waves) if len(waves) > 1 else 0):
            now[own] = wave_sum(waves[own], time)
            average += now[own] / len(waves)
        for target in range(len(offsets)):
            own, then = min(target, len(waves) - 1), (fronts[row + 1] + offsets[target] + 0.5) / 12
            correction = math.exp(kappa * (time - then)) * (average - now[own])
            means[row, target] = wave_sum(waves[own], then) + correction
    return days, fronts, means
