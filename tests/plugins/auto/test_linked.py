from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime

import tailcast
from support.harness import QUANTILES, prices
from tailcast.plugin import context_for, day_number, history_of
from tailcast.testing import checks_for
from tailcast_auto._linked import Linked
from tailcast_auto._linked_fit import Likelihood
from tailcast_auto._linked_sample import form_of
from tailcast_auto._linked_schedule import schedule_of


def estimates(frame, **inputs):
    fit = Linked().fit(history_of(frame, "gas", inputs), None, context_for())
    assert fit.converged
    return fit.estimates


@pytest.mark.parametrize(
    "check", checks_for(Linked, roles=["future", "related", "high", "low", "next"]), ids=str
)
def test_conforms_with_every_input(check):
    check()


def test_scores_match_finite_differences():
    rng = np.random.default_rng(0)
    likelihood = Likelihood(rng.standard_t(5, 200), rng.random((200, 3)), 1.0, 3.0, [], {})
    at = np.array([0.1, 0.2, 0.05, 0.8, 1.1, 6.0])
    slopes = approx_fprime(at, lambda values: likelihood.evaluate(values)[0])
    np.testing.assert_allclose(likelihood.evaluate(at)[1].sum(axis=1), slopes, rtol=1e-4, atol=1e-4)


def test_a_planted_lead_is_found_and_useless_inputs_get_next_to_nothing():
    future = prices(2000, 1)
    lagged = 0.6 * np.log(future).diff().shift().fillna(0) + 0.01 * np.random.default_rng(0).normal(
        size=2000
    )
    frame = pd.DataFrame(
        {"gas": 25 * np.exp(lagged.cumsum()), "m1": future, "noise": prices(2000, 2)}
    )
    found = estimates(frame, future="m1", related="noise")
    assert found["m1:move"] == pytest.approx(0.6, abs=0.04)
    assert abs(found["noise:move"]) < 0.02 and abs(found["noise:gap"]) < 0.005


def test_useless_inputs_cost_almost_nothing():
    frame = pd.DataFrame(
        {name: prices(1200, seed) for seed, name in enumerate(["gas", "a", "b", "c"])}
    )
    bare, burdened = (
        tailcast.backtest(frame, "gas", model="linked", inputs=inputs, refit_every=50).scores[
            "crps"
        ][0]
        for inputs in ({}, {"related": ["a", "b", "c"]})
    )
    assert burdened < 1.005 * bare


def test_volatility_knows_weekends_and_the_range():
    rng, dates = np.random.default_rng(0), pd.bdate_range("2010-01-01", periods=3000)
    sigma = 0.01 * np.exp(pd.Series(rng.normal(0, 2, 3000)).ewm(alpha=0.05).mean()).to_numpy()
    gas = 25 * np.exp(
        np.cumsum(sigma * np.where(dates.day_of_week == 0, 1.5, 1) * rng.normal(size=3000))
    )
    frame = pd.DataFrame(
        {"gas": gas, "high": gas * np.exp(sigma), "low": gas * np.exp(-sigma)}, dates
    )
    found = estimates(frame, high="high", low="low")
    assert found["after_weekend"] / found["ordinary_day"] == pytest.approx(1.5, rel=0.1)
    assert found["range"] > 3 * max(found["rise"], found["fall"])


def test_a_week_with_negative_sundays_is_forecast_by_day():
    dates, week = (
        pd.date_range(end="2024-06-09", periods=900),
        np.array([40.0, 45, 45, 45, 40, 10, -15]),
    )
    series = pd.Series(week[dates.day_of_week] + np.random.default_rng(0).normal(0, 3, 900), dates)
    found = tailcast.forecast(series, model="linked", horizon=7)
    np.testing.assert_allclose(found["q50"], week, atol=4)
    assert np.isfinite(found[QUANTILES]).all(axis=None)


@pytest.mark.parametrize("name", ["weekdays", "daily", "nymex"])
def test_a_schedule_is_the_same_whether_it_is_looked_up_or_worked_out(name):
    context, history = context_for(name, roll="nymex-gas"), history_of(prices(300))
    form = form_of(history, context).replace(weekly=name == "daily", expiry_exponent=0.7)
    days = [day_number(when) for when in context.calendar.after(date(2023, 11, 1), 900)]
    whole = schedule_of(form, days, "eex", context)  # Too long to be looked up.
    for first in range(0, 870, 29):
        part = schedule_of(form, days[first : first + 22], "eex", context)
        for own, expected in zip(part, whole, strict=True):
            np.testing.assert_allclose(own, expected[first : first + 21], rtol=1e-14)
