"""Futures whose volatility rises towards expiry, and whose series jumps at each roll."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tailcast
from support.volatility import dated
from tailcast.calendars import roll_rule
from tailcast.plugin import Ahead, context_for, history_of
from tailcast_volatility._egarch import Egarch
from tailcast_volatility._expiry import moves_of

both = pytest.mark.parametrize("model", ["egarch", "heston"])
SIGMA = 0.03


def factors(dates, expiry):
    return (1 + (expiry - dates).days.to_numpy() / 90) ** -0.6


def contract():
    """600 prices up to 150 days before expiry, where σ will be `SIGMA`; and those days."""
    dates = dated(np.zeros(750)).index
    returns = SIGMA * factors(dates, dates[-1]) * np.random.default_rng(0).normal(size=750)
    return dated(30 * np.exp(returns.cumsum()))[:600], dates[600:]


def front_month(jump):
    series = dated(np.random.default_rng(1).normal(0, 0.02, 400))
    days = series.index.to_numpy("datetime64[D]")
    rolls = np.append(0, roll_rule("month-start").rolls_between(days[:-1], days[1:]))
    jumps = jump * rolls * (-1.0) ** rolls.cumsum()
    return (30 * np.exp((series + jumps).cumsum()))[: np.flatnonzero(rolls)[-1] + 2]


@both
def test_the_forecast_widens_towards_expiry_as_the_truth_does(model):
    series, coming = contract()
    found = tailcast.forecast(series, model=model, horizon=150, roll=coming[-1].date())
    spreads = np.log(found["q84"] / found["q16"]).to_numpy() / 2
    truth = SIGMA * np.sqrt(np.cumsum(factors(coming, coming[-1]) ** 2))
    assert spreads[[0, 20, 149]] == pytest.approx(truth[[0, 20, 149]], rel=0.15)
    unaware = tailcast.forecast(series, model=model, horizon=150, roll="none").iloc[-1]
    assert np.log(unaware["q84"] / unaware["q16"]) / 2 < 0.75 * truth[-1]


def test_the_log_likelihood_is_that_of_the_prices():
    series, coming = contract()
    options = {"errors": "normal", "drift": False}
    found = tailcast.fit(series, model="egarch", options=options, roll=coming[-1].date())
    sigmas = SIGMA * factors(series.index[1:], coming[-1])
    truth = stats.lognorm.logpdf(series[1:], sigmas, scale=series[:-1]).sum()
    assert found.log_likelihood == pytest.approx(truth, abs=6)


@both
@pytest.mark.filterwarnings("ignore:suspect price")
def test_the_size_of_the_rolls_changes_nothing_but_the_level(model):
    smooth, jumping = (
        tailcast.forecast(front_month(jump), model=model, roll="month-start").iloc[0]
        for jump in (0.0, 0.3)
    )
    ratios = [np.log(row["q95"] / row["q05"]) for row in (smooth, jumping)]
    assert ratios[1] == pytest.approx(ratios[0], rel=1e-3 if model == "egarch" else 0.1)


def test_updates_across_rolls_equal_a_fresh_start():
    model, history, context = (
        Egarch(),
        history_of(front_month(0.3)),
        context_for(roll="month-start"),
    )
    parameters = model.fit(history[:-50], None, context).parameters
    parameters = parameters.replace(dynamics=parameters.dynamics._replace(alpha=0.2))
    state = model.start(parameters, history[:-50], None, context)
    for row in range(-50, 0):
        state = model.update(parameters, state, history.day(row), context)
    ahead = Ahead((pd.Timestamp(history.dates[-1] + 1).date(),))
    streamed, fresh = (
        model.predict(parameters, one, ahead, context).distributions[0][0].quantile(0.95)
        for one in (state, model.start(parameters, history, None, context))
    )
    assert streamed == pytest.approx(fresh)


@both
@pytest.mark.filterwarnings("ignore:suspect price")
def test_a_monthly_series_is_as_volatile_all_month_but_wider_on_a_roll_day(model):
    series = front_month(0.1)[:-2]
    found = tailcast.forecast(series, model=model, horizon=15, roll="month-start")
    spreads = np.log(found["q84"] / found["q16"]).to_numpy() / 2
    # Changes of 0.1 on roll days are as large on average as normal ones with this deviation.
    roll_day = 0.1 * np.sqrt(np.pi / 2)
    assert spreads[0] == pytest.approx(roll_day, rel=0.25)
    assert spreads[14] == pytest.approx(np.hypot(spreads[0], 0.02 * 14**0.5), rel=0.1)


def test_only_contracts_further_apart_than_months_follow_the_expiry_curve(tmp_path):
    dates = np.array(["2024-01-02", "2024-01-03"], "datetime64[D]")
    (tmp_path / "quarters.txt").write_text("2023-12-28\n2024-04-02\n2024-06-27\n")
    monthly, quarterly = (
        moves_of(np.array([0.0, 1.0]), dates, context_for(roll=roll)).values.item()
        for roll in ("month-start", str(tmp_path / "quarters.txt"))
    )
    assert (monthly, quarterly) == pytest.approx((1, 2**0.6))
