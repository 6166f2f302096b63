"""The store's growth, and whether the service slows as it grows.

    PYTHONPATH=tests python benchmarks/store_growth.py disk
    PYTHONPATH=tests python benchmarks/store_growth.py years [postgresql]

`disk` runs each kind of job through the gas crisis, and divides the growth of the whole SQLite file
by the dates. For PostgreSQL, the store is restored into a database before and after.

`years` sends ten years of prices to 20 jobs, a day at a time and without a restart. A second
service is given a copy of the store after one year. It takes its second year while the first takes
its tenth, day by day in turn, so that both meet the same load. Then each is restarted in turn.
"""

import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from common import market, show_table
from support.harness import RedisServer, Service, job, prices
from support.postgres import PostgresServer
from tailcast._store.backups import back_up, restore
from tailcast._store.database import open_for_reading

# The first dates are left out, since the checkpoints and open forecasts are still filling up.
FIRST_DATES, MEASURED_DATES = 80, 200
KINDS = {
    "day-ahead": ("day-ahead", ""),
    "auto": ("auto", ""),
    "auto, horizon 5": ("auto", "horizon = 5"),
    "auto, horizon 21": ("auto", "horizon = 21"),
    "the same, with next-month": ("auto", 'horizon = 21\naverages = ["next-month"]'),
}
YEARS, DAYS_A_YEAR, HISTORY = 10, 261, 300
MODELS = ["day-ahead"] * 10 + ["random-walk"] * 8 + ["auto"] * 2


def size_in_postgres(server: PostgresServer, folder: Path) -> int:
    restore(folder, url := server.new_database(), replace=False)
    with closing(open_for_reading(url)) as store:
        return int(store.execute("SELECT pg_database_size(current_database())").fetchone()[0])


def disk(folder: Path, server: PostgresServer, model: str, settings: str) -> dict[str, float]:
    gas = market("ttf_month_ahead.csv")["m1"].dropna().rename("gas")
    first = int(gas.index.searchsorted("2021-06-01"))
    live = Service(
        folder, "[workers]\ncount = 1\n" + job("ttf", "gas", model, settings, gas.index[first])
    )
    sizes = []
    for end in (first + FIRST_DATES, first + FIRST_DATES + MEASURED_DATES):
        try:
            live.start().send(gas[:end])
            live.wait_for("ttf", gas.index[end - 1])
            live.stop()
        finally:
            live.kill()
        in_file = sum(file.stat().st_size for file in live.store.glob("tailcast.db*"))
        sizes.append([in_file, size_in_postgres(server, live.store)])
    growth = np.diff(sizes, axis=0)[0] / MEASURED_DATES / 1000
    return dict(zip(["SQLite", "PostgreSQL"], growth, strict=True))


class Fleet:
    """A service with a job for each series of `frame`, and a Redis of its own."""

    def __init__(self, folder: Path, frame: pd.DataFrame, server: PostgresServer | None) -> None:
        jobs = "".join(
            job(name, name, model, "refit_every = 63", frame.index[HISTORY - 1])
            for name, model in zip(frame, MODELS, strict=True)
        )
        folder.mkdir()
        self._frame, self._redis = frame, RedisServer(folder).start()
        self.live = Service(folder, jobs, self._redis.url, store=server and server.new_database())
        self._updates = self.live.redis.pubsub(ignore_subscribe_messages=True)
        self._updates.subscribe("tailcast:updates")

    def seconds_for(self, end: int, first: int | None = None) -> float:
        """From sending the day before `end`, or all from `first`, until each forecast is out."""
        rows = self._frame[end - 1 if first is None else first : end]
        while self._updates.get_message(timeout=0.001):
            pass
        begun, heard = time.perf_counter(), 0
        self.live.send(rows)
        while heard < len(MODELS):
            assert time.perf_counter() - begun < 300, self.live.log()
            heard += self._updates.get_message(timeout=1) is not None
        return time.perf_counter() - begun

    def seconds_to_restart(self) -> float:
        self.live.stop()
        begun = time.perf_counter()
        self.live.start()
        return time.perf_counter() - begun

    def megabytes(self) -> dict[str, float]:
        process = psutil.Process(self.live.process.pid)
        workers = max(child.memory_info().rss for child in process.children())
        return {"service": process.memory_info().rss / 1e6, "largest worker": workers / 1e6}

    def close(self) -> None:
        self.live.kill()
        self._redis.kill()


def years(folder: Path, server: PostgresServer | None) -> None:
    ends = HISTORY + DAYS_A_YEAR * np.arange(YEARS + 1)
    frame = pd.DataFrame({f"s{n}": prices(ends[-1], n, first="2010-01-01") for n in range(20)})
    with (
        closing(Fleet(folder / "young", frame, server)) as young,
        closing(Fleet(folder / "old", frame, server)) as old,
    ):
        old.live.start()
        old.seconds_for(HISTORY, first=0)
        memory = {}
        for year in range(1, YEARS):
            for end in range(ends[year - 1] + 1, ends[year] + 1):
                old.seconds_for(end)
            memory[year] = old.megabytes()
            if year == 1:
                restore(back_up(old.live.store, folder / "copy"), young.live.store, replace=False)
                young.live.start()
        days = range(1, DAYS_A_YEAR + 1)
        times = [(young.seconds_for(ends[1] + n), old.seconds_for(ends[-2] + n)) for n in days]
        memory[YEARS] = old.megabytes()
        starts = [(young.seconds_to_restart(), old.seconds_to_restart()) for _ in range(3)]
    show_table("Memory in MB after each year", memory)
    seconds = pd.DataFrame(
        [np.median(times, axis=0), np.mean(times, axis=0), np.min(starts, axis=0)],
        ["a day's prices, median", "the same, mean with refits", "start"],
        ["year 2", "year 10"],
    )
    show_table("Seconds", seconds.assign(ratio=seconds["year 10"] / seconds["year 2"]))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        if sys.argv[1:2] == ["years"]:
            server = stack.enter_context(PostgresServer(syncs=True)) if sys.argv[2:] else None
            years(Path(scratch), server)
        else:
            server = stack.enter_context(PostgresServer())
            rows = {
                name: disk(Path(scratch) / str(number), server, *kind)
                for number, (name, kind) in enumerate(KINDS.items())
            }
            show_table("KB that a job adds to the store for each date", pd.DataFrame(rows).T)
