"""The service under random faults while a client streams prices. For a long run:

PYTHONPATH=tests python -m support.fault_run KILLS [SEED]
"""

import os
import random
import shutil
import signal
import sys
import tempfile
import time
import uuid
from collections import Counter
from contextlib import suppress
from operator import itemgetter
from pathlib import Path
from threading import Thread

import pandas as pd
import zmq

from support.harness import RedisServer, Service, cli, eventually, numbers, observations, prices
from support.moody import Moods

#: One of these comes before each kill, in turn.
FAULTS = ("hangs", "Redis restarts", "workers killed", "aborts", "evictions", "restores")
_HISTORY = 150
_DAYS_PER_KILL = 4
# The plugin's model starts in a fraction of a built-in one's time, and depends on every price.
_JOBS = """
[workers]
count = 1
step_timeout = 1

[[jobs]]
name = "gas"
model = "sums"
target = "gas"
inputs = {{ other = "coal" }}
horizon = 2
refit_every = 9
start = {start}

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
        self.allowed = self.sent = 0
        self.acknowledged, self.rewinds, self.is_ending, self.error = {}, [], False, None

    def run(self):
        try:
            while self.rewinds or not (self.is_ending and self.sent == len(self.script)):
                if self.rewinds:
                    self.sent = min(self.sent, self.rewinds.pop())
                if self.sent < self.allowed:
                    listed = self.script[self.sent]
                    self._deliver({"v": 1, "id": uuid.uuid4().hex, "observations": listed})
                    self.acknowledged |= {(o["series"], o["date"]): o["value"] for o in listed}
                    self.sent += 1
                time.sleep(self.rng.random() * 0.1)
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


class Saboteur:
    """Strikes the service while it takes prices, and then kills it."""

    def __init__(self, sender, redis, moods, rng):
        self.sender, self.service, self.counts = sender, sender.service, sender.counts
        self.redis, self.moods, self.rng = redis, moods, rng
        self._state, self._copy = self.service.folder / "state", self.service.folder / "copy"
        self._copied_at = 0

    def strike(self, fault, allowed):
        service, rng, logged = self.service, self.rng, len(self.service.log().encode())
        if fault in ("hangs", "aborts"):
            self.moods.set(f"gas.{rng.choice(['update', 'predict'])}", fault.removesuffix("s"))
        self.sender.allowed = allowed
        time.sleep(rng.random() * 0.2)
        has_struck = True
        if fault in ("hangs", "aborts"):
            has_struck = self._soon(lambda: "job gas is set aside" in service.log(logged))
            self.moods.clear()
        elif fault == "Redis restarts":
            self.redis.restart_empty()
        elif fault == "workers killed":
            with suppress(ProcessLookupError):
                os.kill(rng.choice(eventually(service.workers)), signal.SIGKILL)
        elif fault == "evictions":
            keys = eventually(lambda: service.redis.keys("tailcast:*"))
            service.redis.delete(*rng.sample(sorted(keys), min(3, len(keys))))
        time.sleep(rng.random() * 0.5)
        assert service.process.poll() is None, service.log()
        service.kill()
        self.counts.update({fault: int(has_struck), "kills": 1})
        if fault == "restores":
            self._restore()
        elif not self._copy.exists():
            self._copied_at = self.sender.sent
            shutil.copytree(self._state, self._copy)
        if rng.random() < 0.15:  # Some kills land while it starts.
            service.start(wait=False)
            time.sleep(rng.random())
            service.kill()
        service.start()

    def _restore(self):
        """Put the copy back, and have the sender repeat what it has sent since."""
        shutil.rmtree(self._state)
        self._copy.rename(self._state)
        self.sender.rewinds.append(self._copied_at)

    def _soon(self, condition):
        """A fault cannot strike a job that is not reached, as when its prices are held back."""
        with suppress(AssertionError):
            return eventually(condition, 20)
        return False


def run(folder, kills, seed):
    rng, counts, moods = random.Random(seed), Counter(), Moods(folder)
    days = _HISTORY + kills * _DAYS_PER_KILL
    frame = pd.DataFrame({name: prices(days, n) for n, name in enumerate(["gas", "coal"])})
    jobs, script = _JOBS.format(start=frame.index[_HISTORY - 1].date()), list(messages(frame, rng))
    with RedisServer(folder) as redis:
        faulty = Service(folder / "faulty", jobs, redis.url, env=moods.env)
        clean = Service(folder / "clean", jobs, env=moods.env)
        try:
            clean.start().send(frame)
            expected = {job: clean.wait_for(job, frame.index[-1]) for job in frame}
            clean.kill()
            sender = Sender(faulty.start(), script, random.Random(seed), counts)
            sender.start()
            saboteur = Saboteur(sender, redis, moods, rng)
            for kill in range(kills):
                saboteur.strike(FAULTS[kill % len(FAULTS)], len(script) * (kill + 1) // kills)
            sender.is_ending = True
            sender.join()
            assert sender.error is None, sender.error
            _wait_for_rest(faulty, expected)
            cli("export", faulty.config, "--out", folder / "export")
            counts["documents"] = sum(
                assert_redis_equals_export(faulty, job, folder / "export") for job in frame
            )
        finally:
            faulty.kill()
            clean.kill()
    stored = pd.read_csv(folder / "export" / "prices.csv").set_index(["series", "date"])["value"]
    assert stored.to_dict() == {key: v for key, v in sender.acknowledged.items() if v is not None}
    assert len(stored) == frame.size
    return counts


def _wait_for_rest(service, expected):
    """Until the latest forecasts equal a clean run's, and the sink has twice been found whole."""
    for job, document in expected.items():
        eventually(
            lambda j=job, d=document: numbers(service.latest(j) or {}) == numbers(d),
            600,
            service.log,
        )

    def delivered():
        health = service.health()
        return not (health["sinks"][0]["backlog"] or health["problems"]) and health["sinks"]

    def is_at_rest():
        before = eventually(delivered, 600, service.log)
        time.sleep(2.2)
        return delivered() == before

    eventually(is_at_rest, 600, service.log)


def assert_redis_equals_export(service, job, export):
    """Redis has exactly the store's documents, in order and each once."""
    forecasts, scores = service.stream(job), service.stream(job, "scores")
    for stream in (forecasts, scores):
        assert [one["sequence"] for one in stream] == list(range(1, len(stream) + 1))
    assert len({(one["origin"], one["revision"]) for one in forecasts}) == len(forecasts)
    assert forecasts[-1] == service.latest(job)
    stored = {}
    for name in ("forecasts", "scores"):
        table = pd.read_csv(export / f"{name}.csv")
        stored[name] = table[table["job"] == job]
    means = [entry["mean"] for one in forecasts for entry in one["forecasts"]]
    assert means == stored["forecasts"]["mean"].tolist()
    key = itemgetter("origin", "series", "horizon", "date")
    withdrawn = {key(one): one["sequence"] for one in scores if "withdrawn" in one}
    standing = [one for one in scores if one["sequence"] > withdrawn.get(key(one), 0)]
    assert [one["scores"]["crps"] for one in standing] == stored["scores"]["crps"].tolist()
    return len(forecasts) + len(scores)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        kills, seed = int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0
        print("nothing was lost:", dict(run(Path(scratch), kills, seed)))
