"""Changing the jobs of a running service. One service lives through all the changes."""

import signal

import pandas as pd
import pytest

from support.harness import Service, cli, eventually, job, prices
from support.moody import Moods

GAS = prices(140)
DATES = GAS.index
SETTINGS = "[monitoring]\noverdue_hours = inf\nbehind_seconds = 1\n"
STEADY = SETTINGS + job("steady")
EACH = '[[jobs]]\nname = "all"\nmodel = "random-walk"\neach = "o*"\n'


class Market(Service):
    row = 109

    def next_day(self):
        self.row += 1
        self.send(pd.DataFrame(dict.fromkeys(["gas", "oil", "bad"], GAS[: self.row + 1])))
        return DATES[self.row]

    def reload(self, text, expect=0):
        self.configure(text)
        return cli("reload", self.config, expect=expect)

    def names(self):
        return sorted(one["name"] for one in self.health()["jobs"])


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reload")
    moods = Moods(folder)
    live = Market(folder / "service", STEADY, env=moods.env)
    live.moods = moods
    try:
        live.start()
        live.wait_for("steady", live.next_day())
        yield live
        live.wait_for("steady", live.next_day())
        steady = [(one["origin"], one["revision"]) for one in live.stream("steady")]
        assert steady == [(f"{when:%F}", 0) for when in DATES[110 : live.row + 1]]
        live.stop()
        live.configure(STEADY)
        assert "no service is running" in cli("reload", live.config, expect=2).stderr
    finally:
        live.kill()


def test_jobs_are_added_changed_removed_and_brought_back(live):
    origin = DATES[live.row]
    assert "added a, all.oil" in live.reload(STEADY + job("a") + EACH).stdout
    assert len(live.wait_for("a", origin)["forecasts"]) == 1
    live.wait_for("all.oil", origin)

    done = live.reload(STEADY + job("a", more="horizon = 3"))
    assert "changed a; removed all.oil" in done.stdout and not done.stderr
    assert len(live.wait_for("a", origin, revision=1)["forecasts"]) == 3
    assert live.names() == ["a", "steady"]
    live.wait_for("a", later := live.next_day())
    assert live.latest("all.oil")["origin"] == f"{origin:%F}"

    live.configure(STEADY + EACH)
    live.process.send_signal(signal.SIGHUP)
    live.wait_for("all.oil", later)
    sequences = [one["sequence"] for one in live.stream("all.oil")]
    assert sequences == list(range(1, len(sequences) + 1))
    live.wait_until_well()


def test_a_bad_file_changes_nothing(live):
    before = live.names()
    bad = STEADY + job("new") + job("worse", more="horizon = 0")
    assert "job 'worse': key 'horizon' must be" in live.reload(bad, expect=2).stderr
    assert "no [[jobs]]" in live.reload(SETTINGS, expect=2).stderr
    (copy := live.folder / "copy.toml").write_text(STEADY)
    assert "was started with" in cli("reload", copy, expect=2).stderr
    live.config.write_text("[[jobs")
    live.process.send_signal(signal.SIGHUP)
    eventually(lambda: "not valid TOML" in live.log())
    assert live.names() == before


def test_a_change_that_needs_a_restart_is_named_and_the_rest_is_applied(live):
    done = live.reload(STEADY + job("b") + "[workers]\ncount = 7\n")
    assert "added b" in done.stdout and "`workers` needs a restart" in done.stderr
    assert "`workers` needs a restart" in live.log()


def test_a_job_is_replaced_in_the_middle_of_its_turn(live):
    live.reload(STEADY + job("c", "bad", "sums"))
    live.wait_for("c", DATES[live.row])
    live.moods.set("bad.predict", "wait")
    origin = live.next_day()
    eventually(lambda: "still running" in live.trouble("c", "behind"), explain=live.log)
    live.reload(STEADY + job("c", "bad"))
    assert live.wait_for("c", origin)["model"] == "random-walk"
    live.moods.clear()
    live.wait_for("c", live.next_day())
    models = [one["model"] for one in live.stream("c")]
    assert models == ["sums", "random-walk", "random-walk"]
