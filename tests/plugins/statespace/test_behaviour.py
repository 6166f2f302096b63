import numpy as np
import pandas as pd
import pytest

import tailcast
from support.harness import QUANTILES, prices
from tailcast import TailcastError
from tailcast.testing import checks_for
from tailcast_statespace._day_ahead import DayAhead
from tailcast_statespace._month_ahead import MonthAhead

FORMS = [
    *checks_for(DayAhead, {"scale": "log", "seasonal": True}, roles=["coal", "temperature"]),
    *checks_for(
        MonthAhead, {"scale": "asinh", "seasonal": True, "roll": "ice-ttf"}, roles=["next", "oil"]
    ),
]


@pytest.mark.parametrize("check", FORMS, ids=str)
def test_other_forms_conform(check):
    check()


@pytest.mark.parametrize("model", ["day-ahead", "month-ahead"])
@pytest.mark.parametrize(
    ("series", "cause"),
    [(prices() * 0 + 5, "gas changes only 0 times"), (prices(30), "gas has 30 usable prices")],
)
def test_hopeless_series_are_refused_by_name(model, series, cause):
    with pytest.raises(TailcastError, match=cause):
        tailcast.forecast(series, model=model)


def test_collinear_and_late_inputs_are_named():
    frame = pd.DataFrame({"gas": prices(), "a": prices(seed=1), "b": 2 * prices(seed=1)})
    with pytest.raises(TailcastError, match=r"a and b are collinear.* 2019-01-02"):
        tailcast.forecast(frame, "gas", model="day-ahead", inputs={"coal": "a", "oil": "b"})
    frame.loc[:"2019-02-28", "a"] = np.nan
    with pytest.warns(UserWarning, match="the input a is empty before 2019-03-01"):
        tailcast.forecast(frame, "gas", model="day-ahead", inputs={"coal": "a"})


@pytest.mark.filterwarnings("ignore:suspect price")
@pytest.mark.parametrize("scale", ["level", "log", "asinh"])
def test_heavy_tails_and_a_huge_shock_leave_far_quantiles_sound(scale):
    returns = 0.01 * np.random.default_rng(0).standard_t(3, 800)
    returns[-1] = 25 * returns.std()
    series = pd.Series(25 * np.exp(returns.cumsum()), prices(800).index)
    found = tailcast.forecast(series, model="day-ahead", options={"scale": scale}, horizon=60)
    assert np.isfinite(found[["mean", *QUANTILES]]).all(axis=None)
    assert (np.diff(found[QUANTILES]) > 0).all()


def test_a_negative_price_is_named_with_the_remedy():
    series = prices()
    series["2020-04-20"] = -36.98
    with pytest.raises(TailcastError, match=r"-36.98 on 2020-04-20.*scale to asinh"):
        tailcast.forecast(series, model="day-ahead", options={"scale": "log"})
    for scale in ("level", "asinh"):
        found = tailcast.forecast(series, model="day-ahead", options={"scale": scale})
        assert found["q01"][0] < series.iloc[-1] < found["q99"][0]


def test_daily_refits_ride_out_a_twenty_sigma_day():
    series = prices(700)
    series.iloc[600:] += 20 * series.diff().std()
    printed = {"day-ahead": {"robust": False}}
    found = tailcast.backtest(
        series, model="day-ahead", options=printed, start=series.index[499], refit_every=1
    )
    width = (found.forecasts["q95"] - found.forecasts["q05"]).to_numpy()
    assert len(width) == 200 and width.max() < 60 * series.diff().std()
    assert (np.abs(np.diff(np.log(width[101:]))) < 1).all() and width[-1] < width.max() / 2


def test_accuracy_on_real_gas_prices(data):
    inputs = {"coal": "coal", "carbon": "carbon", "power": "power_peak"}
    period = {"end": "2020-02-29", "workers": 1}
    ttf = tailcast.backtest(
        data / "ttf_day_ahead.csv",
        "day_ahead",
        model=["day-ahead", "random-walk"],
        inputs=inputs,
        start="2017-01-01",
        **period,
    )
    model, walk = ttf.scores["crps"]
    assert model <= 0.425 and model <= 0.98 * walk
    hub = tailcast.backtest(
        data / "henry_hub.csv",
        "m1",
        model="month-ahead",
        inputs={"next": "m2"},
        options={"month-ahead": {"roll": "nymex-gas"}},
        start="2015-01-01",
        **period,
    )
    assert hub.scores["crps"][0] <= 0.0415
