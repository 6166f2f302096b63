"""Start the service, send it WTI oil prices, and read its forecasts from Redis with `Client`."""

import subprocess
import sys
import tempfile
import time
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


def wait_for(get, seconds=120):
    """Call `get` until it returns something."""
    deadline = time.monotonic() + seconds
    while not (found := get()):
        if time.monotonic() > deadline:
            raise TimeoutError("the service gave no forecast: see its log above")
        time.sleep(0.1)
    return found


def send_and_read(folder):
    wti.load()["DCOILWTICO"].dropna().rename("wti")["2015":].to_csv(folder / "prices.csv")
    # `send` returns once the service has stored every price.
    subprocess.run([*TAILCAST, "send", "prices.csv", "--to", FEED], cwd=folder, check=True)

    # The embedded Redis takes a free port, and the service writes its address to this file.
    url = (folder / "state" / "redis.url").read_text().strip()
    with tailcast.Client(url) as client:
        # A reader that remembers the last sequence number it handled misses nothing.
        handled = 0
        while handled < 4:  # The file has four prices from the job's start on.
            for forecast in wait_for(lambda after=handled: client.forecasts("oil", after)):
                low, high = forecast.distribution(horizon=1).quantile([0.05, 0.95])
                print(f"#{forecast.sequence} from {forecast.origin}: {low:.2f} to {high:.2f}")
                handled = forecast.sequence


with tempfile.TemporaryDirectory() as temporary:
    Path(temporary, "tailcast.toml").write_text(CONFIG)
    with subprocess.Popen([*TAILCAST, "run", "tailcast.toml"], cwd=temporary) as service:
        try:
            send_and_read(Path(temporary))
        finally:
            service.terminate()
