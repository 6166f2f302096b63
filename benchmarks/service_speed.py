"""The service beside a bare ZeroMQ, SQLite and Redis loop that moves the same bytes.

    python benchmarks/service_speed.py [JOBS...]

The bare loop commits each message and acknowledges it, commits the documents that the service
made of such a message, and writes them to Redis. It computes nothing.
"""

import json
import multiprocessing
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

    def time_day(self, link: Any, row: int) -> float:
        """From sending a day's prices until Redis has announced every job's forecast."""
        frame, begun = self.frame(row), time.perf_counter()
        link.send(frame)
        heard = 0
        while heard < self.jobs:
            assert time.perf_counter() - begun < 900, f"only {heard} forecasts came"
            heard += self.updates.get_message(timeout=1) is not None
        taken = time.perf_counter() - begun
        assert link.recv_json()["ok"]
        return taken


def linked(endpoint: str) -> Any:
    link = zmq.Context.instance().socket(zmq.REQ)
    link.connect(endpoint)
    return link


def free_endpoint() -> str:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@contextmanager
def service(folder: Path, endpoint: str) -> Iterator[int]:
    (folder / "tailcast.toml").write_text(CONFIG.format(endpoint=endpoint))
    command = [sys.executable, "-m", "tailcast", "run", folder / "tailcast.toml"]
    with (folder / "log").open("w") as log, subprocess.Popen(command, stderr=log) as process:
        try:
            while "ready" not in (folder / "log").read_text():
                assert process.poll() is None, (folder / "log").read_text()
                time.sleep(0.1)
            yield process.pid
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
        for row in range(HISTORY - 2):
            links["tailcast"].send(desk.frame(row, more=True))
            links["tailcast"].recv()
        first_fits = desk.time_day(links["tailcast"], HISTORY - 2)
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


if __name__ == "__main__":
    sizes = [int(argument) for argument in sys.argv[1:]] or [1, 1000, 3000, 10_000]
    results = pd.DataFrame({jobs: measure(jobs) for jobs in sizes}).T
    show_table("A day's prices to Redis, by number of jobs", results)
