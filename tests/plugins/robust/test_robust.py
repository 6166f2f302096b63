"""The papers' models after bad prices, a real spike and a crisis."""

import warnings

import numpy as np
import pandas as pd
import pytest

import tailcast
from support.harness import prices
from tailcast._base.serialisation import pack, unpack
from tailcast.plugin import Ahead, context_for, history_of

MODELS = ["egarch", "heston", "day-ahead", "month-ahead", "armax-tgarch", "temporal-t", "spatial-t"]
LIGHT = {"heston": {"lookback": 250, "chains": 2, "sweeps": 400}}
CLEAN = prices(500)
each_model = pytest.mark.parametrize("name", MODELS)


def forecast(name, series, horizon=1, **options):
    """The last row of the forecast, and its warnings."""
    options = LIGHT.get(name, {}) | {"paths": 2000} | options
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = tailcast.forecast(series, model=name, horizon=horizon, options=options)
    return found.iloc[-1], " ".join(str(one.message) for one in caught)


def width(row):
    return (row["q95"] - row["q05"]) / row["q50"]


def changed(rows, values):
    series = CLEAN.copy()
    series.iloc[rows] = values
    return series


FAULTS = {
    "times 100": (changed(-5, 100 * CLEAN.iloc[-5]), "misprint"),
    "over 10": (changed(-5, CLEAN.iloc[-5] / 10), "misprint"),
    "past zeros": (changed(slice(-10, -5), 0.0), ""),
    "zeros": (changed(slice(-10, None), 0.0), "left out"),
    "stale": (changed(slice(-15, None), CLEAN.iloc[-16]), ""),
}


@each_model
def test_bad_prices_neither_widen_nor_collapse_the_forecast(name):
    usual, _ = forecast(name, CLEAN)
    for fault, (series, warning) in FAULTS.items():
        if "zeros" in fault and name in ("egarch", "heston"):
            continue  # On the log scale a job skips them, and a single forecast refuses them.
        found, said = forecast(name, series)
        # Without a price for n days, tomorrow is n + 1 days ahead. Copulas model unchanged prices.
        days = {"zeros": 11, "stale": 1 if name.endswith("-t") else 15}.get(fault, 1)
        assert 1 / 1.5 < width(found) / width(usual) / days**0.5 < 1.5, fault
        assert found["q50"] == pytest.approx(series[series > 0].iloc[-1], rel=0.02), fault
        assert warning in said, fault


def test_the_printed_form_takes_every_price():
    usual, _ = forecast("day-ahead", CLEAN, robust=False)
    found, said = forecast("day-ahead", FAULTS["times 100"][0], robust=False)
    assert found["q95"] - found["q05"] > 10 * (usual["q95"] - usual["q05"])
    assert "left out" not in said


@each_model
def test_a_real_spike_widens_the_forecast(name):
    """It has the shape of a cold snap: up eightfold in four days, and back in three."""
    spike = changed(slice(-7, None), CLEAN.iloc[-7:] * [1.3, 2, 3.5, 8, 3, 1.6, 1.1])
    found, said = forecast(name, spike)
    assert width(found) > 2 * width(forecast(name, CLEAN)[0])
    assert "left out" not in said


def test_a_leap_that_lasts_is_followed_from_its_first_day():
    for days in (1, 3):
        series = changed(slice(-days, None), 10 * CLEAN.iloc[-days:])
        found, said = forecast("egarch", series)
        assert found["q50"] == pytest.approx(series.iloc[-1], rel=0.02)
        assert "left out" not in said


@pytest.mark.parametrize("name", ["egarch", "day-ahead", "spatial-t"])
def test_a_stream_through_the_store_equals_a_fresh_start_on_every_bad_day(name):
    series = CLEAN.copy()
    series.iloc[[462, 464, 480]] *= [100, 100, 0.01]
    series.iloc[468:474] = series.iloc[467]
    series.iloc[490:] *= 20
    frame, context = pd.concat([series, prices(500, 1, "oil")], axis=1), context_for()
    model = context.registry.models[name]()
    if not model.positive_only:
        frame.iloc[[475, 476, 477, 478, 479, 485], 0] = 0.0
    history = history_of(frame, ["gas", "oil"] if model.joint else "gas")
    parameters = model.fit(history[:460], None, context).parameters
    state = model.start(parameters, history[:460], None, context)
    for row in range(460, 500):
        day = history.day(row)
        state = unpack(pack(model.update(parameters, state, day, context)))
        started = model.start(parameters, history[: row + 1], None, context)
        ahead = Ahead(context.calendar.after(day.date, 1))
        streamed, fresh = (
            model.predict(parameters, s, ahead, context_for()) for s in (state, started)
        )
        assert streamed.warnings == fresh.warnings, row
        for one, other in zip(streamed.distributions[0], fresh.distributions[0], strict=True):
            assert one.quantile([0.05, 0.95]) == pytest.approx(other.quantile([0.05, 0.95])), row


def test_residuals_stay_on_their_dates_when_a_price_is_left_out():
    history, context = history_of(FAULTS["times 100"][0]), context_for()
    model = context.registry.models["day-ahead"]()
    residuals = model.diagnose(model.fit(history, None, context), history, context).residuals
    assert (len(residuals), np.flatnonzero(np.isnan(residuals[::-1])).tolist()) == (499, [4])


@each_model
def test_a_rally_is_not_extrapolated_and_prices_stay_positive(name):
    """The price rises tenfold in half a year, and its volatility triples."""
    returns = np.diff(np.log(CLEAN), prepend=0)
    returns[-125:] *= np.linspace(1, 3, 125)
    returns[-125:] += np.log(10) / 125 - returns[-125:].mean()
    series = pd.Series(np.exp(returns.cumsum()), CLEAN.index, name="gas")
    month, said = forecast(name, series, 21)
    year, last = forecast(name, series, 250)[0], series.iloc[-1]
    assert "clipped" not in said
    assert 0 < month["q01"] < last < month["q99"] < 8 * last
    assert month["mean"] == pytest.approx(last, rel=0.25)
    assert 0.5 < year["q50"] / last < 1.5
    assert year["q01"] > 0


def test_the_last_guard_says_when_it_binds():
    wild = np.exp(np.random.default_rng(0).normal(0, 0.3, 500))
    series = pd.Series(wild, CLEAN.index, name="gas")
    found, said = forecast("egarch", series, 250)
    assert (found["q01"], found["q99"]) == pytest.approx((wild.min() / 10, wild.max() * 10))
    assert "quantiles are clipped" in said
