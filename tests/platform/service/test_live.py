"""The service's guarantees, through the real socket and a real Redis."""

import json
from functools import partial

import pandas as pd
import pytest

import tailcast
from support import harness
from support.harness import assert_live_equals_backtest, cli, eventually, numbers, prices

FRAME = pd.DataFrame({"gas": prices(), "coal": prices(seed=1)})
DATES = FRAME.index


job = partial(harness.job, model="day-ahead", start=DATES[360])


def price(row, value, series="gas"):
    return [{"series": series, "date": f"{DATES[row]:%F}", "value": value}]


WITH_COAL = job(more='inputs = { coal = "coal" }\nhorizon = 3\nrefit_every = 7')


def test_sending_real_prices_puts_the_next_forecast_in_redis(service, data):
    inputs = 'inputs = { coal = "coal", carbon = { series = "carbon", lag = 1 } }\nhorizon = 21'
    live = service(job("ttf", "day_ahead", more=inputs, start=None))
    updates = live.redis.pubsub(ignore_subscribe_messages=True)
    updates.subscribe("tailcast:updates")
    assert "0 duplicates" in cli("send", data / "ttf_day_ahead.csv", "--to", live.endpoint).stdout
    document = live.wait_for("ttf", "2022-03-14")
    assert (document["sequence"], document["forecasts"][0]["date"]) == (1, "2022-03-15")
    assert eventually(updates.get_message)["data"] == b"ttf"
    with tailcast.Client(live.redis_url) as client:
        assert client.jobs() == ["ttf"]
        median = client.latest("ttf").distribution(horizon=21).quantile(0.5)
    assert median == document["forecasts"][20]["quantiles"][49]


def test_day_by_day_with_a_restart_equals_one_go_and_the_backtest(service):
    at_once, daily = service(WITH_COAL), service(WITH_COAL)
    assert_live_equals_backtest(at_once, "a", FRAME)
    daily.send(FRAME[:355])
    for row in range(355, 400):
        daily.send(FRAME[row : row + 1])
        if row == 380:
            daily.stop()
            daily.start()
    daily.wait_for("a", DATES[-1])
    assert [one["sequence"] for one in daily.stream("a")] == list(range(1, 41))
    assert list(map(numbers, daily.stream("a"))) == list(map(numbers, at_once.stream("a")))
    assert daily.stream("a", "scores") == at_once.stream("a", "scores")
    tested = pd.read_csv(at_once.folder / "backtest" / "scores.csv")
    live = [one["scores"]["crps"] for one in daily.stream("a", "scores") if one["horizon"] == 2]
    assert sum(live) / len(live) == pytest.approx(tested["crps"][1])


def test_late_repeated_corrected_and_retracted_prices_converge(service):
    clean, messy = service(WITH_COAL), service(WITH_COAL)
    clean.send(FRAME[:395])
    messy.send(FRAME[:390].drop(DATES[100]).assign(coal=FRAME["coal"].drop(DATES[370])))
    for row in (390, 391, 391, 393, 392, 394):
        messy.send(FRAME[row : row + 1])
    first = messy.wait_for("a", DATES[394])
    messy.send(price(395, 100 * FRAME["gas"].iloc[395]))
    assert "suspect price" in messy.wait_for("a", DATES[395])["warnings"][0]
    messy.send(price(395, None))
    assert messy.wait_for("a", DATES[394])["revision"] > first["revision"]
    messy.send(price(391, 1.0))
    messy.send(FRAME[:395])
    expected = numbers(clean.wait_for("a", DATES[394]))
    eventually(lambda: numbers(messy.latest("a")) == expected, explain=messy.log)
    stream = messy.stream("a")
    assert first in stream and [one["sequence"] for one in stream] == list(
        range(1, len(stream) + 1)
    )


def test_a_late_input_is_listed_then_revised_and_the_last_revision_is_scored(service):
    live = service(WITH_COAL)
    live.send(FRAME[:365])
    live.send(FRAME["gas"][365:366])
    assert live.wait_for("a", DATES[365])["stale_inputs"] == ["coal"]
    live.send(FRAME["coal"][365:366])
    revised = live.wait_for("a", DATES[365], revision=1)
    assert revised["stale_inputs"] == []
    live.send(FRAME[366:367])
    live.wait_for("a", DATES[366])
    (score,) = [one for one in live.stream("a", "scores") if one["origin"] == revised["origin"]]
    error = abs(FRAME["gas"].iloc[366] - revised["forecasts"][0]["quantiles"][49])
    assert score["scores"]["absolute_error"] == error


def test_a_log_model_skips_a_negative_price_and_a_hopeless_job_stops_no_other(service):
    live = service(job(more='options = { scale = "log" }') + job("flat", "flat"))
    live.send(FRAME[:365].assign(flat=5.0))
    live.send(price(365, -36.98))
    assert any("not positive" in one for one in live.wait_for("a", DATES[365])["warnings"])
    live.send(FRAME[366:367])
    assert live.wait_for("a", DATES[366])["forecasts"][0]["quantiles"][0] > 0
    eventually(lambda: "flat changes only 0 times" in live.log())
    assert live.latest("flat") is None


def test_each_makes_a_job_for_every_series_that_matches_and_files_get_each_document_once(service):
    each = '[[jobs]]\nname = "ng"\nmodel = "random-walk"\neach = "NG*"\npaths = true\nhorizon = 2\n'
    live = service('[[sinks]]\nuse = "jsonl"\n' + each)
    live.send(FRAME[:50].set_axis(["NG1", "coal"], axis=1))
    live.wait_for("ng.NG1", DATES[49])
    live.kill()
    live.start().send(FRAME[:51].set_axis(["NG1", "NG2"], axis=1))
    documents = [live.wait_for(name, DATES[50]) for name in ("ng.NG1", "ng.NG2")]
    assert live.redis.smembers("tailcast:jobs") == {b"ng.NG1", b"ng.NG2"}
    paths = json.loads(live.redis.get("tailcast:{ng.NG1}:paths"))
    assert (paths["sequence"], len(paths["paths"]), len(paths["paths"][0])) == (2, 1000, 2)
    live.stop()
    lines = [
        json.loads(line) for line in (live.folder / "forecasts.jsonl").read_text().splitlines()
    ]
    assert len(lines) == 3 and all(document in lines for document in documents)


def test_jobs_may_be_added_changed_and_removed(service):
    live = service(job("changed") + job("removed") + job("kept"))
    live.send(FRAME[:370])
    before = {name: live.wait_for(name, DATES[369]) for name in ("changed", "removed", "kept")}
    live.stop()
    live.configure(
        job("changed", model="random-walk") + job("kept") + job("added", model="random-walk")
    )
    live.start()
    changed, added = (
        live.wait_for("changed", DATES[369], revision=1),
        live.wait_for("added", DATES[369]),
    )
    assert (changed["sequence"], changed["forecasts"]) == (11, added["forecasts"])
    live.send(FRAME[370:371])
    assert live.wait_for("kept", DATES[370])["sequence"] == 11
    assert live.latest("removed") == before["removed"]


def test_mistakes_in_the_data_stay_with_their_job_and_show_in_its_health(service):
    inputs = 'inputs = { gas_price = "fr_gas", power_price = "coal" }'
    each = f'[[jobs]]\nname = "fr"\nmodel = "ardl"\neach = "fr_*"\n{inputs}\n'
    walk = {"model": "random-walk", "start": DATES[-1]}
    live = service(each + job("typo", **walk) + job("withdrawn", "coal", **walk))
    live.send(FRAME.assign(fr_gas=1.0))
    live.wait_for("withdrawn", DATES[-1])
    live.send(price(-1, None, "coal"))
    live.send([{"series": "gas", "date": "2020-08-14", "value": FRAME["gas"].iloc[-1]}])
    assert "first date since 2020-07-13" in live.wait_for("typo", "2020-08-14")["warnings"][0]
    eventually(lambda: "failing" in live.troubles("withdrawn"))
    health = live.get("/healthz").json()
    assert "cannot be the target itself" in health["problems"]["job fr.fr_gas"]
    assert "suspect" in health["jobs"]["typo"]
    assert "no price is left" in health["jobs"]["withdrawn"]["failing"]


def test_seven_day_prices_are_recognised_even_if_the_job_starts_before_them(service):
    daily = prices(60).set_axis(pd.date_range(end="2024-03-01", periods=60))
    live = service(job(model="random-walk", start=daily.index[0]))
    assert_live_equals_backtest(live, "a", daily)
    assert live.latest("a")["forecasts"][0]["date"] == "2024-03-02"
