"""Misprints, mistyped dates, corrections and series that stop. Each case has series of its own."""

import json
from datetime import date, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pandas as pd
import pytest
import zmq

from support.harness import Service, cli, eventually, job, observations, prices

GAS, COAL, POWER = (prices(330, seed) for seed in range(3))
DATES = GAS.index
START = DATES[299]
SETTINGS = """
[[feeds]]
use = "file"
path = "inbox"
settle = 0.05
[[feeds]]
use = "fred"
series = "polled"
id = "GAS"
url = "{url}"
every = 0.1
[intake]
upload_timeout = 4
[monitoring]
overdue_hours = inf
"""
LEADS = 'inputs = {{ gas_price = "{0}.gas", power_price = "{0}.power" }}\noverdue_hours = {1}'
JOBS = [
    *(job(name, name, start=START) for name in ("misprint", "ignored", "spike", "typo", "resumed")),
    *(job(name, name, start=DATES[100]) for name in ("first", "second", "broken")),
    job("uploaded", "uploaded"),
    job("early", "early", more='calendar = "daily"'),
    job("input", "spot", "linked", 'inputs = { future = "future" }', START),
    job("joint", ["leg.a", "leg.b"], "spatial-gaussian", 'options = { point = "median" }', START),
    job("lead", "lead.use", "ardl", LEADS.format("lead", "inf"), START),
    job("target", "target.use", "ardl", LEADS.format("target", 36), START),
]
SOURCE = {}


class Fred(BaseHTTPRequestHandler):
    def do_GET(self):
        rows = [f"{when},{value}" for when, value in SOURCE.copy().items()]
        self.send_response(200)
        self.end_headers()
        self.wfile.write("\n".join(["observation_date,GAS", *rows]).encode())

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wrong-data")
    (folder / "inbox").mkdir()
    with ThreadingHTTPServer(("127.0.0.1", 0), Fred) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        settings = SETTINGS.format(url=f"http://127.0.0.1:{server.server_port}")
        live = Service(folder, settings + "".join(JOBS))
        try:
            yield live.start()
        finally:
            live.kill()
            server.shutdown()


def price(series, when, value):
    return [{"series": series, "date": str(when)[:10], "value": value}]


def scaled(series, name, row, factor=100):
    series = series.rename(name)
    series.iloc[row] *= factor
    return series


def history(live, *arguments):
    return json.loads(cli("history", live.config, *arguments, "--json").stdout)


def test_an_alarm_outlasts_the_next_prices_until_the_misprint_is_corrected(live):
    live.send(scaled(GAS, "misprint", 301)[:300])
    live.wait_for("misprint", START)
    live.send(scaled(GAS, "misprint", 301)[300:305])
    (warning,) = live.wait_for("misprint", DATES[304])["warnings"]
    assert f"to {100 * GAS.iloc[301]:g} on {DATES[301]:%F}" in warning
    assert live.troubles("misprint") == {"suspect": warning}
    live.send(GAS.rename("misprint")[301:302])
    assert not live.wait_for("misprint", DATES[304], revision=1)["warnings"]
    assert not live.troubles("misprint")


def test_forecasts_warn_of_a_misprint_until_it_is_acknowledged_and_it_hides_no_other(live):
    series = scaled(scaled(GAS, "ignored", 301), "ignored", 304, 0.1)
    live.send(series[:320])
    live.wait_for("ignored", DATES[319])
    assert [len(one["warnings"]) for one in live.stream("ignored")] == [0] * 2 + [1] * 3 + [2] * 16
    cli("acknowledge", live.config, "ignored", f"{DATES[301]:%F}")
    assert f"{DATES[301]:%F}" not in live.troubles("ignored")["suspect"]
    assert f"{DATES[304]:%F}" in cli("acknowledge", live.config, "ignored").stdout
    assert not live.troubles("ignored")
    live.send(series[320:321])
    assert not live.wait_for("ignored", DATES[320])["warnings"]


def test_later_prices_confirm_a_real_jump(live):
    series = scaled(GAS, "spike", slice(301, None), 2)
    live.send(series[:304])
    live.wait_for("spike", DATES[303])
    assert "suspect" in live.troubles("spike")
    live.send(series[304:305])
    assert not live.wait_for("spike", DATES[304])["warnings"] and not live.troubles("spike")


def test_a_misprint_in_an_input_or_just_before_the_first_origin_raises_the_alarm(live):
    live.send(pd.concat([GAS.rename("spot"), scaled(COAL, "future", 301)], axis=1)[:305])
    live.send(scaled(GAS, "uploaded", -5))
    for name, series, row, origin in (("input", "future", 301, 304), ("uploaded",) * 2 + (-5, -1)):
        warning = live.wait_for(name, DATES[origin])["warnings"][0]
        assert f"suspect price: {series} went" in warning and f"{DATES[row]:%F}" in warning
        assert live.troubles(name)["suspect"] == warning


def test_a_mistyped_year_is_set_aside_and_the_true_prices_go_on(live):
    series, typos = GAS.rename("typo"), ("2091-02-26", "2091-02-27", "2021-02-26")
    live.send(series[:300])
    for when in typos:
        assert live.send(price("typo", when, 25))["accepted"] == 1
    live.send(series[300:303])
    live.wait_for("typo", DATES[302])
    assert all(f"{when} is set aside" in live.troubles("typo")["suspect"] for when in typos)
    assert [one["origin"][:4] for one in live.stream("typo")] == ["2020"] * 4
    assert [row["state"] for row in history(live, "typo")[-4:]] == ["stands"] + ["set aside"] * 3
    live.send([one for when in typos for one in price("typo", when, None)])
    assert live.send(price("typo", typos[0], 25))["duplicates"] == 1
    assert not live.troubles("typo")


def test_a_date_that_is_a_few_days_early_raises_the_alarm(live):
    today = date.today()
    live.send(GAS.rename("early").set_axis(pd.date_range(end=today, periods=len(GAS))))
    live.wait_for("early", today)
    live.send(price("early", today + timedelta(5), GAS.iloc[-1]))
    assert f"skips {today + timedelta(1)}" in live.trouble("early", "suspect")
    live.send(price("early", today + timedelta(5), None))
    live.wait_for("early", today, revision=1)
    assert not live.troubles("early")


def test_a_second_date_confirms_that_a_series_has_resumed(live):
    live.send(GAS.rename("resumed")[:300])
    live.send(price("resumed", "2021-03-01", GAS.iloc[299]))
    assert "set aside" in live.troubles("resumed")["suspect"]
    live.send(price("resumed", "2021-03-02", GAS.iloc[300]))
    live.wait_for("resumed", "2021-03-02")
    assert live.stream("resumed")[-2]["origin"] == "2021-03-01"
    assert "set aside" not in live.troubles("resumed")["suspect"]


@pytest.mark.parametrize("series", ["polled", "filed", "named"])
def test_a_correction_stands_until_the_source_changes_its_own_value(live, series):
    days = [str(date.today() - timedelta(back)) for back in (5, 4, 3, 2, 1)]
    said = dict(zip(days[:3], (10.0, 11.0, 12.0), strict=True))

    def source_says(changes):
        """Give all that the source has, and wait for its newest price."""
        said.update(changes)
        if series == "polled":
            SOURCE.update(said)
        elif series == "filed":
            rows = "".join(f"{when},{value}\n" for when, value in said.items())
            (live.folder / "inbox" / "prices.csv").write_text(f"date,filed\n{rows}")
        else:
            live.send([o for pair in said.items() for o in price(series, *pair)], sender="vendor")
        eventually(lambda: max(said) in live.stored(series))
        return [live.stored(series).get(when) for when in days[:2]]

    assert source_says({}) == [10, 11]
    live.send(price(series, days[0], 10.5) + price(series, days[1], None))
    assert source_says({days[3]: 13.0}) == [10.5, None]
    assert source_says({days[0]: 10.2, days[4]: 14.0}) == [10.2, None]
    assert live.send(price(series, days[0], 10.5))["revised"] == 1

    rows = history(live, series, days[0])
    source = {
        "polled": ("fred", ""),
        "filed": ("file", "prices.csv"),
        "named": ("zeromq", "vendor"),
    }
    assert [(row["value"], row["state"]) for row in rows] == [
        *((value, "replaced") for value in (10, 10.5, 10.2)),
        (10.5, "stands"),
    ]
    assert (rows[2]["feed"], rows[2]["sender"]) == source[series]
    assert rows[3]["sender"].startswith("127.0.0.1 #")
    age = pd.Timestamp.now("UTC") - pd.Timestamp(rows[3]["received"])
    assert pd.Timedelta(0) < age < pd.Timedelta(minutes=5)


def test_status_names_the_series_that_has_stopped(live):
    both = {"leg.a": GAS, "leg.b": COAL[:300]}
    for name, use, power in (("lead", 303, 301), ("target", 300, 305)):
        both |= {f"{name}.use": GAS[:use], f"{name}.gas": COAL, f"{name}.power": POWER[:power]}
    live.send(pd.DataFrame(both)[:305])
    assert "as leg.b has stopped" in live.trouble("joint", "missing-series")
    assert "as lead.power has stopped" in live.trouble("lead", "missing-series")
    eventually(lambda: "waits for target.use" in live.trouble("target", "overdue"))
    live.send(COAL.rename("leg.b")[:305])
    live.wait_for("joint", DATES[304])
    assert not live.troubles("joint")


def test_an_upload_ends_with_its_own_last_part_or_after_a_silence(live):
    def send_part(link, series, more):
        link.send_json({"v": 1, "observations": observations(series), "more": more})
        assert link.recv_json()["ok"]

    context = zmq.Context.instance()
    with context.socket(zmq.REQ) as first, context.socket(zmq.REQ) as second:
        for link, name in ((first, "first"), (second, "second")):
            link.connect(live.endpoint)
            send_part(link, GAS.rename(name)[:110:2], more=True)
        live.send(GAS.rename("broken")[:110], more=True)
        live.send(price("unrelated", START, 1))
        send_part(first, GAS.rename("first")[1:110:2], more=False)
        send_part(second, GAS.rename("second")[1:110:2], more=True)
        send_part(second, GAS[:0], more=False)
    for name in ("first", "second"):
        last = live.wait_for(name, DATES[109])
        assert (last["sequence"], last["revision"]) == (10, 0) and not live.troubles(name)
    live.wait_for("broken", DATES[109])
    assert "broke off" in live.troubles("broken")["incomplete"]
    assert live.log().count("broke off") == 1
    live.send(GAS.rename("broken")[110:111])
    assert not live.troubles("broken")
