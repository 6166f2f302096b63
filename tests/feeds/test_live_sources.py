"""The real service, with power from the `entsoe` feed and gas from the `sql` feed."""

import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from support.entsoe import Platform
from support.harness import eventually
from support.power import NOISE, hourly_market
from support.web_service import KEY
from tailcast._config.config import load_config

ENTSOE = """
[[feeds]]
use = "entsoe"
url = "{url}"
pace = 0
start = {start}
hours = "each"
data = "{data}"
series = "{series}"
"""
REST = """
[[feeds]]
use = "sql"
url = "sqlite:///{database}"
query = "SELECT day, gas FROM closes WHERE day >= :since"
every = 0.2

[[jobs]]
name = "power"
model = "power"
target = "price"
hours = "each"
horizon = 1
inputs = {{ load = "load", renewables = "wind", fuel = "gas" }}
"""


def test_they_drive_the_power_model(server, service, tmp_path):
    today = datetime.now(UTC).date()
    start, tomorrow = today - timedelta(119), today + timedelta(1)
    market = hourly_market(122, first=start)
    market = market.tz_localize("Etc/GMT-1").tz_convert("Europe/Berlin")[: str(tomorrow)]
    server.answer = Platform(
        price=market["price"][: str(today)], load=market["load"], B19=market["wind"]
    )
    with closing(sqlite3.connect(tmp_path / "desk.db")) as database:
        closes = market["gas"][: str(today)].at_time("12:00")
        closes.set_axis(closes.index.strftime("%F").rename("day")).to_sql("closes", database)

    feeds = [
        ENTSOE.format(url=server.url, start=start, data=data, series=series)
        for data, series in (("price", "price"), ("load", "load"), ("wind-onshore", "wind"))
    ]
    live = service("".join(feeds) + REST.format(database=tmp_path / "desk.db"))
    eventually(lambda: str(tomorrow) in live.stored("wind@23:00"), explain=live.log)

    def error():
        """Of tomorrow's medians, against the price that its load and wind make likeliest."""
        known = market.loc[str(tomorrow)]
        likeliest = ((known["load"] - known["wind"]) / 1000).set_axis(known.index.strftime("%H:%M"))
        medians = {
            one["series"][-5:]: one["quantiles"][49]
            for one in live.wait_for("power", today)["forecasts"]
        }
        assert len(medians) == 24
        return abs(likeliest - likeliest.index.map(medians)).mean()

    eventually(lambda: error() < NOISE, explain=live.log)
    assert live.stored("gas")[str(today)] == pytest.approx(closes.iloc[-1])
    assert not live.health()["problems"]
    assert KEY not in live.log() + live.get("/api/status").text
    live.stop()


def test_the_example_has_a_feed_for_each_series_of_its_job():
    config = load_config(Path(__file__).parents[2] / "examples" / "entsoe_power.toml")
    (job,) = config.jobs_over([])
    assert sorted(job.series()) == sorted(feed.options.series for feed in config.feeds)
