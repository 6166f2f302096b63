"""Plugins that hang, abort or leak. One service lives through all of them."""

import os
import signal

import pandas as pd
import pytest

from support.harness import Service, cli, eventually, job, prices
from support.moody import Moods
from support.plugins import install

GAS = prices(140)
DATES = GAS.index
SETTINGS = """
[[feeds]]
use = "moody"
[[sinks]]
use = "moody"
[workers]
step_timeout = 3
memory_mb = 400
[monitoring]
overdue_hours = inf
behind_seconds = 1
stuck_seconds = 1.5
"""
SERIES = ("bad", "good", "walk")


class Market:
    """The service, with the moods of its plugin and a price for each call of `next_day`."""

    def __init__(self, folder):
        self.moods, self._row = Moods(folder), 109
        jobs = job("bad", "bad", "sums") + job("good", "good", "sums") + job("walk", "walk")
        self.live = Service(folder / "service", SETTINGS + jobs, env=self.moods.env)

    def next_day(self):
        self._row += 1
        self.live.send(pd.DataFrame(dict.fromkeys(SERIES, GAS[: self._row + 1])))
        return DATES[self._row]

    def assert_recovers(self, origin):
        self.moods.clear()
        for name in SERIES:
            self.live.wait_for(name, origin)
            origins = [one["origin"] for one in self.live.stream(name)]
            assert origins == [f"{when:%F}" for when in DATES[110 : self._row + 1]]
        assert self.live.process.poll() is None


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    market = Market(tmp_path_factory.mktemp("supervision"))
    try:
        market.live.start()
        market.assert_recovers(market.next_day())
        yield market
    finally:
        market.live.kill()


@pytest.mark.parametrize(
    ("operation", "mood", "cause"),
    [
        ("update", "abort", "ended with code -6"),
        ("predict", "hang", "more than 3 s"),
        ("update", "leak", "more than 400 MB"),
    ],
)
def test_a_model_takes_down_only_its_own_job_which_recovers(market, operation, mood, cause):
    live = market.live
    market.moods.set(f"bad.{operation}", mood)
    origin = market.next_day()
    if mood == "hang":
        assert "sums is still running" in live.trouble("bad", "behind")
        origin = market.next_day()
    for name in ("good", "walk"):
        live.wait_for(name, origin)
    assert cause in live.trouble("bad", "stalled")
    if mood == "abort":
        assert cause in cli("status", live.config, expect=1).stdout
        assert cause in live.get("/healthz").json()["jobs"]["bad"]["stalled"]
        assert 'job_name="bad",kind="stalled"' in live.get("/metrics").text
        assert cause in live.get("/").text and live.health()["turns_lost"] > 0
    market.assert_recovers(origin)
    live.wait_until_well()


def test_a_worker_that_is_killed_from_outside_costs_no_plugin_its_place(market):
    market.moods.set("scorer", "wait")
    origin = market.next_day()
    eventually(lambda: "still running" in market.live.get("/api/status").text)
    lost = market.live.health()["turns_lost"]
    for worker in market.live.workers():
        os.kill(worker, signal.SIGKILL)
    market.moods.clear()
    eventually(lambda: market.live.health()["turns_lost"] > lost)
    market.assert_recovers(origin)
    market.live.wait_until_well()


def test_a_stuck_feed_and_a_stuck_sink_are_named_and_stop_nothing_else(market):
    for part in ("feed", "sink"):
        market.moods.set(part, "wait")
    origin = market.next_day()
    market.live.wait_for("good", origin)
    for part in ("feed moody", "sink moody"):
        market.live.problem(part, "stuck")
    market.assert_recovers(origin)
    market.live.wait_until_well()


def test_a_scorer_that_forks_and_hangs_is_dropped_and_the_other_scores_go_on(market):
    assert market.live.stream("walk", "scores")[-1]["scores"]["moody"] == 1
    market.moods.set("scorer", "fork")
    origin = market.next_day()
    market.live.wait_for("walk", origin)
    assert "more than 3 s" in market.live.problem("scorer moody", "dropped")
    scores = market.live.stream("walk", "scores")[-1]["scores"]
    assert "crps" in scores and "moody" not in scores


def test_installed_plugins_that_abort_in_auto_or_on_import_stop_no_job(service, tmp_path):
    moods = Moods(tmp_path)
    install(tmp_path, "fatal", "import os; os.abort()")
    moods.set("member", "abort")
    live = service(job(model="auto"), env=moods.env)
    live.send(GAS)
    document = live.wait_for("a", DATES[-1])
    assert any("member" in warning and "dropped" in warning for warning in document["warnings"])
    assert document["details"]["weight:member"] == 0 < document["details"]["weight:linked"]
    assert "`update`" in live.problem("model member", "code -6")
    assert "loading it failed" in live.problem("plugin fatal", "code -6")
