import json
from contextlib import contextmanager

import numpy as np
import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st

from support.feeds import running
from support.harness import cli, eventually, free_port, prices
from tailcast import TailcastError
from tailcast._base.prices import PriceTable
from tailcast._cli import sender
from tailcast_feeds._zeromq import ZeroMQFeed


def message(*rows, **fields):
    listed = [{"series": "gas", "date": when, "value": value} for when, value in rows]
    return json.dumps({"v": 1, "id": "a", "observations": listed} | fields).encode()


@contextmanager
def connected(endpoint, kind=zmq.REQ):
    with zmq.Context.instance().socket(kind) as link:
        link.linger, link.rcvtimeo = 0, 30_000
        link.connect(endpoint)
        yield link


@pytest.fixture
def endpoint():
    return f"tcp://127.0.0.1:{free_port()}"


@pytest.fixture
def feed(endpoint, tmp_path):
    with running(ZeroMQFeed(bind=endpoint), tmp_path) as feed, connected(endpoint) as link:
        feed.ask = lambda frame: (link.send(frame), link.recv_json())[1]
        yield feed


def test_receipts_count_new_repeated_and_revised_prices(feed):
    first = message(("2024-03-01", 25.4), ("2024-03-04", 0))
    assert feed.ask(first) == {
        "v": 1,
        "id": "a",
        "ok": True,
        "accepted": 2,
        "duplicates": 0,
        "revised": 0,
    }
    reply = feed.ask(message(("2024-03-01", 26), ("2024-03-04", 0), id="b"))
    assert (reply["duplicates"], reply["revised"]) == (1, 1)
    assert feed.ask(first)["duplicates"] == 2
    assert feed.ask(message(("2024-03-04", None), id="c"))["revised"] == 1
    assert feed.stored() == {"2024-03-01": 26}


GOOD = ("2024-03-01", 1)


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (b"", "not valid JSON"),
        (b"\xff{", "not valid JSON"),
        (b"[" * 100_000, "expected `object`"),
        (b'{"v":1,"observations":' + b"[" * 100_000, "observation 0"),
        (b" " * (17 << 20), "at most 16 MB"),
        (message(GOOD, v=2), "version 1"),
        (message(GOOD, extra=1), "unknown field `extra`"),
        (message(GOOD, ("2024-02-30", 1)), "observation 1: date '2024-02-30' does not exist"),
        (message(GOOD, ("01/03/2024", 1)), "not like 2024-03-01"),
        (message(GOOD, ("1066-10-14", 1)), "outside 1900-01-01"),
        (message(GOOD, ("2024-03-04", "25.4")), "observation 1: value"),
        (message(GOOD, ("2024-03-04", True)), "observation 1: value"),
        (message(GOOD, ("2024-03-04", float("nan"))), "not valid JSON"),
        (message(GOOD, ("2024-03-04", 1e300)), "no larger than"),
        (message(GOOD).replace(b"gas", b"g\\ns"), "printable"),
        (message(*[GOOD] * 100_001), "100,000 observations"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_message_is_refused_whole_and_the_feed_goes_on(feed, frame, cause):
    reply = feed.ask(frame)
    assert reply["ok"] is False and cause in reply["error"]
    assert not feed.stored() and feed.vitals.counts["rejected", "feed"] == 1
    assert feed.ask(message(GOOD))["ok"]


@pytest.mark.slow
def test_too_many_series_are_refused(feed):
    rows = [{"series": f"s{n}", "date": "2024-03-01", "value": 1} for n in range(100_000)]
    assert feed.ask(message(observations=rows))["ok"]
    assert "100,000 series" in feed.ask(message(GOOD))["error"]


def test_any_frame_gets_an_answer(feed):
    plain = (
        st.none() | st.booleans() | st.floats() | st.integers() | st.text() | st.dates().map(str)
    )
    keys = st.sampled_from(["v", "id", "more", "observations", "series", "date", "value"])
    anything = st.recursive(
        plain, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner)
    )
    row = st.fixed_dictionaries(
        {"series": st.text(), "date": st.dates().map(str) | plain, "value": plain}
    )
    near = st.fixed_dictionaries(
        {"v": st.just(1), "id": plain, "observations": st.lists(row, max_size=2)}
    )

    @settings(max_examples=500, derandomize=True, deadline=None, database=None)
    @given(st.binary() | (anything | near).map(lambda value: json.dumps(value).encode()))
    def answers(frame):
        before, reply = feed.changes(), feed.ask(frame)
        assert reply["ok"] or (reply["error"] and feed.changes() == before)

    answers()
    assert not feed.problem


def test_a_burst_from_a_sender_that_starts_first_all_arrives(endpoint, tmp_path):
    rows = [(f"{when:%F}", value) for when, value in prices(2500).items()]
    with connected(endpoint, zmq.DEALER) as link:
        link.send(message(rows[0]))
        with running(ZeroMQFeed(bind=endpoint), tmp_path) as feed:
            for row in rows[1:]:
                link.send(message(row))
            assert all(link.recv_json()["ok"] for _ in rows)
            assert feed.stored() == dict(rows)


def test_subscribing_reports_a_lost_publisher_and_recovers(endpoint, tmp_path):
    with running(ZeroMQFeed(subscribe=endpoint, topic="prices"), tmp_path) as feed:
        for when in ("2024-03-01", "2024-03-04"):
            eventually(lambda: "not connected" in feed.problem)
            with zmq.Context() as context, context.socket(zmq.XPUB) as vendor:
                vendor.bind(endpoint)
                vendor.recv()
                vendor.send_multipart([b"news", message((when, 99))])
                vendor.send_multipart([b"prices", message((when, 25))])
                eventually(lambda when=when: feed.stored().get(when) == 25 and not feed.problem)
        assert feed.changes() == 2


def test_curve_admits_only_listed_keys(endpoint, tmp_path):
    def keygen():
        return [line.split('"')[1] for line in cli("keygen").stdout.splitlines()]

    (public, secret), listed, stranger = keygen(), keygen(), keygen()
    prices(3).to_csv(path := tmp_path / "prices.csv")
    send = ("send", path, "--to", endpoint, "--timeout", 1)
    with running(
        ZeroMQFeed(bind=endpoint, secret_key=secret, client_keys=[listed[0]]), tmp_path
    ) as feed:
        assert "no answer" in cli(*send, expect=2).stderr
        cli(*send, "--server-key", public, env={"TAILCAST_SECRET_KEY": stranger[1]}, expect=2)
        assert not feed.stored()
        cli(*send[:-2], "--server-key", public, env={"TAILCAST_SECRET_KEY": listed[1]})
        assert len(feed.stored()) == 3


def test_a_sender_that_fails_the_handshake_gives_up_instead_of_hanging(
    endpoint, tmp_path, monkeypatch
):
    monkeypatch.setattr(sender, "_RESEND_SECONDS", 0.05)
    table = PriceTable({"gas": (np.array([19_000]), np.array([25.0]))})
    listed, secret = (key.decode() for key in zmq.curve_keypair())
    with (
        running(ZeroMQFeed(bind=endpoint, secret_key=secret, client_keys=[listed]), tmp_path),
        pytest.raises(TailcastError, match="no answer"),
    ):
        sender.send(table, sender.Destination([endpoint], timeout=1))


def test_other_addresses_need_keys_or_consent():
    with pytest.raises(TailcastError, match="open to other machines"):
        ZeroMQFeed(bind="tcp://*:5555")
    assert ZeroMQFeed(bind="tcp://*:5555", allow_insecure=True).options.bind


def test_a_subscriber_hears_only_its_topic_and_comes_back_after_a_protocol_error(
    endpoint, tmp_path
):
    with running(
        ZeroMQFeed(subscribe=endpoint, topic="gas", ignore_topics=["gas-test"]), tmp_path
    ) as feed:
        with zmq.Context() as context, context.socket(zmq.XPUB) as vendor:
            vendor.rcvtimeo, vendor.linger = 20_000, 0
            vendor.bind(endpoint)
            assert vendor.recv() == b"\x01gas"
            vendor.send_multipart([b"gas", bytes(65 << 20)], copy=False)
            assert [vendor.recv(), vendor.recv()] == [b"\x00gas", b"\x01gas"]
            vendor.send_multipart([b"gas-test", message(("2024-03-01", 99), id="1")])
            vendor.send(b"gas-test " + message(("2024-03-04", 99), id="2"))
            vendor.send(b"gas " + message(("2024-03-05", 25), id="3"))
            vendor.send_multipart([b"gas", message(("2024-03-06", 26), id="4")])
            eventually(lambda: "2024-03-06" in feed.stored())
            assert feed.stored() == {"2024-03-05": 25, "2024-03-06": 26} and not feed.problem
        assert not feed.vitals.counts["rejected", "feed"]


@pytest.mark.parametrize("topic", ["prices*", "prices."])
def test_a_topic_can_be_the_beginning_of_others(endpoint, tmp_path, topic):
    with (
        running(ZeroMQFeed(subscribe=endpoint, topic=topic), tmp_path) as feed,
        zmq.Context() as context,
        context.socket(zmq.XPUB) as vendor,
    ):
        vendor.rcvtimeo, vendor.linger = 20_000, 0
        vendor.bind(endpoint)
        vendor.recv()
        vendor.send_multipart([b"prices.gas", message(("2024-03-01", 25))])
        assert eventually(feed.stored) == {"2024-03-01": 25}


def test_a_bound_feed_sends_no_heartbeats_which_can_abort_on_a_full_queue(endpoint, tmp_path):
    with running(feed := ZeroMQFeed(bind=endpoint), tmp_path):
        assert (feed._socket.heartbeat_ivl, feed._socket.tcp_keepalive) == (0, 1)
