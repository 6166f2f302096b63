"""Misprints, zeros and stale quotes must not poison a forecast, and real spikes must count."""

import warnings

import numpy as np
import pandas as pd
import pytest

import tailcast
from support.harness import QUANTILES, prices
from tailcast._base.serialisation import pack, unpack
from tailcast.distributions import LEVELS
from tailcast.plugin import Ahead, context_for, history_of

GAS = prices(700)
both_models = pytest.mark.parametrize("model", ["auto", "linked"])


def forecast(data, model, **more):
    """The median and the 90% width a day and three weeks ahead, and the warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = tailcast.forecast(data, "gas", model=model, horizon=21, **more).iloc[[0, -1]]
    said = " ".join(str(one.message) for one in caught)
    return found["q50"].to_numpy(), (found["q95"] - found["q05"]).to_numpy(), said


def changed(rows, change):
    series = GAS.copy()
    series.iloc[rows] = change(series.iloc[rows])
    return series


FAULTS = {
    "times 100": (slice(-5, -4), lambda price: price * 100),
    "a tenth, yesterday": (slice(-2, -1), lambda price: price / 10),
    "two days times 10": (slice(-6, -4), lambda price: price * 10),
    "two unequal": (slice(-5, -3), lambda price: price * [100, 10]),
    "a wrong sign": (slice(-4, -3), lambda price: -price),
    "a run of zeros": (slice(-14, -2), lambda price: 0.0),
}
UP_TO_TODAY = {
    "zeros": (slice(-24, None), lambda price: 0.0),
    "a stale quote": (slice(-25, None), lambda price: price.iloc[0]),
}


@both_models
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_leaves_the_forecast_much_as_it_was_and_is_named(model, fault):
    _, clean_widths, nothing = forecast(GAS, model)
    series = changed(*FAULTS[fault])
    medians, widths, said = forecast(series, model)
    assert (np.abs(np.log(widths / clean_widths)) < np.log(1.5)).all()
    np.testing.assert_allclose(medians, series[series > 0].iloc[-1], rtol=0.02)
    assert "suspect price" in said and not nothing


@both_models
@pytest.mark.parametrize("fault", UP_TO_TODAY)
def test_days_without_a_real_price_count_towards_the_horizon(model, fault):
    medians, widths, said = forecast(changed(*UP_TO_TODAY[fault]), model)
    honest = tailcast.forecast(GAS[:-24], model=model, horizon=45).iloc[[24, 44]]
    np.testing.assert_allclose(widths, honest["q95"] - honest["q05"], rtol=0.15)
    np.testing.assert_allclose(medians, GAS.iloc[-25], rtol=0.03)
    assert "suspect price" in said


@both_models
def test_a_real_spike_widens_the_forecast_and_a_new_level_is_followed(model):
    _, calm, _ = forecast(GAS, model)
    _, widths, said = forecast(
        changed(slice(-6, None), lambda p: p * [1.7, 3, 6, 2.3, 1.3, 1]), model
    )
    assert widths[0] > 2 * calm[0] and "left out" not in said
    medians, _, said = forecast(changed(slice(-8, None), lambda price: price * 10), model)
    assert medians[0] == pytest.approx(10 * GAS.iloc[-1], rel=0.05) and "left out" not in said


@both_models
@pytest.mark.parametrize("row", [-1, -3])
@pytest.mark.parametrize("factor", [100, 0])
def test_a_misprint_in_an_input_does_not_move_the_forecast(model, row, factor):
    frame = pd.DataFrame({"gas": (GAS * GAS.shift().bfill()) ** 0.5, "m1": GAS})
    clean, clean_widths, _ = forecast(frame, model, inputs={"future": "m1"})
    frame.iloc[row, 1] *= factor
    medians, widths, _ = forecast(frame, model, inputs={"future": "m1"})
    np.testing.assert_allclose(medians, clean, rtol=0.03)
    np.testing.assert_allclose(widths, clean_widths, rtol=0.3)


@both_models
@pytest.mark.parametrize("fault", FAULTS | UP_TO_TODAY)
@pytest.mark.slow
def test_day_by_day_through_the_store_equals_starting_afresh(model, fault):
    history, context = history_of(changed(*(FAULTS | UP_TO_TODAY)[fault])), context_for()
    chosen = context.registry.models[model]()
    parameters = chosen.fit(history[:-26], None, context).parameters
    state = chosen.start(parameters, history[:-26], None, context)
    for row in range(len(history) - 26, len(history)):
        state = unpack(pack(chosen.update(parameters, state, history.day(row), context)))
        if row >= len(history) - 6:
            ahead = Ahead(context.calendar.after(history.day(row).date, 1))
            fresh = chosen.start(parameters, history[: row + 1], None, context)
            one, other = (
                chosen.predict(parameters, own, ahead, context_for()) for own in (state, fresh)
            )
            assert one.warnings == other.warnings
            np.testing.assert_allclose(
                *(p.distributions[0][0].quantile(LEVELS) for p in (one, other))
            )


def test_faults_at_the_start_of_the_history_do_no_harm():
    series = GAS.copy()
    series.iloc[:5] = [0, 0, 2500, series.iloc[3], series.iloc[4]]
    found, clean = (tailcast.forecast(one)[QUANTILES] for one in (series, GAS))
    np.testing.assert_allclose(found, clean, rtol=0.005)


@both_models
def test_a_tenfold_misprint_is_found_in_a_price_as_volatile_as_power(model):
    dates = pd.date_range(end="2024-06-20", periods=900)
    power = pd.Series(np.random.default_rng(0).normal(80, 20, 900), dates, name="gas")
    clean = forecast(power, model)
    power.iloc[-3] *= 10
    medians, widths, said = forecast(power, model)
    np.testing.assert_allclose([medians, widths], clean[:2], rtol=0.1)
    assert "left out" in said


def test_a_misprint_in_the_high_does_not_widen_the_forecast():
    half_range = GAS.diff().abs().ewm(span=3).mean()
    frame = pd.DataFrame({"gas": GAS, "high": GAS + half_range, "low": GAS - half_range})
    roles = {"inputs": {"high": "high", "low": "low"}}
    _, clean, _ = forecast(frame, "linked", **roles)
    frame.iloc[-1, 1] *= 100
    assert (forecast(frame, "linked", **roles)[1] < 1.5 * clean).all()
