"""The service under a seeded mix of prices, operations and faults. For a long run:

PYTHONPATH=tests python -m support.mixed_run STEPS SEED [sqlite|postgresql]

A simple account of what the service has acknowledged, and was told to run, is kept beside it. After
each step, either Redis holds what a `Forecaster` gives by that account, or the status is red and
names the cause. Nothing may be forgotten that the running config keeps, and every page and the
export must work.
"""

import os
import random
import resource
import signal
import sys
import tempfile
import time
import uuid
from collections import Counter
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx
import pandas as pd
import psycopg

from support.harness import RedisServer, Service, eventually
from support.mixed_account import BEHIND_SECONDS, Account, Settings
from support.moody import Moods
from support.postgres import PostgresServer
from tailcast._lifecycle.reloads import ask_to_reload
from tailcast._store.export import export

#: Each step with its weight. Those that restart a process are slow, and so are rarer.
STEPS = {
    "prices": 30,
    "correction": 10,
    "retraction": 7,
    "power day": 8,
    "stray period": 4,
    "new periods": 1,
    "reload": 10,
    "takeover": 3,
    "full disk": 4,
    "hung model": 2,
    "hung sink": 2,
    "hung feed": 2,
    "mend": 17,
}
#: How long Redis may be out of date under a green status. The rest is for a busy machine.
_GRACE_SECONDS = BEHIND_SECONDS + 8
_FULL_DISK = """
CREATE TABLE IF NOT EXISTS full_disk ();
CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    IF EXISTS (SELECT FROM public.full_disk) THEN
        RAISE disk_full USING MESSAGE = 'No space left on device';
    END IF;
    RETURN NULL;
END $$;
CREATE TRIGGER refuse BEFORE INSERT OR UPDATE ON tailcast.prices EXECUTE FUNCTION refuse();
CREATE TRIGGER refuse BEFORE INSERT OR UPDATE ON tailcast.documents EXECUTE FUNCTION refuse();
"""


class OneService:
    """On SQLite. The service is its own successor, and its file is always the one that it runs."""

    def __init__(self, folder, redis_url, settings, env):
        self.active = Service(folder / "only", settings.toml(), redis_url, env=env)
        self.services = [self.active]

    def start(self):
        self.active.start()

    def take_over(self, ending, running, stale):
        _end(self.active, ending)
        self.active.configure(running.toml())
        self.active.start()

    def set_disk(self, is_full):
        # To the service, a limit on the size of files looks just like a full disk.
        limit = 1 if is_full else resource.RLIM_INFINITY
        limits = (limit, resource.RLIM_INFINITY)
        resource.prlimit(self.active.process.pid, resource.RLIMIT_FSIZE, limits)


class TwoServices:
    """On PostgreSQL. The standby's file is never the one that the active service runs."""

    def __init__(self, folder, redis_url, settings, env, store):
        self.services = [
            Service(folder / name, settings.toml(), redis_url, env=env, store=store)
            for name in ("first", "second")
        ]
        self.active, self._standby = self.services

    def start(self):
        self.active.start()
        self._execute(_FULL_DISK)
        self._standby.configure(Settings(days=1).toml())
        self._standby.start(wait=False)

    def take_over(self, ending, running, stale):
        former, successor = self.active, self._standby
        eventually(lambda: _health(successor).get("standby"), explain=successor.log)
        _end(former, ending)
        eventually(lambda: _health(successor).get("standby") is False, explain=successor.log)
        former.configure(stale.toml())
        self.active, self._standby = successor, former.start(wait=False)

    def set_disk(self, is_full):
        self._execute(
            "INSERT INTO full_disk DEFAULT VALUES" if is_full else "DELETE FROM full_disk"
        )

    def _execute(self, statement):
        with psycopg.connect(self.active.store, autocommit=True) as session:
            session.execute("SET search_path = public")
            session.execute(statement)


def _end(service, ending):
    service.process.send_signal(ending)
    service.process.wait(90)


def _health(service):
    with suppress(httpx.TransportError):
        return service.health()
    return {}


class Steps:
    """Each step acts on the services, and enters in the account what they agreed to."""

    def __init__(self, services, account, moods, rng):
        self.services, self.account, self.moods, self.rng = services, account, moods, rng
        self.faults, self.counts = set(), Counter()

    def take(self, step):
        getattr(self, step.replace(" ", "_"))()
        self.counts[step] += 1

    def send(self, observations):
        if not observations:
            return
        message = {"v": 1, "id": uuid.uuid4().hex, "observations": observations}
        live = self.services.active
        reply = eventually(lambda: live.request(message, seconds=2), explain=live.log)
        assert reply["ok"] or "full disk" in self.faults, reply
        if reply["ok"]:
            self.account.acknowledge(observations)
        self.counts["messages acknowledged" if reply["ok"] else "messages refused"] += 1

    def prices(self):
        self.send(self.account.next_prices(self.rng))

    def correction(self):
        self.send(self.account.correction(self.rng))

    def retraction(self):
        self.send(self.account.retraction(self.rng))

    def power_day(self):
        day = self.account.next_power_day()
        self.rng.shuffle(day)
        cut = self.rng.randrange(len(day) + 1)
        self.send(day[:cut])
        self.send(day[cut:])

    def stray_period(self):
        self.send(self.account.stray_period(self.rng))

    def new_periods(self):
        self.account.has_quarters = True
        self.power_day()

    def reload(self):
        self._mend_disk()  # `reload` is answered through a file.
        live, settings = self.services.active, Settings.drawn(self.rng)
        live.configure(settings.toml())
        outcome = ask_to_reload(live.folder / "state", live.config)
        assert not outcome.error, outcome.error
        self.account.settings = settings

    def takeover(self):
        self._mend_disk()
        self.prices()  # Its forecast may well be left to the successor.
        ending = self.rng.choice([signal.SIGKILL, signal.SIGTERM])
        self.services.take_over(ending, self.account.settings, Settings.drawn(self.rng, days=1))

    def full_disk(self):
        self.prices()  # Its forecast may well be stored too late.
        self.services.set_disk(is_full=True)
        self.faults.add("full disk")

    def hung_model(self):
        self.moods.set("gas.update", "hang")
        self.faults.add("hung model")
        self.prices()

    def hung_sink(self):
        self.moods.set("sink", "wait")
        if not self.faults:  # Then these prices give it a forecast to hang on.
            self.prices()
            self.services.active.problem("sink moody")

    def hung_feed(self):
        self.moods.set("feed", "wait")
        self.services.active.problem("feed moody", "stuck")

    def mend(self):
        self._mend_disk()
        self.moods.clear()
        self.faults.clear()

    def _mend_disk(self):
        if "full disk" in self.faults:
            self.services.set_disk(is_full=False)
            self.faults.remove("full disk")


class Checks:
    def __init__(self, steps, folder):
        self.steps, self.account, self.folder = steps, steps.account, folder
        self._published = set()

    def run(self):
        live = self.steps.services.active
        self._redis_is_right_or_the_cause_is_named(live)
        self._only_what_is_too_old_is_forgotten(live)
        self._pages_work(live)
        rows = export(live.store, self.folder / "export")
        assert rows["prices.csv"] == sum(map(len, self.account.prices.values()))

    def _redis_is_right_or_the_cause_is_named(self, live):
        jobs = self.account.settings.jobs()
        for job in jobs:  # The time that the Forecasters take must not count against the service.
            self.account.expected(job)
        begun = last_red = time.monotonic()
        while True:
            now, health = time.monotonic(), live.health()
            stale = [job for job in jobs if not self.account.agrees(job, live.latest(job))]
            named = [job for job in stale if not health["well"] and self._is_named(job, health)]
            if stale == named and {one["name"] for one in health["jobs"]} == set(jobs):
                self.steps.counts["red with its cause" if stale else "Redis right"] += 1
                return
            last_red = last_red if health["well"] else time.monotonic()
            assert now - last_red < _GRACE_SECONDS, f"{stale} stale under a green status: {health}"
            assert now - begun < 90, f"{stale} stale, and no cause is named: {health}"
            time.sleep(0.03)

    def _is_named(self, job, health):
        troubles = next((one["troubles"] for one in health["jobs"] if one["name"] == job), {})
        faults, problems = self.steps.faults, health["problems"]
        blames_store = "store" in problems or "the store fails" in problems.get("engine", "")
        return ("full disk" in faults and blames_store) or (
            "hung model" in faults and job == "gas" and "stalled" in troubles
        )

    def _only_what_is_too_old_is_forgotten(self, live):
        rows = live.query("SELECT DISTINCT job, origin FROM documents WHERE kind = 'forecast'")
        stored = {(job, pd.Timestamp(origin, unit="D")) for job, origin in rows}
        assert stored
        self.account.apply_retention(max(origin for _, origin in stored | self._published))
        gone = self._published - stored
        assert all(origin <= self.account.may_forget_until for _, origin in gone), sorted(gone)
        self.steps.counts["origins forgotten"] += len(gone)
        self._published = stored

    def _pages_work(self, live):
        paths = ["/", "/metrics", "/healthz"]
        for job in self.account.settings.jobs():
            paths += [f"/job?name={job}", f"/api/jobs/{job}/latest"]
        for path in paths:
            status = live.get(path).status_code
            assert status == 200 or (status == 404 and self.steps.faults), (path, status)
        job, origin = self.steps.rng.choice(sorted(self._published))
        for route in ("job", "job.csv"):
            path = f"/{route}?name={job}&origin={origin:%F}"
            # Its job may have been removed, or its origin retracted or forgotten.
            assert live.get(path).status_code in (200, 404), path


def run(folder, count, seed, store=None):
    """Take each kind of step once, and then others at random. `store` is a PostgreSQL URL."""
    rng, moods, account = random.Random(seed), Moods(folder), Account(seed)
    plan = [*rng.sample(sorted(STEPS), len(STEPS)), *rng.choices([*STEPS], STEPS.values(), k=count)]
    plan.remove("new periods")
    plan.insert(count // 2, "new periods")
    with RedisServer(folder) as redis, ExitStack() as stack:
        arguments = (folder, redis.url, account.settings, moods.env)
        services = TwoServices(*arguments, store) if store else OneService(*arguments)
        for service in services.services:
            stack.callback(service.kill)
        services.start()
        steps = Steps(services, account, moods, rng)
        steps.send(account.history())
        checks = Checks(steps, folder)
        checks.run()
        for number, step in enumerate([*plan[: count - 1], "mend"], 1):
            try:
                steps.take(step)
                checks.run()
            except Exception as error:
                error.add_note(f"Step {number} of seed {seed}, after {plan[:number][-12:]}")
                error.add_note(services.active.log()[-4000:])
                raise
        eventually(lambda: services.active.health()["ready"], explain=services.active.log)
    return steps.counts


def _load_plugin_without_moods(folder):
    """For the Forecasters of this process, which is why a test runs it as a program."""
    env = Moods(folder).env
    os.environ["MOODS"] = env["MOODS"]
    sys.path[:0] = env["PYTHONPATH"].split(os.pathsep)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as servers:
        _load_plugin_without_moods(Path(scratch, "own"))
        is_shared = sys.argv[3:] == ["postgresql"]
        url = servers.enter_context(PostgresServer()).new_database() if is_shared else None
        print("the invariant held:", dict(run(Path(scratch), *map(int, sys.argv[1:3]), url)))
