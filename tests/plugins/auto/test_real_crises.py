"""Days on which real markets were at their worst."""

import pandas as pd
import pytest

import tailcast

pytestmark = pytest.mark.filterwarnings("ignore:suspect price", "ignore:some paths")


@pytest.fixture
def market(data):
    return lambda file, last: pd.read_csv(data / file, index_col=0, parse_dates=True)[:last]


@pytest.mark.parametrize(
    ("file", "target", "day"),
    [
        ("ttf_month_ahead.csv", "m1", "2021-12-21"),
        ("ttf_month_ahead.csv", "m1", "2022-03-07"),
        ("ttf_month_ahead.csv", "m1", "2022-08-26"),
        ("ttf_day_ahead.csv", "day_ahead", "2022-03-14"),
    ],
)
def test_ttf_at_its_peaks_has_no_drift_and_bounded_tails(market, file, target, day):
    series = market(file, day)[target].dropna()
    found, last = tailcast.forecast(series, horizon=21).iloc[-1], series.iloc[-1]
    assert found["q50"] == pytest.approx(last, rel=0.2)
    assert found["mean"] == pytest.approx(last, rel=0.25)
    assert 0 < found["q01"] < found["q99"] < 8 * last


@pytest.mark.parametrize("model", ["auto", "linked"])
@pytest.mark.parametrize("day", ["2022-08-28", "2024-12-15"])
def test_german_power_paths_are_bounded_and_agree_with_the_mean(market, model, day):
    series = market("german_power_spot.csv", day)
    paths = tailcast.scenarios(series, model=model, horizon=21)["base"]
    assert paths.between(-1000, 4000).all()
    means = tailcast.forecast(series, model=model, horizon=21)["mean"]
    assert paths.groupby("date").mean().tolist() == pytest.approx(means.tolist(), rel=0.02)


def test_henry_hub_rolls_once_and_its_roll_is_not_news(market):
    front = {"target": "m1", "inputs": {"next": "m2"}}
    found = tailcast.forecast(market("henry_hub.csv", "2020-09-28"), **front)
    assert found["q50"][0] == pytest.approx(2.795, rel=0.02)
    found = tailcast.forecast(market("henry_hub.csv", "2020-09-30"), **front, model="month-ahead")
    assert found["q50"][0] == pytest.approx(2.53, rel=0.02) and found.attrs["roll"] == "nymex-gas"
    found = tailcast.forecast(
        market("henry_hub.csv", "2024-10-30"), "spot", inputs={"future": "m1"}
    )
    assert found["q50"][0] == pytest.approx(2.03, rel=0.03)


def test_a_misprint_is_left_out_and_february_2021_is_not(market):
    def width(series):
        found = tailcast.forecast(series).iloc[0]
        return found["q95"] - found["q05"]

    series = market("ttf_day_ahead.csv", "2019-06-28")["day_ahead"].dropna()
    clean = width(series)
    series.iloc[-5] *= 100
    with pytest.warns(match="misprint, on 2019-06-24.*the model has itself left out"):
        assert width(series) < 1.5 * clean
    spot = market("henry_hub.csv", "2021-02-22")["spot"].dropna()
    assert width(spot) > 2 * width(spot[:"2021-02-09"])
