"""Tests of whether quantiles and intervals are breached as often as they say.

Each takes the `excess` of every outcome, in date order: how far it lay beyond the quantile or the
interval, in units of its forecast's width. A positive one is a breach.

Overlapping forecasts breach together, and so do those of a wild month. Each statistic is
therefore divided by how much that inflates its variance, as Rao and Scott (1981) do.
"""

import math
from collections.abc import Mapping
from typing import Literal

import numpy as np
from scipy import special

from tailcast._backtest.statistics import SIGNIFICANT, degrees_of_freedom
from tailcast._base.cosine_waves import cosine_weights
from tailcast._base.days import Floats

Finding = Literal["calibrated", "too wide", "too narrow", "not enough evidence"]

#: To be called calibrated, an interval must be shown to miss within this share of its stated rate.
_TOLERANCE = 0.5
#: Whether breaches follow each other is asked only of so many forecasts that do not overlap.
_FEWEST_SEPARATE = 25


def kupiec(excess: Floats, rate: float, overlap: int) -> float:
    """The p-value that breaches come at `rate`.

    Outcomes that happen to be evenly spread count as no more evidence than independent ones.
    """
    if_independent = special.chdtrc(1, _likelihood_ratio(excess, rate))
    return float(np.maximum(_with_clustering(excess, rate, overlap), if_independent))


def _with_clustering(excess: Floats, rate: float, overlap: int) -> float:
    """Kupiec's p-value, allowing for breaches that come together.

    A sample with few breaches cannot show how they cluster. So that is measured on the outcomes
    with the largest excess, twice as many as should breach.
    """
    count = len(excess)
    # Spells of volatility outlast most biases, so this takes fewer waves than the tests of losses.
    degrees = min(degrees_of_freedom(count, overlap), int(math.sqrt(count) / 2.5))
    if degrees < 2:
        return math.nan
    largest, size = np.zeros(count), math.ceil(min(2 * rate, 0.5) * count)
    largest[np.argpartition(excess, -size)[-size:]] = 1
    inflation = count * np.mean(cosine_weights(largest, degrees) ** 2) / largest.var()
    return float(special.fdtrc(1, degrees, _likelihood_ratio(excess, rate) / max(inflation, 1e-9)))


def _likelihood_ratio(excess: Floats, rate: float) -> float:
    """Kupiec's own statistic, which is χ² with one degree if breaches are independent."""
    count, hits = len(excess), np.count_nonzero(excess > 0)
    expected = [count * rate, count * (1 - rate)]
    return max(float(2 * special.kl_div([hits, count - hits], expected).sum()), 0.0)


def christoffersen(excess: Floats, rate: float, overlap: int) -> float:
    """The p-value that the rate is right, and that a breach on a forecast's origin says nothing of
    whether that forecast is breached.

    It is the smaller p-value of the two, with Šidák's correction. The sum of their statistics would
    seldom reject, as rare breaches leave the second near zero.
    """
    of_rate = kupiec(excess, rate, overlap)
    if math.isnan(of_rate) or len(excess) < _FEWEST_SEPARATE * overlap:
        return math.nan
    centred, dependence = (excess > 0) - np.mean(excess > 0), 0.0
    if centred.any():
        # The squared autocorrelation a horizon apart, over Bartlett's variance of it.
        covariances = np.correlate(np.pad(centred, overlap), centred)
        dependence = len(centred) * covariances[0] ** 2 / np.sum(covariances[1:-1] ** 2)
    of_dependence = float(special.chdtrc(1, dependence))
    smaller = min(_with_clustering(excess, rate, overlap), of_dependence)
    # The limit that independent breaches set is cautious already, so it takes no correction.
    return max(smaller * (2 - smaller), min(of_rate, of_dependence))


def calibration(excesses: Mapping[int, Floats], overlap: int) -> dict[int, Finding]:
    """What the outcomes show of each central interval. Both are by the interval's percent.

    The chance of wrongly faulting any interval is 5%. Passing that test is not enough to be called
    calibrated, as a short sample passes every test: two one-sided tests must also rule out a rate
    of misses that is far too low and one that is far too high.
    """
    findings: dict[int, Finding] = {}
    for percent, excess in excesses.items():
        rate, missed = 1 - percent / 100, np.mean(excess > 0)
        margin = _TOLERANCE * min(rate, 1 - rate)
        is_rejected = _with_clustering(excess, rate, overlap) < SIGNIFICANT / len(excesses)
        if is_rejected and kupiec(excess, rate, overlap) < SIGNIFICANT:
            findings[percent] = "too narrow" if missed > rate else "too wide"
        elif abs(missed - rate) < margin and all(
            kupiec(excess, rate + shift, overlap) / 2 < SIGNIFICANT for shift in (-margin, margin)
        ):
            findings[percent] = "calibrated"
        else:
            findings[percent] = "not enough evidence"
    return findings


def overall(findings: Mapping[int, Finding]) -> Finding | None:
    """The first fault, or else the finding on the first interval, which has the most misses."""
    faults = [finding for finding in findings.values() if finding.startswith("too")]
    return next(iter(faults or findings.values()), None)
