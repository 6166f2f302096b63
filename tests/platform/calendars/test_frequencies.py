"""Series that are not daily are forecast on their own dates."""

import numpy as np
import pandas as pd
import pytest

import tailcast

pytestmark = pytest.mark.filterwarnings("ignore:suspect dates")


def walk(dates):
    return pd.Series(30 + np.random.default_rng(0).normal(0, 0.3, len(dates)).cumsum(), dates)


@pytest.mark.parametrize(
    "frequency", ["W-FRI", "W-SUN", "MS", "ME", "BMS", "BME", "QS", "QE", "QS-FEB"]
)
def test_the_forecast_dates_continue_those_of_pandas(frequency):
    dates = pd.date_range("1980-01-01", periods=134, freq=frequency)
    forecast = tailcast.forecast(walk(dates[:120]), model="random-walk", horizon=14)
    assert forecast["date"].tolist() == dates[120:].tolist()


def test_a_price_that_a_holiday_brings_forward_is_that_of_its_week():
    dates = pd.date_range(end="2024-03-22", periods=120, freq="W-FRI")
    prices = walk(dates.append(pd.to_datetime(["2024-03-28"])))
    assert tailcast.forecast(prices, model="random-walk")["date"][0] == pd.Timestamp("2024-04-05")


def test_the_months_of_a_monthly_series_are_no_gaps():
    prices = walk(pd.date_range("2000-01-01", periods=140, freq="MS") + pd.Timedelta(days=14))
    result = tailcast.backtest(prices, model="random-walk", start="2011-01-01", workers=1)
    assert result.scores["n"].tolist() == [7]
    assert not [note for note in result.notes if "first date since" in note]
