import numpy as np
import pandas as pd
import pytest

import tailcast
from support.curve import CONTRACTS, SPOT, Fitted, history, market
from tailcast.calendars import roll_rule
from tailcast.distributions import LEVELS
from tailcast.plugin import TailcastError

QUANTILES = ["q05", "q50", "q95"]


def forecast(prices, targets=CONTRACTS, inputs=SPOT, **options):
    settings = {"model": "lucia-schwartz", "inputs": inputs, "options": options}
    return tailcast.forecast(prices, targets, **settings).set_index("series")


def quantiles(prediction):
    return np.array([[one.quantile(LEVELS) for one in row] for row in prediction.distributions])


def test_a_forecast_follows_each_contract_across_a_roll():
    prices = market(drifting=0.01)
    assert prices.index[-1].is_month_end
    ahead = forecast(prices)
    assert ahead["q50"][:3].tolist() == pytest.approx(prices.iloc[-1, 1:4].tolist(), rel=0.005)
    widths = np.log(ahead["q95"] / ahead["q05"])
    assert widths["m4"] > 2 * widths["m3"]


def test_a_missing_contract_is_inferred_from_the_others():
    prices = market()[:-5]
    prices.iloc[-1] *= 1.1
    complete = forecast(prices)
    prices.iloc[-1, 1] = np.nan
    with pytest.warns(UserWarning, match="no price for m2"):
        ahead = forecast(prices)
    assert ahead["q50"].tolist() == pytest.approx(complete["q50"].tolist(), rel=0.015)


def test_days_with_a_negative_or_absent_spot_are_left_out_of_least_squares():
    prices = market()
    prices.iloc[:100, -1], prices.iloc[[200, 300, 301], -1] = np.nan, [-36.98, 0, np.nan]
    found = tailcast.fit(prices, CONTRACTS, model="lucia-schwartz", inputs=SPOT)
    assert found.tables["Least squares"]["n"].tolist() == [397] * 4 + [1588]
    expected = Fitted(prices[prices["spot"] > 0]).estimates["alpha"]
    assert found.parameters["alpha"] == pytest.approx(expected, abs=1e-5)


def test_one_contract_and_the_spot_suffice():
    prices = market()[:-5]
    assert forecast(prices, ["m1"])["q50"].item() == pytest.approx(prices["m1"].iloc[-1], rel=0.01)


@pytest.mark.parametrize("errors", ["persistent", "white"])
@pytest.mark.parametrize("fault", ["runs", "twins"])
def test_stale_or_duplicated_quotes_give_a_sound_forecast(fault, errors):
    prices = market()[:-5]
    if fault == "runs":
        prices = prices.where(np.random.default_rng(0).random(prices.shape) < 0.4).ffill().dropna()
    else:
        prices["m3"] = prices["m2"]
    ahead = forecast(prices, errors=errors)
    assert ahead["q50"].tolist() == pytest.approx(prices[CONTRACTS].iloc[-1].tolist(), rel=0.1)
    assert (ahead["q95"] / ahead["q05"]).between(1.002, 1.4).all()


def test_a_misprint_is_forgotten():
    prices = market()[:-5]
    fitted, misprinted = Fitted(prices), prices.copy()
    misprinted.iloc[-3, 1] *= 100
    state = fitted.model.start(fitted.parameters, history(misprinted), None, fitted.context)
    assert quantiles(fitted.predict(1, state)) == pytest.approx(
        quantiles(fitted.predict()), rel=0.04
    )


def test_refits_across_a_shock_of_25_sigma_stay_sound():
    prices = market()
    prices.iloc[-10:] *= np.exp(25 * np.log(prices["m1"]).diff().std())
    settings = {"start": prices.index[-14], "refit_every": 1, "refit_lag": 0, "workers": 1}
    result = tailcast.backtest(prices, CONTRACTS, model="lucia-schwartz", **settings)
    assert result.forecasts["origin"].nunique() == 13
    assert not any("refused" in note for note in result.notes)
    assert (result.forecasts["q95"] / result.forecasts["q05"]).max() < 2

    far = quantiles(Fitted(prices[:-9], paths=500).predict(60))
    assert np.isfinite(far).all()
    assert (np.diff(far) >= 0).all()


def test_a_negative_future_is_skipped_by_a_running_job():
    prices = market()
    prices.iloc[-5, 0] = -37.63
    result = tailcast.backtest(
        prices, CONTRACTS, model="schwartz", start=prices.index[-8], workers=1
    )
    assert any("skipped m1 = -37.63" in note for note in result.notes)
    assert result.forecasts["origin"].nunique() == 7


def test_the_wrong_roll_rule_is_pointed_out():
    with pytest.warns(UserWarning, match="more like month-start than like nymex-gas"):
        forecast(market(), roll="nymex-gas")


def test_a_file_of_expiries_serves_as_the_rule(tmp_path):
    prices, expiries = market(), pd.Series(roll_rule("month-start").expiries)
    for name, first in (("all", "2015-01"), ("late", "2016-01")):
        expiries[expiries.between(first, "2017-01")].to_csv(
            tmp_path / name, index=False, header=False
        )
    assert forecast(prices, roll=str(tmp_path / "all"))[QUANTILES].equals(
        forecast(prices)[QUANTILES]
    )
    contracts = Fitted(prices, roll=str(tmp_path / "all")).tables()["Contracts"]
    assert contracts["expiry"].tolist() == ["2016-11-30", "2016-12-31", "", ""]
    with pytest.raises(TailcastError, match="no expiry in the six weeks from 2015-01-01"):
        forecast(prices, roll=str(tmp_path / "late"))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda prices: forecast(prices.assign(m2=40.0)), "m2 changes only 0 times"),
        (lambda prices: forecast(prices * 0 + 40), "m1 changes only 0 times"),
        (lambda prices: forecast(prices[:30]), "30 usable prices"),
        (lambda prices: forecast(prices.assign(spot=-1.0)), "m1 and the spot .* only 0 days"),
        (lambda prices: forecast(prices.assign(m3=prices["m3"] - 40)), "m3 is -.* leave that"),
        (lambda prices: forecast(prices, ["m1"], None), "m1 alone is not a curve"),
        (lambda prices: forecast(prices, maturities=[1, 2]), "2 maturities for the 4 targets"),
        (lambda prices: forecast(prices, maturities=[2, 1, 3, 4]), "maturities must rise"),
        (lambda prices: forecast(prices, roll="weekly"), "roll rule"),
    ],
)
def test_what_cannot_be_fitted_is_named(call, cause):
    with pytest.raises(TailcastError, match=cause):
        call(market())
