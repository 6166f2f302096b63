"""Accuracy on the paper's market. The study has the slower models."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model

import tailcast
from tailcast.distributions import LEVELS, pinball_loss

START = "2013-12-19"


@pytest.fixture
def prices(data):
    return pd.read_csv(data / "four_fuels.csv", index_col="date", parse_dates=True)


def spatial_t(prices, **options):
    return tailcast.backtest(
        prices,
        list(prices),
        model="spatial-t",
        options={"spatial-t": options | {"paths": 100}},
        start=START,
        refit_every=126,
        workers=1,
    ).scores.set_index("series")["crps"]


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


def test_the_papers_form_is_within_3_percent_of_table_1(prices):
    crps = spatial_t(prices, marginals="empirical")
    assert crps["gas"] <= 1.03 * 0.234
    assert crps["coal"] <= 1.03 * 0.398


def test_the_default_is_within_1_percent_of_garch_t(prices):
    for fuel, crps in spatial_t(prices).items():
        assert crps <= 1.01 * garch_t(prices[fuel].dropna()), fuel
