"""The real command line and the real service, as the tests drive them."""

import itertools
import json
import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import time
import uuid
from contextlib import closing, suppress

import httpx
import numpy as np
import pandas as pd
import psutil
import pytest
import redis
import zmq

TAILCAST = [sys.executable, "-m", "tailcast"]
QUANTILES = [f"q{percent:02}" for percent in range(1, 100)]
#: How long a browser waits for anything. Playwright's own limits are too short for a busy machine.
PATIENCE_MS = 120_000
# Making a client takes far longer than a request.
_HTTP = httpx.Client(trust_env=False, timeout=60, limits=httpx.Limits(max_keepalive_connections=0))


def cli(*arguments, expect=0, env=None, cwd=None):
    done = subprocess.run(
        [*TAILCAST, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=os.environ | (env or {}),
        cwd=cwd,
    )
    assert done.returncode == expect, done.stdout[-3000:] + done.stderr[-3000:]
    assert "Traceback" not in done.stderr, done.stderr
    return done


def missing(what):
    """Skip the test, except where everything is meant to be installed."""
    (pytest.fail if os.environ.get("TAILCAST_NO_SKIPS") else pytest.skip)(f"this test needs {what}")


def program(name):
    return shutil.which(name) or missing(name)


def _own_ports():
    """Each process of a parallel run has ports of its own, and gives each out only once."""
    number = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    ports = list(range(10_000 + number % 8, 30_000, 8))
    random.SystemRandom().shuffle(ports)
    return itertools.cycle(ports)


_PORTS = _own_ports()


def free_port():
    """Below the range that the system gives to clients, so that none takes it meanwhile."""
    while True:
        port = next(_PORTS)
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        return port


def eventually(condition, seconds=120, explain=lambda: "", pause=0.02):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still not so after {seconds} s\n{explain()}"
        time.sleep(pause)
    return result


def prices(count=400, seed=0, name="gas", first="2019-01-01"):
    """A seeded positive series on weekdays, with fat tails and clustered volatility."""
    rng = np.random.default_rng(seed)
    sigma, returns = 0.02, []
    for shock in rng.standard_t(6, count) / np.sqrt(1.5):
        returns.append(sigma * shock)
        sigma = 0.001 + 0.12 * abs(returns[-1]) + 0.86 * sigma
    dates = pd.bdate_range(first, periods=count, name="date")
    return pd.Series(np.round(25 * np.exp(np.cumsum(returns)), 4), dates, name=name)


def observations(frame):
    """A Series or DataFrame as the wire has it, in date order."""
    return [
        {"series": name, "date": f"{when:%Y-%m-%d}", "value": float(value)}
        for when, row in pd.DataFrame(frame).iterrows()
        for name, value in row.dropna().items()
    ]


def numbers(document):
    """A forecast document without what differs between equal runs."""
    return {k: v for k, v in document.items() if k not in ("issued_at", "sequence", "revision")}


class Service:
    """`tailcast run` in a process of its own, with a ZeroMQ feed, Redis and HTTP."""

    def __init__(self, folder, jobs, redis_url=None, feed="", http="", env=None, store=None):
        self.folder, self.env = folder, env or {}
        self.store = store or folder / "state"
        """A state folder, or the URL of a PostgreSQL database."""
        place = f'{"store" if isinstance(store, str) else "state_dir"} = "{self.store}"\n'
        self.endpoint = f"tcp://127.0.0.1:{free_port()}"
        self.http = f"http://127.0.0.1:{free_port()}"
        port = free_port()
        self.redis_url = redis_url or f"redis://127.0.0.1:{port}/0"
        sink = f'url = "{redis_url}"' if redis_url else f'url = "embedded"\nport = {port}'
        self._head = (
            f'{place if store else ""}[[feeds]]\nuse = "zeromq"\nbind = "{self.endpoint}"\n{feed}\n'
            f'[[sinks]]\nuse = "redis"\n{sink}\n'
            f'[http]\nbind = "{self.http.removeprefix("http://")}"\n{http}\n'
        )
        self.config, self.process = folder / "tailcast.toml", None
        self.redis = redis.Redis.from_url(self.redis_url)
        folder.mkdir(parents=True, exist_ok=True)
        self.configure(jobs)

    def configure(self, jobs):
        self.config.write_text(self._head + jobs)

    def start(self, wait=True, **popen):
        with (self.folder / "log").open("ab") as log:
            begun = log.tell()
            command = [*TAILCAST, "run", self.config]
            self.process = subprocess.Popen(command, stderr=log, env=os.environ | self.env, **popen)
        if wait:
            eventually(lambda: "ready with" in self.log(begun) or self.process.poll() is not None)
            assert self.process.poll() is None, self.log(begun)
        return self

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        assert self.process.wait(20) == 0, self.log()

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def log(self, begun=0):
        return (self.folder / "log").read_bytes()[begun:].decode()

    def request(self, frame, seconds=30):
        """The reply to one frame, or None."""
        with zmq.Context.instance().socket(zmq.REQ) as link:
            link.linger = 0
            link.connect(self.endpoint)
            link.send(frame if isinstance(frame, bytes) else json.dumps(frame).encode())
            return link.recv_json() if link.poll(int(1000 * seconds)) else None

    def send(self, data, **fields):
        """`data` is a Series, a DataFrame or a list of observations."""
        listed = data if isinstance(data, list) else observations(data)
        reply = self.request({"v": 1, "id": uuid.uuid4().hex, "observations": listed} | fields)
        assert reply and reply["ok"], (reply, self.log())
        return reply

    def get(self, path, **request):
        return _HTTP.get(self.http + path, **request)

    def health(self):
        return self.get("/api/status").json()

    def troubles(self, job):
        return next(one["troubles"] for one in self.health()["jobs"] if one["name"] == job)

    def trouble(self, job, kind):
        """Wait until the job has a trouble of this kind, and return its words."""
        return eventually(lambda: self.troubles(job).get(kind), explain=self.log)

    def problem(self, part, words=""):
        """Wait until this part of the service has a problem that mentions `words`."""

        def found():
            problem = self.health()["problems"].get(part, "")
            return problem if words in problem else None

        return eventually(found, explain=self.log)

    def wait_until_well(self):
        eventually(lambda: self.health()["well"], explain=lambda: f"{self.health()}\n{self.log()}")

    def workers(self):
        """The ids of the service's own worker processes, so that nothing else is ever killed."""
        found = []
        for child in psutil.Process(self.process.pid).children():
            with suppress(psutil.Error):
                found += [child.pid] * ("tailcast._workers.child" in child.cmdline())
        return found

    def stored(self, series):
        """The prices that stand, by date."""
        rows = self.query("SELECT day, value FROM prices WHERE series = ?", series)
        return {str(np.datetime64(day, "D")): value for day, value in rows}

    def query(self, query, *parameters):
        from tailcast._store.database import open_for_reading

        with closing(open_for_reading(self.store)) as store:
            return store.execute(query, parameters).fetchall()

    def latest(self, job):
        return json.loads(self.redis.get(f"tailcast:{{{job}}}:latest") or "null")

    def stream(self, job, kind="forecasts"):
        entries = self.redis.xrange(f"tailcast:{{{job}}}:{kind}")
        return [json.loads(fields[b"json"]) for _, fields in entries]

    def wait_for(self, job, origin, revision=0):
        """The job's latest document, once it is from `origin` and the stream has it too.

        While a sink catches up, `latest` is ahead of the stream.
        """

        def arrived():
            latest = self.latest(job)
            wanted = latest and latest["origin"] == str(origin)[:10]
            if not (wanted and latest["revision"] >= revision):
                return None
            key, entry = f"tailcast:{{{job}}}:forecasts", f"{latest['sequence']}-0"
            return latest if self.redis.xrange(key, entry, entry) else None

        return eventually(arrived, explain=self.log)


def assert_live_equals_backtest(service, job, frame, last_origin=None):
    """Feed `frame` to a service whose `job` has a `start`, and compare every forecast."""
    service.send(frame[:-5])
    for row in range(len(frame) - 5, len(frame)):
        service.send(frame[row : row + 1])
    service.wait_for(job, last_origin or frame.index[-1])
    live = {
        (document["origin"], entry["series"], entry["horizon"]): entry["quantiles"]
        for document in service.stream(job)
        for entry in document["forecasts"] + document.get("combinations", [])
    }
    frame.rename_axis("date").to_csv(service.folder / "prices.csv")
    out = service.folder / "backtest"
    cli("backtest", service.folder / "prices.csv", "--config", service.config, "--out", out)
    tested = pd.read_csv(out / "forecasts.csv")
    tested = tested[tested["job"] == job]
    assert len(tested) >= 5
    for _, row in tested.iterrows():
        assert row[QUANTILES].tolist() == live[row["origin"], row["series"], row["horizon"]]


class RedisServer:
    """The system's own redis-server, keeping nothing on disk."""

    def __init__(self, folder, *arguments):
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"
        listening = ["--bind", "127.0.0.1", "--port", self.port, "--save", "", "--dir", folder]
        self._command = [program("redis-server"), *map(str, [*listening, *arguments])]

    def start(self):
        self._process = subprocess.Popen(self._command, stdout=subprocess.DEVNULL)
        eventually(lambda: is_listening(self.port))
        return self

    def kill(self, *_):
        self._process.kill()
        self._process.wait()

    def restart_empty(self):
        self.kill()
        self.start()

    __enter__, __exit__ = start, kill


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def job(name="a", target="gas", model="random-walk", more="", start=None):
    """The TOML of one job."""
    when = f"start = {start:%F}" if start else ""
    head = f"name = {json.dumps(name)}\nmodel = {json.dumps(model)}\ntarget = {json.dumps(target)}"
    return f"[[jobs]]\n{head}\n{when}\n{more}\n"
