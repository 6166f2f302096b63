"""An active service and its standby on PostgreSQL, under faults, while a client streams prices.

PYTHONPATH=tests python -m support.failover_run KILLS [CUTS [FREEZES [MODEL]]]
"""

import random
import signal
import sys
import tempfile
import time
import uuid
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import httpx
import pandas as pd

from support.fault_run import assert_redis_equals_export
from support.harness import RedisServer, Service, cli, eventually, job, observations, prices
from support.postgres import PASSWORD, Link, PostgresServer
from tailcast._cli.sender import Destination, Links

_HISTORY, _DAYS_PER_FAULT = 300, 5


class Pair:
    """Two services on one store, each with a link of its own to PostgreSQL."""

    def __init__(self, folder, store, redis_url, jobs):
        self.links, self._log_began = {}, defaultdict(int)
        for name in ("first", "second"):
            link = Link(store)
            self.links[Service(folder / name, jobs, redis_url, store=link.url)] = link

    def roles(self):
        """The active service and the standby, once both have loaded their models."""

        def found():
            with suppress(httpx.TransportError):
                health = {service: service.health() for service in self.links}
                active = [one for one in health if health[one]["ready"]]
                standby = [one for one in health if health[one]["standby"] and health[one]["well"]]
                return active and standby and is_warm(standby[0]) and (*active, *standby)
            return None

        def is_warm(service):
            log = service.log(self._log_began[service])
            return "loaded its models" in log or "ready with" in log

        return eventually(found, explain=self.logs)

    def logs(self):
        return "\n".join(service.log() for service in self.links)

    def strike(self, service, fault):
        if fault == "cut":
            self.links[service].cut()
        else:
            service.process.send_signal(signal.SIGKILL if fault == "kill" else signal.SIGSTOP)

    def mend(self, service, fault):
        if fault == "kill":
            service.kill()
            self._log_began[service] = len(service.log().encode())
            service.start(wait=False)
        elif fault == "cut":
            self.links[service].mend()
        else:
            service.process.send_signal(signal.SIGCONT)

    def close(self):
        for service, link in self.links.items():
            service.kill()
            link.close()


def run(folder, store, faults, model="random-walk", seed=0):
    """Strike the active service with each fault. Returns the seconds of each takeover, by fault.

    A takeover lasts until Redis has the forecast from a price that was first sent after the fault.
    """
    rng, takeovers = random.Random(seed), defaultdict(list)
    gas = prices(_HISTORY + _DAYS_PER_FAULT * len(faults))
    jobs = "[workers]\ncount = 1\n" + job(
        "gas", "gas", model, "horizon = 2", gas.index[_HISTORY - 1]
    )
    with ExitStack() as stack:
        redis = stack.enter_context(RedisServer(folder))
        pair = stack.enter_context(closing(Pair(folder, store, redis.url, jobs)))
        reader, _ = services = [service.start(wait=False) for service in pair.links]
        updates = stack.enter_context(closing(reader.redis.pubsub(ignore_subscribe_messages=True)))
        updates.subscribe("tailcast:updates")
        client = stack.enter_context(
            closing(Links(Destination([s.endpoint for s in services], 120)))
        )
        client.connect()

        def send(*parts):
            for part in parts:
                message = {"v": 1, "id": uuid.uuid4().hex, "observations": observations(part)}
                assert (reply := client.exchange(message))["ok"], reply

        send(gas[:_HISTORY])
        reader.wait_for("gas", gas.index[_HISTORY - 1])
        for number, fault in enumerate(faults):
            active, _ = pair.roles()
            first = _HISTORY + _DAYS_PER_FAULT * number
            *streamed, last = (gas[row : row + 1] for row in range(first, first + _DAYS_PER_FAULT))
            with ThreadPoolExecutor(1) as thread:
                sending = thread.submit(send, *streamed)
                time.sleep(rng.random() * 0.04)
                pair.strike(active, fault)
                struck_at = time.monotonic()
                sending.result()
            send(last)
            reader.wait_for("gas", last.index[0])
            takeovers[fault].append(time.monotonic() - struck_at)
            _assert_deposed(pair, active, fault)
        active, _ = pair.roles()
        eventually(lambda: not active.health()["sinks"][0]["backlog"])
        cli("export", reader.config, "--out", folder / "export")
        stored = pd.read_csv(folder / "export" / "prices.csv")
        assert stored["value"].tolist() == gas.tolist()
        assert_redis_equals_export(reader, "gas", folder / "export")
        origins = [one["origin"] for one in reader.stream("gas")]
        assert origins == [f"{when:%F}" for when in gas.index[_HISTORY - 1 :]]
        assert sum(bool(updates.get_message(timeout=0.01)) for _ in range(2 * len(origins))) <= len(
            origins
        )
        assert not reader.redis.keys("tailcast:{gas}:forecasts:*"), "a stream was started anew"
        assert PASSWORD not in pair.logs()
    return takeovers


def _assert_deposed(pair, service, fault):
    """A price that reaches only the deposed service, before it knows, is not acknowledged."""
    stray = {"v": 1, "observations": [{"series": "stray", "date": "2020-01-01", "value": 1}]}
    with ThreadPoolExecutor(1) as thread:
        asking = thread.submit(service.request, stray, 0 if fault == "kill" else 1)
        time.sleep(0.1)
        pair.mend(service, fault)
        assert not (asking.result() or {}).get("ok")


if __name__ == "__main__":
    counts = Counter(dict(zip(("kill", "cut", "freeze"), map(int, sys.argv[1:4]), strict=False)))
    faults = random.Random(0).sample([*counts.elements()], counts.total())
    with tempfile.TemporaryDirectory() as scratch, PostgresServer(syncs=True) as server:
        found = run(Path(scratch), server.new_database(), faults, *sys.argv[4:])
    print("Nothing was lost or repeated. Seconds from the fault until the standby had published:")
    print(
        pd.DataFrame({k: pd.Series(v).agg(["count", "median", "max"]) for k, v in found.items()}).T
    )
