from datetime import date

import numpy as np
import pytest

import tailcast
from support.volatility import dated
from tailcast.distributions import LEVELS, Quantiles
from tailcast.plugin import Outcome
from tailcast_volatility._trading import Trading


def outcome(last, mean, actual, spread=2.0):
    quantiles = mean + spread * (LEVELS - 0.5) / 0.34
    forecast = Quantiles(LEVELS, quantiles), mean, quantiles
    return Outcome("gas", date(2024, 3, 4), 1, date(2024, 3, 5), actual, last, *forecast)


@pytest.mark.parametrize(
    ("forecast", "position", "profit"),
    [
        (outcome(100, 100.05, 103), 0, 0),
        (outcome(100, 100.2, 103), 0.5, 1.45),
        (outcome(100, 105, 98), 1, -2.1),
        (outcome(100, 99.8, 98), -0.5, 0.95),
        (outcome(-100, -99.8, -97), 0.5, 1.45),
        (outcome(100, 100.2, 103, spread=0), 1, 2.9),
    ],
)
def test_a_trade_equals_arithmetic_on_paper(forecast, position, profit):
    assert Trading().score(forecast) == pytest.approx({"position": position, "profit": profit})


@pytest.mark.parametrize("horizon", [1, 4])
def test_the_summary_equals_arithmetic_on_paper(horizon):
    summary = Trading().summarise({"profit": np.array([-1.0, 3, -2, -2, 7])}, horizon)
    sharpe = np.sqrt(252 / horizon / 15.5)
    assert summary == pytest.approx(
        {"profit": 5 / horizon, "sharpe": sharpe, "drawdown": 4 / horizon}
    )


def test_a_first_loss_is_a_drawdown_and_one_trade_has_no_sharpe_ratio():
    assert Trading().summarise({"profit": np.array([-2.0])}, 1) == {"profit": -2, "drawdown": 2}


def test_a_real_trend_pays_unless_costs_eat_it():
    series = dated(50 * np.exp(np.random.default_rng(0).normal(0.004, 0.01, 400).cumsum()))
    free, dear = (
        tailcast.backtest(series, model="egarch", options={"trading": {"cost": cost}}, workers=1)
        for cost in (0, 0.02)
    )
    assert free.scores["profit"].item() == pytest.approx(series.iloc[-1] - series.iloc[200])
    assert free.scores["sharpe"].item() == pytest.approx(0.4 * np.sqrt(252), rel=0.35)
    assert dear.scores["profit"].item() == 0


def test_no_trade_spans_a_roll():
    series = dated(50 * np.exp(np.random.default_rng(0).normal(0.004, 0.01, 300).cumsum()))
    options = {"trading": {"cost": 0}, "egarch": {"paths": 1000}}
    rows = tailcast.backtest(
        series, model="egarch", options=options, horizon=3, roll="month-start", workers=1
    ).losses
    origins = series.index.searchsorted(rows["origin"])
    spans_roll = series.index.month[origins] != series.index.month[origins + rows["horizon"]]
    assert spans_roll.any()
    assert ((rows["position"] == 0) == spans_roll).all()
    assert (rows.loc[spans_roll, "profit"] == 0).all()
