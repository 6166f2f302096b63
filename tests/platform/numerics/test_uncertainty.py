"""Standard errors from influences, against statsmodels and arithmetic."""

import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.regression.linear_model import OLS

from tailcast.numerics import Constraint, Likelihood, Parameter, Uncertainty
from tailcast.plugin import diagnosis_from


def test_least_squares_and_the_test_of_a_sum_equal_statsmodels():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(200, 2)) * [1, 1e-7] + [1, 1e-7]
    theirs = OLS(x @ [0.4, 0.5] + x[:, 0] * rng.normal(size=200), x).fit(cov_type="HC3")
    estimates = dict(zip("ab", theirs.params, strict=True))
    found = diagnosis_from(Uncertainty.of_least_squares(estimates, x, theirs.resid), [("a", "b")])
    assert list(found.standard_errors.values()) == pytest.approx(theirs.bse)
    (ours,), expected = found.tests, theirs.t_test(([1, 1], 1))
    assert ours.name == "a + b = 1"
    assert (ours.statistic, ours.p_value) == pytest.approx(
        (expected.tvalue.item(), float(expected.pvalue))
    )


def test_an_autocorrelated_mean_is_held_95_times_in_100():
    def holds(sample):
        mean = sample.mean()
        found = Uncertainty({"mean": mean}, {"mean": (sample - mean) / len(sample)})
        return [abs(one.z(lambda e: e["mean"])) < 1.96 for one in (found, found.autocorrelated())]

    samples = lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=(1000, 500)))
    plain, allowing = np.mean(list(map(holds, samples)), axis=0)
    assert plain < 0.75 and allowing == pytest.approx(0.95, abs=0.02)


class TwoMeans(Likelihood):
    SAMPLE = np.random.default_rng(0).normal([[0.7], [0.6]], size=(2, 400))

    def evaluate(self, values):
        errors = self.SAMPLE - values[:, None]
        return -np.sum(errors**2) / 2, errors


def diagnosed(second, constraints=()):
    likelihood = TwoMeans([Parameter("a", 0.0), second], constraints)
    return diagnosis_from(likelihood.uncertainty(likelihood.maximum().values), [("a", "b")])


@pytest.mark.parametrize(
    ("lower", "upper", "reason"),
    [(0.0, 0.2, "at a limit"), (-0.05, 0.05, "wider than its range")],
)
def test_an_error_that_its_limits_decide_is_withheld(lower, upper, reason):
    centre = TwoMeans.SAMPLE[1].mean() * (lower < 0)
    found = diagnosed(Parameter("b", centre, centre + lower, centre + upper))
    assert np.isnan(found.standard_errors["b"]) and reason in found.withheld["b"]
    assert found.standard_errors["a"] == pytest.approx(TwoMeans.SAMPLE[0].std() / 20, rel=1e-3)
    assert reason in found.tests[0].note


def test_a_sum_at_its_limit_is_not_tested():
    (test,) = diagnosed(Parameter("b", 0.0), [Constraint({"a": -1, "b": -1}, -1.0)]).tests
    assert test.p_value is None and test.note == "not computed: the sum is at its limit"
