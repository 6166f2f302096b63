import numpy as np
import pandas as pd
import pytest

import tailcast
from support.harness import QUANTILES, cli, eventually, job
from support.power import INPUTS, by_period, hourly_market

MARKET = hourly_market(110)
WIDE = by_period(MARKET)
PRICES = [name for name in WIDE if name.startswith(("price", "gas"))]
JOB = """inputs = { load = "load", renewables = "wind", fuel = "gas" }
combinations = { peak = { "price@08:00..20:00" = 1 } }"""


def test_a_live_job_finds_its_periods_revises_for_late_inputs_and_equals_the_backtest(service):
    live = service(job(target="price", model="auto", more=JOB, start=WIDE.index[-6]))
    MARKET[: -24 * 5].to_csv(path := live.folder / "hourly.csv")
    assert "73 series" in cli("send", path, "--hours", "each", "--to", live.endpoint).stdout
    early = live.wait_for("a", WIDE.index[-6])
    assert early["stale_inputs"] == ["load", "wind"] and "from prices alone" in early["warnings"][0]
    assert "failed to warm up" not in live.log()
    # A day's inputs come before its prices, and then together with them.
    live.send(WIDE[-5:-4].drop(columns=PRICES))
    assert live.wait_for("a", WIDE.index[-6], revision=1)["warnings"] == []
    for row in range(len(WIDE) - 5, len(WIDE)):
        live.send(WIDE[row : row + 1])
        live.wait_for("a", WIDE.index[row])
    newest = {document["origin"]: document for document in live.stream("a")}
    tested = tailcast.backtest(
        MARKET,
        hours="each",
        inputs=INPUTS,
        start=WIDE.index[-6],
        workers=1,
        combinations={"peak": {"price@08:00..20:00": 1}},
    )
    published = [
        e["quantiles"] for one in newest.values() for e in one["forecasts"] + one["combinations"]
    ]
    np.testing.assert_array_equal(published[:-25], tested.forecasts[QUANTILES])
    scores = [score["scores"]["crps"] for score in live.stream("a", "scores")]
    assert scores == pytest.approx(tested.losses["crps"].tolist())
    assert early["combinations"][0]["last"] == pytest.approx(WIDE.iloc[-6, 8:20].mean())

    page = live.get("/job?name=a").text
    assert (
        page.count('class="chart"') == 1
        and "each of 120 outcomes" in page
        and "2021-04-21</span> 23:00" in page
    )

    times = pd.date_range(MARKET.index[-1] + pd.Timedelta("1h"), periods=96, freq="15min")
    live.send(by_period(pd.DataFrame({"price": 40.0 + times.hour}, times)))
    eventually(lambda: len(live.latest("a")["forecasts"]) == 96)
    assert live.wait_for("a", times[0])["combinations"][0]["last"] == pytest.approx(53.5)
