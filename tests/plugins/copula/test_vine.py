from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

import tailcast
from support.copula import fuels
from tailcast.distributions import LEVELS
from tailcast_copula._elliptical import GaussianCopula

pv = pytest.importorskip("pyvinecopulib")
from tailcast_copula._vine import VineCopula, structure  # noqa: E402


def gaussian_vine(correlation, shape):
    """Each pair has the partial correlation of its ends, given the variables between them."""
    order = np.array(shape.order) - 1

    def pair(variables):
        precision = np.linalg.inv(correlation[np.ix_(variables, variables)])
        partial = -precision[0, -1] / np.sqrt(precision[0, 0] * precision[-1, -1])
        return pv.Bicop(pv.families.gaussian, parameters=np.array([[partial]]))

    pairs = [
        [pair(order[edge : edge + span + 1]) for edge in range(len(order) - span)]
        for span in range(1, len(order))
    ]
    return VineCopula(json=pv.Vinecop.from_structure(shape, pair_copulas=pairs).to_json())


def random_correlation(size):
    return np.corrcoef(np.random.default_rng(3).normal(size=(size, 2 * size)))


def test_a_gaussian_vine_matches_the_closed_form():
    correlation, yesterday = random_correlation(6), np.array([[0.02, 0.6, 0.9]])
    vine = gaussian_vine(correlation, structure(3))
    exact = GaussianCopula(correlation=correlation, dof=np.inf)
    given, rng = stats.norm.ppf(yesterday), np.random.default_rng(0)
    draws = stats.norm.ppf(vine.draw(yesterday, 40_000, rng))
    quantiles = exact.quantiles(given, LEVELS)
    assert np.quantile(draws, LEVELS, axis=0) == pytest.approx(quantiles, abs=0.05)
    assert np.cov(draws.T) == pytest.approx(np.cov(exact.draw(given, 10**6, rng).T), abs=0.02)
    ranks = vine.pits(stats.norm.cdf(quantiles), yesterday.repeat(99, axis=0))
    assert np.abs(ranks - LEVELS[:, None]).mean() < 0.04


def test_two_of_three_variables_are_held_and_the_third_has_the_closed_form():
    correlation, given = random_correlation(3), np.array([[0.1, 0.8]])
    rows = gaussian_vine(correlation, pv.DVineStructure([1, 2, 3])).complete(LEVELS[:, None], given)
    assert (rows[:, 1:] == given).all()
    slopes = np.linalg.solve(correlation[1:, 1:], correlation[0, 1:])
    third = stats.norm(slopes @ stats.norm.ppf(given[0]), np.sqrt(1 - slopes @ correlation[0, 1:]))
    assert stats.norm.ppf(rows[:, 0]) == pytest.approx(third.ppf(LEVELS), abs=1e-7)


def test_the_vine_recovers_a_clayton_pair():
    clayton = pv.Bicop(pv.families.clayton, parameters=np.array([[2.0]]))
    fit = VineCopula.fit(clayton.sample(2000, seeds=[1]), ["gas", "oil"])
    assert fit.estimates["tau:oil,gas"] == pytest.approx(2 / (2 + 2), abs=0.03)
    assert fit.estimates["tau:gas,gas(-1)"] == pytest.approx(0, abs=0.04)
    pair = fit.copula.vine.get_pair_copula(0, 0)
    assert (pair.family, pair.rotation) == (pv.families.clayton, 0)


def test_the_order_is_the_papers():
    frame = fuels(150)
    pairs = tailcast.fit(frame, list(frame), model="d-vine").tables["Pair copulas"]["pair"]
    chain = ["carbon", "power", "gas", "gas(-1)", "power(-1)", "carbon(-1)"]
    assert list(pairs[:5]) == [f"{one},{other}" for one, other in pairwise(chain)]
    assert len(pairs) == 15
