"""A standby takes over a store in PostgreSQL, and the deposed service can change nothing."""

import sys
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, closing

import pytest

from support import failover_run
from support.harness import RedisServer, Service, cli, eventually, job, prices
from support.postgres import PASSWORD
from tailcast import TailcastError
from tailcast._service.service import threads
from tailcast._store.connection import StoreError, StoreInUseError
from tailcast._store.database import Database
from tailcast.plugin import Document, Site
from tailcast_sinks._redis import RedisSink

GAS = prices(110)


def end_sessions(postgres, url):
    sessions = f"pg_stat_activity WHERE datname = '{url.rpartition('/')[2]}'"
    postgres.administer(f"SELECT pg_terminate_backend(pid, 60000) FROM {sessions}")


def test_nothing_is_lost_or_repeated_when_the_active_is_cut_off_frozen_or_killed(
    postgres, tmp_path
):
    takeovers = failover_run.run(tmp_path, postgres.new_database(), ["cut", "freeze", "kill"])
    assert [len(seconds) for seconds in takeovers.values()] == [1, 1, 1]


def test_a_standby_is_alive_but_not_ready_and_send_finds_the_active_one(postgres, tmp_path):
    def say_ready(stopping):
        while not stopping.wait(0.2):
            active.announce([])

    url, jobs = postgres.new_database(), job(start=GAS.index[100])
    GAS.to_csv(tmp_path / "gas.csv")
    with closing(Database(url)) as active, ExitStack() as stack:
        standby = Service(tmp_path / "standby", jobs, store=url).start(wait=False)
        stack.callback(standby.kill)
        eventually(lambda: "the dashboard is at" in standby.log(), explain=standby.log)
        assert [standby.get(path).status_code for path in ("/healthz", "/readyz")] == [200, 503]
        assert "tailcast_standby 1.0" in standby.get("/metrics").text
        standby.problem("active service", "does not say that it is ready")
        with threads([say_ready]):
            standby.wait_until_well()
            assert "standing by" in standby.get("/").text
            assert "a standby; the store's active service" in cli("status", standby.config).stdout
        standby.configure(jobs + job("b"))
        assert "this standby will use it" in cli("reload", standby.config).stdout
        active.close()
        nobody = Service(tmp_path / "nobody", jobs).endpoint
        sent = cli("send", tmp_path / "gas.csv", "--to", nobody, "--to", standby.endpoint)
        assert "110 prices accepted" in sent.stdout
        eventually(lambda: standby.health()["ready"], explain=standby.log)
        assert standby.wait_for("a", GAS.index[-1])["sequence"] == 10
        standby.wait_for("b", GAS.index[-1])

        end_sessions(postgres, url)  # Alone, it takes the store again.
        eventually(lambda: standby.log().count("ready with") == 2, explain=standby.log)
        standby.send(prices(111)[-1:])
        assert standby.wait_for("a", prices(111).index[-1])["sequence"] == 11
        standby.stop()
    assert PASSWORD not in standby.log()


def test_a_writer_whose_session_has_ended_commits_nothing(postgres):
    url = postgres.new_database()
    with closing(Database(url)) as first:
        with pytest.raises(StoreInUseError, match="tailcast on"):
            Database(url)
        reader = first.open_reader()
        with pytest.raises(StoreError), first.transaction():
            first.set("written", 1)
            end_sessions(postgres, url)
        eventually(first.is_lost)
        with pytest.raises(StoreError, match="active"):
            reader.execute("SELECT 1")
        with closing(Database(url)) as second:
            assert second.get("written") is None and second.term > first.term
            assert (second.store_id, second.place) == (first.store_id, first.place)


def test_a_long_statement_is_not_taken_for_silence(postgres):
    url = postgres.new_database()
    with closing(Database(url)) as busy, ThreadPoolExecutor(1) as thread:
        begun = time.monotonic()
        sleeping = thread.submit(busy.execute, "SELECT pg_sleep(6)")
        while not wait([sleeping], 1).done:
            with pytest.raises(StoreInUseError):
                Database(url)
        assert sleeping.exception() is None and not busy.is_lost()
        assert busy.connection.confirmed_at > begun + 1


def test_redis_refuses_a_deposed_service_that_wakes_with_a_call_in_hand(tmp_path):
    def forecast(sequence):
        return [Document("a", "forecast", sequence, b'{"sequence":%d}' % sequence)]

    with RedisServer(tmp_path) as redis:
        old, new = RedisSink(url=redis.url), RedisSink(url=redis.url)
        for term, sink in enumerate((old, new), 1):
            sink.open(Site(tmp_path, tmp_path / str(term), "store", "shared", term))
            sink.publish(forecast(term))
        for call, documents in ((old.publish_latest, forecast(1)), (old.publish, forecast(3))):
            with pytest.raises(TailcastError, match="taken over"):
                call(documents)
        reader = Service(tmp_path, "", redis.url)
        assert reader.stream("a") == [{"sequence": 1}, {"sequence": 2}]
        assert reader.latest("a") == {"sequence": 2}


@pytest.mark.parametrize(
    ("wrong", "right", "cause"),
    [("abc", PASSWORD, "password authentication"), (f"x@{PASSWORD}", PASSWORD, "percent-encoded")],
)
def test_a_wrong_url_is_named_without_its_password(postgres, wrong, right, cause):
    with pytest.raises((StoreError, TailcastError), match=cause) as raised:
        Database(postgres.new_database().replace(right, wrong))
    assert wrong not in str(raised.value) and PASSWORD not in str(raised.value)


def test_without_psycopg_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    for module in ("postgres", "election"):
        monkeypatch.delitem(sys.modules, f"tailcast._store.{module}", raising=False)
    monkeypatch.delattr("tailcast._store.postgres", raising=False)
    with pytest.raises(TailcastError, match="extra `postgres`"):
        Database("postgresql://127.0.0.1:1/none")
