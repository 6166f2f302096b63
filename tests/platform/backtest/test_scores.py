from datetime import date

import numpy as np
import pytest
import scoringrules as sr
from scipy import stats

import tailcast
from support.harness import QUANTILES, prices
from tailcast._backtest import statistics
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


@pytest.mark.parametrize(("count", "horizon"), [(30, 1), (250, 1), (250, 5), (1000, 21)])
def test_diebold_mariano_has_the_right_size(count, horizon):
    noise = np.random.default_rng(0).normal(size=(3000, count + horizon - 1))
    overlapping = np.lib.stride_tricks.sliding_window_view(noise, horizon, axis=1).sum(axis=2)
    p_values = np.array([statistics.diebold_mariano(row, horizon).p_value for row in overlapping])
    assert 0.035 < np.mean(p_values < 0.05) < 0.07


def test_one_day_ahead_diebold_mariano_is_students_test():
    differences = np.random.default_rng(0).normal(0.2, 1, 80)
    expected = stats.ttest_1samp(differences, 0)
    assert statistics.diebold_mariano(differences, 1) == pytest.approx(tuple(expected))


def test_the_confidence_set_keeps_equals_and_drops_the_worse():
    losses = np.random.default_rng(1).normal(size=(500, 3)) + np.array([0.5, 0, 0])
    worse, *equals = statistics.confidence_set(losses[:, [0, 1, 2, 2]], 1)
    assert worse < 0.01 and min(equals) > 0.1 and equals[1] == equals[2]


def test_the_tail_tests_count_breaches_and_see_clusters():
    spread, clustered = np.arange(500) % 20 == 7, np.abs(np.arange(500) - 200) <= 12
    assert statistics.kupiec(clustered, 0.05).p_value == pytest.approx(1)
    ratio = 2 * (stats.binom.logpmf(25, 500, 0.05) - stats.binom.logpmf(25, 500, 0.01))
    assert statistics.kupiec(spread, 0.01) == pytest.approx((ratio, stats.chi2.sf(ratio, 1)))
    # Independence is a G-test of the table of one day's breach against the next's.
    independence = stats.chi2_contingency([[473, 1], [1, 24]], False, "log-likelihood").statistic
    assert statistics.christoffersen(clustered, 0.05).statistic == pytest.approx(independence)
    assert statistics.christoffersen(spread, 0.05).p_value > 0.1
