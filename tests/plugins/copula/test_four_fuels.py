"""Accuracy on the paper's market. The study has the vine, which is slow."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model

from support.copula import context, history_of
from tailcast.distributions import LEVELS, pinball_loss
from tailcast.plugin import Ahead
from tailcast_copula._model import SpatialGaussian, SpatialT, TemporalT

START = "2013-12-19"


@pytest.fixture
def prices(data):
    return pd.read_csv(data / "four_fuels.csv", index_col="date", parse_dates=True)


def replay(model, prices, wants_paths=False):
    """Each day's prices with the forecast of them, from half-yearly fits."""
    history, parameters, shared = history_of(prices), None, context()
    for count, row in enumerate(range(prices.index.searchsorted(START) + 1, len(prices))):
        if count % 126 == 0:
            parameters = model.fit(history[:row], parameters, shared).parameters
            state = model.start(parameters, history[:row], None, shared)
        day = history.day(row)
        yield (
            day.targets,
            model.predict(parameters, state, Ahead((day.date,), {}, wants_paths), shared),
        )
        state = model.update(parameters, state, day, shared)


def crps(forecasts, prices):
    actuals = np.array([actual for actual, _ in forecasts])
    quantiles = np.array([[d.quantile(LEVELS) for d in p.distributions[0]] for _, p in forecasts])
    losses = pinball_loss(quantiles, actuals[..., None])
    return pd.Series(2 * np.nanmean(losses, axis=(0, 2)), prices.columns)


def garch_t(prices):
    returns = 100 * np.log(prices).diff().dropna()
    model, losses = arch_model(returns, dist="t", rescale=False), []
    for begin in range(returns.index.searchsorted(START), len(returns) - 1, 126):
        fit = model.fit(last_obs=begin + 1, disp="off")
        stop = min(begin + 126, len(returns) - 1)
        sigmas = np.sqrt(fit.forecast(start=begin).variance.to_numpy()[: stop - begin])
        moves = fit.params["mu"] + sigmas * model.distribution.ppf(LEVELS, [fit.params["nu"]])
        days = prices.to_numpy()[begin + 1 : stop + 2, None]
        losses.append(pinball_loss(days[:-1] * np.exp(moves / 100), days[1:]))
    return 2 * np.concatenate(losses).mean()


@pytest.mark.parametrize(
    ("model", "gas", "coal"),
    [(TemporalT, 0.230, 0.392), (SpatialGaussian, 0.234, 0.397), (SpatialT, 0.234, 0.398)],
)
def test_the_papers_form_is_within_3_percent_of_table_1(prices, model, gas, coal):
    found = crps(list(replay(model(marginals="empirical", robust=False), prices)), prices)
    assert found["gas"] <= 1.03 * gas
    assert found["coal"] <= 1.03 * coal


def test_the_default_matches_garch_t_and_beats_independent_draws(prices):
    forecasts = list(replay(SpatialT(paths=1000), prices, wants_paths=True))
    for fuel, found in crps(forecasts, prices).items():
        assert found <= 1.01 * garch_t(prices[fuel].dropna()), fuel

    def energy(errors):
        spread = np.linalg.norm(errors - np.roll(errors, 1, axis=1), axis=2)
        return np.nanmean(np.linalg.norm(errors, axis=2) - spread / 2)

    errors = np.array([prediction.paths[:, 0] - actual for actual, prediction in forecasts])
    assert energy(errors) < energy(np.random.default_rng(0).permuted(errors, axis=1))
