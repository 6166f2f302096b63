import numpy as np
import pytest
import statsmodels.api as sm
from scipy.optimize import approx_fprime

from tailcast.distributions import SkewT
from tailcast.numerics import (
    Constraint,
    Parameter,
    maximise,
    skew_t_likelihood,
    standard_errors,
    tgarch_step,
)


def test_the_volatility_step_on_paper():
    assert tgarch_step(2.0, 1.0, 0.1, 0.3, 0.6, -0.1) == pytest.approx(0.1 + 0.3 + 1.2)
    assert tgarch_step(2.0, -1.0, 0.1, 0.3, 0.6, -0.1) == pytest.approx(0.1 + 0.2 + 1.2)


@pytest.mark.parametrize("error", [-2.5, -0.1, 0.4, 7.0])
def test_skew_t_derivatives_match_finite_differences(error):
    def log_density(at):
        return float(SkewT(0, *at[1:]).log_density(at[0]))

    at = np.array([error, 1.3, 0.8, 4.5])
    found = skew_t_likelihood(at[:1], at[1:2], *at[2:])
    assert found.total == pytest.approx(log_density(at))
    np.testing.assert_allclose(np.ravel(found[1:]), approx_fprime(at, log_density), atol=1e-5)


def regression(unit=1.0):
    rng = np.random.default_rng(0)
    x = rng.normal(size=800)
    y = unit * (1 + 2 * x + rng.normal(size=800) * (1 + abs(x)))

    def objective(values):
        z = (y - values[0] - values[1] * x) / values[2]
        return -(z @ z) / 2 - 800 * np.log(values[2]), np.array([z, z * x, z * z - 1]) / values[2]

    parameters = [Parameter(name, 0.0, unit=unit) for name in "ab"]
    parameters.append(Parameter("sigma", unit, 1e-3 * unit, unit=unit))
    return objective, parameters, sm.OLS(y, sm.add_constant(x)).fit(cov_type="HC0")


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
def test_estimates_and_robust_errors_match_statsmodels_in_any_unit(unit):
    objective, parameters, expected = regression(unit)
    found = maximise(objective, parameters)
    assert found.converged
    np.testing.assert_allclose(found.values[:2], expected.params, rtol=1e-3)
    errors = standard_errors(objective, parameters, found.values)
    np.testing.assert_allclose(errors[:2], expected.bse, rtol=1e-2)


def test_a_constraint_binds():
    objective, parameters, _ = regression()
    found = maximise(objective, parameters, [Constraint({"a": 1, "b": -1})])
    assert found.converged and found.values[0] == pytest.approx(found.values[1])


def test_a_warm_start_saves_work_and_a_bad_one_does_no_harm():
    objective, parameters, _ = regression()
    cold, calls = maximise(objective, parameters), []
    maximise(lambda at: (calls.append(at), objective(at))[1], parameters, warm_start=cold.values)
    assert len(calls) == 1
    after_nan = maximise(objective, parameters, warm_start=np.full(3, np.nan))
    assert after_nan.log_likelihood == cold.log_likelihood


def test_failure_to_converge_is_said():
    objective, parameters, _ = regression()
    assert "still climbing" in maximise(objective, parameters, max_iterations=1).message
    wrong_scores = maximise(lambda at: (objective(at)[0], -objective(at)[1]), parameters)
    assert not wrong_scores.converged
