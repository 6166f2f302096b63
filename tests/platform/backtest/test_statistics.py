import numpy as np
import pytest
from scipy import stats

from tailcast._backtest import statistics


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
