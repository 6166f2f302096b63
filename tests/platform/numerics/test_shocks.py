from functools import partial

import numpy as np
import pytest
from scipy import stats

from tailcast.distributions import LEVELS_WITH_TAILS, Quantiles, SkewT, sample_quantiles
from tailcast.numerics import normal_shocks, shocks

rng_of = np.random.default_rng


@pytest.mark.parametrize("days", [1, 2, 3, 5, 6, 21, 22, 50])
@pytest.mark.parametrize("paths", [10_000, 40_000])
def test_days_are_standard_normal_and_uncorrelated_in_sign_and_size(days, paths):
    drawn = normal_shocks(days, paths, rng_of(days)).astype(float)
    assert min(stats.kstest(day, "norm").pvalue for day in drawn) > 1e-3
    for values in (drawn, drawn**2):
        assert np.abs(np.corrcoef(values) - np.eye(days)).max() < 4.5 / paths**0.5


def test_each_path_alone_is_a_fair_draw_and_the_seed_matters():
    firsts = np.array([normal_shocks(25, 200, rng_of(seed))[:, 0] for seed in range(1500)])
    assert stats.kstest(firsts.sum(axis=1) / 5, "norm").pvalue > 0.01
    assert stats.kstest((firsts**2).sum(axis=1), stats.chi2(25).cdf).pvalue > 0.01
    np.testing.assert_array_equal(normal_shocks(25, 200, rng_of(0))[:, 0], firsts[0])


def test_the_maximum_of_a_walk_is_unbiased():
    """Spitzer's identity: E max(0, S₁ … Sₙ) = Σ E Sₖ⁺ / k."""
    walks = np.hstack([normal_shocks(42, 10_000, rng_of(seed)).cumsum(axis=0) for seed in range(8)])
    exact = sum((2 * np.pi * day) ** -0.5 for day in range(1, 43))
    assert walks.max(axis=0).clip(0).mean() == pytest.approx(exact, rel=0.004)


@pytest.mark.parametrize("days", [1, 21])
def test_totals_beyond_the_outermost_stratums_middle_are_as_frequent_as_they_should_be(days):
    totals = np.array([normal_shocks(days, 100, rng_of(seed)).sum(axis=0) for seed in range(3000)])
    beyond = (np.abs(totals) > stats.norm.isf(0.001) * days**0.5).mean()
    assert beyond == pytest.approx(0.002, rel=0.12)


def test_two_calls_are_independent():
    rng = rng_of(0)
    one, other = (normal_shocks(21, 10_000, rng).sum(axis=0) for _ in range(2))
    assert abs(stats.spearmanr(one, other).statistic) < 0.04


def test_shocks_follow_their_distribution_into_the_tails():
    drawn = shocks(SkewT(0, 1, 1.0, 4.0), 21, 100_000, rng_of(0))
    levels = [0.0002, 0.01, 0.3, 0.5, 0.95, 0.9998]
    expected = stats.t(4, scale=0.5**0.5).ppf(levels)
    np.testing.assert_allclose(np.quantile(drawn, levels), expected, rtol=0.04, atol=0.003)


def test_tails_of_garch_paths_vary_far_less_than_with_independent_draws():
    def tails(drawn):
        sigma, total = 1.0, 0.0
        for day in drawn:
            total, sigma = total + sigma * day, 0.05 + sigma * (0.18 * np.abs(day) + 0.82)
        return np.quantile(total, [0.01, 0.99])

    t = SkewT(0, 1, 1.0, 6.0)
    ours = np.array([tails(shocks(t, 21, 2000, rng_of(seed))) for seed in range(150)])
    plain = np.array([tails(t.sample((21, 2000), rng_of(seed))) for seed in range(150)])
    np.testing.assert_allclose(ours.mean(axis=0), plain.mean(axis=0), rtol=0.02)
    assert ours.var(axis=0).sum() < plain.var(axis=0).sum() / 1.7


@pytest.mark.parametrize("count", [1, 7, 1000])
def test_sample_quantiles_are_hazens_and_their_mean_is_the_general_one(count):
    samples = rng_of(0).lognormal(size=(3, count))
    expected = np.quantile(samples, LEVELS_WITH_TAILS, axis=1, method="hazen").T
    np.testing.assert_allclose(sample_quantiles(samples), expected)
    quick, general = (
        Quantiles(at, expected[0]) for at in (LEVELS_WITH_TAILS, LEVELS_WITH_TAILS.copy())
    )
    assert quick.mean() == pytest.approx(general.mean(), rel=1e-12)


def test_a_seed_gives_the_same_shocks_whatever_was_done_to_the_last():
    t = SkewT(0, 1, 1.0, 4.0)
    for draw in (partial(normal_shocks, 21, 500), partial(shocks, t, 21, 500)):
        draw((3, 1))[:] = 0
        np.testing.assert_array_equal(draw((3, 1)), draw(np.random.default_rng((3, 1))))
        np.testing.assert_array_equal(draw.func(*draw.args[:-2], 8, 500, (3, 1)), draw((3, 1))[:8])
        assert abs(np.corrcoef(draw((3, 1)).ravel(), draw((3, 2)).ravel())[0, 1]) < 0.05


def test_a_seed_that_would_repeat_a_shorter_one_is_refused():
    with pytest.raises(ValueError, match="from 1"):
        normal_shocks(21, 500, (3, 1, 0))
