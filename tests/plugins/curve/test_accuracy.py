"""On real prices. The study in benchmarks/ has the five-year comparisons."""

import numpy as np
import pandas as pd
import pytest

import tailcast
from support.curve import POWER, SPOT, Fitted


def read(path):
    return pd.read_csv(path, index_col=0, parse_dates=True)


def test_german_power_in_2020(data):
    prices = read(data / "german_power_curve.csv")[:"2020"]
    settings = {"inputs": SPOT, "calendar": "eex", "refit_every": 63, "workers": 1}
    settings["options"] = {"lucia-schwartz": {"paths": 100}}
    result = tailcast.backtest(
        prices, POWER, model="lucia-schwartz", start="2019-12-30", **settings
    )
    forecasts = result.forecasts
    assert len(forecasts) == 6 * len(prices.loc["2020"])
    assert (np.log(forecasts["mean"] / forecasts["actual"]) ** 2).sum() <= 1.2
    assert 0.86 <= forecasts["actual"].between(forecasts["q05"], forecasts["q95"]).mean() <= 0.94


def test_two_factor_comes_near_schwartz_and_smith(data):
    prices = read(data / "benchmarks" / "schwartz_smith_oil.csv").drop(columns="spot")
    options = {"errors": "white", "terms": 0, "maturities": [1, 5, 9, 13, 17]}
    found = Fitted(prices, "two-factor", **options).estimates
    assert found["kappa"] == pytest.approx(1.49, rel=0.05)
    assert [found["sigma"], found["sigma_long"]] == pytest.approx([0.286, 0.145], rel=0.2)
    assert found["rho"] == pytest.approx(0.3, abs=0.15)
