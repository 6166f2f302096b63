"""How long publishing stops in a Sentinel failover, and whether anything is lost or repeated.

    PYTHONPATH=tests python benchmarks/sentinel_failover.py [ROUNDS]

A service gets prices for 20 jobs five times a second, while `Client.follow` reads one job. In each
round the primary is killed, frozen, and replaced on request. Sentinel gives it up after 5 seconds.
"""

import sys
import tempfile
import time
from pathlib import Path
from threading import Thread

import pandas as pd

from common import show_table
from support.harness import Service, eventually, prices
from support.redis_groups import Sentinels
from tailcast import Client

SERIES = [f"s{number}" for number in range(20)]
JOBS = '[[jobs]]\nname = "job"\nmodel = "random-walk"\neach = "s*"\nrefit_every = 0\n'
FAULTS = {
    "killed": lambda group: group.primary.kill(),
    "frozen": lambda group: group.primary.freeze(),
    "replaced": lambda group: group.sentinel.redis.sentinel_failover("prices"),
}


class Market:
    def __init__(self, service: Service) -> None:
        self._service, self.forecasts = service, 1
        self._prices = pd.DataFrame(dict.fromkeys(SERIES, prices(20_000, first="1940-01-01") + 1))
        service.send(self._prices[:100])
        eventually(lambda: sum(bool(job["origin"]) for job in service.health()["jobs"]) == 20)

    def next_day(self) -> None:
        self.forecasts += 1
        self._service.send(self._prices[98 + self.forecasts : 99 + self.forecasts])
        time.sleep(0.2)


def fail_over(group: Sentinels, market: Market, fault: str, followed: list[int]) -> list[float]:
    """Seconds from the fault until there is a new primary, and it and the reader have news."""
    for _ in range(5):
        market.next_day()
    new, before, begun = group.replica.redis, market.forecasts, time.monotonic()
    FAULTS[fault](group)
    promoted = published = read = None
    while published is None or read is None:
        market.next_day()
        taken = time.monotonic() - begun
        assert taken < 120, "publishing has not resumed"
        if promoted is None:
            before = market.forecasts
            promoted = taken if new.info("replication")["role"] == "master" else None
        elif published is None and new.xlen("tailcast:{job.s0}:forecasts") > before:
            published = taken
        if published is not None and followed[-1] > before:
            read = taken
    group.replace_primary()
    return [promoted, published, read]


def measure(rounds: int) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as name, Sentinels(Path(name)) as group:
        url, followed = group.start(down_after_ms=5000).url, []
        service = Service(Path(name) / "service", JOBS, redis_url="redis://PLACE")
        service.config.write_text(service.config.read_text().replace("redis://PLACE", url))
        group.callback(service.kill)
        market = Market(service.start())
        sequences = (one.sequence for one in Client(url).follow("job.s0", after=0))
        Thread(target=lambda: [followed.append(one) for one in sequences], daemon=True).start()
        faults = [*FAULTS] * rounds
        seconds = [fail_over(group, market, fault, followed) for fault in faults]
        whole = list(range(1, market.forecasts + 1))
        eventually(lambda: followed == whole)
        for series in SERIES:
            for kind, expected in (("forecasts", whole), ("scores", whole[:-1])):
                key, ids = f"tailcast:{{job.{series}}}:{kind}", [b"%d-0" % n for n in expected]
                eventually(lambda k=key, i=ids: [n for n, _ in group.primary.redis.xrange(k)] == i)
        print(f"All {len(SERIES) * len(whole):,} forecasts and their scores arrived once.")
    return (
        pd.DataFrame(seconds, faults, ["promoted, s", "published, s", "read, s"])
        .groupby(level=0)
        .max()
    )


if __name__ == "__main__":
    results = measure(int(sys.argv[1]) if sys.argv[1:] else 1)
    show_table("The longest wait after a fault of the primary", results)
