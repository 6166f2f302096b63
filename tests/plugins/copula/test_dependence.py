"""The copulas against simulation, scipy and the paper's Figure 3."""

import numpy as np
import pytest
from scipy import signal, stats

import tailcast
from support.copula import ACROSS, context, fitted, frame_of, fuels, history_of, predict
from tailcast.distributions import LEVELS, Quantiles, SkewT
from tailcast_copula import _points, _student
from tailcast_copula._elliptical import GaussianCopula, StudentCopula
from tailcast_copula._model import SpatialGaussian, SpatialT, TemporalT

# Power follows yesterday's gas, and not the reverse.
LAGGED = np.array([[0.3, 0.1], [0.45, 0.1]])
SAME_DAY = np.array([[1, 0.6], [0.6, 1]])
JOINT = np.block([[SAME_DAY, LAGGED], [LAGGED.T, SAME_DAY]])
TRUE = {
    "rho:gas,power": 0.6,
    "rho:gas,gas(-1)": 0.3,
    "rho:gas,power(-1)": 0.1,
    "rho:power,gas(-1)": 0.45,
    "rho:power,power(-1)": 0.1,
}


def estimates(model, frame):
    return model.fit(history_of(frame), None, context()).estimates


def markov_levels(dof, count=6000):
    """As a scale mixture: yesterday's scores say how large the shared variance probably is."""
    rng, slopes = np.random.default_rng(1), LAGGED @ np.linalg.inv(SAME_DAY)
    shocks = rng.multivariate_normal([0, 0], SAME_DAY - slopes @ LAGGED.T, count)
    scores = [np.zeros(2)]
    for shock in shocks:
        distance = scores[-1] @ np.linalg.solve(SAME_DAY, scores[-1])
        precision = rng.gamma(dof / 2 + 1, 2 / (dof + distance)) if dof < np.inf else 1
        scores.append(slopes @ scores[-1] + shock / np.sqrt(precision))
    return stats.t.cdf(scores, dof)


@pytest.mark.parametrize("marginals", ["empirical", "parametric"])
def test_spatial_t_recovers_its_parameters(marginals):
    moves = SkewT(0, 2, 1.3, 5).quantile(markov_levels(4))
    found = estimates(SpatialT(marginals=marginals), frame_of(moves))
    assert {name: found[name] for name in TRUE} == pytest.approx(TRUE, abs=0.04)
    assert found["dof"] == pytest.approx(4, rel=0.15)
    if marginals == "parametric":
        shape = [found[f"{name}:gas"] for name in ("omega", "skew", "dof")]
        assert shape == pytest.approx([2, 1.3, 5], rel=0.15)


@pytest.mark.parametrize("marginals", ["empirical", "standardised"])
def test_spatial_gaussian_recovers_its_parameters(marginals):
    moves = stats.t.ppf(markov_levels(np.inf), 6)
    found = estimates(SpatialGaussian(marginals=marginals), frame_of(moves))
    assert {name: found[name] for name in TRUE} == pytest.approx(TRUE, abs=0.04)


def test_temporal_t_recovers_the_parameters_of_the_librarys_t_copula():
    pv = pytest.importorskip("pyvinecopulib")
    pair, levels = pv.Bicop(pv.families.student, parameters=np.array([[0.4], [3.0]])), [0.5]
    for uniform in np.random.default_rng(0).random(6000):
        levels.append(pair.hinv1(np.array([[levels[-1], uniform]]))[0])
    found = estimates(TemporalT(marginals="empirical"), frame_of(stats.norm.ppf(levels)))
    assert found["rho:gas,gas(-1)"] == pytest.approx(0.4, abs=0.04)
    assert found["dof:gas,gas(-1)"] == pytest.approx(3, rel=0.15)


def test_standardised_spatial_t_recovers_volatility_and_shocks():
    levels = stats.t.cdf(stats.multivariate_t(shape=ACROSS, df=4, seed=2).rvs(6000), 4)
    sigma, moves = np.ones(3), []
    for shocks in SkewT(0, 1, 0.9, 7).quantile(levels):
        moves.append(sigma * shocks)
        sigma = 0.05 + (0.08 + 0.06 * (shocks < 0)) * np.abs(moves[-1]) + 0.87 * sigma
    found = estimates(SpatialT(), frame_of(moves))
    true = {"shocks:gas,power": 0.7, "shocks:power,carbon": 0.4, "skew:gas": 0.9}
    true |= {"alpha:gas": 0.08, "gamma:gas": 0.06, "beta:gas": 0.87}
    assert {name: found[name] for name in true} == pytest.approx(true, abs=0.035)
    assert found["dof"] == pytest.approx(4, rel=0.15)


@pytest.mark.parametrize("dof", [3.0, np.inf])
def test_the_likelihood_is_scipys(dof):
    scores = np.random.default_rng(0).standard_t(5, (200, 4))
    found = _student.estimate_at(scores, dof)
    joint = stats.multivariate_t(shape=found.correlation, df=dof).logpdf(scores).sum()
    assert found.log_likelihood == pytest.approx(joint - stats.t.logpdf(scores, dof).sum())


@pytest.mark.parametrize("dof", [3.0, np.inf])
@pytest.mark.parametrize("yesterday", [[2.5, -1.0], [2.5, np.nan]])
def test_conditional_quantiles_and_draws_match_the_integrated_density(dof, yesterday):
    known = [1, *(2 + np.flatnonzero(~np.isnan(yesterday)))]
    grid = np.linspace(-150, 150, 150_001)
    points = np.column_stack([grid, np.tile(yesterday, (len(grid), 1))[:, : len(known) - 1]])
    density = stats.multivariate_t(shape=JOINT[np.ix_(known, known)], df=dof).pdf(points)
    expected = np.interp(LEVELS, (density.cumsum() - density / 2) / density.sum(), grid)

    copula, given = StudentCopula(correlation=JOINT, dof=dof), np.array([yesterday])
    assert copula.quantiles(given, LEVELS)[:, 1] == pytest.approx(expected, abs=1e-3)
    draws = copula.draw(given, 100_000, np.random.default_rng(0))[:, 1]
    assert (draws[:, None] < expected).mean(axis=0) == pytest.approx(LEVELS, abs=0.006)
    ranks = copula.pits(np.column_stack([expected, expected]), given.repeat(99, axis=0))
    assert ranks[:, 1] == pytest.approx(LEVELS, abs=1e-4)


@pytest.mark.parametrize(("level", "peaks"), [(0.01, 2), (0.02, 2), (0.03, 1), (0.5, 1), (0.98, 2)])
def test_figure_3_has_two_peaks_after_an_extreme_move(level, peaks):
    """At the figure's own 0.03 the second peak is still a shoulder, in the exact density too."""
    copula = StudentCopula(correlation=np.array([[1, 0.4], [0.4, 1]]), dof=2.0)
    levels = np.linspace(0.001, 0.999, 999)
    scores = copula.quantiles(copula.scores(np.array([[level]])), levels)[:, 0]
    moves = stats.norm.ppf(stats.t.cdf(scores, 2))
    density = np.gradient(levels, moves)
    pair = stats.multivariate_t(shape=copula.correlation, df=2)
    before = np.full(999, stats.t.ppf(level, 2))
    coupling = pair.pdf(np.column_stack([scores, before])) / stats.t.pdf([scores, before], 2).prod(
        0
    )
    assert density[20:-20] == pytest.approx((coupling * stats.norm.pdf(moves))[20:-20], rel=0.01)
    found = moves[signal.find_peaks(density)[0]]
    assert len(found) == peaks
    assert peaks == 1 or found[0] < 0 < found[1]
    mode = _points.mode(Quantiles(levels, moves))
    assert mode == pytest.approx(moves[density.argmax()], abs=0.05)


def test_noise_in_the_lagged_correlations_is_dropped_and_a_real_lead_kept():
    noise = fitted(SpatialGaussian(), fuels(400)).copula.correlation
    assert np.abs(noise[:3, 3:]).max() < 0.02
    led = fitted(SpatialGaussian(), frame_of(stats.norm.ppf(markov_levels(np.inf))))
    assert led.copula.correlation[:2, 2:] == pytest.approx(LAGGED, abs=0.05)


@pytest.mark.parametrize("model", [SpatialT(), SpatialT(marginals="empirical"), SpatialGaussian()])
def test_paths_have_the_markets_dependence_and_the_published_marginals(model):
    frame = fuels(2000)
    prediction = predict(model, fitted(model, frame), frame)
    draws = prediction.paths[:, 0]
    tau = stats.kendalltau(draws[:, 0], draws[:, 1]).statistic
    moves = np.diff(np.log(frame.to_numpy()), axis=0)
    assert tau == pytest.approx(stats.kendalltau(moves[:, 0], moves[:, 1]).statistic, abs=0.03)
    for own, distribution in zip(draws.T, prediction.distributions[0], strict=True):
        assert stats.kstest(own, distribution.cdf).statistic < 0.02


def test_only_the_t_copula_crashes_together():
    def together(model):
        frame = fuels(3000)
        draws = predict(model, fitted(model, frame), frame).paths[:, 0, [0, 2]]
        return (draws < np.quantile(draws, 0.01, axis=0)).all(axis=1).mean()

    truth = stats.multivariate_t(shape=ACROSS[::2, ::2], df=5, seed=0).cdf(
        [stats.t.ppf(0.01, 5)] * 2
    )
    assert together(SpatialT(paths=200_000)) == pytest.approx(truth, rel=0.25)
    assert together(SpatialGaussian(paths=200_000)) < truth / 2


def test_a_correlations_standard_error_is_near_the_textbooks():
    levels = np.random.default_rng(0).random((1000, 2))
    copula = GaussianCopula.fit(levels, ["a", "b"]).copula
    errors = copula.uncertainty(levels, ["a", "b"]).standard_errors
    assert np.mean(list(errors.values())) == pytest.approx(1000**-0.5, rel=0.2)


@pytest.mark.parametrize("model", ["temporal-t", "spatial-t"])
def test_fit_reports_errors_and_tests_each_series_residuals(model):
    frame = fuels(200)[["gas", "power"]]
    frame.iloc[50, 0] = np.nan
    result = tailcast.fit(frame, ["gas", "power"], model=model)
    assert (result.estimates.loc[["rho:gas,gas(-1)", "skew:power"], "standard_error"] > 0).all()
    assert result.tests.loc["Ljung-Box (10), residuals of gas", "p_value"] > 0.001
