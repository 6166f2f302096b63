"""Start the service, send it WTI oil prices, and follow its forecasts in Redis with `Client`."""

import subprocess
import sys
import tempfile
from pathlib import Path

from arch.data import wti

import tailcast

TAILCAST = [sys.executable, "-m", "tailcast"]
FEED = "ipc://feed"  # A socket in the service's folder. Across a network it would be tcp://.
CONFIG = f"""
[[feeds]]
use = "zeromq"
bind = "{FEED}"

[[sinks]]
use = "redis"
url = "embedded"

[[jobs]]
name = "oil"
model = "egarch"
target = "wti"
calendar = "nymex"
start = 2018-12-27
overdue_hours = inf  # These prices are old. Leave this out for a live market.
"""


def send_and_follow(folder):
    wti.load()["DCOILWTICO"].dropna().rename("wti")["2015":].to_csv(folder / "prices.csv")
    # `send` returns once the service has stored every price.
    subprocess.run([*TAILCAST, "send", "prices.csv", "--to", FEED], cwd=folder, check=True)

    # The embedded Redis takes a free port, and the service writes its address to this file.
    url = (folder / "state" / "redis.url").read_text().strip()
    with tailcast.Client(url) as client:
        # It waits for each forecast. A reader that starts again with `after` set to the last
        # sequence number that it handled misses nothing.
        for forecast in client.follow("oil", after=0, timeout=120):
            low, high = forecast.distribution(horizon=1).quantile([0.05, 0.95])
            print(f"#{forecast.sequence} from {forecast.origin}: {low:.2f} to {high:.2f}")
            if forecast.sequence == 4:  # The file has four prices from the job's start on.
                break


with tempfile.TemporaryDirectory() as temporary:
    Path(temporary, "tailcast.toml").write_text(CONFIG)
    with subprocess.Popen([*TAILCAST, "run", "tailcast.toml"], cwd=temporary) as service:
        try:
            send_and_follow(Path(temporary))
        finally:
            service.terminate()
