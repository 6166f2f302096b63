"""`garch-t` against arch, which works on 100 × log returns."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from arch.univariate import StudentsT

import tailcast
from support.harness import QUANTILES, prices
from tailcast.distributions import LEVELS

pytestmark = pytest.mark.filterwarnings("ignore:suspect price")


def assert_agrees_with_arch(series):
    in_logs = series.min() > 0
    factor, levels = (100, np.log(series.to_numpy())) if in_logs else (1, series.to_numpy())
    reference = arch_model(factor * np.diff(levels), dist="t", rescale=False)
    theirs = reference.fit(disp="off", tol=1e-10, options={"maxiter": 1000})
    ours, units = tailcast.fit(series, model="garch-t"), np.array([factor, factor**2, 1, 1, 1])
    values = ours.parameters.to_numpy() * units
    assert ours.converged
    assert (np.abs(values - theirs.params) < 0.03 * theirs.std_err).all()
    if values[2] + values[3] < 0.999:  # At the limit, arch's standard errors ignore it.
        errors = ours.estimates["standard_error"].to_numpy() * units
        assert errors == pytest.approx(theirs.std_err.to_numpy(), rel=0.03)
        error = theirs.param_cov.to_numpy()[2:4, 2:4].sum() ** 0.5
        z = ours.tests.loc["alpha + beta = 1", "statistic"]
        assert z == pytest.approx((values[2] + values[3] - 1) / error, rel=0.05)
    jacobian = np.log(factor / series.iloc[1:]).sum() if in_logs else 0
    assert ours.log_likelihood - jacobian == pytest.approx(reference.fix(values).loglikelihood)
    assert ours.log_likelihood - jacobian == pytest.approx(theirs.loglikelihood, abs=0.01)

    found = tailcast.forecast(series, model="garch-t", horizon=21, options={"paths": 100_000})
    quantiles = found[QUANTILES].to_numpy()
    moves = factor * ((np.log(quantiles) if in_logs else quantiles) - levels[-1])
    shape = [theirs.params["nu"]]
    shocks = StudentsT(seed=0).simulate(shape)
    forecast = theirs.forecast(horizon=21, method="simulation", simulations=100_000, rng=shocks)
    sigma = np.sqrt(theirs.forecast().variance.iloc[-1, 0])
    tomorrow = theirs.params["mu"] + sigma * StudentsT().ppf(LEVELS, shape)
    assert moves[0] == pytest.approx(tomorrow, abs=1e-3 * np.ptp(tomorrow))
    month = np.quantile(forecast.simulations.values[-1].sum(axis=1), LEVELS)
    assert moves[-1] == pytest.approx(month, abs=0.02 * np.ptp(month))


@pytest.mark.parametrize("shift", [0, -25], ids=["log returns", "differences"])
def test_it_agrees_with_arch_on_simulated_prices(shift):
    assert_agrees_with_arch(prices(2000) + shift)


@pytest.mark.parametrize(
    ("file", "column"),
    [
        ("ttf_month_ahead.csv", "m1"),
        ("henry_hub.csv", "m1"),
        ("german_power_spot.csv", "base"),
        ("wti_spot.csv", "wti"),
    ],
)
def test_it_agrees_with_arch_on_real_prices(data, file, column):
    series = pd.read_csv(data / file, index_col="date", parse_dates=True)[column].dropna()
    assert_agrees_with_arch(series["2015":"2024-06"])


def test_a_first_negative_price_switches_to_differences_on_that_day():
    series = prices(400)
    series.iloc[390] = -5.0
    start, origin = series.index[385], series.index[390]
    rows = tailcast.backtest(series, model="garch-t", start=start, workers=1).forecasts
    streamed = rows.loc[pd.to_datetime(rows["origin"]) == origin].iloc[0]
    fresh = tailcast.forecast(series[:origin], model="garch-t").iloc[0]
    assert streamed["q50"] == pytest.approx(-5.0, abs=0.1)
    assert streamed["q95"] == pytest.approx(fresh["q95"], rel=1e-3)


def test_log_paths_stay_within_a_factor_of_five_and_say_when_that_shows():
    series = prices(600)
    assert np.isfinite(tailcast.forecast(series, model="garch-t", horizon=21)["mean"]).all()
    series.iloc[-1] *= 3
    with pytest.warns(match="clipped .* a factor of 5 from the last price"):
        paths = tailcast.scenarios(series, model="garch-t", horizon=60)["gas"] / series.iloc[-1]
    assert (paths.min(), paths.max()) == pytest.approx((1 / 5, 5))
