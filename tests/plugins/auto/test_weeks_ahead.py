"""Sound dynamics, on simulated markets in which the right answer is known."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import tailcast
from support.futures import futures, last_trading_days
from support.harness import QUANTILES, prices
from tailcast.distributions import Normal
from tailcast.plugin import Ahead, context_for, history_of
from tailcast_auto._linked import Linked
from tailcast_auto._scales import stays_positive

both_models = pytest.mark.parametrize("model", ["auto", "linked"])
pytestmark = pytest.mark.filterwarnings("ignore:suspect price")


def continued(series, returns):
    dates = pd.bdate_range(series.index[-1], periods=len(returns) + 1)[1:]
    more = pd.Series(series.iloc[-1] * np.exp(np.cumsum(returns)), dates, name=series.name)
    return pd.concat([series, more])


def power(count=1500, seed=0):
    """Seven-day prices that revert to a level, with cheap weekends and spikes of either sign."""
    rng, dates = np.random.default_rng(seed), pd.date_range(end="2024-06-09", periods=count)
    deviations = lfilter([1], [1, -0.7], 12 * rng.standard_t(3, count))
    return pd.Series(60 - 25 * (dates.day_of_week > 4) + deviations, dates, name="power")


@both_models
def test_a_rally_is_not_extrapolated_and_stays_positive(model):
    rally = continued(prices(900), np.resize([0.25, -0.1, 0.2, 0.05, -0.12], 30))
    last, found = rally.iloc[-1], tailcast.forecast(rally, model=model, horizon=250)
    assert last > 5 * rally.iloc[-31]
    assert found["q50"][20] == pytest.approx(last, rel=0.2)
    assert found["mean"][20] == pytest.approx(last, rel=0.25)
    assert found["q99"][20] < 8 * last and found["q99"][249] < 40 * last
    assert (found["q01"] > 0).all()
    assert (tailcast.scenarios(rally, model=model, horizon=21) > 0).all(axis=None)


@both_models
def test_prices_of_either_sign_revert_and_their_paths_stay_near_the_history(model):
    series = power()
    series.iloc[-2:] = [250, 400]
    found = tailcast.forecast(series, model=model, horizon=21)
    paths = tailcast.scenarios(series, model=model, horizon=21)["power"]
    assert found["q50"][15] < 150 and found["q01"].min() < 0
    width = np.ptp(series)
    assert series.min() - width <= paths.min() and paths.max() <= series.max() + 3 * width


@both_models
@pytest.mark.parametrize("series", [power(), continued(prices(900), [0.3, 0.4, -0.2, 0.35])])
def test_quantiles_mean_and_paths_are_one_distribution(model, series):
    found = tailcast.forecast(series, model=model, horizon=21)
    paths = tailcast.scenarios(series, model=model, horizon=21).iloc[:, 0].unstack("date")
    widths = (found["q95"] - found["q05"]).to_numpy()
    assert (np.abs(paths.mean().to_numpy() - found["mean"]) < 0.02 * widths).all()
    sampled = np.quantile(paths, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0).T
    gaps = np.abs(sampled - found[["q05", "q25", "q50", "q75", "q95"]])
    assert (gaps.max(axis=1) < 0.04 * widths).all()


def test_the_last_guard_is_reported_when_it_binds():
    model, history, context = Linked(), history_of(prices()), context_for()
    parameters = model.fit(history, None, context).parameters
    state, ahead = (
        model.start(parameters, history, None, context),
        Ahead(context.calendar.after(history.day(-1).date, 21)),
    )
    assert not model.predict(parameters, state, ahead, context).warnings
    wild = model.predict(
        parameters.replace(horizon_factors=np.full(3, 30.0)), state, ahead, context
    )
    assert "clipped" in wild.warnings[0] and wild.paths.max() == 10 * history.target.max()
    assert 0.1 < wild.details["clipped_paths"] <= 1


def test_each_horizon_is_calibrated_where_the_equations_fall_short():
    """A drift that wanders hardly shows in a day, and makes three weeks 1.4 times as wide."""
    dates, found = pd.bdate_range("2010-01-01", periods=1500), []
    for rng in map(np.random.default_rng, range(12)):
        drift = lfilter([1], [1, -0.95], rng.normal(0, 0.00085, 1500))
        series = pd.Series(30 * np.exp((rng.normal(0, 0.01, 1500) + drift).cumsum()), dates)
        rows = tailcast.forecast(series, model="linked", horizon=21).iloc[[0, 20]]
        found.append(np.log(rows["q95"] / rows["q05"]) / (2 * 1.645))
    lags = np.abs(np.subtract.outer(np.arange(21), np.arange(21)))
    covariances = 0.01**2 * (lags == 0) + 0.00085**2 / (1 - 0.95**2) * 0.95**lags
    exact = np.sqrt([covariances[0, 0], covariances.sum()])
    assert exact[1] / (exact[0] * 21**0.5) > 1.4
    np.testing.assert_allclose(np.mean(found, axis=0), exact, rtol=0.12)


def test_a_plain_random_walk_gets_its_textbook_widths():
    dates = pd.bdate_range("2010-01-01", periods=3000)
    series = pd.Series(30 * np.exp(np.random.default_rng(0).normal(0, 0.01, 3000).cumsum()), dates)
    found = tailcast.forecast(series, horizon=21)
    for horizon in (1, 5, 21):
        low, high = np.log(found[["q05", "q95"]].iloc[horizon - 1] / series.iloc[-1])
        exact = Normal(0, 0.01 * horizon**0.5).quantile(0.95)
        assert (high - low) / 2 == pytest.approx(exact, rel=0.15)
        assert abs(np.log(found["q50"][horizon - 1] / series.iloc[-1])) < 0.05 * exact


@both_models
def test_a_first_negative_price_brings_an_immediate_refit(model):
    series = prices(400)
    series.iloc[-6:] = [-4, -6, -3, -7, -5, -6]
    run = {"model": model, "start": series.index[-20], "refit_every": 0, "workers": 1}
    found = tailcast.backtest(series, **run).forecasts.set_index("origin")
    assert (found["q01"][: series.index[-7]] > 0).all() and (
        found["q50"][series.index[-6] :] < 5
    ).all()


MARKET = futures()
EXPIRY = last_trading_days(MARKET)[-2]


@pytest.mark.parametrize("member", ["linked", "day-ahead", "egarch", "month-ahead", "random-walk"])
def test_every_member_starts_the_new_contract_from_its_price(member):
    before = MARKET[: EXPIRY - pd.offsets.BDay()]
    run = {"inputs": {"next": "m2"}, "options": {"members": member}, "horizon": 3}
    found = tailcast.forecast(before, "m1", **run)
    np.testing.assert_allclose(found["q50"], before[["m1", "m2", "m2"]].iloc[-1], rtol=0.01)


@both_models
def test_a_roll_is_neither_news_nor_volatility(model):
    """Moving the new contract by 20% must change the day's forecast by next to nothing."""
    after = MARKET[: EXPIRY + pd.offsets.BDay()].copy()
    after["spot"] = after["spot"].shift().bfill() ** 0.5 * after["spot"] ** 0.5  # The future leads.
    moved = after.copy()
    moved.loc[moved.index[-1], "m1"] *= 1.2
    spot, same = (
        tailcast.forecast(frame, "spot", model=model, inputs={"future": "m1"})[QUANTILES]
        for frame in (after, moved)
    )
    np.testing.assert_allclose(same, spot, rtol=0.003)
    front, scaled = (
        tailcast.forecast(frame["m1"], model=model)[QUANTILES] for frame in (after, moved)
    )
    np.testing.assert_allclose(scaled, 1.2 * front, rtol=0.005)


@both_models
def test_a_roll_of_unknown_size_widens_its_day(model):
    found = tailcast.forecast(MARKET["m1"][: EXPIRY - pd.offsets.BDay()], model=model, horizon=2)
    before, across = np.log(found["q95"] / found["q05"])
    assert across > 2 * before and across / 2 > 0.1


@both_models
def test_a_contract_grows_more_volatile_as_it_nears_expiry(model):
    dates = pd.bdate_range("2022-01-03", periods=420)
    sigmas = 0.03 * (1 + (dates[-1] - dates).days.to_numpy() / 90) ** -0.6
    ratios = []
    for rng in map(np.random.default_rng, range(4)):
        series = pd.Series(30 * np.exp(rng.normal(0, sigmas).cumsum()), dates)[:300]
        found = tailcast.forecast(series, model=model, horizon=120, roll=dates[-1]).iloc[-1]
        ratios.append(
            np.log(found["q95"] / found["q05"]) / (2 * 1.645 * np.linalg.norm(sigmas[300:]))
        )
    # A model that kept the origin's volatility would be at 0.72.
    assert np.mean(ratios) == pytest.approx(1, abs=0.15)


@both_models
@pytest.mark.parametrize("fault", ["times 100 and carried", "zeros", "missing"])
def test_a_bad_next_price_makes_the_roll_unknown(model, fault):
    frame = MARKET[:EXPIRY].copy()
    if fault == "times 100 and carried":
        frame.iloc[-2:, 1] = [100 * frame["m2"].iloc[-2], np.nan]
    else:
        frame.iloc[-15:, 1] = 0.0 if fault == "zeros" else np.nan
    with warnings.catch_warnings(action="ignore"):
        found = tailcast.forecast(frame, "m1", model=model, inputs={"next": "m2"}).iloc[0]
    assert found["q50"] == pytest.approx(frame["m1"].iloc[-1], rel=0.02)
    assert found["q05"] < MARKET["m2"][EXPIRY] < found["q95"]


@both_models
def test_a_close_input_on_a_short_history_cannot_make_the_mean_oscillate(model):
    """Here the spread to the input predicts five times its own size, and both prices then move."""
    rng, dates = np.random.default_rng(0), pd.bdate_range("2021-01-01", periods=120)
    spread = rng.normal(0, 0.004, 120)
    walk = 50 * np.exp((rng.normal(0, 0.01, 120) - 5 * np.roll(spread, 1)).cumsum())
    frame = pd.DataFrame({"gas": walk, "other": walk * np.exp(-spread)}, dates)
    found = tailcast.forecast(frame, "gas", model=model, inputs={"related": "other"}, horizon=21)
    np.testing.assert_allclose(found["q50"], walk[-1], rtol=0.05)


def test_a_change_of_unit_does_not_make_a_price_one_of_either_sign():
    series = prices(900)
    assert stays_positive(np.concatenate([series[:700], series[700:] / 100]))
    assert not stays_positive(np.abs(power().to_numpy()))
