"""The `redis` sink's options, and `Client.follow`, on a real server with no service."""

import json
import uuid
from contextlib import closing
from datetime import date, timedelta
from itertools import islice

import pytest
import redis

from support.harness import RedisServer, free_port
from tailcast import Client, TailcastError
from tailcast._api import following
from tailcast.plugin import Document, DocumentsLostError, RedisLink, Site
from tailcast_sinks._redis import RedisSink

JOB = 'a,"origin":"1999-01-01"'


def day(number):
    return str(date(2024, 1, 1) + timedelta(number))


def document(kind, sequence, **fields):
    fields = {"v": 1, "job": JOB, "sequence": sequence, **fields}
    return Document(JOB, kind, sequence, json.dumps(fields, separators=(",", ":")).encode())


def forecast(sequence):
    entry = {"series": "gas", "date": day(99), "last": 1, "mean": 1, "quantiles": [*range(99)]}
    entry["distribution"] = {"family": "normal", "location": 1, "scale": 1}
    chance = {"series": "gas", "date": day(99), "side": "above", "level": 3, "on_date": 0.1}
    average = {"series": "gas", "period": "next-month", "first": day(31), "last": day(59)}
    return document(
        "forecast",
        sequence,
        model="m",
        origin=day(sequence),
        revision=0,
        fitted_through=day(0),
        issued_at="2024-01-01T00:00:00Z",
        stale_inputs=[],
        warnings=[],
        levels=[],
        forecasts=[entry | {"horizon": horizon} for horizon in (1, 2, 3)],
        averages=[entry | average | {"horizon": 2, "last_price": 1}],
        probabilities=[chance | {"horizon": horizon, "by_date": 0.2} for horizon in (1, 2, 3)],
    )


def score(sequence, horizon, **fields):
    fields |= {"origin": day(0), "horizon": horizon, "date": day(sequence)}
    return document("score", sequence, **fields, scores={"crps": 0.5, "pit": 0.25})


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with RedisServer(tmp_path_factory.mktemp("redis")) as server:
        server.redis = redis.Redis.from_url(server.url)
        yield server


@pytest.fixture
def sink(server, tmp_path):
    """Call it with options to get an open sink on an empty Redis."""
    server.redis.flushall()
    opened = []

    def make(store="one", **options):
        while opened:
            opened.pop().close()
        opened.append(RedisSink(url=server.url, **options))
        opened[0].open(Site(tmp_path, tmp_path, store))
        return opened[0]

    yield make
    while opened:
        opened.pop().close()


def stream(server, kind):
    entries = server.redis.xrange(f"tailcast:{{{JOB}}}:{kind}")
    return [json.loads(fields[b"json"]) for _, fields in entries]


def sequences(forecasts, count):
    return [one.sequence for one in islice(forecasts, count)]


def test_fewer_horizons_and_scores_leave_the_other_fields_and_the_numbering_whole(
    sink, server, caplog
):
    thin = sink(horizons=[1, 3], scores=["crps", "pti"])
    thin.publish([forecast(1), score(1, 2)])
    thin.verify_sequences({JOB: {"forecast": 1, "score": 1}})
    rest = [score(2, 1), score(3, 2), score(4, 3), score(5, 2, period="next-month")]
    thin.publish([score(1, 2), *rest])

    expected = json.loads(forecast(1).body)
    for name in ("forecasts", "probabilities"):
        del expected[name][1]
    assert stream(server, "forecasts") == [expected]
    kept = [json.loads(one.body) | {"scores": {"crps": 0.5}} for one in (rest[0], *rest[2:])]
    assert stream(server, "scores") == kept

    assert caplog.text.count("names pti, which the first score lacks") == 1

    # Other options are no restore: what is there stays, and what follows is whole.
    sink().publish([forecast(1), forecast(2), *rest])
    assert stream(server, "forecasts") == [expected, json.loads(forecast(2).body)]
    sink(scores=[]).publish([score(6, 1)])
    assert stream(server, "scores") == kept


def test_entries_are_trimmed_by_their_dates(sink, server):
    sink(max_age_days=10).publish([one for n in range(1, 31) for one in (forecast(n), score(n, 1))])
    for kind in ("forecasts", "scores"):
        assert [one["sequence"] for one in stream(server, kind)] == list(range(20, 31))


@pytest.mark.parametrize(("maxlen", "warns"), [(10_000, True), (100, False)])
def test_jobs_that_will_outgrow_the_memory_are_warned_of_once(sink, server, caplog, maxlen, warns):
    """10,000 forecasts of 2 KB and as many scores of 3.6 KB do not fit into 30 MB."""
    server.redis.config_set("maxmemory", 30 << 20)
    growing = sink(maxlen=maxlen)
    with pytest.raises(DocumentsLostError):
        growing.check()
    for sequence in (1, 2):
        growing.publish([forecast(sequence)])
        growing.check()
    server.redis.config_set("maxmemory", 0)
    assert caplog.text.count("will outgrow Redis's 30 MB") == warns


def test_follow_begins_where_it_is_told_and_goes_on_through_a_refill(sink, server):
    sink().publish([forecast(n) for n in (1, 2, 3)])
    with Client(server.url) as client:
        assert sequences(client.follow(JOB), 1) == [3]
        followed = client.follow(JOB, after=1, timeout=60)
        assert sequences(followed, 2) == [2, 3]
        server.restart_empty()
        sink().publish([forecast(n) for n in range(1, 6)])
        assert sequences(followed, 2) == [4, 5]
        with pytest.raises(TimeoutError, match="no forecast of"):
            next(client.follow(JOB, after=5, timeout=0.05))


def test_follow_names_the_forecasts_that_trimming_has_taken(sink, server):
    short = sink(maxlen=2)
    short.publish([forecast(1)])
    followed = Client(server.url).follow(JOB, after=0, timeout=60)
    assert sequences(followed, 1) == [1]
    short.publish([forecast(n) for n in range(2, 7)])
    with pytest.raises(TailcastError, match=r"forecasts 2 to 4 .* trimmed .* after=4"):
        next(followed)


def test_follow_objects_when_a_restored_store_uses_the_numbers_again(sink, server, monkeypatch):
    sink().publish([forecast(n) for n in (1, 2)])
    followed = Client(server.url).follow(JOB, timeout=60)
    assert sequences(followed, 1) == [2]
    sink(store=uuid.uuid4().hex).publish([forecast(n) for n in (1, 2, 3)])
    with pytest.raises(TailcastError, match="numbered anew"):
        next(followed)
    monkeypatch.setattr(following, "_BEHIND_SECONDS", 0)
    monkeypatch.setattr(following, "_BLOCK_SECONDS", 0.01)
    with pytest.raises(TailcastError, match="numbered anew"):
        next(Client(server.url).follow(JOB, after=9, timeout=60))


@pytest.mark.parametrize(
    "url",
    [
        "http://:hunter2@127.0.0.1",
        "redis+sentinel://:hunter2@127.0.0.1",
        "redis+sentinel://:hunter2@127.0.0.1/prices/first",
        "redis+cluster://:hunter2@127.0.0.1:99999",
        "redis+cluster://:hunter2@127.0.0.1,/",
        "redis+cluster://:hunter2@127.0.0.1/3",
        "redis+cluster://:hun/ter2@127.0.0.1",
    ],
)
def test_a_bad_url_is_refused_without_quoting_it(url):
    with pytest.raises(TailcastError, match="must be like") as refusal, closing(RedisLink(url)):
        pass
    assert "hun" not in str(refusal.value)


def test_sentinels_that_are_down_are_named_briefly():
    port = free_port()
    with pytest.raises(redis.ConnectionError, match=f"127.0.0.1:{port} .*ConnectionError") as error:
        Client(f"redis+sentinel://:hunter2@127.0.0.1:{port}/prices").jobs()
    assert len(str(error.value)) < 200
