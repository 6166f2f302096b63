import numpy as np
import pytest

from tailcast.distributions import LEVELS_WITH_TAILS
from tailcast_auto._binned_quantiles import binned_quantiles


@pytest.mark.parametrize("draw", ["standard_normal", "gumbel", "standard_cauchy"])
@pytest.mark.parametrize("unit", [1e-6, 1e4])
def test_binning_adds_little_to_the_error_of_sampling_and_no_bias(draw, unit):
    samples = (unit * getattr(np.random.default_rng(0), draw)(size=(200, 8000))).astype(np.float32)
    exact = np.quantile(samples, LEVELS_WITH_TAILS, axis=1, method="hazen").T
    errors = (binned_quantiles(samples) - exact) / exact.std(axis=0)
    assert errors.std(axis=0).max() < 0.15
    assert np.abs(errors.mean(axis=0)).max() < 0.05


def test_draws_that_are_all_alike_or_not_numbers_stay_so():
    samples = np.array([[2.5], [np.nan]], np.float32).repeat(8000, axis=1)
    alike, missing = binned_quantiles(samples)
    assert (alike == 2.5).all() and np.isnan(missing).all()
