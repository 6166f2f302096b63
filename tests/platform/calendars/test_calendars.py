from datetime import date

import numpy as np
import pandas as pd
import pytest

import tailcast
from support.harness import prices
from tailcast.calendars import calendar, roll_rule


@pytest.mark.parametrize(
    ("name", "last", "following"),
    [
        ("weekdays", date(2024, 3, 1), date(2024, 3, 4)),
        ("daily", date(2024, 3, 1), date(2024, 3, 2)),
        ("nymex", date(2024, 11, 27), date(2024, 11, 29)),
        ("england", date(2024, 3, 28), date(2024, 4, 2)),
        ("ice-endex", date(2024, 12, 31), date(2025, 1, 2)),
        ("eex", date(2024, 4, 30), date(2024, 5, 2)),
    ],
)
def test_the_next_open_day(name, last, following):
    assert calendar(name).after(last, 1) == (following,)


def test_a_seven_day_series_is_recognised():
    daily = prices(200).set_axis(pd.date_range(end="2024-03-01", periods=200))
    assert tailcast.forecast(daily, model="random-walk")["date"][0] == pd.Timestamp("2024-03-02")


@pytest.mark.parametrize(
    ("rule", "file", "since"),
    [("ice-ttf", "ttf_expiries.csv", "2000"), ("nymex-gas", "henry_hub_expiries.csv", "2013")],
)
def test_roll_rules_match_the_exchanges(data, rule, file, since):
    published = roll_rule(str(data / file)).expiries
    published = published[published >= np.datetime64(since)]
    assert len(published) > 80 and np.isin(published, roll_rule(rule).expiries).all()


def test_nymex_is_open_when_futures_traded(data):
    traded = pd.read_csv(data / "henry_hub.csv", index_col=0, parse_dates=True)["m1"][
        "2015":
    ].dropna()
    weekdays = pd.bdate_range(traded.index[0], traded.index[-1])
    is_open = calendar("nymex").is_open(weekdays.to_numpy("datetime64[D]"))
    assert np.mean(is_open == weekdays.isin(traded.index)) > 0.995
