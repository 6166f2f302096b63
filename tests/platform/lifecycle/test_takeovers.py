"""A takeover goes on with what the active service ran, and a standby knows how that one is."""

import time
from contextlib import closing

import pytest

from support.harness import cli, eventually, job, prices
from support.unruly import SINK
from tailcast import TailcastError
from tailcast._config.config import load_config, with_files_read
from tailcast._config.stored import CONFIG_KEY, differences, from_stored, to_stored
from tailcast._store.database import open_for_reading

GAS = prices(141)
SECRET = "open-sesame-17"


def stand_by(service):
    service.start(wait=False)
    eventually(lambda: "the dashboard is at" in service.log(), explain=service.log)
    service.wait_until_well()
    return service


@pytest.mark.slow
def test_a_stale_standby_goes_on_with_what_the_active_service_ran(make_service, postgres):
    url, start, env = postgres.new_database(), GAS.index[100], {"LOGIN": SECRET}
    stale = "[retention]\ndays = 5\n" + job(start=start) + job("old")
    active, standby = (make_service(name, stale, url, env) for name in ("first", "second"))
    active.start()
    stand_by(standby)
    assert standby.health()["notes"] == {}

    expiries, scale = active.folder / "expiries.txt", active.folder / "scale.txt"
    expiries.write_text("2031-01-29\n2031-02-26\n")
    scale.write_text("0.75")
    options = f'options = {{ scale_file = "{scale}", login = "${{LOGIN}}" }}'
    active.configure(
        job(start=start, more="horizon = 3")
        + job("rolled", more='roll = "expiries.txt"')
        + job("scaled", model="scaled", more=options)
    )
    cli("reload", active.config)
    active.send(GAS[:-1])
    before = {name: active.wait_for(name, GAS.index[-2]) for name in ("a", "rolled", "scaled")}
    note = eventually(lambda: standby.health()["notes"].get("config"))
    assert "[retention], job a, job old, job rolled, job scaled" in note and note in standby.log()
    with closing(open_for_reading(url)) as store:
        assert SECRET.encode() not in store.get(CONFIG_KEY)

    active.kill()
    expiries.unlink()
    scale.unlink()
    eventually(lambda: standby.health()["ready"], explain=standby.log)
    standby.send(GAS[-1:])
    after = {name: standby.wait_for(name, GAS.index[-1]) for name in before}
    assert [after[n]["sequence"] - before[n]["sequence"] for n in ("a", "rolled")] == [1, 1]
    assert len(after["a"]["forecasts"]) == 3
    assert (after["rolled"]["roll"], after["rolled"]["expiry"]) == ("expiries.txt", "2031-01-29")
    assert after["scaled"]["forecasts"][0]["distribution"]["scale"] == 0.75
    assert {one["name"] for one in standby.health()["jobs"]} == before.keys()
    time.sleep(3)  # Retention would have had a round.
    origins = "SELECT count(DISTINCT origin) FROM documents WHERE job = 'a' AND kind = 'forecast'"
    assert standby.query(origins) == [(41,)]
    assert "file differs from what is running" in cli("status", standby.config, expect=1).stdout

    # A start applies the file's jobs, but cannot tell whether its retention is stale.
    standby.stop()
    standby.start().wait_for("old", GAS.index[-1])
    time.sleep(3)
    assert standby.query(origins) == [(41,)]
    assert "[retention] keeps less" in standby.health()["notes"]["config"]
    assert "[retention] keeps less" in standby.get("/").text

    cli("reload", standby.config)
    assert standby.health()["notes"] == {}
    eventually(lambda: standby.query(origins)[0][0] < 10)


@pytest.mark.slow
def test_a_sink_that_hangs_in_close_or_open_leaves_no_standby_well(make_service, postgres):
    url, jobs = postgres.new_database(), SINK + "[monitoring]\nstuck_seconds = 5\n" + job()
    active = make_service("first", jobs, url).start()
    standby = stand_by(make_service("second", jobs, url))

    (active.folder / "sink.check").write_text("cancel")
    assert "CancelledError" in active.problem("sink unruly")
    standby.problem("active service", "sink unruly")
    (active.folder / "sink.check").unlink()
    standby.wait_until_well()

    (active.folder / "sink.close").write_text("hang")
    (standby.folder / "sink.open").write_text("hang")
    active.process.terminate()
    standby.problem("active service", "opening sink unruly")
    assert standby.get("/readyz").status_code == 503
    assert active.process.wait(60) == 0 and "sink unruly is stuck in `close`" in active.log()
    standby.problem("takeover", "sink unruly is stuck in `open`")
    assert "sink unruly" in cli("status", standby.config, expect=1).stdout

    (standby.folder / "sink.open").unlink()
    eventually(lambda: standby.health()["ready"], explain=standby.log)
    standby.send(GAS)
    standby.wait_for("a", GAS.index[-1])


def test_a_standby_that_cannot_run_the_stored_jobs_says_so(tmp_path, monkeypatch):
    def loaded(text):
        (tmp_path / "tailcast.toml").write_text(text)
        return with_files_read(load_config(tmp_path / "tailcast.toml"))

    monkeypatch.setenv("SCALE", "log")
    ran = loaded(
        '[notify]\nurls = ["json://127.0.0.1:1/hook-of-the-desk"]\ndelay_seconds = 9\n'
        '[[jobs]]\nname = "all"\neach = "NG*"\nmodel = "adapter"\noverdue_hours = 7\n'
        'closed_days = [2024-12-24]\noptions = { scale = "${SCALE}" }\n'
    )
    stored = to_stored(ran)
    assert b"hook-of-the-desk" not in stored and differences(stored, ran) == ""
    taken = from_stored(stored, loaded(job()))
    assert (taken.jobs, taken.templates) == ([], ran.templates)
    assert (taken.notify.urls, taken.notify.delay_seconds) == ((), 9)
    assert taken.overdue_hours_by_job == {"all": 7} and to_stored(taken) == stored
    with pytest.raises(TailcastError, match=r"job 'all'.*adapter"):
        from_stored(stored, loaded('[plugins]\ndisable = ["adapter"]\n' + job()))
    monkeypatch.delenv("SCALE")
    with pytest.raises(TailcastError, match=r"job 'all'.*SCALE"):
        from_stored(stored, loaded(job()))
