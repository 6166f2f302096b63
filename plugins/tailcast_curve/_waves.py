"""The waves in the mean of the log price: g(t) = Σ |A| cos(ωt + arg A).

A table of waves has a row for each: its cycles a year, |A|, and arg A at the start of 1970.
"""

import math
from typing import NamedTuple

import numpy as np

from tailcast.numerics import kernel
from tailcast.plugin import Days, Floats
from tailcast_curve._delivery import YEAR


class Schedule(NamedTuple):
    """The days that the filter is to run over, after the day of its present state."""

    days: Days
    """Shape (1 + days,), beginning with the state's own."""
    fronts: Days
    """The front contract's delivery month on each of them."""
    wave_sums: Floats
    """g(T), shape (days, targets)."""


def averaged(waves: Floats) -> Floats:
    """From shape (targets, waves, 3), a single table whose sum is the mean of the targets' sums."""
    return np.concatenate(list(waves * [1, 1 / len(waves), 1]))[None]


@kernel
def wave_sum(waves: Floats, time: float) -> float:
    """g at `time`, in years, for one table of shape (waves, 3)."""
    total = 0.0
    for wave in range(len(waves)):
        total += waves[wave, 1] * math.cos(2 * math.pi * waves[wave, 0] * time + waves[wave, 2])
    return total


@kernel
def schedule_of(days: Days, fronts: Days, offsets: Days, waves: Floats, kappa: float) -> Schedule:
    """Work out g for each target on each of `days` after the first.

    `waves` has one table for all targets, or one for each. In the second case the spot follows
    their average, and each contract is corrected for the distance of its own waves from that
    average, discounted at the `kappa` that the waves were estimated with.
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
    return Schedule(days, fronts, means)
