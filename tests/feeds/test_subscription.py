"""The `zeromq` feed as a subscriber: its topics, and a store that fails."""

import json
import resource
from contextlib import contextmanager
from pathlib import Path

import pytest
import zmq

from support.feeds import running
from support.harness import Service, cli, eventually, free_port, job
from support.postgres import PostgresServer
from tailcast import TailcastError
from tailcast._store.connection import StoreError
from tailcast._store.journal import Journal
from tailcast_feeds import _subscription
from tailcast_feeds._zeromq import ZeroMQFeed


def message(day, value=25, series="gas"):
    row = {"series": series, "date": f"2024-03-{day:02}", "value": value}
    return json.dumps({"v": 1, "observations": [row]}).encode()


@pytest.fixture
def vendor():
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.rcvtimeo, socket.linger, socket.xpub_verbose = 120_000, 0, 1
        socket.bind(f"tcp://127.0.0.1:{free_port()}")
        yield socket


def wait_for_subscriber(vendor):
    eventually(lambda: vendor.recv().startswith(b"\x01"))


@contextmanager
def subscribed(vendor, folder, **options):
    with running(ZeroMQFeed(subscribe=vendor.last_endpoint.decode(), **options), folder) as feed:
        wait_for_subscriber(vendor)
        yield feed


def test_a_topic_is_heard_past_a_separator_and_any_other_is_named(vendor, tmp_path):
    heard = ["eod", "eod.ttf", "eod/nbp/da", "eod:x", "eod_x", "eod-x", "eod|x", "eod x", "eod#1"]
    with subscribed(vendor, tmp_path, topic="eod", ignore_topics=["eod.test", "eodx*"]) as feed:
        for topic in (b"eod.test", b"eod.test.ttf", b"eodxyz", b"eod2", "eodé".encode()):
            vendor.send_multipart([topic, message(1, series="unwanted")])
            vendor.send(topic + b" " + message(1, series="unwanted"))
        for topic in heard:
            vendor.send_multipart([topic.encode(), message(1, series=topic)])
            vendor.send(topic.encode() + message(4, series=topic))
        eventually(lambda: feed.changes() >= 2 * len(heard))
        assert feed.everything() == {one: {"2024-03-01": 25, "2024-03-04": 25} for one in heard}
        assert "published on 'eod2', 'eodé': set `topic` to 'eod*'" in feed.problem
    with pytest.raises(TailcastError, match="needs `subscribe`"):
        ZeroMQFeed(ignore_topics=["eod"])


def test_prices_outlast_a_full_disk_and_their_loss_outlasts_a_restart(vendor, tmp_path):
    feed = f'[[feeds]]\nuse = "zeromq"\nsubscribe = "{vendor.last_endpoint.decode()}"\n'
    live = Service(tmp_path, feed + job())

    def limit_files_to(size):
        resource.prlimit(live.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    try:
        live.start()
        wait_for_subscriber(vendor)
        limit_files_to(1)
        for frame in (message(1), message(4, 1e300), b"{", message(4), message(1, 26)):
            vendor.send(frame)
        live.problem("feed zeromq-2", "wait in memory")
        limit_files_to(resource.RLIM_INFINITY)
        eventually(lambda: not live.health()["problems"], explain=live.health)
        assert live.stored("gas") == {"2024-03-01": 26, "2024-03-04": 25}
        assert not [*live.store.glob("messages-*")]

        limit_files_to(1)
        vendor.send(message(5))
        live.problem("feed zeromq-2", "wait in memory")
        live.kill()
        live.start()
        wait_for_subscriber(vendor)
        vendor.send(message(6))
        eventually(lambda: "2024-03-06" in live.stored("gas"))
        alarm = live.problem("feed zeromq-2", "were lost")
        assert "were lost" in cli("status", live.config, expect=1).stdout
        Path(alarm.partition("delete ")[2].partition(" to end")[0]).unlink()
        eventually(lambda: not live.health()["problems"], explain=live.health)
    finally:
        live.kill()


@pytest.mark.slow
def test_a_subscriber_that_is_cut_off_is_not_ready_and_a_lost_store_leaves_an_alarm(tmp_path):
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    with PostgresServer() as server, zmq.Context() as context, context.socket(zmq.PUB) as vendor:
        live = Service(tmp_path, job(), store=server.new_database())
        only_subscriber = live.config.read_text().replace(f'bind = "{live.endpoint}"', "")
        live.config.write_text(
            only_subscriber.replace('"zeromq"', f'"zeromq"\nsubscribe = "{endpoint}"')
        )
        try:
            live.start().problem("feed zeromq", "not connected")
            assert live.get("/readyz").status_code == 503
            vendor.bind(endpoint)
            live.wait_until_well()
            live.stop()
            live.start().wait_until_well()

            server.stop()
            eventually(lambda: live.health()["standby"])
            server.start()
            assert "send them again" in live.problem("feed zeromq", "were lost")
        finally:
            live.kill()


@pytest.mark.parametrize(
    "limit", [("_MOST_WAITING_MESSAGES", 2), ("_MOST_WAITING_BYTES", 2 * len(message(1)))]
)
def test_beyond_its_limit_the_oldest_are_lost_and_the_alarm_stays(
    vendor, tmp_path, monkeypatch, limit
):
    def fail(*_):
        raise StoreError("the disk is full")

    monkeypatch.setattr(_subscription, *limit)
    with subscribed(vendor, tmp_path) as feed:
        with monkeypatch.context() as failing:
            failing.setattr(Journal, "record", fail)
            for day in (4, 5, 6):
                vendor.send(message(day))
            eventually(lambda: "were lost" in feed.problem)
        eventually(lambda: "wait in memory" not in feed.problem)
        assert [*feed.stored()] == ["2024-03-05", "2024-03-06"] and "were lost" in feed.problem
    with subscribed(vendor, tmp_path) as feed:
        eventually(lambda: "were lost" in feed.problem)
