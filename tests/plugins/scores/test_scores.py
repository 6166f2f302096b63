"""The scorers, against the scoringrules library."""

from datetime import date

import numpy as np
import pytest
import scoringrules as sr
from scipy import stats

import tailcast
from support.harness import QUANTILES, prices
from tailcast.distributions import LEVELS, Normal, Quantiles
from tailcast.plugin import Outcome
from tailcast_scores._distribution import LogScore
from tailcast_scores._joint import Energy, Variogram


def test_scores_agree_with_scoringrules():
    result = tailcast.backtest(
        prices(), model="random-walk", options={"random-walk": {"errors": "normal"}}
    )
    forecasts, scores = result.forecasts, result.scores.iloc[0]
    actual, quantiles, mean = (forecasts[name].to_numpy() for name in ("actual", QUANTILES, "mean"))
    sigma = (quantiles[:, 94] - mean) / stats.norm.ppf(0.95)
    expected = {
        "crps": sr.crps_quantile(actual, quantiles, LEVELS, backend="numpy").mean(),
        "pinball_05": sr.quantile_score(actual, quantiles[:, 4], 0.05).mean(),
        "log_score": sr.logs_normal(actual, mean, sigma).mean(),
        "mae": np.abs(actual - mean).mean(),
        "rmse": np.sqrt(np.mean((actual - mean) ** 2)),
        "mape": 100 * np.abs(1 - mean / actual).mean(),
        "pit_distance": stats.kstest((actual - mean) / sigma, "norm").statistic,
        "coverage_90": np.mean(np.abs(actual - mean) / sigma < stats.norm.ppf(0.95)),
    }
    assert scores[list(expected)].to_dict() == pytest.approx(expected, rel=1e-9)
    assert result.losses["crps"].mean() == pytest.approx(expected["crps"])
    assert scores["crps"] == pytest.approx(sr.crps_normal(actual, mean, sigma).mean(), rel=0.012)


def test_joint_scores_agree_with_scoringrules():
    rng = np.random.default_rng(0)
    samples, actual = rng.normal(size=(200, 3)), rng.normal(size=3)
    energy = sr.es_ensemble(actual, samples, estimator="fair", backend="numpy")
    variogram = sr.vs_ensemble(actual, samples, p=0.5, backend="numpy")
    assert Energy().score_jointly(samples, actual)["energy"] == pytest.approx(energy)
    assert Variogram().score_jointly(samples, actual)["variogram"] == pytest.approx(variogram)


def test_no_density_means_no_log_score():
    quantiles, day = Normal(0, 1).quantile(LEVELS), date(2024, 3, 1)
    outcome = Outcome("gas", day, 1, day, 0.0, 0.0, Quantiles(LEVELS, quantiles), 0.0, quantiles)
    assert LogScore().score(outcome) == {}
