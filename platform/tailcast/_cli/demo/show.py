"""Prices in through the real socket, and forecasts back out of a real Redis."""

import math
import socket
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from threading import Event

from tailcast._api.client import Client
from tailcast._base.days import AFTER_ALL, to_date, to_day
from tailcast._base.errors import TailcastError
from tailcast._base.prices import PriceTable
from tailcast._cli import sender
from tailcast._cli.demo.markets import ORIGINS, demo_jobs, demo_prices
from tailcast._cli.terminal import print_table
from tailcast._config.config import Config, config_from
from tailcast._contracts.loader import installed
from tailcast._jobs.job import Job
from tailcast._lifecycle.running import running
from tailcast._monitor.process import ProcessMonitor
from tailcast.distributions import LEVELS, pinball_loss

_STREAMED = 10


def run_demo(stop: Event, serve: bool) -> None:
    table = demo_prices()
    days = table["wti"][0].tolist()
    with tempfile.TemporaryDirectory(prefix="tailcast-") as folder:
        endpoint = f"tcp://127.0.0.1:{_free_port(0)}"
        config = _config(Path(folder), endpoint, days[-ORIGINS], serve)
        print(
            "Starting the service. The first run compiles the models, which takes a while.",
            flush=True,
        )
        with running(config) as service:
            url = (config.state_dir / "redis.url").read_text().strip()
            print(f"Prices go in at {endpoint}, and forecasts come out at {url}.\n", flush=True)
            with Client(url) as client:
                _stream(table, days, sender.Destination([endpoint]), config.jobs)
                if not _await_forecasts(client, days[-1], service.failover.process, stop):
                    return
                _show_wti(client, config.jobs[0], table)
                _show_all(client, config.jobs, table)
            if serve:
                print(f"The dashboard is at {service.dashboard}. Ctrl-C stops it.", flush=True)
                stop.wait()


def _config(folder: Path, endpoint: str, start: int, serve: bool) -> Config:
    http = {"bind": f"127.0.0.1:{_free_port(8080)}", "units": {"wti": "USD/barrel"}}
    settings = {
        "feeds": [{"use": "zeromq", "bind": endpoint}],
        "sinks": [{"use": "redis", "url": "embedded"}],
        "jobs": demo_jobs(installed().registry.models, to_date(start)),
        "monitoring": {"overdue_hours": math.inf},
        "http": http if serve else None,
    }
    return config_from(settings, folder)


def _free_port(preferred: int) -> int:
    try:
        with socket.create_server(("127.0.0.1", preferred)) as probe:
            return int(probe.getsockname()[1])
    except OSError:
        if not preferred:
            raise
        return _free_port(0)


def _stream(
    table: PriceTable, days: list[int], destination: sender.Destination, jobs: Sequence[Job]
) -> None:
    """The history in one go, then the last dates one at a time, as a market gives them."""
    first, needed = days[0], dict.fromkeys(series for job in jobs for series in job.series())
    for last in (*days[-_STREAMED:-1], AFTER_ALL):
        sender.send(
            PriceTable({name: table.span(name, first, last) for name in needed}), destination
        )
        first = last + 1


def _await_forecasts(client: Client, origin: int, process: ProcessMonitor, stop: Event) -> bool:
    """Whether every job's forecast from `origin` has come before `stop`."""
    while not stop.wait(0.1):
        jobs = process.health().jobs
        for job in jobs:
            if cause := job.troubles.get("stalled") or job.troubles.get("failing"):
                raise TailcastError(f"the job {job.name} failed: {cause}")
        with suppress(TailcastError):  # Until a job's first forecast.
            if all(to_day(client.latest(job.name).origin) == origin for job in jobs):
                return True
    return False


def _show_wti(client: Client, job: Job, table: PriceTable) -> None:
    days, prices = table["wti"]
    rows = []
    for forecast in client.forecasts(job.name)[-_STREAMED:]:
        low, median, high = forecast.distribution().quantile([0.05, 0.5, 0.95])
        following = int(days.searchsorted(to_day(forecast.origin), "right"))
        outcome = ["", "still to come"]
        if following < len(days):
            actual = prices[following]
            outcome = [f"{actual:.2f}", "within" if low <= actual <= high else "outside"]
        rows.append([forecast.origin, *(f"{value:.2f}" for value in (low, median, high)), *outcome])
    title = f"Real WTI crude prices in $ a barrel: {job.model}, one day ahead, as read from Redis"
    print_table(title, ["origin", "5%", "median", "95%", "what happened", ""], rows)


def _show_all(client: Client, jobs: Sequence[Job], table: PriceTable) -> None:
    rows = []
    for job in jobs:
        series, losses, held = job.targets[0], [], []
        days, prices = table[series]
        for forecast in client.forecasts(job.name):
            for actual in prices[days > to_day(forecast.origin)][:1]:
                quantiles = forecast.distribution(1, series).quantile(LEVELS)
                losses.append(2 * pinball_loss(quantiles, actual).mean())
                held.append(quantiles[4] <= actual <= quantiles[94])
        data = "real" if series == "wti" else "simulated"
        scores = (f"{sum(losses) / len(losses):.3f}", f"{sum(held) / len(held):.0%}")
        rows.append([job.name, job.model, data, len(losses), *scores])
    header = ["job", "model", "prices", "forecasts", "CRPS", "within 90%"]
    print_table("Every job, one day ahead (of a joint job, its first series)", header, rows)
