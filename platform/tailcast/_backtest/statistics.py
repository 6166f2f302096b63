"""Tests of whether one model beats another, and of whether its tails hold."""

import math
import warnings
from typing import NamedTuple

import numpy as np
from scipy import special

from tailcast._base.days import Floats

Flags = np.typing.NDArray[np.bool_]

_BOOTSTRAPS = 1000
_FEWEST_FOR_SET = 20


class Test(NamedTuple):
    statistic: float
    p_value: float


UNDEFINED = Test(math.nan, math.nan)


def diebold_mariano(differences: Floats, horizon: int) -> Test:
    """Whether the mean of loss `differences` is zero, two-sided, with Harvey's correction.

    Forecasts h days ahead overlap, so h − 1 autocovariances count towards the variance. Where that
    sum is not positive they are weighted down as Bartlett does, which always gives a variance.
    """
    count = len(differences)
    if count <= 2 * horizon:
        return UNDEFINED
    if not differences.any():
        return Test(0.0, 1.0)
    centred = differences - differences.mean()
    lags = np.arange(horizon)
    covariances = np.array([centred[lag:] @ centred[: count - lag] for lag in lags]) / count
    variance = 2 * covariances.sum() - covariances[0]
    if variance <= 0:
        variance = 2 * covariances @ (1 - lags / horizon) - covariances[0]
    if variance <= 0:
        return UNDEFINED
    correction = (count + 1 - 2 * horizon + horizon * (horizon - 1) / count) / count
    statistic = float(differences.mean() * math.sqrt(count * correction / variance))
    return Test(statistic, float(2 * special.stdtr(count - 1, -abs(statistic))))


def confidence_set(losses: Floats, horizon: int) -> Floats:
    """Hansen, Lunde and Nason's p-value for each column: the set at level α keeps those above α."""
    # Two identical models would divide zero by zero, and belong in or out together.
    distinct, position = np.unique(losses, axis=1, return_inverse=True)
    if distinct.shape[1] == 1:
        return np.ones(losses.shape[1])
    if len(losses) < _FEWEST_FOR_SET:
        return np.full(losses.shape[1], np.nan)
    from arch.bootstrap import MCS

    block = max(round(len(losses) ** (1 / 3)), 2 * horizon)
    found = MCS(distinct, 0.1, _BOOTSTRAPS, block, method="R", seed=0)
    with warnings.catch_warnings(action="ignore"):
        found.compute()
    return np.asarray(found.pvalues.sort_index().to_numpy()[position.ravel(), 0])


def kupiec(breaches: Flags, level: float) -> Test:
    """Whether the share of `breaches` is `level`: a likelihood ratio, χ² with one degree."""
    count, hits = len(breaches), int(breaches.sum())
    stated = hits * math.log(level) + (count - hits) * math.log(1 - level)
    return _ratio_test(_best_likelihood(breaches) - stated, 1)


def christoffersen(breaches: Flags, level: float) -> Test:
    """Whether the share is right and a breach says nothing of the next: χ² with two degrees."""
    if len(breaches) < 2:
        return UNDEFINED
    before, after = breaches[:-1], breaches[1:]
    clustering = _best_likelihood(after[before]) + _best_likelihood(after[~before])
    return _ratio_test(
        kupiec(breaches, level).statistic / 2 + clustering - _best_likelihood(after), 2
    )


def _best_likelihood(breaches: Flags) -> float:
    counts = np.array([breaches.sum(), (~breaches).sum()])
    return float(special.xlogy(counts, counts / max(len(breaches), 1)).sum())


def _ratio_test(gain: float, degrees: int) -> Test:
    statistic = max(2 * gain, 0.0)
    return Test(statistic, float(special.chdtrc(degrees, statistic)))
