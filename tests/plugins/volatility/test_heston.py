import json

import numpy as np
import pytest
from scipy import optimize, stats

import tailcast
from support.harness import cli, prices
from support.volatility import DELTA, ahead, context, dated, heston_days, history_of
from tailcast.plugin import TailcastError
from tailcast_volatility import _heston_kernels
from tailcast_volatility._heston import Heston
from tailcast_volatility._mixture import normal_mixture

TRUTH = np.array([0.1, 8.0, 0.4, -0.7, 1.0])


def grid_filter(parameters, floor, first, returns):
    """The mean and deviation of the last variance, and the log-likelihood, by brute force."""
    mu, kappa, theta, psi, omega = parameters
    edges = np.linspace(floor, 2.0, 801)
    grid, log_likelihood = (edges[1:] + edges[:-1]) / 2, 0.0
    weights = np.diff(first.cdf(edges))
    for log_return in returns:
        a = log_return - (mu - grid / 2) * DELTA
        weights = weights * stats.norm.pdf(a, 0, np.sqrt(grid * DELTA))
        means = grid + kappa * (theta - grid) * DELTA + psi * a
        moves = stats.norm.cdf(edges[:, None], means, np.sqrt(omega * grid * DELTA))
        weights = np.diff(moves, axis=0) @ weights
        log_likelihood += np.log(weights.sum())
        weights /= weights.sum()
    mean = weights @ grid
    return mean, np.sqrt(weights @ (grid - mean) ** 2), log_likelihood


@pytest.mark.parametrize("floor", [0.001, 0.25])
def test_the_filter_agrees_with_a_brute_force_one(floor):
    rng, first = np.random.default_rng(0), stats.uniform(0.3, 0.2)
    returns, _ = heston_days(TRUTH, 0.4, 30, rng)
    mean, sd, log_likelihood = grid_filter(TRUTH, floor, first, returns)
    cloud, found = _heston_kernels.run(
        TRUTH[None], floor, first.rvs((1, 50_000), rng), returns, rng
    )
    assert (cloud.mean(), cloud.std()) == pytest.approx((mean, sd), rel=0.015)
    assert found[0] == pytest.approx(log_likelihood, abs=0.03)
    # The model's own filters are small, but their pool must be nearly as good.
    draws, start = np.tile(TRUTH, (32, 1)), first.rvs((32, 64), rng)
    cloud, _ = _heston_kernels.run(draws, floor, start, returns, rng)
    assert (cloud.mean(), cloud.std()) == pytest.approx((mean, sd), rel=0.08)


def test_the_mixture_has_the_exact_quantiles():
    rng = np.random.default_rng(1)
    means, variances = rng.normal(3, 0.002, 2000), rng.lognormal(-7, 1.2, 2000)
    mixture = normal_mixture(means, variances)
    for level in (0.001, 0.01, 0.3, 0.9, 0.999):
        exact = optimize.brentq(
            lambda x, level: stats.norm.cdf(x, means, np.sqrt(variances)).mean() - level,
            0,
            6,
            level,
        )
        assert mixture.quantile(level) - 3 == pytest.approx(exact - 3, rel=0.005)


def test_forecasts_mix_over_both_parameters_and_state():
    rng, levels = np.random.default_rng(2), [0.02, 0.2, 0.5, 0.8, 0.98]
    draws, cloud = np.array([TRUTH, [2.0, 20.0, 1.5, 0.8, 0.5]]), np.array([[0.3, 0.9], [0.5, 2.0]])
    rows, columns = rng.integers(2, size=(2, 200_000))
    returns, _ = heston_days(draws[rows].T, cloud[rows, columns], 10, rng)
    prediction = Heston(paths=200_000, robust=False).predict(
        {"draws": draws, "floor": 1e-6}, {"last": 0.0, "cloud": cloud}, ahead(10), context()
    )
    for day in (0, 9):
        expected = np.quantile(returns[: day + 1].sum(axis=0), levels)
        found = np.log(prediction.distributions[day][0].quantile(levels))
        assert found == pytest.approx(expected, abs=0.008 * np.ptp(expected))


@pytest.mark.slow
def test_fit_recovers_the_truth_and_shows_that_the_chains_mixed(tmp_path):
    returns, path = heston_days(TRUTH, 0.4, 1000, np.random.default_rng(3))
    assert path.min() > 0
    dated(np.exp(returns.cumsum())).to_csv(tmp_path / "gas.csv")
    plot = tmp_path / "traces.png"
    done = cli("fit", tmp_path / "gas.csv", "--model", "heston", "--json", "--plot", plot)
    fit, sigma = json.loads(done.stdout), np.sqrt(TRUTH[4] + TRUTH[3] ** 2)
    rows = fit["tables"]["Posterior, from 1,000 prices"]
    for row, true in zip(rows, [*TRUTH[:3], sigma, TRUTH[3] / sigma], strict=True):
        assert abs(fit["parameters"][row["parameter"]] - true) < row["q95"] - row["q05"]
        assert row["r_hat"] < 1.1
        assert row["ess"] > 40
    assert fit["converged"]
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_tight_priors_hold_the_estimates():
    priors = {
        "mu_prior": [0.3, 0.001],
        "kappa_prior": [12, 0.01],
        "theta_prior": [0.2, 0.0001],
        "psi_prior": [-0.6, 1e6],
        "omega_prior": [1e5, 0.64e5],
    }
    fit = Heston(**priors).fit(history_of(prices(100)), None, context())
    expected = {"mu": 0.3, "kappa": 12, "theta": 0.2, "sigma_v": 1.0, "rho": -0.6}
    assert fit.estimates == pytest.approx(expected, rel=0.01)


def test_an_impossible_prior_is_refused():
    with pytest.raises(TailcastError, match="kappa_prior"):
        Heston(kappa_prior=[5, 0])


def test_a_refit_goes_on_from_the_chains_before_and_agrees_with_a_fresh_fit():
    model, history = Heston(lookback=300), history_of(prices(400))
    earlier = model.fit(history[:-21], None, context()).parameters
    kept = earlier.ends.paths.copy()
    warm, fresh = (model.fit(history, previous, context(1)) for previous in (earlier, None))
    (posterior,) = model.diagnose(fresh, history, context(1)).tables.values()
    assert warm.converged
    assert np.array_equal(earlier.ends.paths, kept)
    for row in posterior:
        name, deviation = row["parameter"], (row["q95"] - row["q05"]) / 3.29
        assert 0 < abs(warm.estimates[name] - fresh.estimates[name]) < 0.7 * deviation


def test_the_filter_widens_the_forecast_between_refits():
    series = prices(260)
    series.iloc[-20:] = series.iloc[-21] * np.exp(0.08 * (np.arange(1, 21) % 2))
    start = series.index[-21].date()
    rows = tailcast.backtest(
        series, model="heston", start=start, refit_every=0, workers=1
    ).forecasts
    widths = np.log(rows["q90"] / rows["q10"])
    assert widths.iloc[-1] > 1.5 * widths.iloc[0]
