from datetime import date

import numpy as np
import pandas as pd
import pytest

from support import curve as truth
from support.curve import ALPHA, CONTRACTS, KAPPA, SEASON, SIGMA, SWING, Fitted, market, years
from tailcast.plugin import TailcastError
from tailcast_curve import Curve, _filter, fit_curve
from tailcast_curve._parameters import Dynamics
from tailcast_curve._waves import wave_sum

TODAY, SPOT = date(2024, 3, 4), 45.0
STEADY_SWING = KAPPA * SWING / (KAPPA + 2j * np.pi / 13.6)
WAVES = np.array(
    [[1 / 13.6, abs(STEADY_SWING), np.angle(STEADY_SWING)], [1, abs(SEASON), np.angle(SEASON)]]
)


def dynamics(**more):
    return Dynamics(ALPHA, KAPPA, SIGMA)._replace(**more)


def known_curve(**more):
    away = np.log(SPOT) - ALPHA - wave_sum(WAVES, float(years(TODAY)))
    system = [dynamics(**more), np.zeros((0, 0, 2)), np.ones(1), np.arange(1)]
    state = {"filter": [np.array([away, 0]), None, np.ones(2)], "front": 651, "day": 19786}
    return Curve({"system": system, "mean": {"waves": WAVES[None]}}, state, "month-start")


def simulated(until, sigma_long=0.0, rho=0.0, drift=0.0, count=60_000):
    """The reverting and the lasting part of the log spot, by Euler's steps."""
    rng, times = np.random.default_rng(0), np.linspace(years(TODAY), years(until), 151)
    step = times[1] - times[0]
    reverting, lasting = np.full(count, np.log(SPOT) - truth.season(times[0])), np.zeros(count)
    for time in times[:-1] + step / 2:
        half = rng.standard_normal((2, count // 2)) * np.sqrt(step)
        one, other = np.hstack([half, -half])
        mean = ALPHA + truth.season(time, SWING, 13.6)
        reverting += KAPPA * (mean - reverting) * step + SIGMA * one
        lasting += drift * step + sigma_long * (rho * one + np.sqrt(1 - rho**2) * other)
    return reverting, lasting


def test_the_futures_formula_gives_the_reference_value():
    weight = np.exp(-KAPPA * 0.5)
    away = np.log(SPOT) - ALPHA - wave_sum(WAVES, 3.2)
    ours = _filter.intercept(dynamics(), 0.5, weight) + wave_sum(WAVES, 3.7) + weight * away
    assert np.exp(ours) == pytest.approx(47.845598, abs=1e-6)
    assert np.exp(truth.log_future(3.2, 3.7, np.log(SPOT))) == pytest.approx(47.845598, abs=1e-6)


@pytest.mark.parametrize("second", [{}, {"sigma_long": 0.3, "rho": 0.5, "drift": -0.04}])
def test_a_future_is_the_mean_of_the_simulated_spot(second):
    delivery = date(2024, 10, 10)
    spots = np.exp(truth.season(years(delivery)) + sum(simulated(delivery, **second)))
    assert known_curve(**second).price(delivery) == pytest.approx(spots.mean(), rel=2e-3)


@pytest.mark.parametrize("second", [{}, {"sigma_long": 0.3, "rho": 0.5}])
def test_options_match_simulation(second):
    curve, expiry = known_curve(**second), date(2024, 9, 2)
    reverting, lasting = simulated(expiry, **second)
    log_spot = truth.season(years(expiry)) + reverting
    futures = np.exp(truth.log_future(years(expiry), 54 + 9.5 / 12, log_spot) + lasting)
    futures *= curve.average("2024-10") / futures.mean()
    discount = np.exp(-0.05 * (years(expiry) - years(TODAY)))
    for strike in np.quantile(futures, [0.2, 0.5, 0.8]):
        for kind, sign in (("call", 1), ("put", -1)):
            expected = discount * np.maximum(sign * (futures - strike), 0).mean()
            ours = curve.option("2024-10", strike, kind, expiry=expiry, rate=0.05)
            assert ours == pytest.approx(expected, rel=0.025)


def test_options_match_the_paths_of_the_default_form():
    prices = market(600, drifting=0.012)[:"2017-03-08"]
    prices.iloc[-8::2] *= 1.03  # Volatility is above its mean.
    fitted = Fitted(prices, paths=20_000)
    curve = Curve(fitted.parameters, fitted.state, "month-start")
    futures = fitted.predict(38).paths[:, -1, 1]  # On 1 May, July's is the second contract.
    deviation = curve.volatility("2017-07", "2017-05-01") * np.sqrt(54 / 365.25)
    assert deviation == pytest.approx(np.log(futures).std(), rel=0.03)
    call = curve.option("2017-07", curve.average("2017-07"), expiry="2017-05-01")
    assert call == pytest.approx(np.maximum(futures - futures.mean(), 0).mean(), rel=0.05)


def test_averages_are_over_the_days_of_delivery():
    curve = known_curve()
    for period, first, last in (
        ("2025-02", "2025-02-01", "2025-02-28"),
        ("2024-Q4", "2024-10-01", "2024-12-31"),
        ("2025", "2025-01-01", "2025-12-31"),
    ):
        logs = truth.log_future(years(TODAY), years(pd.date_range(first, last)), np.log(SPOT))
        assert curve.average(period) == pytest.approx(np.exp(logs).mean())


@pytest.mark.parametrize("model", ["lucia-schwartz", "fourier", "two-factor"])
def test_the_default_curve_is_continuous_and_returns_the_quotes(model):
    prices = market()
    curve = fit_curve(prices, CONTRACTS, model=model, spot="spot")
    assert curve.origin == date(2016, 11, 30)
    averages = [curve.average(month) for month in ("2016-12", "2017-01", "2017-02", "2017-03")]
    assert averages == pytest.approx(prices[CONTRACTS].iloc[-1].tolist(), rel=1e-6)
    daily = [curve.price(day) for day in pd.date_range("2016-11-30", "2018-01-01")]
    assert np.abs(np.diff(np.log(daily))).max() < 0.01


def test_the_table_of_averages_counts_only_quoted_months():
    averages = Fitted(market()[["m2", "m4", "spot"]], maturities=[2, 4]).tables()["Averages"]
    assert averages["period"].tolist()[::4] == ["2017-Q1", "2017"]
    assert averages["months_quoted"].tolist()[::4] == ["2 of 3", "2 of 12"]


def test_an_option_that_expires_today_is_worth_its_payoff():
    curve = known_curve()
    assert curve.expiry("2024-06") == date(2024, 5, 31)
    assert curve.option("2024-06", 30, expiry=TODAY) == curve.average("2024-06") - 30
    assert curve.option("2024-06", 30, "put", expiry=TODAY) == 0


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda curve: curve.price("2024-03-01"), "before the curve's date"),
        (lambda curve: curve.price("soon"), "not a date"),
        (lambda curve: curve.average("2024"), "start of 2024"),
        (lambda curve: curve.average("2024-13"), "not a period"),
        (lambda curve: curve.option("2024-Q3", 40), "by its month"),
        (lambda curve: curve.option("2024-02", 40), "before the curve's date"),
        (lambda curve: curve.option("2024-06", -1), "positive strike"),
        (lambda curve: curve.option("2024-06", 40, "cap"), "call or put"),
        (lambda curve: curve.option("2024-06", 40, expiry="2024-06-10"), "ends on 2024-05-31"),
        (lambda _: fit_curve(market(), CONTRACTS, model="arima"), "not a curve model"),
        (lambda _: fit_curve(market(), ["m1", "m1"]), "each contract once"),
        (lambda _: fit_curve(market(30), CONTRACTS), "30 days"),
        (lambda _: fit_curve(market() - 40, CONTRACTS), r"m\d is -.* on 201"),
    ],
)
def test_mistakes_are_named(call, cause):
    with pytest.raises(TailcastError, match=cause):
        call(known_curve())
