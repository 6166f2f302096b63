import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime

import tailcast
from support.harness import prices
from support.volatility import ahead, context, dated, history_of
from tailcast.distributions import SkewT
from tailcast.testing import checks_for
from tailcast_volatility._egarch import Egarch
from tailcast_volatility._egarch_likelihood import Likelihood, mean_size

# Bollerslev and Ghysels's DEM/GBP returns with normal errors, as R's rugarch quotes them.
BENCHMARK = {"mu": -0.01168, "omega": -0.1263, "alpha": 0.3331, "gamma": -0.03846, "beta": 0.9127}
TRUTH = {
    "mu": 0.001, "omega": -0.4, "alpha": 0.25, "gamma": -0.06, "beta": 0.95, "skew": 1.2, "dof": 6.0
}  # fmt: skip


def simulated(count, rng, paths=(), log_variance=-8.0):
    """Log returns by day, straight from the equations."""
    mu, omega, alpha, gamma, beta, *shape = TRUTH.values()
    returns, size = [], mean_size(shape)
    for z in SkewT(0, 1, *shape).sample((count, *paths), rng):
        returns.append(mu + np.exp(log_variance / 2) * z)
        log_variance = omega + alpha * (abs(z) - size) + gamma * z + beta * log_variance
    return np.array(returns)


def test_the_dem_gbp_benchmark(data):
    returns = pd.read_csv(data / "benchmarks/dem_gbp_returns.csv")["return_pct"]
    levels = history_of(dated(np.append(0, returns.cumsum())))
    fit = Egarch(scale="level", errors="normal", robust=False).fit(levels, None, context())
    assert fit.estimates == pytest.approx(BENCHMARK, rel=0.01)


def test_the_likelihood_equals_that_of_arch():
    from arch.univariate import EGARCH, Normal

    returns = 100 * simulated(2000, np.random.default_rng(0))
    levels = history_of(dated(np.append(0, returns.cumsum())))
    fit = Egarch(scale="level", errors="normal", robust=False).fit(levels, None, context())
    mu, omega, alpha, gamma, beta = fit.estimates.values()
    # arch takes its first step from this log variance, with no shock.
    backcast = (fit.parameters.first_log_variance - omega) / beta
    variances, no_bounds = np.empty(len(returns)), np.tile([1e-12, 1e12], (len(returns), 1))
    EGARCH(1, 1, 1).compute_variance(
        np.array([omega, alpha, gamma, beta]), returns - mu, variances, backcast, no_bounds
    )
    expected = Normal().loglikelihood([], returns - mu, variances)
    assert fit.log_likelihood == pytest.approx(expected, abs=1e-8, rel=0)


@pytest.mark.parametrize(
    ("shape", "size"),
    [([1.039, 6.425], 0.75443590), ([0.7, 3.5], 0.67774339), ([], np.sqrt(2 / np.pi))],
)
def test_the_mean_size_of_a_shock_equals_quadrature(shape, size):
    assert mean_size(shape) == pytest.approx(size, abs=1e-8)


@pytest.mark.parametrize(
    ("without", "shape"), [(set(), [1.1, 5]), ({"skew"}, [5]), ({"skew", "dof"}, [])]
)
def test_scores_equal_finite_differences_even_where_limits_bind(without, shape):
    moves = simulated(400, np.random.default_rng(1))
    moves[100], moves[200:260] = 1.0, 0.0
    likelihood = Likelihood(moves, "gas", without)
    at = np.array([0.05, -0.3, 0.35, -0.05, 0.95, *shape])
    expected = approx_fprime(at, lambda values: likelihood(values)[0], 1e-7)
    assert likelihood(at)[1].sum(axis=1) == pytest.approx(expected, rel=1e-3, abs=1e-3)


def test_paths_follow_the_equations():
    mu, omega, alpha, gamma, beta, *shape = TRUTH.values()
    dynamics = np.array([mu, omega - alpha * mean_size(shape), alpha, gamma, beta, -50, 50])
    parameters = {"dynamics": dynamics, "shape": shape, "unit": 1.0}
    state, levels = {"last": 0.0, "log_variance": -6.0}, [0.05, 0.25, 0.5, 0.75, 0.95]
    prediction = Egarch(paths=100_000, robust=False).predict(
        parameters, state, ahead(10), context()
    )
    expected = simulated(10, np.random.default_rng(3), (100_000,), -6.0).sum(axis=0)
    found = np.log(prediction.distributions[-1][0].quantile(levels))
    assert found == pytest.approx(np.quantile(expected, levels), abs=0.004)


@pytest.mark.parametrize(("variance", "half_width"), [(100, 19.6), (0.01, 0.196)])
def test_normal_intervals_have_the_textbook_width(variance, half_width):
    parameters = {"dynamics": np.zeros(7), "shape": [], "unit": 1.0}
    state = {"last": 50.0, "log_variance": np.log(variance)}
    prediction = Egarch(scale="level").predict(parameters, state, ahead(1), context())
    assert prediction.distributions[0][0].quantile(0.975) - 50 == pytest.approx(half_width, 1e-4)


def test_daily_refits_across_a_twenty_sigma_day_make_no_absurd_jump():
    series = prices(500)
    series.iloc[400:] *= np.exp(20 * np.log(series).diff().std())
    result = tailcast.backtest(
        series, model="egarch", start=series.index[299].date(), refit_every=1, workers=1
    )
    widths = np.log(result.forecasts["q95"] / result.forecasts["q05"]).to_numpy()
    changes = widths[1:] / widths[:-1]
    assert len(widths) == 200
    assert changes.argmax() == 100
    assert 0.6 < changes.min() < changes.max() < 5


@pytest.mark.filterwarnings("ignore:the price has stopped changing")
def test_mostly_unchanged_prices_give_neither_a_spike_nor_a_trend():
    true = prices(600)
    stale = true.where(np.arange(600) % 5 == 0).ffill()
    with pytest.warns(match="without drift, leverage or skew: gas is too often unchanged"):
        month = tailcast.forecast(stale, model="egarch", horizon=20).iloc[-1]
    usual = np.log(true).diff(20).quantile([0.05, 0.95]).diff().iloc[-1]
    assert month["q50"] == pytest.approx(stale.iloc[-1], rel=0.01)
    assert 0.4 < np.log(month["q95"] / month["q05"]) / usual < 2


def test_a_misprint_long_ago_leaves_the_forecast_much_as_it_was():
    clean = prices(800)
    misprinted = clean.copy()
    misprinted.iloc[300] *= 100
    one, other = (
        tailcast.forecast(series, model="egarch", options={"scale": "level"}).iloc[0]
        for series in (clean, misprinted)
    )
    assert other["q90"] - other["q10"] == pytest.approx(one["q90"] - one["q10"], rel=0.3)


@pytest.mark.parametrize("scale", ["level", "asinh"])
def test_other_scales_go_on_through_zero_and_negative_prices(scale):
    series = prices(300)
    series.iloc[[250, 270]] = -36.98, 0.0
    options = {"egarch": {"scale": scale}}
    result = tailcast.backtest(series, model="egarch", options=options, workers=1)
    assert len(result.forecasts) == 149
    assert result.scores["coverage_90"].item() > 0.8


def test_an_ablation_drops_only_its_own_parameters():
    history, dropped = history_of(prices()), {}
    for part, options in Egarch().ablations().items():
        dropped[part] = set(TRUTH) - set(Egarch(**options).fit(history, None, context()).estimates)
    assert dropped == {
        "drift": {"mu"},
        "leverage": {"gamma"},
        "skew": {"skew"},
        "heavy-tails": {"skew", "dof"},
    }


@pytest.mark.parametrize(
    "options",
    [{"scale": "level", "errors": "normal"}, {"scale": "asinh", "errors": "t", "drift": False}],
)
def test_other_forms_conform(options):
    for check in checks_for(Egarch, options):
        check()
