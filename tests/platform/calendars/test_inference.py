"""The week and the holidays that a history shows, against the `holidays` library and pandas."""

from datetime import date

import holidays
import numpy as np
import pandas as pd
import pytest

import tailcast
from support.harness import prices
from tailcast.calendars import calendar
from tailcast.calendars._inference import inferred_calendar

YEARS = range(2016, 2030)


def open_days(closed, first="2021-01-01", last="2025-12-24", week="Mon Tue Wed Thu Fri"):
    return pd.bdate_range(first, last, freq="C", weekmask=week, holidays=list(closed))


def inferred(dates):
    return inferred_calendar(dates.to_numpy("datetime64[D]").view(np.int64))


def series(dates):
    return prices(len(dates)).set_axis(dates)


@pytest.mark.parametrize(
    ("name", "closed"),
    [
        ("nymex", holidays.financial_holidays("NYSE", years=YEARS)),
        ("england", holidays.country_holidays("GB", subdiv="ENG", years=YEARS)),
        ("weekdays", []),
    ],
)
def test_a_market_is_known_by_its_holidays(name, closed):
    assert inferred(open_days(closed)) == name


@pytest.mark.parametrize("country", ["DE", "FR", "NO", "IT", "ES", "PL", "BR"])
def test_another_country_gets_the_holidays_that_it_has_shown(country):
    closed = holidays.country_holidays(country, years=YEARS)
    market = calendar(inferred(open_days(closed, last="2022-12-31", first="2016-01-01")))
    weekdays = pd.bdate_range("2023-01-01", "2023-12-31")
    is_open = market.is_open(weekdays.to_numpy("datetime64[D]"))
    taken, real = set(weekdays[~is_open].date), {day for day in weekdays.date if day in closed}
    assert taken <= real and len(real - taken) <= 1 < len(taken)


@pytest.mark.parametrize(("country", "state"), [("AU", "NSW"), ("CA", "AB")])
def test_days_off_in_lieu_of_christmas_close_no_day_of_other_years(country, state):
    closed = holidays.country_holidays(country, subdiv=state, years=YEARS)
    market = calendar(inferred(open_days(closed, last="2024-12-24")))
    trading = open_days(closed, "2024-12-25", "2025-12-31")
    assert market.is_open(trading.to_numpy("datetime64[D]")).all()


@pytest.mark.parametrize("first", ["2024-06-20", "2023-12-01", "2022-12-01"])
def test_a_short_history_with_other_holidays_is_closed_for_christmas(first):
    closed = holidays.country_holidays("US", years=YEARS)
    market = calendar(inferred(open_days(closed, first, "2024-12-24")))
    assert market.after(date(2024, 12, 24), 1) == (date(2024, 12, 26),)
    assert market.after(date(2024, 12, 31), 1) == (date(2025, 1, 2),)


def test_a_series_of_two_days_a_week_shows_no_holidays():
    assert inferred(open_days([], week="Tue Thu")) == "weekdays"


def test_a_holiday_that_moves_to_the_monday():
    days = [pd.Timestamp(year, 7, 1) for year in YEARS]
    closed = [pd.offsets.BDay().rollforward(day) for day in days]
    assert inferred(open_days(closed)) == "weekdays less jul-1-or-mon"
    assert calendar("weekdays less jul-1-or-mon").after(date(2028, 6, 30), 1) == (date(2028, 7, 4),)


@pytest.mark.parametrize("share", [0.002, 0.02, 0.2])
def test_days_that_are_missing_by_chance_seldom_become_holidays(share):
    dates, rng = open_days([]), np.random.default_rng(1)
    found = [inferred(dates[rng.random(len(dates)) > share]) for _ in range(40)]
    assert found.count("weekdays") >= 36


def test_a_long_gap_is_no_holiday():
    dates = open_days(pd.date_range("2024-12-01", "2025-01-31"), "2024-06-01", "2025-06-01")
    assert inferred(dates) == "weekdays"


def test_a_market_that_closed_for_easter_is_taken_to_close_for_christmas():
    dates = open_days(["2025-04-18", "2025-04-21"], first="2025-03-01", last="2025-10-31")
    assert inferred(dates) == "weekdays less jan-1 good-friday easter-monday dec-25"


@pytest.mark.parametrize(
    ("week", "name", "following"),
    [
        ("Mon Tue Wed Thu Fri Sat", "mon-sat", ["2025-06-14", "2025-06-16"]),
        ("Sun Mon Tue Wed Thu", "sun-thu", ["2025-06-15", "2025-06-16"]),
        ("Tue Wed Thu Fri Sat", "tue-sat", ["2025-06-14", "2025-06-17"]),
    ],
)
def test_forecasts_keep_to_the_week_of_the_history(week, name, following):
    history = series(open_days([], "2024-06-01", "2025-06-13", week))
    found = tailcast.forecast(history, model="random-walk", horizon=2)
    assert found.attrs["calendar"] == name
    assert found["date"].dt.strftime("%F").tolist() == following


def test_no_forecast_is_dated_on_christmas_day_unless_the_named_calendar_is_open():
    closed = [day for day in holidays.financial_holidays("ECB", years=YEARS) if day.month != 5]
    history = series(open_days(closed))
    found = tailcast.forecast(history, model="random-walk")
    assert (found.attrs["calendar"], found["date"][0]) == ("ice-endex", pd.Timestamp("2025-12-29"))
    named = tailcast.forecast(history, model="random-walk", calendar="weekdays")
    assert named["date"][0] == pd.Timestamp("2025-12-25")


def test_holidays_after_the_start_do_not_change_the_calendar():
    history = series(open_days(holidays.financial_holidays("NYSE", years=[2023, 2024, 2025])))
    live = tailcast.Forecaster(history[:"2022-12-01"], model="random-walk")
    assert live.update(history).forecast().attrs["calendar"] == "weekdays"


def test_henry_hub_spot_has_no_price_on_columbus_day(data):
    spot = pd.read_csv(data / "henry_hub.csv", index_col=0, parse_dates=True)["spot"].dropna()
    market = calendar(inferred(spot[:"2024-10-11"].index))
    assert market.after(date(2024, 10, 11), 1) == (date(2024, 10, 15),)


def test_ice_endex_is_open_exactly_when_ttf_had_a_new_price(data):
    curve = pd.read_csv(data / "ttf_month_ahead.csv", index_col=0, parse_dates=True)
    curve = curve[["m1", "m2", "m3"]].dropna()
    new = curve.index[(curve.diff() != 0).any(axis=1)]
    assert calendar("ice-endex").is_open(new.to_numpy("datetime64[D]")).all()
    closed = np.array(["2023-04-10", "2024-04-01", "2024-12-26"], "datetime64[D]")
    assert not calendar("ice-endex").is_open(closed).any()
