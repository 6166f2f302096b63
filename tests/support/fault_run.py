"""The service under random faults while a client streams prices. For a long run:

PYTHONPATH=tests python -m support.fault_run KILLS [SEED]
"""

import json
import os
import random
import signal
import sys
import tempfile
import time
import uuid
from collections import Counter
from contextlib import suppress
from pathlib import Path
from threading import Thread

import pandas as pd
import zmq

from support.harness import RedisServer, Service, cli, eventually, numbers, observations, prices

_HISTORY = 150
_DAYS_PER_KILL = 6
_JOBS = """
[[jobs]]
name = "gas"
model = "day-ahead"
target = "gas"
inputs = {{ coal = "coal" }}
horizon = 2
refit_every = 9
start = {start}
options = {{ paths = 200, arma = false }}

[[jobs]]
name = "coal"
model = "random-walk"
target = "coal"
refit_every = 4
start = {start}
"""


def messages(frame, rng):
    """Every price in the end, among repeats, late prices, misprints and phantom dates."""
    owed = []
    yield observations(frame[:_HISTORY])
    for row in range(_HISTORY, len(frame)):
        today, fate = observations(frame[row : row + 1]), rng.random()
        if fate < 0.1:
            owed.append([today.pop(rng.randrange(2))])
        elif fate < 0.2:
            owed.append([today[0]])
            today[0] = today[0] | {"value": today[0]["value"] * 100}
        elif fate < 0.27:
            phantom = today[0] | {"date": f"{frame.index[row] + pd.offsets.Week(weekday=5):%F}"}
            owed.append([phantom | {"value": None}])
            today.append(phantom)
        yield from [today] * (1 + (rng.random() < 0.1))
        while owed and rng.random() < 0.4:
            yield owed.pop(0)
    yield from owed


class Sender(Thread):
    """Sends each message until it is acknowledged, and now and then loses the reply."""

    def __init__(self, service, script, rng, counts):
        super().__init__(daemon=True)
        self.service, self.script, self.rng, self.counts = service, script, rng, counts
        self.allowed, self.acknowledged, self.error = 0, {}, None

    def run(self):
        try:
            for number, listed in enumerate(self.script):
                eventually(lambda number=number: number <= self.allowed, 600)
                self._deliver({"v": 1, "id": uuid.uuid4().hex, "observations": listed})
                self.acknowledged |= {(one["series"], one["date"]): one["value"] for one in listed}
                time.sleep(self.rng.random() * 0.2)
        except BaseException as error:
            self.error = error

    def _deliver(self, message):
        if self.rng.random() < 0.1:
            self.counts["replies dropped"] += 1
            with zmq.Context.instance().socket(zmq.REQ) as link:
                link.linger = 50
                link.connect(self.service.endpoint)
                link.send_json(message)
        reply = eventually(lambda: self.service.request(message, seconds=0.5), 300)
        assert reply["ok"], reply
        self.counts["messages"] += 1


def refit_workers(service):
    """The service's own children, so that nothing else is ever killed."""
    found = []
    for listing in Path(f"/proc/{service.process.pid}/task").glob("*/children"):
        with suppress(OSError):
            for child in listing.read_text().split():
                found += [int(child)] * (
                    b"_workers.child" in Path(f"/proc/{child}/cmdline").read_bytes()
                )
    return found


def run(folder, kills, seed):
    rng, counts = random.Random(seed), Counter()
    frame = pd.DataFrame(
        {
            name: prices(_HISTORY + kills * _DAYS_PER_KILL, n)
            for n, name in enumerate(["gas", "coal"])
        }
    )
    jobs, script = _JOBS.format(start=frame.index[_HISTORY - 1].date()), list(messages(frame, rng))
    with RedisServer(folder) as redis:
        faulty, clean = Service(folder / "faulty", jobs, redis.url), Service(folder / "clean", jobs)
        try:
            clean.start().send(frame)
            sender = Sender(faulty.start(), script, random.Random(seed), counts)
            sender.start()
            for kill in range(1, kills + 1):
                sender.allowed = len(script) * kill // kills
                _strike(faulty, redis, rng, counts, kill)
            sender.join()
            assert sender.error is None, sender.error
            for job in ("gas", "coal"):
                counts["documents"] += _verify(
                    faulty, job, numbers(clean.wait_for(job, frame.index[-1]))
                )
            cli("export", faulty.config, "--out", folder / "export")
        finally:
            faulty.kill()
            clean.kill()
    stored = pd.read_csv(folder / "export" / "prices.csv").set_index(["series", "date"])["value"]
    assert stored.to_dict() == {key: v for key, v in sender.acknowledged.items() if v is not None}
    assert len(stored) == frame.size
    return counts


def _strike(service, redis, rng, counts, kill):
    time.sleep(rng.random() * 1.5)
    if kill % 3 == 1:
        redis.restart_empty()
        counts["Redis restarts"] += 1
    if kill % 3 == 2:
        with suppress(AssertionError, ProcessLookupError):
            os.kill(eventually(lambda: refit_workers(service), 3)[0], signal.SIGKILL)
            counts["workers killed"] += 1
    time.sleep(rng.random() * 2.5)
    service.kill()
    counts["kills"] += 1
    service.start(wait=rng.random() < 0.8)  # Some kills land while it starts.


def _verify(service, job, expected):
    eventually(lambda: numbers(service.latest(job) or {}) == expected, 600, service.log)

    def at_rest():
        status = json.loads(cli("status", service.config, "--json", expect=1).stdout)
        return not any(sink["backlog"] for sink in status["sinks"])

    eventually(at_rest)
    forecasts, scores = service.stream(job), service.stream(job, "scores")
    for stream in (forecasts, scores):
        assert [one["sequence"] for one in stream] == list(range(1, len(stream) + 1))
    assert len({(one["origin"], one["revision"]) for one in forecasts}) == len(forecasts)
    assert forecasts[-1] == service.latest(job) and numbers(forecasts[-1]) == expected
    return len(forecasts) + len(scores)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        kills, seed = int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0
        print("nothing was lost:", dict(run(Path(scratch), kills, seed)))
