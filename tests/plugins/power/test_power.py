import warnings

import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import Ridge

import tailcast
from support.harness import QUANTILES
from support.power import INPUTS, NOISE, by_period, hourly_market
from tailcast import TailcastError
from tailcast_power import _kernels

MARKET = hourly_market(420)
SHORT = MARKET[: 24 * 130]
HOURS = [f"price@{hour:02}:00" for hour in range(24)]


def before_the_auction(frame):
    """Its last day has the load and the wind, and no prices yet."""
    frame = frame.copy()
    frame.loc[frame.index[-24:], ["price", "gas"]] = np.nan
    return frame


def forecast(frame, **keys):
    return tailcast.forecast(frame, **{"hours": "each", "inputs": INPUTS} | keys)


def test_a_regression_is_weighted_ridge_on_all_its_days():
    rng = np.random.default_rng(0)
    x, y, weights = rng.normal(size=(40, 3, 5)), rng.normal(size=(40, 3)), rng.random((40, 3))
    sums = np.zeros((1, 15)), np.zeros((1, 5)), np.zeros((1, 5))
    for day in range(40):
        _kernels.learn(x[day, None], y[day, None], weights[day, None], 0.9, 2.0, *sums)
    aged = weights * 0.9 ** np.arange(39, -1, -1)[:, None]
    ridge = Ridge(2.0, fit_intercept=False).fit(x.reshape(-1, 5), y.ravel(), aged.ravel())
    np.testing.assert_allclose(sums[2][0], ridge.coef_, rtol=1e-10)


def test_the_supply_curve_is_a_weighted_mean_of_past_prices():
    loads, prices = np.array([[1.0, 3], [np.nan, np.nan], [2, 5]]), np.arange(6.0).reshape(3, 2)
    found = np.zeros(1)
    _kernels.fill_supply_curve(loads, prices, np.array([1, 0.8, 0.64]), 2.0, np.array([3.0]), found)
    weights = np.array([1 / 2**3, 1, 0.64 / 1.25**3, 0.64 / 2**3])
    assert found[0] == pytest.approx(np.average([0, 1, 4, 5], weights=weights))


def test_it_comes_close_to_the_best_possible_forecast_and_sums_up_the_periods(tmp_path):
    result = tailcast.backtest(
        MARKET, hours="each", inputs=INPUTS, start=MARKET.index[24 * 319], workers=1
    )
    (day,) = result.day_scores.itertuples()
    assert (day.job, day.series, day.n) == ("auto", "price", 2400)
    assert day.crps == pytest.approx(result.scores["crps"].mean())
    assert day.crps < 1.2 * NOISE / np.pi**0.5  # That of the true normal distribution.
    assert 0.86 < day.coverage_90 < 0.94
    assert result.verdict.startswith("For price, in all 24 periods, one day ahead, auto has")
    result.write(tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert page.count("<h3>Leaderboard</h3>") == page.count("<h3>Through the day</h3>") == 1


def test_blocks_have_the_real_dependence_and_later_days_allow_for_unknown_inputs():
    blocks = {"base": {"price": 1}, "night": {"price@22:00..06:00": 1}}
    live = tailcast.Forecaster(
        before_the_auction(MARKET), hours="each", inputs=INPUTS, horizon=2, combinations=blocks
    )
    paths = live.scenarios().unstack("date")
    assert paths["night"].to_numpy() == pytest.approx(
        np.mean([paths[name] for name in HOURS[:6] + HOURS[22:]], axis=0)
    )
    spread = stats.iqr(paths["base"], axis=0, scale="normal")
    hours = np.mean([stats.iqr(paths[name].iloc[:, 0], scale="normal") for name in HOURS])
    assert spread[0] / hours == pytest.approx((0.5 + 0.5 / 24) ** 0.5, rel=0.15)
    assert spread[1] > 1.8 * spread[0]
    first = live.forecast().set_index(["series", "horizon"]).loc[HOURS[8], 1]
    assert paths[HOURS[8]].iloc[:, 0].quantile(0.05) == pytest.approx(first["q05"], abs=0.05)


def test_nothing_that_was_unknown_at_the_auction_changes_a_forecast():
    def from_origin(frame):
        result = tailcast.backtest(frame, hours="each", inputs=INPUTS, start=origin, workers=1)
        return result.forecasts[QUANTILES][:24].to_numpy()

    origin = SHORT.index[-72]
    changed = SHORT.copy()
    changed.loc[origin:, "gas"] *= 3
    changed.loc[SHORT.index[-48] :, "price"] += 500
    changed.loc[SHORT.index[-24] :, ["load", "wind"]] *= 2
    expected = from_origin(SHORT)
    np.testing.assert_array_equal(from_origin(changed), expected)
    known = before_the_auction(SHORT[:-24])
    np.testing.assert_array_equal(forecast(known)[QUANTILES], expected)
    known.loc[SHORT.index[-96] : SHORT.index[-73], "gas"] *= 1.5
    assert not np.array_equal(forecast(known)[QUANTILES], expected)


def test_a_late_input_gives_the_forecast_from_prices_alone_and_says_so():
    late = before_the_auction(SHORT)
    late.loc[late.index[-24:], "wind"] = np.nan
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = forecast(late)
    assert [str(one.message) for one in caught] == [
        "there is no wind for 2021-05-10, so the forecast is from prices alone",
        "the input wind has no value of its own for this origin",
    ]
    np.testing.assert_array_equal(found[QUANTILES], forecast(late, inputs={})[QUANTILES])


def test_an_input_that_has_ended_is_done_without_and_a_misprinted_one_is_held_in_bounds():
    frame = before_the_auction(SHORT)
    frame.loc[frame.index[-24 * 30 :], "load"] = np.nan
    frame.loc[frame.index[-24 * 5], "wind"] = 1e9
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = forecast(frame)
    assert any(
        "no load for 2021-05-10, so the forecast goes without" in str(w.message) for w in caught
    )
    assert np.abs(found["q50"].to_numpy() - SHORT["price"][-24:]).mean() < 3 * NOISE


@pytest.mark.filterwarnings("ignore:the input", "ignore:there is no")
def test_once_load_and_renewables_have_all_ended_the_forecast_is_from_prices_alone():
    frame = before_the_auction(SHORT)
    frame.loc[frame.index[-24 * 9 :], ["load", "wind"]] = np.nan
    np.testing.assert_array_equal(forecast(frame)[QUANTILES], forecast(frame, inputs={})[QUANTILES])


@pytest.mark.filterwarnings("ignore:the input")
def test_an_input_changes_nothing_on_its_first_day():
    frame = before_the_auction(SHORT)
    frame.loc[frame.index[:-24], "wind"] = np.nan
    without = forecast(frame, inputs={"load": "load", "fuel": "gas"})
    np.testing.assert_allclose(forecast(frame)[QUANTILES], without[QUANTILES], rtol=1e-6)


@pytest.mark.filterwarnings("ignore:suspect dates")
def test_a_fuel_whose_day_starts_at_six_counts_at_the_price_of_most_of_the_day():
    frame = before_the_auction(SHORT)
    gas_days = frame.assign(gas=frame["gas"].shift(6))
    np.testing.assert_array_equal(forecast(gas_days)[QUANTILES], forecast(frame)[QUANTILES])


def test_a_load_in_blocks_of_three_hours_stands_for_each_of_them():
    frame = before_the_auction(SHORT)
    blocks = frame.assign(load=frame["load"].where(frame.index.hour % 3 == 0))
    expected = forecast(frame.assign(load=blocks["load"].ffill()))
    np.testing.assert_allclose(forecast(blocks)[QUANTILES], expected[QUANTILES])


@pytest.mark.parametrize("role", INPUTS)
def test_any_one_input_will_do(role):
    found = forecast(before_the_auction(SHORT), inputs={role: INPUTS[role]}, target="price")
    assert found["series"].tolist() == HOURS
    assert SHORT["price"][-24:].between(found["q01"].values, found["q99"].values).mean() > 0.8


@pytest.mark.filterwarnings("ignore:suspect price")
def test_a_spike_neither_lifts_the_next_week_nor_lets_paths_explode():
    frame = SHORT[["price"]].copy()
    frame.iloc[-24 * 4 + 17 : -24 * 4 + 20] = 4000
    paths = tailcast.scenarios(frame, hours="each", horizon=30, options={"paths": 200})
    assert np.abs(paths.to_numpy()).max() < 40_000
    assert paths.groupby("date").median().to_numpy().max() < 2 * SHORT["price"].max()


def test_quarter_hours_that_begin_late_take_the_hours_before_them():
    quarters = SHORT[["price"]].resample("15min").ffill()[:-93]
    wide = by_period(quarters)
    late = wide.copy()
    late.loc[wide.index[:-5], [name for name in wide if not name.endswith(":00")]] = np.nan
    whole, patchy = (tailcast.forecast(one, "price")[QUANTILES] for one in (wide, late))
    assert len(whole) == 96
    np.testing.assert_allclose(patchy, whole)


def test_auto_pools_it_for_a_daily_price_with_inputs_that_are_known_ahead():
    daily = MARKET.resample("D").mean()
    scores = {
        name: tailcast.backtest(
            daily, "price", inputs=inputs, start=daily.index[-40], refit_every=0
        )
        .scores["crps"]
        .item()
        for name, inputs in (("with", INPUTS), ("without", {}))
    }
    assert scores["with"] < 0.7 * scores["without"]


def test_too_short_a_history_is_refused_by_its_bare_name():
    with pytest.raises(TailcastError, match="price has 40 usable prices"):
        forecast(SHORT[: 24 * 40])


def test_a_fit_describes_the_mean_of_each_day():
    found = tailcast.fit(SHORT[["price"]], hours="each").tables["Descriptive statistics"]
    assert found["series"].tolist() == ["price", "changes in price"]
    assert found["mean"][0] == pytest.approx(SHORT["price"].mean())


def test_it_refuses_the_periods_of_two_prices():
    with pytest.raises(TailcastError, match="periods of one price, not of load and price"):
        tailcast.forecast(SHORT, ["price", "load"], model="power", hours="each")


def test_a_forecaster_takes_days_and_single_hours_and_refuses_other_periods(tmp_path):
    live = tailcast.Forecaster(before_the_auction(SHORT[:-48]), hours="each", inputs=INPUTS)
    misprinted = SHORT[-72:-24].copy()
    misprinted.iloc[30, 0] += 20
    live.update(misprinted).save(tmp_path / "power.tailcast")
    live = tailcast.Forecaster.load(tmp_path / "power.tailcast")
    live.update(SHORT[-42:-41]).update(before_the_auction(SHORT)[-24:])
    expected = forecast(before_the_auction(SHORT))
    np.testing.assert_allclose(live.forecast()[QUANTILES], expected[QUANTILES], rtol=1e-9)
    with pytest.raises(TailcastError, match="other periods than its 24"):
        live.update(SHORT[-24:].resample("15min").ffill())
