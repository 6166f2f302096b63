"""The service beside a bare ZeroMQ, SQLite and Redis loop that moves the same bytes.

    python benchmarks/service_speed.py [JOBS...]
    python benchmarks/service_speed.py auto 1|2|dask [JOBS [HORIZON]]
    python benchmarks/service_speed.py faults

The bare loop commits each message and acknowledges it, commits the documents that the service
made of such a message, and writes them to Redis. It computes nothing.

`auto` has 1,000 jobs of that model at horizon 21, on so many local workers, or on two of Dask's.
Large fleets begin as copies of a few fitted jobs: see `service_fleet.py`.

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
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import psutil
import redis
import zmq

from common import show_table
from service_fleet import multiply_jobs
from tailcast_sinks._embedded import EmbeddedServer


class Fleet(NamedTuple):
    settings: str
    history: int
    most_fitted: int
    horizon: int = 1


DAY_AHEAD = Fleet('model = "day-ahead"\noptions = { arma = false }', 120, 50)
AUTO = Fleet('model = "auto"', 500, 2, horizon=21)
CONFIG = """
feeds = [{{ use = "zeromq", bind = "{endpoint}" }}]
sinks = [{{ use = "redis", url = "{url}" }}]

[[jobs]]
name = "job"
each = "s*"
refit_every = 0
horizon = {fleet.horizon}
start = {start}
{fleet.settings}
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

    def __init__(self, url: str, fleet: Fleet, jobs: int, days: int) -> None:
        self.url, self.fleet, self.jobs = url, fleet, min(jobs, fleet.most_fitted)
        self.redis = redis.Redis.from_url(url)
        self.updates = self.redis.pubsub(ignore_subscribe_messages=True)
        self.updates.subscribe("tailcast:updates")
        self.dates = pd.bdate_range("2020-01-01", periods=fleet.history + days).strftime("%Y-%m-%d")
        moves = np.random.default_rng(0).standard_t(5, (len(self.dates), jobs))
        # Each job has the history of the fitted one that it begins as a copy of.
        moves[: fleet.history] = moves[: fleet.history, np.arange(jobs) % self.jobs]
        self.prices = (25 * np.exp(moves.cumsum(axis=0) / 60)).round(3).tolist()

    def frame(self, row: int, more: bool = False) -> bytes:
        when = self.dates[row]
        listed = [
            {"series": f"s{n}", "date": when, "value": v}
            for n, v in enumerate(self.prices[row][: self.jobs])
        ]
        return json.dumps(
            {"v": 1, "id": uuid.uuid4().hex, "more": more, "observations": listed}
        ).encode()

    def send_history(self, link: Any) -> None:
        """Afterwards each job has a forecast that awaits its score at every horizon."""
        first_origin = self.fleet.history - self.fleet.horizon
        for row in range(first_origin):
            link.send(self.frame(row, more=True))
            link.recv()
        for row in range(first_origin, self.fleet.history):
            self.time_day(link, row)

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
def new_desk(fleet: Fleet, jobs: int, days: int) -> Iterator[tuple[Path, Desk]]:
    """A folder, and a desk with a Redis of its own."""
    with tempfile.TemporaryDirectory() as name:
        server = EmbeddedServer(Path(name), 0)
        try:
            yield Path(name), Desk(server.url, fleet, jobs, days)
        finally:
            server.stop()


@contextmanager
def dask_cluster(folder: Path) -> Iterator[str]:
    """A scheduler with two workers of one thread each. Gives its address."""
    address = free_endpoint()
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", address, "--no-nanny", "--nthreads", "1"]
    with ExitStack() as stack:
        for arguments in (["scheduler", "--port", address.rpartition(":")[2]], worker, worker):
            command = [sys.executable, "-m", "dask", *arguments, *local]
            process = subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
        yield address


@contextmanager
def service(folder: Path, endpoint: str, desk: Desk, more_config: str = "") -> Iterator[int]:
    """A running service, which finds any plugin in `folder`. Gives its process id."""
    start = desk.dates[desk.fleet.history - desk.fleet.horizon]
    config = CONFIG.format(endpoint=endpoint, url=desk.url, fleet=desk.fleet, start=start)
    (folder / "tailcast.toml").write_text(config + more_config)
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


def workers() -> list[psutil.Process]:
    found = []
    for one in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):  # It has ended.
            found += [one] * ("tailcast._workers.child" in one.cmdline())
    return found


def processor_seconds(processes: list[psutil.Process]) -> float:
    return sum(sum(one.cpu_times()[:2]) for one in processes)


def wait_until_idle(service: psutil.Process) -> None:
    """After a start, each job has a turn in which it finds nothing new."""
    before = -1.0
    while (now := processor_seconds([service, *workers()])) > before + 0.1:
        before = now
        time.sleep(1)


def day_of_documents(desk: Desk) -> tuple[bytes, bytes]:
    """The first job's newest forecast, and its newest day's scores, end to end."""
    forecasts = desk.redis.xrevrange("tailcast:{job.s0}:forecasts", count=1)
    scores = desk.redis.xrevrange("tailcast:{job.s0}:scores", count=desk.fleet.horizon)
    return forecasts[0][1][b"json"], b"".join(fields[b"json"] for _, fields in scores)


def redis_bytes(desk: Desk, job: str) -> int:
    streams = (f"tailcast:{{{job}}}:{kind}" for kind in ("forecasts", "scores"))
    return sum(desk.redis.memory_usage(key, samples=0) for key in streams)


def measure(jobs: int, fleet: Fleet = DAY_AHEAD, where: str = "") -> dict[str, float]:
    days = 300 if jobs == 1 else 6 if fleet.horizon == 1 else 2
    ours, bare = free_endpoint(), free_endpoint()
    with ExitStack() as stack:
        folder, desk = stack.enter_context(new_desk(fleet, jobs, days + 1))
        with service(folder, ours, desk):
            desk.send_history(linked(ours))
        multiply_jobs(folder / "tailcast.toml", desk.jobs, jobs)
        desk.jobs, settings = jobs, f"[workers]\ncount = {where}" if where else ""
        if where == "dask":
            settings = f'[workers]\nscheduler = "{stack.enter_context(dask_cluster(folder))}"'
        process = psutil.Process(stack.enter_context(service(folder, ours, desk, settings)))
        links = {"tailcast": linked(ours), "bare": linked(bare)}
        wait_until_idle(process)
        desk.time_day(links["tailcast"], fleet.history)
        loop = multiprocessing.get_context("spawn").Process(
            target=bare_loop, args=(bare, folder, desk.url, *day_of_documents(desk))
        )
        loop.start()
        stack.callback(loop.kill)
        desk.time_day(links["bare"], fleet.history)
        wait_until_idle(process)
        before = np.array([processor_seconds(some) for some in ([process], workers())])
        times: dict[str, list[float]] = {name: [] for name in links}
        for row in range(fleet.history + 1, fleet.history + 1 + days):
            for name, link in links.items():
                time.sleep(0.01)
                times[name].append(desk.time_day(link, row))
        used = np.array([processor_seconds(some) for some in ([process], workers())]) - before
        own, floor = (1000 * float(np.median(taken)) for taken in times.values())
        return {
            "ms": own,
            "bare ms": floor,
            "ratio": own / floor,
            "service CPU ms a job": 1000 * used[0] / days / jobs,
            "workers' CPU ms a job": 1000 * used[1] / days / jobs,
            "Redis KB a job-day": redis_bytes(desk, f"job.s{jobs - 1}") / (days + 1) / 1000,
            "service MB": peak_megabytes(process.pid),
            "worker MB": max(peak_megabytes(one.pid) for one in workers()),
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
            folder, desk = stack.enter_context(new_desk(DAY_AHEAD, 1, days))
            install_faulty_plugin(folder, fault)
            stack.enter_context(service(folder, endpoint := free_endpoint(), desk, FAULTY_JOB))
            desks[name] = desk, linked(endpoint)
            desk.send_history(desks[name][1])
        times: dict[str, list[tuple[float, float]]] = {name: [] for name in desks}
        for row in range(DAY_AHEAD.history, DAY_AHEAD.history + days):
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
    elif sys.argv[1:2] == ["auto"]:
        where, jobs = sys.argv[2], int(sys.argv[3]) if sys.argv[3:] else 1000
        fleet = AUTO._replace(horizon=int(sys.argv[4])) if sys.argv[4:] else AUTO
        results = pd.DataFrame({where: measure(jobs, fleet, where)}).T
        show_table(f"A day's prices to Redis for {jobs:,} `auto` jobs, by workers", results)
    else:
        sizes = [int(argument) for argument in sys.argv[1:]] or [1, 1000, 10_000]
        results = pd.DataFrame({jobs: measure(jobs) for jobs in sizes}).T
        show_table("A day's prices to Redis, by number of jobs", results)
