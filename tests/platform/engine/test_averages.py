import json
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from support.harness import QUANTILES, eventually, job, prices
from tailcast import Forecast, TailcastError
from tailcast._backtest import charts
from tailcast._backtest.run import BacktestPlan, run_backtest
from tailcast._base.days import to_date, to_day
from tailcast._config.arguments import Request
from tailcast._engine.engine import Engine
from tailcast._engine.forecast import forecast_at
from tailcast._engine.once import forecast_once
from tailcast._engine.periods import period_at
from tailcast._engine.turn import Turn
from tailcast._jobs.job import Job, read_settings
from tailcast._reader.frames import reading_of
from tailcast.calendars import calendar
from tailcast.distributions import LEVELS

# Its moves are 1, 7, -1 and -7, so a Gaussian random walk has a sigma of 5. It ends at 130.
WALK = pd.Series(
    np.resize([130.0, 131, 138, 137], 301),
    pd.bdate_range(end="2024-03-13", periods=301),
    name="gas",
)
SIGMA, LAST = 5.0, 130.0


def forecast(data=WALK, model="random-walk", targets=("gas",), wants_paths=False, **keys):
    options = {"errors": "normal"} if model == "random-walk" else {}
    stated = Job("a", model, targets, options=options, **read_settings(keys, "argument"))
    return forecast_once(stated, reading_of(data).table, wants_paths=wants_paths)


@pytest.mark.parametrize(
    ("name", "origin", "market", "first", "last", "last_open"),
    [
        ("next-week", "2024-03-11", "weekdays", "2024-03-18", "2024-03-24", "2024-03-22"),
        ("next-week", "2024-03-24", "daily", "2024-03-25", "2024-03-31", "2024-03-31"),
        ("next-week", "2024-03-22", "eex", "2024-03-25", "2024-03-31", "2024-03-28"),
        ("balance-of-month", "2024-02-09", "weekdays", "2024-02-10", "2024-02-29", "2024-02-29"),
        ("balance-of-month", "2024-03-29", "weekdays", "2024-04-01", "2024-04-30", "2024-04-30"),
        ("balance-of-month", "2024-03-29", "daily", "2024-03-30", "2024-03-31", "2024-03-31"),
        ("next-month", "2024-12-31", "weekdays", "2025-01-01", "2025-01-31", "2025-01-31"),
        ("next-quarter", "2024-01-01", "weekdays", "2024-04-01", "2024-06-30", "2024-06-28"),
        ("next-quarter", "2024-12-31", "weekdays", "2025-01-01", "2025-03-31", "2025-03-31"),
        ("2024-02..2024-03", "2024-01-05", "daily", "2024-02-01", "2024-03-31", "2024-03-31"),
    ],
)
def test_periods_have_their_dates(name, origin, market, first, last, last_open):
    period = period_at(name, to_day(date.fromisoformat(origin)), calendar(market))
    assert [str(to_date(day)) for day in period[1:]] == [first, last, last_open]


@pytest.mark.parametrize("horizon", [1, 40])
@pytest.mark.parametrize(
    ("period", "first", "last"),
    [
        ("next-week", "2024-03-18", "2024-03-24"),
        ("balance-of-month", "2024-03-14", "2024-03-31"),
        ("next-quarter", "2024-04-01", "2024-06-30"),
        ("2024-03-01..2024-03-20", "2024-03-01", "2024-03-20"),
    ],
)
def test_a_random_walks_average_is_what_arithmetic_gives(period, first, last, horizon):
    known, ahead = WALK[first:], pd.bdate_range("2024-03-14", last)
    counted = ahead >= first
    days = len(known) + counted.sum()
    mean = (known.sum() + LAST * counted.sum()) / days
    # Each day's move counts once for every day of the period from then on.
    spread = SIGMA * np.linalg.norm(counted[::-1].cumsum()) / days
    (average,) = forecast(averages=(period,), horizon=horizon).averages
    assert (str(average.first), str(average.date), average.horizon) == (first, last, len(ahead))
    assert average.mean == pytest.approx(mean, abs=0.02 * spread)
    expected = stats.norm.ppf(LEVELS, mean, spread)
    np.testing.assert_allclose(average.quantiles, expected, atol=0.08 * spread)


def test_a_random_walks_odds_are_what_arithmetic_gives():
    found = forecast(horizon=6, above=(140.0,), below=(125.0,)).probabilities
    assert [(one.side, one.horizon) for one in found[5:7]] == [("above", 6), ("below", 1)]
    for one in found:
        distance, steps = abs(one.level - LAST) / SIGMA, np.arange(1, one.horizon + 1)
        walk = stats.multivariate_normal(cov=np.minimum.outer(steps, steps))
        on_date = stats.norm.sf(distance / one.horizon**0.5)
        by_date = 1 - walk.cdf([distance] * one.horizon)
        for share, exact in ((one.on_date, on_date), (one.by_date, by_date)):
            standard_error = (exact * (1 - exact) / 10_000) ** 0.5
            assert share == pytest.approx(
                exact, abs=3 * standard_error if one.horizon > 1 else 1e-9
            )
        assert one.by_date >= one.on_date


def test_autos_averages_and_odds_are_those_of_its_scenarios_and_change_no_other_number():
    gas = prices(400)
    level = gas.iloc[-1] * 1.05
    plain = forecast(gas, "auto", horizon=5)
    asked = forecast(gas, "auto", horizon=5, averages=("next-month",), above=(level,))
    np.testing.assert_array_equal(*([m.quantiles for m in f.marginals] for f in (plain, asked)))
    (average,) = asked.averages
    far = forecast(gas, "auto", horizon=average.horizon, wants_paths=True)
    means = far.paths[:, [m.date >= average.first for m in far.marginals], 0].mean(axis=1)
    np.testing.assert_allclose(average.quantiles, np.quantile(means, LEVELS), rtol=1e-3)
    is_above = asked.paths[:, :, 0] > level
    for one in asked.probabilities:
        assert one.on_date == pytest.approx(is_above[:, one.horizon - 1].mean(), abs=1e-3)
        assert one.by_date == pytest.approx(is_above[:, : one.horizon].any(1).mean(), abs=1e-3)


def test_a_spread_combines_averages_that_are_each_over_their_own_open_days():
    dates = pd.date_range(end="2024-03-13", periods=400)
    frame = pd.DataFrame({"power": prices(400).to_numpy(), "gas": prices(400, 1).to_numpy()}, dates)
    frame.loc[dates.day_of_week > 4, "gas"] = np.nan
    found = forecast(
        frame,
        "spatial-gaussian",
        ("power", "gas"),
        horizon=4,
        calendars={"gas": "weekdays"},
        combinations={"spark": {"power": 1, "gas": -2}},
        averages=("2024-03-09..2024-03-17",),
        below=(0.0,),
    )
    power = (frame["power"]["2024-03-09":].sum() + found.paths[:, :, 0].sum(axis=1)) / 9
    gas = (frame["gas"]["2024-03-09":].sum() + found.paths[:, :2, 1].sum(axis=1)) / 5
    assert [one.series for one in found.averages] == ["power", "gas", "spark"]
    for average, samples in zip(found.averages, (power, gas, power - 2 * gas), strict=True):
        np.testing.assert_allclose(average.quantiles, np.quantile(samples, LEVELS), rtol=1e-3)
    by_last_date = (found.paths @ [1, -2] < 0).any(axis=1).mean()
    assert found.probabilities[-1].series == "spark"
    assert found.probabilities[-1].by_date == pytest.approx(by_last_date, abs=0.005)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"averages": ("next-year",)}, "'next-year' is not a period: give next-week"),
        ({"averages": ("2024-04-31..2024-05-01",)}, "takes a date such as"),
        ({"averages": ("2024-05-01..",)}, "takes a date such as"),
        ({"averages": ("2024-05-02..2024-05-01",)}, "ends before it begins"),
        ({"averages": ("2024..9999",)}, "is outside 1900"),
        ({"averages": ("2024-03-01..2024-03-13",)}, "is over"),
        ({"averages": ("2024-03-16..2024-03-17",)}, "has no open day"),
        ({"averages": ("2030..2030",)}, "is out of reach"),
        ({"averages": ("next-week", "next-week")}, "has next-week twice"),
        ({"above": (float("nan"),)}, "above takes a number"),
        ({"below": tuple(map(float, range(25)))}, "at most 24"),
    ],
)
def test_nonsense_is_refused_with_its_cause(keys, cause):
    with pytest.raises(TailcastError, match=cause):
        forecast(**keys)


def test_a_model_that_cannot_reach_a_period_still_gives_the_daily_forecast(monkeypatch):
    engine = Engine(Job("a", "random-walk", ("gas",), averages=("next-week",)))
    table, predict = reading_of(WALK).table, type(engine.model).predict
    state = engine.initial_state(table, to_day(WALK.index[-1].date()))
    monkeypatch.setattr(
        type(engine.model), "predict", lambda *given: replace(predict(*given), paths=None)
    )
    found = forecast_at(engine, next(Turn(engine, state, table).steps()).state)
    assert len(found.marginals) == 1 and not found.averages
    assert "next-week is left out, as random-walk could not simulate 7" in found.all_warnings()[0]


def test_a_period_that_begins_before_the_prices_says_so():
    (warning,) = forecast(averages=("2022..2024-03",)).all_warnings()
    assert f"has no prices before {WALK.index[0]:%F}" in warning


def test_a_weekly_price_that_a_holiday_brought_forward_is_still_that_of_its_week():
    fridays = WALK.set_axis(pd.date_range(end="2024-03-29", periods=len(WALK), freq="W-FRI"))
    early = fridays.rename({fridays.index[-1]: pd.Timestamp("2024-03-28")})
    (average,) = forecast(early, averages=("next-week",)).averages
    assert average.horizon == 1
    expected = stats.norm.ppf(LEVELS, LAST, SIGMA)
    np.testing.assert_allclose(average.quantiles, expected, atol=0.15 * SIGMA)
    with pytest.raises(TailcastError, match="is over"):
        forecast(early, averages=("2024-03..2024-03",))


def test_a_series_of_month_ends_lacks_no_price_at_the_start_of_a_period():
    monthly = WALK.set_axis(pd.date_range(end="2024-03-31", periods=len(WALK), freq="ME"))
    found = forecast(monthly, averages=("2024..2024",))
    assert found.averages[0].horizon == 9
    assert not [warning for warning in found.all_warnings() if "no prices before" in warning]


def backtest(gas, *averages, models=("random-walk",)):
    start = gas.index[-60].date()
    jobs = [Job(name, name, ("gas",), horizon=2, start=start, averages=averages) for name in models]
    return run_backtest(BacktestPlan(Request(reading_of(gas).table, jobs), workers=1))


def test_a_backtest_scores_each_average_that_has_ended(tmp_path, monkeypatch):
    monkeypatch.setattr(charts, "picture", lambda *_: "")  # Drawing takes seconds.
    gas = prices(400).drop(prices(400).index[[-30, -12]])
    result = backtest(
        gas, "next-week", "next-month", "next-quarter", models=("random-walk", "garch-t")
    )
    result.write(tmp_path)
    rows = pd.read_csv(tmp_path / "averages.csv")
    head = ["job", "model", "series", "origin", "period", "first", "last", "actual", "mean"]
    assert list(rows) == head + QUANTILES
    assert rows["actual"].tolist() == pytest.approx(
        [gas[first:last].mean() for first, last in zip(rows["first"], rows["last"], strict=True)]
    )
    assert (rows["origin"] < rows["first"]).all() and rows["last"].max() <= f"{gas.index[-1]:%F}"
    scores = result.average_scores.set_index(["job", "period"])
    for key, own in rows.groupby(["job", "period"]):
        errors = own[QUANTILES].to_numpy() - own[["actual"]].to_numpy()
        assert scores["crps"][key] == pytest.approx(2 * (errors * ((errors > 0) - LEVELS)).mean())
        assert scores["coverage_90"][key] == own["actual"].between(own["q05"], own["q95"]).mean()
    assert "For gas, averaged over next-week," in result.verdict
    assert "gas, averaged over next-month" in (tmp_path / "report.html").read_text()
    assert "garch-t on gas has no average of next-quarter with an outcome" in result.notes


@pytest.mark.parametrize(
    ("period", "cause"), [("2019..2019", "is over"), ("2020..2021", "no outcome")]
)
def test_a_backtest_refuses_a_period_that_it_could_never_score(period, cause):
    with pytest.raises(TailcastError, match=cause):
        backtest(prices(400), period)


def test_live_averages_and_their_scores_are_the_backtests_and_follow_a_correction(service):
    gas, periods = prices(400), ("next-week", "balance-of-month", "2020-04-01..2020-06-15")
    more = f"averages = {list(periods)}\nabove = 30\nhorizon = 2"
    tested = backtest(gas, *periods).averages.astype({"origin": str})
    tested = tested.set_index(["origin", "period"])
    misprinted = gas.copy()
    misprinted.iloc[-20] *= 1.02

    def actuals():
        scores = live.stream("a", "scores")
        return {(s["origin"], s["period"]): s["actual"] for s in scores if "period" in s}

    live = service(job(more=more, start=gas.index[-60]))
    live.send(gas[:-45])
    for first in range(-45, -20, 5):
        live.send(gas[first : first + 5])
        live.wait_for("a", gas.index[first + 4])
    live.send(misprinted[-20:])
    live.wait_for("a", gas.index[-1])
    eventually(lambda: actuals().keys() == set(tested.index))
    assert actuals() != tested["actual"].to_dict()
    scored = len(live.stream("a", "scores"))
    live.send(gas[-20:-19])
    live.wait_for("a", gas.index[-1], revision=1)
    eventually(lambda: actuals() == tested["actual"].to_dict())
    again = [s for s in live.stream("a", "scores")[scored:] if "period" in s]
    assert all(s["first"] <= f"{gas.index[-20]:%F}" <= s["date"] for s in again)
    assert {s["horizon"] for s in again} == {0}
    documents = live.stream("a")
    for document in documents[:40]:
        for entry in document["averages"]:
            row = tested.loc[document["origin"], entry["period"]]
            assert entry["quantiles"] == row[QUANTILES].tolist()
    newest = Forecast.from_json(json.dumps(documents[-1]))
    assert newest.warnings == [f"the period {periods[2]} is over: the prices have reached its end"]
    assert newest.averages()["period"].tolist() == list(periods[:2])
    odds = newest.probabilities()
    assert odds["on_date"][1] == pytest.approx(1 - newest.distribution(2).cdf(30))
