"""The service beside a bare ZeroMQ, SQLite and Redis loop that moves the same bytes.

    python benchmarks/service_speed.py [JOBS...]
    python benchmarks/service_speed.py faults

The bare loop commits each message and acknowledges it, commits the documents that the service
made of such a message, and writes them to Redis. It computes nothing.

`faults` runs three services side by side. Each has one more job, whose model is well, hangs or
aborts, and the same messages go to each in turn.
"""

import json
import multiprocessing
import os
import socket
import sqlite3
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import redis
import zmq

from common import show_table

HISTORY = 120
CONFIG = """
feeds = [{{ use = "zeromq", bind = "{endpoint}" }}]
sinks = [{{ use = "redis", url = "embedded" }}]

[[jobs]]
name = "job"
model = "day-ahead"
each = "s*"
refit_every = 0
options = {{ arma = false }}
"""
FAULTY_JOB = '[[jobs]]\nname = "faulty"\nmodel = "faulty"\ntarget = "s0"\n'
FAULTS = {"well": "pass", "hangs": "time.sleep(1000)", "aborts": "os.abort()"}
FAULTY_PLUGIN = """
import os, time
from tailcast.distributions import Normal
from tailcast.plugin import Fit, Model, Prediction, hookimpl

class Faulty(Model):
    name = "faulty"
    def fit(self, history, previous, context):
        return Fit({{}})
    def start(self, parameters, history, previous, context):
        return {{}}
    def update(self, parameters, state, day, context):
        {fault}
        return state
    def predict(self, parameters, state, ahead, context):
        return Prediction([[Normal(25.0, 1.0)]])

@hookimpl
def tailcast_models():
    return [Faulty]
"""


def bare_loop(endpoint: str, folder: Path, url: str, forecast: bytes, score: bytes) -> None:
    store, server = sqlite3.connect(folder / "bare.db"), redis.Redis.from_url(url)
    store.executescript(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
        "CREATE TABLE prices (series, date, value); CREATE TABLE documents (job, body)"
    )
    link = zmq.Context().socket(zmq.ROUTER)
    link.bind(endpoint)
    while True:
        *address, frame = link.recv_multipart()
        rows = json.loads(frame)["observations"]
        with store:
            store.executemany("INSERT INTO prices VALUES (:series, :date, :value)", rows)
        link.send_multipart([*address, b'{"ok": true}'])
        with store:
            documents = ((row["series"], body) for row in rows for body in (score, forecast))
            store.executemany("INSERT INTO documents VALUES (?, ?)", documents)
        for first in range(0, len(rows), 250):
            pipeline = server.pipeline(transaction=False)
            for row in rows[first : first + 250]:
                stem = f"bare:{{{row['series']}}}"
                pipeline.xadd(f"{stem}:scores", {"json": score})
                pipeline.xadd(f"{stem}:forecasts", {"json": forecast})
                pipeline.set(f"{stem}:latest", forecast)
                pipeline.publish("tailcast:updates", row["series"])
            pipeline.execute()


class Desk:
    """Sends prices, and hears of forecasts."""

    def __init__(self, url: str, jobs: int, days: int) -> None:
        self.redis, self.jobs = redis.Redis.from_url(url), jobs
        self.updates = self.redis.pubsub(ignore_subscribe_messages=True)
        self.updates.subscribe("tailcast:updates")
        self.dates = pd.bdate_range("2020-01-01", periods=HISTORY + days).strftime("%Y-%m-%d")
        moves = np.random.default_rng(0).standard_t(5, (len(self.dates), jobs))
        self.prices = (25 * np.exp(moves.cumsum(axis=0) / 60)).round(3).tolist()

    def frame(self, row: int, more: bool = False) -> bytes:
        when = self.dates[row]
        listed = [
            {"series": f"s{n}", "date": when, "value": v} for n, v in enumerate(self.prices[row])
        ]
        return json.dumps(
            {"v": 1, "id": uuid.uuid4().hex, "more": more, "observations": listed}
        ).encode()

    def send_history(self, link: Any) -> float:
        """Returns the time for the last part, which is mostly that of the first fits."""
        for row in range(HISTORY - 2):
            link.send(self.frame(row, more=True))
            link.recv()
        return self.time_day(link, HISTORY - 2)

    def time_day(self, link: Any, row: int) -> float:
        """From sending a day's prices until Redis has announced every job's forecast."""
        frame, begun = self.frame(row), time.perf_counter()
        link.send(frame)
        self._await_forecasts(begun)
        taken = time.perf_counter() - begun
        assert link.recv_json()["ok"]
        return taken

    def time_reply_and_day(self, link: Any, row: int) -> tuple[float, float]:
        """The time until the acknowledgement, and that of `time_day`."""
        frame, begun = self.frame(row), time.perf_counter()
        link.send(frame)
        assert link.recv_json()["ok"]
        acknowledged = time.perf_counter() - begun
        self._await_forecasts(begun)
        return acknowledged, time.perf_counter() - begun

    def _await_forecasts(self, begun: float) -> None:
        heard = 0
        while heard < self.jobs:
            assert time.perf_counter() - begun < 900, f"only {heard} forecasts came"
            message = self.updates.get_message(timeout=1)
            heard += message is not None and message["data"] != b"faulty"


def linked(endpoint: str) -> Any:
    link = zmq.Context.instance().socket(zmq.REQ)
    link.connect(endpoint)
    return link


def free_endpoint() -> str:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@contextmanager
def service(folder: Path, endpoint: str, more_config: str = "") -> Iterator[int]:
    """A running service, which finds any plugin in `folder`. Gives its process id."""
    (folder / "tailcast.toml").write_text(CONFIG.format(endpoint=endpoint) + more_config)
    env = os.environ | {"PYTHONPATH": str(folder)}
    command = [sys.executable, "-m", "tailcast", "run", folder / "tailcast.toml"]
    with (
        (folder / "log").open("w") as log,
        subprocess.Popen(command, stderr=log, env=env) as process,
    ):
        try:
            while "ready" not in (folder / "log").read_text():
                assert process.poll() is None, (folder / "log").read_text()
                time.sleep(0.1)
            yield process.pid
            assert process.poll() is None, "the service has exited"
        finally:
            process.terminate()


def peak_megabytes(process: int) -> float:
    status = Path(f"/proc/{process}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def measure(jobs: int) -> dict[str, float]:
    days, ours, bare = 300 if jobs == 1 else 6, free_endpoint(), free_endpoint()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        process = stack.enter_context(service(folder, ours))
        url = (folder / "state" / "redis.url").read_text().strip()
        desk, links = Desk(url, jobs, days), {"tailcast": linked(ours), "bare": linked(bare)}
        first_fits = desk.send_history(links["tailcast"])
        desk.time_day(links["tailcast"], HISTORY - 1)
        newest = (
            desk.redis.xrevrange(f"tailcast:{{job.s0}}:{k}", count=1)
            for k in ("forecasts", "scores")
        )
        bodies = [entries[0][1][b"json"] for entries in newest]
        loop = multiprocessing.get_context("spawn").Process(
            target=bare_loop, args=(bare, folder, url, *bodies)
        )
        loop.start()
        stack.callback(loop.kill)
        desk.time_day(links["bare"], HISTORY - 1)
        times: dict[str, list[float]] = {name: [] for name in links}
        for row in range(HISTORY, HISTORY + days):
            for name, link in links.items():
                time.sleep(0.01)
                times[name].append(desk.time_day(link, row))
        own, floor = (1000 * float(np.median(taken)) for taken in times.values())
        memory = peak_megabytes(process)
    return {
        "ms": own,
        "bare ms": floor,
        "ratio": own / floor,
        "peak MB": memory,
        "first fits, s": first_fits,
    }


def install_faulty_plugin(folder: Path, fault: str) -> None:
    (folder / "faulty.py").write_text(FAULTY_PLUGIN.format(fault=fault))
    (details := folder / "faulty-1.dist-info").mkdir()
    (details / "METADATA").write_text("Metadata-Version: 2.1\nName: faulty\nVersion: 1\n")
    (details / "entry_points.txt").write_text("[tailcast]\nfaulty = faulty\n")


def measure_faults(days: int = 300) -> pd.DataFrame:
    """The days are spread over more than a minute, so that they cover kills and retries."""
    with ExitStack() as stack:
        desks = {}
        for name, fault in FAULTS.items():
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            install_faulty_plugin(folder, fault)
            stack.enter_context(service(folder, endpoint := free_endpoint(), FAULTY_JOB))
            desk = Desk((folder / "state" / "redis.url").read_text().strip(), 1, days)
            desks[name] = desk, linked(endpoint)
            desk.send_history(desks[name][1])
        times: dict[str, list[tuple[float, float]]] = {name: [] for name in desks}
        for row in range(HISTORY - 1, HISTORY + days):
            for name, (desk, link) in desks.items():
                time.sleep(0.07)
                times[name].append(desk.time_reply_and_day(link, row))
    results = pd.DataFrame(
        [[*1000 * np.median(own, axis=0), np.max(own)] for own in times.values()],
        list(times),
        ["reply ms", "forecast ms", "slowest forecast, s"],
    )
    results.insert(1, "reply ratio", results["reply ms"] / results["reply ms"]["well"])
    return results


if __name__ == "__main__":
    if sys.argv[1:] == ["faults"]:
        show_table("A healthy job's price, beside a model that is faulty", measure_faults())
    else:
        sizes = [int(argument) for argument in sys.argv[1:]] or [1, 1000, 3000, 10_000]
        results = pd.DataFrame({jobs: measure(jobs) for jobs in sizes}).T
        show_table("A day's prices to Redis, by number of jobs", results)
