import numpy as np
import pytest
from scipy.optimize import approx_fprime

from tailcast import TailcastError
from tailcast.numerics import Constraint, Likelihood, Parameter, tgarch_scores, tgarch_step

SAMPLE = np.random.default_rng(0).normal(3, 2, 500)
PARAMETERS = [Parameter("mean", 1.0), Parameter("sigma", 1.0, lower=0.01)]


class Gaussian(Likelihood):
    def evaluate(self, values):
        mean, sigma = values
        z = (SAMPLE - mean) / sigma
        return -z @ z / 2 - len(z) * np.log(sigma), np.array([z, z * z - 1]) / sigma


class GaussianWithoutHeldScores(Gaussian):
    def evaluate(self, values):
        total, scores = super().evaluate(values)
        return total, scores[self.is_free]


def test_estimates_and_standard_errors_are_the_textbook_ones():
    likelihood = Gaussian(PARAMETERS)
    found = likelihood.maximum().values
    expected = {"mean": SAMPLE.mean(), "sigma": SAMPLE.std()}
    assert likelihood.named(found) == pytest.approx(expected, rel=1e-3)
    error = likelihood.standard_errors(found)["mean"]
    assert error == pytest.approx(SAMPLE.std() / np.sqrt(len(SAMPLE)), rel=1e-2)


@pytest.mark.parametrize("kind", [Gaussian, GaussianWithoutHeldScores])
def test_a_held_parameter_keeps_its_value_and_is_not_reported(kind):
    likelihood = kind(PARAMETERS, held={"mean": 1.5})
    found, sigma = likelihood.maximum().values, np.sqrt(np.mean((SAMPLE - 1.5) ** 2))
    assert likelihood.with_held(found) == pytest.approx([1.5, sigma], rel=1e-3)
    assert list(likelihood.named(found)) == list(likelihood.standard_errors(found)) == ["sigma"]


def test_constraints_reach_the_search():
    mean, sigma = Gaussian(PARAMETERS, [Constraint({"sigma": 1, "mean": -1})]).maximum().values
    assert mean == pytest.approx(sigma)


def test_holding_an_unknown_parameter_is_refused():
    with pytest.raises(TailcastError, match="unknown parameter 'sigm'"):
        Gaussian(PARAMETERS, held={"sigm": 1.0})


def test_tgarch_scores_match_finite_differences():
    errors, at = SAMPLE[:50] - 3, np.array([0.1, 0.2, 0.7, -0.05])

    def sigmas(values):
        found = [1.0 + values[0]]
        for error in errors[:-1]:
            found.append(tgarch_step(found[-1], error, *values))
        return np.array(found)

    scores = tgarch_scores(errors, sigmas(at), 1 / sigmas(at), at[2], (1.0, 0.0, 0.0, 0.0))
    expected = approx_fprime(at, lambda values: np.log(sigmas(values)))
    np.testing.assert_allclose(scores, expected.T, atol=1e-5)
