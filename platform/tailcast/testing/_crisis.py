"""The check of a model's far horizons after a crisis. It warns, and never fails."""

import copy
import warnings
from collections.abc import Iterator
from unittest import SkipTest

import numpy as np

from tailcast._base.days import Floats
from tailcast._base.errors import describe
from tailcast._contracts.model import Model
from tailcast._contracts.results import Prediction
from tailcast.distributions import LEVELS, Distribution
from tailcast.distributions._base import CLIP
from tailcast.testing._fitted_model import FittedModel, draws_match, fitted_model, scaled
from tailcast.testing._setup import CheckSetup, advise

_RISE, _RISE_DAYS = 3.0, 5
_HORIZONS = (21, 250)
# In multiples of the highest price so far, on either side of zero.
_FARTHEST_QUANTILE, _FARTHEST_PATH = 20, 1000


def sound_after_a_crisis(setup: CheckSetup[Model]) -> None:
    """After prices triple in a week, far forecasts are finite, consistent and do not explode."""
    findings: dict[str, str] = {}
    try:
        with warnings.catch_warnings(action="ignore"):  # Overflows are reported as findings.
            for prediction, highest in _predictions(fitted_model(setup)):
                for advice in _findings(prediction, highest):
                    findings.setdefault(advice.rpartition(": ")[2], advice)
    except SkipTest:
        raise
    except (Exception, SystemExit) as error:
        findings["raises"] = f"it raised {describe(error)}"
    if findings:
        advise(f"after prices tripled in a week, {'; '.join(findings.values())}")


def _predictions(fitted: FittedModel) -> Iterator[tuple[Prediction, Floats]]:
    """Each horizon's prediction, before and after a refit; with each series' highest price."""
    first, stop = fitted.training, fitted.training + _RISE_DAYS
    progress = ((np.arange(len(fitted.history)) - first + 1) / _RISE_DAYS).clip(0, 1)
    fitted.history = scaled(fitted.history, _RISE ** progress[:, None])
    seen = fitted.history[:stop]
    highest = np.abs(seen.targets).max(axis=0)
    state = fitted.update_over(fitted.start(first), first, stop)
    for horizon in _HORIZONS:
        yield fitted.predict(state, stop - 1, horizon), highest
    context = fitted.context("fit", seen.day(-1).date)
    refit = fitted.model.fit(copy.deepcopy(seen), fitted.parameters, context)
    if refit.converged:
        fitted.parameters = refit.parameters
        state = fitted.start(stop)
        for horizon in _HORIZONS:
            yield fitted.predict(state, stop - 1, horizon), highest


def _findings(prediction: Prediction, highest: Floats) -> Iterator[str]:
    """What is wrong on the last date of `prediction`, or with any of its paths."""
    days, paths = len(prediction.distributions), prediction.paths
    if paths is not None and not np.isfinite(paths).all():
        yield f"its paths of {days} days are not all finite: look for an overflow"
        paths = None
    if paths is not None and (reach := (np.abs(paths) / highest).max()) > _FARTHEST_PATH:
        yield (
            f"a path of {days} days reaches {reach:.3g} times the highest price, and the limit is "
            f"{_FARTHEST_PATH:,}: bound the volatility, and the effect of one shock on it"
        )
    for series, distribution in enumerate(prediction.distributions[-1]):
        draws = None if paths is None else paths[:, -1, series]
        for finding in _marginal_findings(distribution, draws, highest[series]):
            yield f"on day {days} {finding}"


def _marginal_findings(
    distribution: Distribution, draws: Floats | None, highest: float
) -> Iterator[str]:
    quantiles, mean = distribution.quantile(LEVELS), distribution.mean()
    if not np.isfinite([*quantiles, mean]).all():
        yield "its quantiles or mean are not finite: look for an overflow or a NaN scale"
        return
    if (np.diff(quantiles) < 0).any():
        yield "its quantiles are out of order: look for a negative scale"
        return
    if (reach := np.abs(quantiles).max() / highest) > _FARTHEST_QUANTILE:
        yield (
            f"a quantile is {reach:.3g} times the highest price, and the limit is "
            f"{_FARTHEST_QUANTILE}: let volatility revert, and extrapolate no drift"
        )
    if draws is None:
        return
    if not draws_match(draws, quantiles):
        yield "its quantiles are not those of its paths: adjust both alike, or neither"
    # A mean may be that of the whole distribution or, as in `Distribution`, of the clipped one.
    samples = (draws, draws.clip(*np.quantile(draws, [CLIP, 1 - CLIP])))
    slack = 0.02 * (quantiles[94] - quantiles[4]) + 4 * samples[1].std() / np.sqrt(len(draws))
    if min(abs(mean - one.mean()) for one in samples) > slack + 1e-9 * abs(mean):
        yield (
            f"its mean is {mean:.4g} and that of its paths {samples[1].mean():.4g}: "
            "take both from one distribution"
        )
