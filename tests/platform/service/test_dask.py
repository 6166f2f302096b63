"""Turns and fits on a real Dask cluster that is small, has a wrong worker, and goes away."""

import os
import subprocess
import sys

import pandas as pd
import psutil
import pytest

from support.harness import Service, eventually, free_port, is_listening, job, numbers, prices
from support.moody import Moods

GAS = prices(130)
DATES = GAS.index
QUEUED = [f"s{number}" for number in range(5)]
SIMULATED = job("paths", model="garch-t", start=DATES[-6], more="horizon = 5\nrefit_every = 2")
SETTINGS = """
[workers]
scheduler = "tcp://127.0.0.1:{port}"
fit_timeout = 2
step_timeout = 4
[monitoring]
overdue_hours = inf
"""


class Dask:
    def __init__(self, folder):
        self.folder, self.port, self.processes = folder, free_port(), []

    def _start(self, *arguments, env=None):
        quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *map(str, arguments), *quiet]
        self.processes.append(
            subprocess.Popen(command, cwd=self.folder, env=os.environ | (env or {}))
        )

    def start_scheduler(self):
        self._start("scheduler", "--port", self.port)
        eventually(lambda: is_listening(self.port))

    def start_worker(self, env):
        self._start("worker", f"127.0.0.1:{self.port}", "--no-nanny", "--nthreads", 1, env=env)

    def kill(self):
        while self.processes:
            self.processes[-1].kill()
            self.processes.pop().wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The service, its plugin's moods, and a scheduler with one worker of one thread."""
    folder = tmp_path_factory.mktemp("dask")
    dask, moods = Dask(folder), Moods(folder / "plugin")
    jobs = "".join(job(name, name, "sums") for name in ("hung", "later", *QUEUED))
    jobs += SIMULATED
    live = Service(folder / "service", SETTINGS.format(port=dask.port) + jobs, env=moods.env)
    try:
        dask.start_scheduler()
        dask.start_worker(moods.env)
        yield live.start(), moods, dask
    finally:
        live.kill()
        dask.kill()


def test_a_hung_fit_frees_its_worker_and_queued_fits_are_not_lost(cluster):
    live, moods, _ = cluster
    moods.set("hung.fit", "hang")
    for name in QUEUED:
        moods.set(f"{name}.fit", "slow")
    live.send(GAS.rename("hung"))
    live.send(pd.DataFrame(dict.fromkeys(QUEUED, GAS)))
    assert "more than 2 s" in live.trouble("hung", "stalled")
    for name in QUEUED:
        live.wait_for(name, DATES[-1])
    assert live.log().count("lost a fit") == live.log().count("job hung lost a fit")
    moods.clear()
    live.wait_for("hung", DATES[-1])
    live.wait_until_well()


def test_forecasts_and_scores_do_not_depend_on_where_they_were_computed(cluster, service):
    documents = []
    for live in (cluster[0], service(SIMULATED, env=cluster[1].env)):
        for rows in (GAS[:-3], GAS[-3:]):
            live.send(rows)
            live.wait_for("paths", rows.index[-1])
        documents.append([*map(numbers, live.stream("paths")), *live.stream("paths", "scores")])
    assert documents[0] == documents[1] and len(documents[0]) == 6 + 15


@pytest.mark.parametrize(("mood", "cause"), [("hang", "more than 4 s"), ("abort", "code -6")])
def test_a_turn_that_fails_on_dask_costs_only_its_own_job(cluster, mood, cause):
    live, moods, dask = cluster
    live.send(pd.DataFrame(dict.fromkeys(QUEUED, GAS)))
    day = prices(131 + (mood == "abort"))[-1:]
    local, begun = live.workers(), len(live.log().encode())
    moods.set("s1.update", mood)
    live.send(pd.DataFrame(dict.fromkeys(QUEUED, day)))
    assert cause in live.trouble("s1", "stalled")
    for name in {*QUEUED} - {"s1"}:
        live.wait_for(name, day.index[0])
    moods.clear()
    live.wait_for("s1", day.index[0])
    assert (log := live.log(begun)).count("is set aside") == log.count("job s1 is set aside") > 0
    # It was a child of the Dask worker that was lost, and none of the service's own.
    assert live.workers() == local and psutil.Process(dask.processes[1].pid).children()


@pytest.mark.slow
def test_a_long_outage_ends_by_itself_and_a_worker_of_another_version_is_refused(cluster, tmp_path):
    live, moods, dask = cluster
    dask.kill()
    live.send(GAS.rename("later"))
    live.problem("workers", "cannot reach")
    live.send(day := prices(140, name="s0")[-1:])
    live.wait_for("s0", day.index[0])
    # Dask's own client has given up by then.
    eventually(lambda: "Failed to reconnect" in live.log(), explain=live.log)
    dask.start_scheduler()
    dask.start_worker(Moods(tmp_path, version="1.3").env)
    live.problem("workers", "it has moody 1.3, not 1.2")
    assert "waits for its fit" in live.trouble("later", "behind") and not live.latest("later")
    dask.processes[-1].kill()
    dask.start_worker(moods.env)
    live.wait_for("later", DATES[-1])
    live.wait_until_well()
