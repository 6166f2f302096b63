"""Inputs that are known ahead keep their dates."""

import numpy as np
import pandas as pd
import pytest

import tailcast
from tailcast._contracts.loader import installed
from tailcast.distributions import Normal
from tailcast.plugin import Fit, Model, Prediction, Role

DAYS = pd.date_range("2022-01-01", periods=500)
LOAD = pd.Series(np.random.default_rng(0).normal(100, 10, len(DAYS)), DAYS)


class Echo(Model):
    """Its forecast of each date is that date's input, or −1 where that is not known."""

    name = "echo"
    roles = {"load": Role(lead=3)}

    def fit(self, history, previous, context):
        return Fit({})

    def start(self, parameters, history, previous, context):
        return {}

    def update(self, parameters, state, day, context):
        return state

    def predict(self, parameters, state, ahead, context):
        known = np.nan_to_num(ahead.inputs_by_date("load")[:, 0], nan=-1)
        return Prediction([[Normal(load, 1)] for load in known])


@pytest.fixture
def echo(monkeypatch):
    for found in (installed(), installed(())):  # The cache keeps the two apart.
        monkeypatch.setitem(found.registry.models.classes, "echo", Echo)
    return {"target": "price", "model": "echo", "inputs": {"load": "load"}, "horizon": 5}


def test_a_model_sees_each_dates_own_value_up_to_its_lead_and_no_further(echo):
    frame = pd.DataFrame({"price": LOAD / 2, "load": LOAD})
    rows = tailcast.backtest(frame, **echo, start=DAYS[-30], workers=1).forecasts
    expected = np.where(rows["horizon"] <= 3, LOAD[rows["date"]], -1)
    np.testing.assert_allclose(rows["mean"], expected)


def test_a_later_dates_value_is_not_waited_for_and_revises_the_forecast(echo):
    frame = pd.DataFrame({"price": LOAD[:-4] / 2, "load": LOAD[:-3]})
    live = tailcast.Forecaster(frame, **echo)
    assert live.forecast()["mean"].tolist() == [LOAD.iloc[-4], -1, -1, -1, -1]
    live.update(LOAD[-2:].to_frame("load"))
    assert live.forecast()["mean"].tolist() == [LOAD.iloc[-4], -1, LOAD.iloc[-2], -1, -1]
    assert live.origin == DAYS[-5].date()


@pytest.mark.parametrize("tomorrow", [85.0, 115.0])
def test_tomorrows_load_stays_tomorrows_after_a_placeholder_zero(tomorrow):
    price = LOAD + np.random.default_rng(1).normal(0, 1, len(DAYS))
    frame = pd.DataFrame({"price": price[:-1], "load": LOAD})
    frame.loc[DAYS[-1], "load"], frame.loc[DAYS[-2], "price"] = tomorrow, 0
    with pytest.warns(match="placeholder"):
        found = tailcast.forecast(frame, "price", inputs={"load": "load"})
    assert found["q50"].item() == pytest.approx(tomorrow, abs=2)


@pytest.mark.filterwarnings("ignore")
def test_a_price_that_is_ten_dates_old_widens_the_forecast_despite_the_load():
    price = 100 + np.random.default_rng(1).normal(0, 1, len(DAYS)).cumsum()
    frame = pd.DataFrame({"price": pd.Series(price, DAYS)[:-1], "load": LOAD})
    fresh = tailcast.forecast(frame, "price", inputs={"load": "load"})
    frame.loc[DAYS[-11:-1], "price"] = 0
    old = tailcast.forecast(frame, "price", inputs={"load": "load"})
    ratio = (old["q95"] - old["q05"]) / (fresh["q95"] - fresh["q05"])
    assert ratio.item() == pytest.approx(11**0.5, rel=0.3)
