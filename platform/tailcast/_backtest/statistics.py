"""Tests of whether one forecaster's losses are lower than another's.

Losses are persistent: forecasts overlap, volatility clusters and biases last for weeks. So the
variance of a mean comes from the slowest cosine waves in the series (Lazarus, Lewis, Stock and
Watson, 2018). The weights of ν such waves are nearly independent, each with the series' long-run
variance, which gives the mean Student's t distribution with ν degrees of freedom.

`overlap` is how many forecasts await their outcomes at once: for daily ones, the horizon.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from tailcast._base.cosine_waves import cosine_weights
from tailcast._base.days import Floats

SIGNIFICANT = 0.05

_FEWEST_DEGREES = 2
_SIMULATIONS = 2000


class Test(NamedTuple):
    statistic: float
    p_value: float


class Ratio(NamedTuple):
    ratio: float
    ratio_low: float
    ratio_high: float


UNDEFINED = Test(math.nan, math.nan)


def degrees_of_freedom(count: int, overlap: int) -> int:
    """How many cosine waves are slow enough, or 0 if `count` forecasts are too few for a test.

    The rule is 0.4 n^⅔ in the paper. Biases that last for weeks need fewer waves than that, and
    overlapping forecasts need each half wave to span several horizons.
    """
    degrees = int(min(0.25 * count ** (2 / 3), count / (2.5 * overlap)))
    return degrees if degrees >= _FEWEST_DEGREES else 0


def diebold_mariano(differences: Floats, overlap: int) -> Test:
    """Whether the mean of loss `differences`, in date order, is zero. It is two-sided."""
    if not (degrees := degrees_of_freedom(len(differences), overlap)):
        return UNDEFINED
    statistic = float(_t_ratio(differences.mean(), cosine_weights(differences, degrees)))
    return Test(statistic, float(2 * special.stdtr(degrees, -abs(statistic))))


def _t_ratio(means: Floats, weights: Floats) -> Floats:
    """Each mean over its standard error. Identical losses give 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(means == 0, 0.0, means / np.sqrt(np.mean(weights**2, axis=0)))


def loss_ratio(losses: Floats, reference: Floats, overlap: int) -> Ratio:
    """The mean of `losses` over that of `reference`, none negative, with Fieller's 95% interval.

    It holds the ratios r at which `diebold_mariano` accepts `losses` − r × `reference`, so the
    two agree. It has no upper end if a few days make up most of the reference's loss.
    """
    if not reference.any():
        return Ratio(math.inf if losses.any() else 1.0, math.nan, math.nan)
    ratio = float(losses.mean() / reference.mean())
    if not (degrees := degrees_of_freedom(len(losses), overlap)):
        return Ratio(ratio, math.nan, math.nan)
    pair = np.column_stack([losses - ratio * reference, reference]) / reference.mean()
    weights = cosine_weights(pair, degrees) * special.stdtrit(degrees, 1 - SIGNIFICANT / 2)
    (own, shared), (_, other) = weights.T @ weights / degrees
    # The test accepts ratio + x while x² ≤ own − 2 shared x + other x².
    discriminant = shared**2 + own * (1 - other)
    if discriminant < 0:
        return Ratio(ratio, 0.0, math.inf)
    if own == 0:
        return Ratio(ratio, ratio, ratio)
    below, above = (
        float(own / divisor) if divisor > 0 else math.inf
        for divisor in math.sqrt(discriminant) + np.array([-shared, shared])
    )
    return Ratio(ratio, max(ratio - below, 0.0), ratio + above)


def confidence_set(losses: Floats, overlap: int) -> Floats:
    """Hansen, Lunde and Nason's p-value for each column: the set at level α keeps those above α.

    The model with the largest Diebold-Mariano statistic against any other leaves, again and again.
    That statistic is judged against simulated ones of equally good models, whose variances are
    estimated from as few waves. A block bootstrap leaves out that error, and rejects too often.
    """
    count = losses.shape[1]
    if (losses == losses[:, :1]).all():
        return np.ones(count)
    if not (degrees := degrees_of_freedom(len(losses), overlap)):
        return np.full(count, np.nan)
    means, weights = losses.mean(axis=0), cosine_weights(losses, degrees)
    statistics = _t_ratio(means[:, None] - means, weights[:, :, None] - weights[:, None])
    remaining, leaving = list(range(count)), []
    while remaining:
        worst = statistics[np.ix_(remaining, remaining)].max(axis=1)
        leaving.append((remaining.pop(int(worst.argmax())), worst.max()))
    order, observed = map(np.array, zip(*leaving, strict=True))
    # No set's p-value is under that of its worst pair, which is exact and settles the last step.
    p_values = 2 * special.stdtr(degrees, -observed)
    if count > 2:
        simulated = _simulated_ranges(weights[:, order])
        p_values[:-2] = np.maximum(p_values[:-2], (simulated >= observed[:-2]).mean(axis=0))
    return np.asarray(np.maximum.accumulate(p_values)[order.argsort()])


def _simulated_ranges(weights: Floats) -> Floats:
    """For equally good models that vary together as `weights` do, the largest statistic among the
    models from each one on. The shape is (simulations, models − 2)."""
    degrees, count = weights.shape
    centred = weights - weights.mean(axis=1, keepdims=True)
    root = np.linalg.qr(centred, mode="r")
    draws = np.random.default_rng(0).standard_normal((degrees + 1, _SIMULATIONS, len(root))) @ root
    largest = np.zeros((_SIMULATIONS, count))
    for model in reversed(range(count - 1)):
        gaps = draws[:, :, model + 1 :] - draws[:, :, model, None]
        own = np.abs(_t_ratio(gaps[0], gaps[1:])).max(axis=1)
        largest[:, model] = np.maximum(own, largest[:, model + 1])
    return largest[:, :-2]
