"""`[retention]` forgets what it may, frees the space, and leaves what can be sent again."""

import json
import signal
from contextlib import closing
from datetime import timedelta
from pathlib import Path
from threading import Event

import pytest

from support.harness import RedisServer, eventually, job, prices
from support.store_fixture import documents, unpack_fixture
from tailcast._cli import operators
from tailcast._store.backups import restore
from tailcast._store.database import Database
from tailcast._store.retention import Retention

GAS = prices(400)
DATES = GAS.index  # From 2019-01-01 to 2020-07-13.
JOBS = job("a", start=DATES[100], more="horizon = 3\nrefit_every = 0") + job(
    "quarter", start=DATES[380], more='averages = ["2020-06-01..2020-07-10"]\nrefit_every = 0'
)


def size_of(live):
    if isinstance(live.store, Path):
        return sum(file.stat().st_size for file in live.store.glob("tailcast.db*"))
    return live.query("SELECT pg_total_relation_size('documents')")[0][0]


def stored(live, job, kind):
    return [json.loads(one.body) for one in documents(live.store) if one[:2] == (job, kind)]


def test_a_service_forgets_old_documents_and_goes_on(service, location, tmp_path, capsys):
    with RedisServer(tmp_path) as redis:
        live = service(JOBS, store=location, redis_url=redis.url)
        live.send(GAS[:395])
        for name in ("a", "quarter"):
            live.wait_for(name, DATES[394])
        eventually(lambda: not live.health()["sinks"][0]["backlog"])
        forecasts, scores, size = live.stream("a"), live.stream("a", "scores"), size_of(live)
        live.configure("[retention]\ndays = 7\n" + JOBS)
        live.process.send_signal(signal.SIGHUP)
        eventually(lambda: "forgot" in live.log(), explain=live.log)
        eventually(lambda: size_of(live) < size / 2)

        first_kept = str(DATES[394].date() - timedelta(7))
        young = [one for one in scores if one["date"] >= first_kept]
        needed = [one for one in forecasts if one["origin"] >= min(s["origin"] for s in young)]
        assert (len(young), len(needed)) == (6 * 3, 6 + 3)
        assert (stored(live, "a", "score"), stored(live, "a", "forecast")) == (young, needed)
        assert len(live.stored("gas")) == 395

        redis.restart_empty()
        eventually(lambda: live.stream("a") == needed, explain=live.log)
        assert live.stream("a", "scores") == young
        assert "lacks some" not in live.log()

        # A replay publishes no score again, although it finds forecasts whose scores have gone.
        live.send(GAS[200:201] + 0.01)
        live.wait_for("a", DATES[394], revision=1)
        assert live.stream("a", "scores") == young

        # The period's forecasts were older than the limit, and were kept until it had ended.
        live.send(GAS[395:399])
        live.wait_for("quarter", DATES[398])
        eventually(lambda: not live.health()["sinks"][0]["backlog"])
        scored = [one["origin"] for one in live.stream("quarter", "scores") if "period" in one]
        assert scored == [f"{when:%F}" for when in DATES[380:398]]

        live.send(GAS[399:] * 100)
        for name in ("a", "quarter"):  # Only an alarm that is committed can be acknowledged.
            live.wait_for(name, DATES[399])
        live.trouble("a", "suspect")
        operators.acknowledge(live.config, "gas")
        operators.history(live.config, "gas", f"{DATES[200]:%F}")
        shown = capsys.readouterr().out
        assert all(word in shown for word in ("Acknowledged", "replaced", "stands"))
        eventually(lambda: "suspect" not in live.troubles("a"))
        assert live.get("/job?name=a").status_code == 200


@pytest.mark.parametrize("delivered", [0, 12, 10**9])
def test_only_what_every_sink_has_had_goes_and_the_newest_stays(delivered, location, tmp_path):
    restore(unpack_fixture(1, tmp_path / "old"), location, replace=False)
    before = documents(location)
    with closing(Database(location)) as database:
        count = Retention(database, lambda: delivered).forget_older_than(-1, Event())
    after = documents(location)
    assert len(after) == len(before) - count and (count > 0) == (delivered > 0)
    assert set(before[delivered:]) <= set(after)
    for stream in {one[:2] for one in before}:
        whole, left = ([one for one in some if one[:2] == stream] for some in (before, after))
        assert left and left == whole[-len(left) :]
        assert [one.follows_gap for one in left] == [left != whole] + [False] * (len(left) - 1)
