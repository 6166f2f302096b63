"""The test of independence that `tailcast fit` runs on residuals and inputs."""

import numpy as np

from tailcast._engine.diagnostics import energy_test


def test_the_energy_test_sees_dependence_without_correlation():
    rng = np.random.default_rng(0)
    x, noise = rng.normal(size=(2, 300))
    assert energy_test(x, x**2 + noise, rng)[1] < 0.01 < energy_test(x, noise, rng)[1]
