"""The decision that opens the report, on forecasts whose quality is known by construction."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tailcast
from support.harness import QUANTILES
from support.power import by_period, hourly_market
from tailcast._backtest.decision import decide

LEVELS = np.arange(1, 100) / 100
NORMAL = stats.norm.ppf(LEVELS)


def walk(count, seed=0, name="gas"):
    """Its daily moves are standard normal."""
    moves = np.random.default_rng(seed).standard_normal(count)
    return pd.Series(500 + moves.cumsum(), pd.bdate_range("2000-01-03", periods=count), name=name)


def around(prices, offsets=NORMAL):
    """Next-day forecasts: each price plus these quantiles of its move."""
    frames = [
        pd.DataFrame(own.to_numpy()[:-1, None] + offsets, columns=QUANTILES).assign(
            origin=own.index[:-1], horizon=1, series=name
        )
        for name, own in pd.DataFrame(prices).items()
    ]
    return pd.concat(frames, ignore_index=True)


def decision_on(prices, **forecasts):
    return decide(tailcast.backtest(prices, model=[], forecasts=forecasts)._reported)


def test_the_true_distribution_wins_by_the_margin_that_theory_gives():
    gas = walk(4000)
    wide, off = around(gas, 3 * NORMAL), around(gas, NORMAL + 9)
    decision = decision_on(gas, true=around(gas), wide=wide, off=off)
    assert decision.headline == "true is best, by a significant margin."
    assert decision.on_tails == "The tails of true hold."
    (row,) = decision.rows
    # The expected CRPS of N(0, s²) for a standard normal outcome is (√(2 + 2s²) − s) / √π.
    assert float(row.margin.words.split("%")[0]) == pytest.approx(100 - 100 / (20**0.5 - 3), abs=2)
    assert (row.margin.detail, row.ruled_out) == ("CRPS than wide", "ruled out: wide, off")
    held = np.mean(np.abs(gas.diff()[1:]) <= NORMAL[94])
    assert row.tails.detail.startswith(f"90% held {held:.1%}")


def test_thin_evidence_names_no_winner_and_vouches_for_no_tails():
    gas = walk(12)
    decision = decision_on(gas, true=around(gas), wide=around(gas, 3 * NORMAL))
    assert decision.headline == "There are too few forecasts to name a winner."
    assert "too thin" in decision.on_tails
    gas = walk(200)
    decision = decision_on(gas, a=around(gas, NORMAL + 0.1), b=around(gas, NORMAL - 0.1))
    assert "not proven" in decision.headline
    assert decision.rows[0].certainty.words == "Could be chance"
    assert "tie exactly" in decision_on(gas, a=around(gas), b=around(gas)).headline


@pytest.mark.parametrize(
    ("offsets", "words"),
    [
        (0.6 * NORMAL, "Too narrow"),
        (2 * NORMAL, "Too wide"),
        # Its 90% and 98% intervals hold as often as they should, but miss mostly above.
        (stats.norm.ppf(LEVELS - 0.8 * np.minimum(LEVELS, 1 - LEVELS)), "tail too"),
    ],
)
def test_one_forecaster_is_no_winner_and_its_tails_are_judged(offsets, words):
    gas = walk(4000)
    decision = decision_on(gas, desk=around(gas, offsets))
    assert decision.headline == "Only desk was scored, so there is no winner to name."
    assert decision.on_tails == "The tails of desk fail a test."
    assert words in decision.rows[0].tails.words


def test_a_count_of_breaches_that_chance_often_gives_is_no_fault():
    """Of 150 right forecasts, none is breached at 1% in 0.99¹⁵⁰ = 22% of samples."""
    gas = walk(151, seed=185)
    result = tailcast.backtest(gas, model=[], forecasts={"desk": around(gas)})
    lowest = result.tails.query("level == 0.01").iloc[0]
    assert lowest["breaches"] == 0 and lowest["kupiec_p"] > 0.05
    assert decide(result._reported).rows[0].tails.tone != "fault"


@pytest.mark.parametrize(("freq", "words"), [("W-FRI", "One week"), ("MS", "One month")])
def test_a_horizon_counts_the_series_own_dates(freq, words):
    gas = walk(60).set_axis(pd.date_range("2000-01-01", periods=60, freq=freq))
    assert decision_on(gas, desk=around(gas)).rows[0].subject.words == f"{words} ahead"


def test_a_point_forecast_that_wins_has_no_tails():
    gas = walk(500)
    point = around(gas)[["origin", "horizon"]].assign(point=gas.to_numpy()[:-1])
    decision = decision_on(gas, desk=point, high=around(gas, NORMAL + 1))
    assert decision.headline.startswith("desk is best") and "no tails" in decision.on_tails
    assert decision.rows[0].margin.detail == "mean absolute error than high"


def test_many_series_are_summed_up_and_a_split_is_no_clear_win():
    frame = pd.concat([walk(400, seed, f"s{seed}") for seed in range(8)], axis=1)
    true, high = around(frame), around(frame, NORMAL + 1)
    decision = decision_on(frame, a=true, b=high)
    assert decision.headline == "a is best, by a significant margin."
    assert [row.certainty.words for row in decision.rows] == ["Best in 8 of 8"]
    swapped = true["series"] >= "s5"
    a, b = (pd.concat([x[~swapped], y[swapped]]) for x, y in ((true, high), (high, true)))
    decision = decision_on(frame, a=a, b=b)
    assert "not proven" in decision.headline
    assert decision.rows[0].certainty.detail == "5 significantly; clearly beaten in 3"


def test_an_hourly_price_has_one_row_that_counts_days():
    hours = by_period(hourly_market(41)).filter(like="price")
    (row,) = decision_on(hours, desk=around(hours, 10 * NORMAL)).rows
    assert row.subject[:2] == ("In all 24 periods, one day ahead", "40 days")
