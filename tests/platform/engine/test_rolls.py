import json
import warnings

import numpy as np
import pandas as pd
import pytest

import tailcast
from support.futures import futures, last_trading_days
from support.harness import assert_live_equals_backtest, cli, job, prices
from tailcast._engine import rolls
from tailcast._engine.engine import Engine
from tailcast._jobs.job import Input, Job
from tailcast.plugin import history_of

MARKET = futures()
EXPIRY = last_trading_days(MARKET)[-2]
AFTER_ROLL = MARKET.index[MARKET.index.get_loc(EXPIRY) + 1]


def job_roll(stated, history):
    inputs = {role: tuple(map(Input, names)) for role, names in history.input_series.items()}
    model = "spatial-t" if len(history.series) > 1 else "linked"
    return rolls.job_roll(stated, history, Engine(Job("a", model, history.series, inputs)).series)


@pytest.mark.parametrize("rule", ["month-start", "ice-ttf", "nymex-gas"])
@pytest.mark.parametrize(
    ("targets", "inputs", "targets_roll"),
    [
        ("m1", {}, True),
        ("m1", {"next": "m2"}, True),
        (["m1", "m2"], {}, True),
        ("spot", {"future": "m1"}, False),
        ("m1", {"future": "m2"}, True),
    ],
)
def test_the_rule_is_inferred_with_what_rolls(rule, targets, inputs, targets_roll):
    assert job_roll(None, history_of(futures(rule), targets, inputs)) == (rule, targets_roll, True)


def test_prices_that_do_not_roll_get_no_rule_even_with_a_misprint_on_a_roll_day():
    for seed in range(100):
        series = prices(900, seed)
        series[AFTER_ROLL] *= 100
        assert job_roll(None, history_of(series)) is None


def test_a_seven_day_series_that_jumps_with_the_month_is_no_future():
    rng, dates = np.random.default_rng(0), pd.date_range("2020-01-01", periods=1500)
    moves = rng.standard_normal(len(dates)) * np.where(dates.day == 1, 5, 1)
    demand = pd.Series(1000 + moves.cumsum(), dates, name="demand")
    assert job_roll(None, history_of(demand)) is None
    assert job_roll(None, history_of(demand[dates.day_of_week < 5])).rule == "month-start"


def test_a_stated_rule_stands_and_none_switches_inference_off():
    history = history_of(MARKET, "m1")
    assert job_roll("ice-ttf", history) == ("ice-ttf", True, False)
    assert job_roll("none", history) is None


def test_month_ahead_rolls_once_by_the_inferred_rule_which_is_named(tmp_path):
    for origin, follows in ((EXPIRY, "m2"), (AFTER_ROLL, "m1")):
        MARKET[:origin].to_csv(path := tmp_path / "prices.csv")
        done = cli(
            "forecast",
            path,
            "--target",
            "m1",
            "--input",
            "next=m2",
            "--model",
            "month-ahead",
            "--json",
        )
        document = json.loads(done.stdout)
        assert document["roll"] == "nymex-gas" and "nymex-gas" in done.stderr
        assert "--roll overrides" in done.stderr
        assert document["forecasts"][0]["mean"] == pytest.approx(MARKET[follows][origin], rel=0.01)
    assert document["expiry"] == f"{last_trading_days(MARKET)[-1]:%F}"


def test_a_backtest_names_the_inferred_rule_in_a_note_and_not_a_warning(tmp_path):
    MARKET["m1"].to_csv(tmp_path / "prices.csv")
    flags = ("--model", "random-walk", "--start", f"{MARKET.index[-30]:%F}", "--workers", "1")
    done = cli("backtest", "prices.csv", *flags, "--out", "results", cwd=tmp_path)
    assert "note: random-walk: the prices roll by the rule nymex-gas" in done.stderr


def test_a_roll_raises_no_alarm_but_a_misprint_on_its_day_does():
    wide = MARKET["spot"][:AFTER_ROLL].copy()
    wide.iloc[-1] *= 1.8
    with warnings.catch_warnings(action="error"):
        found = tailcast.forecast(wide, model="egarch", roll="nymex-gas")
    assert found.attrs["roll"] == "nymex-gas"
    with pytest.warns(match="suspect price"):
        tailcast.forecast(wide, model="egarch", roll="none")
    wide.iloc[-1] *= 10
    with pytest.warns(match="suspect price"):
        tailcast.forecast(wide, model="egarch", roll="nymex-gas")


def test_no_trade_spans_a_roll():
    run = {
        "model": "month-ahead",
        "inputs": {"next": "m2"},
        "horizon": 3,
        "start": MARKET.index[-90],
    }
    losses = tailcast.backtest(MARKET, "m1", **run, workers=1).losses
    expiries = last_trading_days(MARKET)
    spans = expiries.searchsorted(losses["date"]) > expiries.searchsorted(losses["origin"])
    assert spans.sum() > 20 and not losses["profit"][spans].any()
    assert losses["position"][~spans].any()


@pytest.mark.slow
def test_a_rolling_job_runs_live_as_in_a_backtest(service):
    more = 'inputs = { next = "m2" }\nhorizon = 3\nrefit_every = 9'
    live = service(job(target="m1", model="auto", start=MARKET.index[-30], more=more))
    assert_live_equals_backtest(live, "a", MARKET)
    assert live.latest("a")["roll"] == "nymex-gas"


def test_a_config_takes_a_date_or_a_file_beside_it(tmp_path):
    MARKET.to_csv(tmp_path / "prices.csv")
    (tmp_path / "expiries.txt").write_text("last day\n2030-01-29\n2030-02-26\n")
    for stated, name, expiry in (
        ("2031-05-28", "2031-05-28", "2031-05-28"),
        ('"expiries.txt"', "expiries.txt", "2030-01-29"),
    ):
        (tmp_path / "jobs.toml").write_text(job(target="m1", more=f"roll = {stated}"))
        done = cli(
            "forecast", tmp_path / "prices.csv", "--config", tmp_path / "jobs.toml", "--json"
        )
        assert [json.loads(done.stdout)[key] for key in ("roll", "expiry")] == [name, expiry]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"roll": "nymex"}, "did you mean 'nymex-gas'"),
        ({"roll": "2024-02-30"}, "not '2024-02-30'"),
        ({"roll": "ice-ttf", "options": {"roll": "nymex-gas"}}, "give only the job's"),
    ],
)
def test_a_mistaken_roll_is_explained(arguments, cause):
    with pytest.raises(tailcast.TailcastError, match=cause):
        tailcast.forecast(MARKET, "m1", model="month-ahead", **arguments)


def test_real_futures_show_their_exchanges_rules(data):
    for file, target, inputs, expected in (
        ("henry_hub.csv", "m1", {}, "nymex-gas"),
        ("henry_hub.csv", "spot", {}, None),
        ("ttf_month_ahead.csv", "m1", {"next": "m2"}, "ice-ttf"),
        ("german_power_curve.csv", "m1", {}, "month-start"),
        ("wti_spot.csv", "wti", {}, None),
    ):
        found = job_roll(None, history_of(data / file, target, inputs))
        assert (found and found.rule) == expected


def test_decades_of_a_spot_price_that_is_a_little_livelier_as_months_begin_show_no_rule():
    dates = pd.bdate_range("1950-01-01", "2024-12-31")
    begins_month = np.diff(dates.month, prepend=1) != 0
    moves = np.random.default_rng(0).standard_t(4, len(dates))
    for widening, rule in ((1.3, None), (2, "month-start")):
        price = 1000 + np.cumsum(moves * np.where(begins_month, widening, 1))
        found = job_roll(None, history_of(pd.Series(price, dates, name="oil")))
        assert (found and found.rule) == rule


def test_a_second_target_is_the_next_contract_only_on_a_curve():
    legs = MARKET[["m1", "m2"]].set_axis(["gas", "coal"], axis=1)
    assert job_roll(None, history_of(legs, ["gas", "coal"])) is None
    curve = Engine(Job("a", "schwartz", ("gas", "coal"))).series
    assert rolls.job_roll(None, history_of(legs, ["gas", "coal"]), curve).rule == "nymex-gas"
