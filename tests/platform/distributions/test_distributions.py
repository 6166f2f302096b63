import json

import numpy as np
import pytest
from arch.univariate import SkewStudent
from scipy import integrate, stats

from tailcast import TailcastError
from tailcast.distributions import LEVELS, Distribution, Normal, Quantiles, Scale, SkewT, asinh_unit


@pytest.mark.parametrize(
    ("skew", "dof", "expected"),
    [
        (1.039, 6.425, [0.46149025, 0.13434297, -2.48685516, 2.61404508, 0.75443590, 1.03092030]),
        (0.7, 3.5, [0.50799674, 0.11174465, -3.25448276, 1.86131755, 0.67774339, 1.03248903]),
    ],
)
def test_skew_t_matches_values_found_by_quadrature(skew, dof, expected):
    """The density at 0, F(−1), two quantiles, the mean of |z| and the exact CRPS at 1.5."""
    z = SkewT(0, 1, skew, dof)

    def area(function, low, high):
        return integrate.quad(function, low, high, epsabs=1e-10)[0]

    size = area(z.cdf, -np.inf, 0) + area(lambda x: 1 - z.cdf(x), 0, np.inf)
    crps = area(lambda x: z.cdf(x) ** 2, -np.inf, 1.5) + area(
        lambda x: (1 - z.cdf(x)) ** 2, 1.5, np.inf
    )
    found = [np.exp(z.log_density(0)), z.cdf(-1), *z.quantile([0.01, 0.99]), size, crps]
    np.testing.assert_allclose(found, expected, atol=2e-8)


def test_skew_t_is_hansens():
    hansen = SkewStudent().ppf(LEVELS, [5.0, (1.4**2 - 1) / (1.4**2 + 1)])
    np.testing.assert_allclose(SkewT(0, 1, 1.4, 5.0).quantile(LEVELS), hansen, atol=1e-9)


FAMILIES = [
    Normal(25, 2),
    SkewT(25, 2, 0.8, 4),
    Scale("log").to_prices(SkewT(3, 0.1, 1.2, 3)),
    Scale("asinh", 10).to_prices(Normal(0.1, 0.5)),
    Quantiles.from_samples(np.random.default_rng(0).gamma(2, size=50_000)),
    Quantiles(LEVELS, stats.norm.ppf(LEVELS)),
]


@pytest.mark.parametrize("distribution", FAMILIES, ids=lambda one: one.family)
def test_the_parts_of_a_distribution_agree(distribution):
    levels = [0.0001, *LEVELS, 0.9999]
    np.testing.assert_allclose(distribution.cdf(distribution.quantile(levels)), levels, atol=1e-9)
    draws = np.sort(distribution.sample(200_000, np.random.default_rng(1)))
    assert stats.kstest(draws, distribution.cdf).pvalue > 0.001
    near = {"abs": 0.05 * draws.std()}
    assert distribution.mean() == pytest.approx(draws.mean(), **near)
    assert distribution.expected_shortfall(0.05) == pytest.approx(draws[:10_000].mean(), **near)
    assert distribution.expected_shortfall(0.2, "upper") == pytest.approx(
        draws[-40_000:].mean(), **near
    )
    again = Distribution.from_json(json.loads(json.dumps(distribution.to_json())))
    assert again.quantile(levels).tolist() == distribution.quantile(levels).tolist()


@pytest.mark.parametrize("distribution", FAMILIES[:4], ids=lambda one: one.family)
def test_the_density_is_the_slope_of_the_cdf(distribution):
    at = distribution.quantile([0.1, 0.6, 0.97])
    slope = (distribution.cdf(at + 1e-5) - distribution.cdf(at - 1e-5)) / 2e-5
    np.testing.assert_allclose(np.exp(distribution.log_density(at)), slope, rtol=1e-5)


def test_a_lognormal_has_its_textbook_mean():
    assert Scale("log").to_prices(Normal(3, 0.2)).mean() == pytest.approx(np.exp(3.02), rel=1e-4)


def test_a_level_in_per_cent_is_refused():
    with pytest.raises(TailcastError, match="between 0 and 1"):
        Normal(0, 1).expected_shortfall(5)


def test_the_asinh_unit_skips_missing_prices_and_is_never_zero():
    assert asinh_unit(np.array([np.nan, -8.0, 2.0, 100.0])) == 4
    assert asinh_unit(np.zeros(3)) == asinh_unit(np.zeros(0)) == 1
