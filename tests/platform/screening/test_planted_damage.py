"""Damage is planted at random places in simulated series, and must be named by date."""

import warnings

import numpy as np
import pandas as pd
import pytest

import tailcast
from support.power import by_period, hourly_market
from tailcast._reader.files import read_files
from tailcast._reader.frames import reading_of
from tailcast._screening.check import check
from tailcast.plugin import ReadingOptions


def market(seed):
    """A fat-tailed walk with holidays, and a random row of it."""
    rng = np.random.default_rng(seed)
    dates = pd.date_range("2019-01-07", periods=rng.integers(150, 900), freq="BD"[seed % 2])
    dates = dates[rng.random(len(dates)) > 0.02]
    moves = rng.uniform(0.005, 0.03) * rng.standard_t(5, len(dates))
    prices = pd.Series(rng.uniform(3, 200) * np.exp(moves.cumsum()), dates, name="gas").round(3)
    return prices, int(rng.integers(20, len(dates) - 30)), rng


def zeros(prices, row, rng):
    rows = [row, *rng.integers(0, len(prices), 4)]
    prices.iloc[rows] = 0
    return prices, rows


def stale(prices, row, rng):
    end = row + rng.integers(6, 30)
    prices.iloc[row:end] = prices.iloc[row]
    return prices, [row + 1, end - 1]


def misprints(prices, row, rng):
    rows = list(range(row, row + rng.integers(1, 3)))
    prices.iloc[rows] *= rng.choice([10, 100, 1000, 0.1, 0.01, -1])
    return prices, rows


def units(prices, row, rng):
    prices.iloc[:row] /= rng.choice([10, 100, 0.1, 0.001, 3.412, 1 / 2.931])
    return prices, [row]


def gaps(prices, row, rng):
    return prices.drop(prices.index[row : row + rng.integers(14, 25)]), [row - 1, row]


@pytest.mark.parametrize("plant", [zeros, stale, misprints, units, gaps])
def test_damage_is_named_by_date_and_its_remedy_ends_the_warning(plant):
    for seed in range(100):
        prices, row, rng = market(seed)
        assert not check(reading_of(prices).table), seed
        damaged, rows = plant(prices, row, rng)
        (finding,) = check(reading_of(damaged).table)
        assert f"--repair {plant.__name__}" in finding.text, seed
        assert all(str(damaged.index[row].date()) in finding.text for row in rows), seed
        left = {one.kind for one in check(reading_of(damaged).repair([plant.__name__]).table)}
        assert left <= ({"gaps"} if plant is stale else set()), seed


def hourly(rng):
    times = pd.date_range("2024-05-01", periods=24 * 60, freq="h")
    sun = np.maximum(np.sin((times.hour.to_numpy() - 6) * np.pi / 12), 0).round(6)
    solar = sun * np.repeat(rng.uniform(5, 30, 60), 24)
    price = (50 - 2 * solar + rng.normal(0, 5, len(times))).round()
    return pd.DataFrame({"price": price, "solar": solar}, times)


@pytest.mark.parametrize("hours", ["base", "each"])
def test_an_incomplete_day_is_named_once(hours):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        frame, day = hourly(rng), rng.integers(60)
        assert not check(reading_of(frame, hours=hours).table)
        first = 24 * day + rng.integers(5, 18)
        frame.iloc[first : first + rng.integers(1, 6), 0] = np.nan
        reading = reading_of(frame, hours=hours)
        (warning,) = reading.warnings(reading.table) + [f.text for f in check(reading.table)]
        assert f"price lacks some of its hours on {frame.index[first].date()}" in warning
        repaired = reading.repair(["incomplete"])
        assert {len(repaired.table[name][0]) for name in repaired.columns("price")} == {59}


def test_a_change_of_unit_in_every_hour_is_one_finding():
    frame = hourly(np.random.default_rng(0))
    frame.loc[:"2024-05-31", "price"] /= 10
    (finding,) = check(reading_of(frame, hours="each").table)
    assert finding.series == "price"
    assert "2024-06-01 (times 10)" in finding.text


def told(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return [str(one.message) for one in caught]


def test_every_front_door_tells_of_a_misprint_once(command, tmp_path):
    prices = market(2)[0]
    prices.iloc[-3] *= 100
    prices.to_csv(tmp_path / "gas.csv", index_label="date")
    model, start = {"model": "random-walk"}, prices.index[-8]
    for messages in (
        told(lambda: tailcast.forecast(prices, **model)),
        told(lambda: tailcast.fit(prices, **model)),
        told(lambda: tailcast.Forecaster(prices, **model).forecast()),
        tailcast.backtest(prices, start=start, workers=1, **model).notes,
        command("read", "gas.csv").err.splitlines(),
        command("fit", "gas.csv", "--model", "random-walk").err.splitlines(),
    ):
        (message,) = (text for text in messages if str(prices.index[-3].date()) in text)
        assert "--repair misprints" in message
    assert len(command("read", "gas.csv", "--repair", "misprints").out.splitlines()) == len(prices)
    repaired = tailcast.forecast(prices, repair="misprints", **model)
    assert repaired["q95"][0] == tailcast.forecast(prices.drop(prices.index[-3]), **model)["q95"][0]


def test_a_running_job_checks_at_each_fit_and_keeps_its_findings(tmp_path):
    prices = market(2)[0]
    prices.iloc[-40] = 0
    live = tailcast.Forecaster(prices[:-50], model="random-walk")
    assert not told(live.forecast)
    live.update(prices[-50:]).save(tmp_path / "gas.tailcast")
    (message,) = told(tailcast.Forecaster.load(tmp_path / "gas.tailcast").forecast)
    assert f"like a placeholder, on {prices.index[-40].date()}" in message


@pytest.mark.parametrize("code", [-1, -99])
def test_a_negative_code_among_calm_prices_is_a_misprint(code):
    prices = market(2)[0]
    prices.iloc[50] = code
    (finding,) = check(reading_of(prices).table)
    assert f"misprint, on {prices.index[50].date()} ({code})" in finding.text


def test_weekly_prices_before_daily_ones_are_a_gap():
    prices = market(2)[0][:200]
    weeks = pd.date_range(end="2023-12-29", periods=100, freq="W-FRI")
    (finding,) = check(
        reading_of(prices.set_axis(weeks.append(pd.bdate_range("2024-01-01", periods=100)))).table
    )
    assert f"gap between {weeks[0].date()} and 2023-12-29" in finding.text


def test_a_week_of_closed_days_is_no_gap():
    closed = pd.bdate_range("2019-04-29", "2019-05-06")
    prices, model = market(2)[0].drop(closed, errors="ignore"), {"model": "random-walk"}
    assert "has a gap" in told(lambda: tailcast.forecast(prices, **model))[0]
    assert not told(lambda: tailcast.forecast(prices, closed_days=closed, **model))
    result = tailcast.backtest(
        prices, start=prices.index[-4], closed_days=closed, workers=1, **model
    )
    assert not any("gap" in note for note in result.notes)


def test_mending_a_stretch_in_another_unit_leaves_the_other_prices_exact():
    prices = market(2)[0]
    damaged = prices.copy()
    damaged.iloc[80:90] *= 100
    reading = reading_of(damaged).repair(["units"])
    assert reading.table["gas"][1][:80].tolist() == prices[:80].tolist()
    assert reading.table["gas"][1] == pytest.approx(prices.to_numpy())


@pytest.mark.parametrize("frequency", ["B", "D"])
def test_local_midnights_in_utc_get_a_warning(frequency):
    times = pd.date_range("2024-01-01", periods=150, freq=frequency, tz="Europe/Berlin")
    local = market(2)[0][:150].set_axis(times)
    with pytest.warns(match="local midnights given in UTC"):
        reading_of(local.tz_convert("UTC"))
    assert reading_of(local).table["gas"][0][0] == np.datetime64("2024-01-01").astype(int)


def test_the_remedy_for_a_mistyped_last_year_keeps_the_history():
    prices = market(2)[0]
    damaged = prices.rename({prices.index[-1]: prices.index[-1] + pd.DateOffset(years=18)})
    (finding,) = check(reading_of(damaged).table)
    assert f"leaves out the prices from {damaged.index[-1]:%F} on" in finding.text
    assert reading_of(damaged).repair(["gaps"]).table["gas"][1].tolist() == prices[:-1].tolist()


def test_a_weekly_series_is_called_so():
    weekly = market(2)[0].resample("W-FRI").last()
    (message,) = told(lambda: tailcast.fit(weekly, model="random-walk"))
    assert "gas is weekly" in message


@pytest.mark.parametrize(
    "name", ["henry_hub", "wti_spot", "german_power_spot", "four_fuels", "power_nordic_hourly"]
)
def test_real_spikes_negative_prices_and_holidays_are_not_suspect(data, name):
    reading = read_files([data / f"{name}.csv"], ReadingOptions(hours="each"))
    assert not check(reading.table)


def test_a_spike_of_some_hours_is_no_misprint_but_a_slip_in_a_whole_day_is():
    frame = hourly(np.random.default_rng(0)).assign(price=lambda own: own["price"] + 50)
    frame.loc["2024-05-20 17:00":"2024-05-20 19:00", "price"] = [2500, 4000, 3000]
    frame.loc["2024-06-10", "price"] *= 100
    (finding,) = check(reading_of(frame, hours="each").table)
    assert "2024-06-10" in finding.text
    assert "2024-05-20" not in finding.text


def test_the_hourly_days_before_quarter_hours_began_are_complete():
    wide = by_period(hourly_market(60)[["price"]].resample("15min").ffill()[:-93])
    wide.loc[wide.index[:30], [name for name in wide if not name.endswith(":00")]] = np.nan
    assert not check(reading_of(wide).table)
    wide.loc["2021-01-10", "price@08:00"] = wide.loc["2021-02-10", "price@08:15"] = np.nan
    (finding,) = check(reading_of(wide).table)
    assert "lacks some of its hours on 2021-01-10, 2021-02-10;" in finding.text.replace(" and", ",")
