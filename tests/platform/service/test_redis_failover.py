"""The service and a reader, through failovers of real Sentinel and Cluster servers."""

import json
from contextlib import closing
from itertools import islice

import pandas as pd
import pytest
import redis

from support.harness import Service, eventually, job, prices
from support.redis_groups import Cluster, Sentinels
from tailcast import Client
from tailcast.plugin import RedisLink

GAS = prices(130)
DATES = GAS.index
# In a cluster of two shards, "b" is on the first and "a" on the second.
JOBS = "[monitoring]\noverdue_hours = inf\n" + "".join(job(n, start=DATES[100]) for n in "ab")


@pytest.fixture
def publishing(tmp_path):
    """Call it with a URL, to get a service that has published 3 forecasts of each job there."""
    live = Service(tmp_path / "service", JOBS, redis_url="redis://PLACE")

    def start(url):
        live.config.write_text(live.config.read_text().replace("redis://PLACE", url))
        live.start().send(GAS[:103])
        return live

    yield start
    live.kill()


def origins(forecasts, count):
    return [pd.Timestamp(one.origin) for one in islice(forecasts, count)]


def assert_whole(server, name, count):
    for kind, last in (("forecasts", count), ("scores", count - 1)):
        key, expected = f"tailcast:{{{name}}}:{kind}", [b"%d-0" % n for n in range(1, last + 1)]
        eventually(lambda k=key, e=expected: [entry[0] for entry in server.redis.xrange(k)] == e)
        # The two jobs are twins, whose scores differ in nothing else.
        assert {json.loads(one[b"json"])["job"] for _, one in server.redis.xrange(key)} == {name}


def test_nothing_is_lost_or_repeated_when_sentinel_promotes_a_replica_that_is_behind(
    publishing, tmp_path
):
    # Sentinel promotes no replica that has been cut off for over ten times `down_after_ms`.
    with Sentinels(tmp_path) as group, Client(group.start(down_after_ms=6000).url) as client:
        live = publishing(group.url)
        followed = client.follow("a", after=0, timeout=120)
        assert origins(followed, 3) == list(DATES[100:103])
        assert_whole(group.replica, "a", 3)

        group.replica.redis.config_set("masterauth", "a wrong one")
        group.primary.redis.client_kill_filter(_type="replica")
        live.send(GAS[103:105])
        assert origins(followed, 2) == list(DATES[103:105])
        assert client.latest("a").sequence == 5 > group.replica.redis.xlen("tailcast:{a}:forecasts")
        group.primary.kill()
        live.send(GAS[105:107])

        assert origins(followed, 2) == list(DATES[105:107])
        for name in "ab":
            assert_whole(group.replica, name, 7)
        assert client.latest("a").sequence == 7
        live.wait_until_well()
        assert "sending recent documents" in live.log() and "hunter2" not in live.log()


def test_a_cluster_shares_the_jobs_and_one_shard_fails_over(publishing, tmp_path):
    with Cluster(tmp_path) as group, Client(group.start().url) as client:
        first, second, replica = group.nodes
        live = publishing(group.url)
        followed = client.follow("a", after=0, timeout=120)
        assert origins(followed, 3) == list(DATES[100:103])
        assert_whole(first, "b", 3)
        assert_whole(second, "a", 3)
        assert client.jobs() == ["a", "b"] and client.latest("a").sequence == 3

        second.kill()
        live.send(GAS[103:105])
        replica.redis.execute_command("CLUSTER", "FAILOVER", "TAKEOVER")
        assert origins(followed, 2) == list(DATES[103:105])
        assert_whole(replica, "a", 5)

        # Only the other shard is emptied, so the sink's marker may well be intact.
        first.redis.delete(*first.redis.keys("tailcast:{b}:*"))
        assert_whole(first, "b", 5)
        assert len(client.forecasts("a")) == 5
        live.wait_until_well()


def test_sentinel_fails_over_under_tls_with_certificates_that_hold_only_names(publishing, tmp_path):
    with Sentinels(tmp_path, tls=True) as group:
        live = publishing(group.start(down_after_ms=2000, announces_names=True).url)
        with Client(group.url) as client:
            followed = client.follow("a", after=0, timeout=120)
            assert origins(followed, 3) == list(DATES[100:103])
            group.primary.kill()
            live.send(GAS[103:105])
            assert origins(followed, 2) == list(DATES[103:105])
        assert group.replica.redis.info("replication")["role"] == "master"
        for name in "ab":
            assert_whole(group.replica, name, 5)
        live.wait_until_well()


@pytest.mark.parametrize("kind", [Sentinels, Cluster])
def test_announced_addresses_need_the_check_of_names_turned_off_which_keeps_the_authoritys(
    kind, tmp_path
):
    def use(url):
        with closing(RedisLink(url)) as link:
            return [link.client().set(key, 1) for key in "ab"]

    refusals = (redis.RedisError, redis.exceptions.RedisClusterException)
    with kind(tmp_path, tls=True) as group:
        with pytest.raises(refusals, match="IP address mismatch"):
            use(group.start().url)
        unchecked = f"{group.url}&ssl_check_hostname=false"
        assert use(unchecked) == [True, True]
        with pytest.raises(refusals, match=r"self.signed certificate"):
            use(unchecked.replace("ssl_ca_certs=", "client_name="))
