"""The real service and command line, where inputs arrive a day ahead of the target."""

import json

import pandas as pd
import pytest

from support.demand import market, open_ended
from support.harness import QUANTILES, assert_live_equals_backtest, cli, job

PRICES = 'gas_price = "gas", power_price = "power"'
ALL = f'{PRICES}, operator_forecast = "operator", temperature = "temperature"'


def assert_others_equal_that_backtest(running, names, origin):
    tested = pd.read_csv(running.folder / "backtest" / "forecasts.csv")
    for name in names:
        running.wait_for(name, origin)
        live = [document["forecasts"][0]["quantiles"] for document in running.stream(name)]
        own = tested[(tested["job"] == name) & (tested["horizon"] == 1)]
        assert own[QUANTILES].to_numpy().tolist() == live


@pytest.mark.slow
def test_forecasts_wait_for_tomorrows_prices_and_equal_the_backtest(service):
    frame = market(232)
    today, tomorrow = frame[-2:-1], frame[-1:]
    start = frame.index[200]
    running = service(
        job("ardl", "demand", "ardl", f"inputs = {{ {PRICES} }}\nhorizon = 3", start)
        + job("nardl", "demand", "nardl", f"inputs = {{ {PRICES} }}\noptions.delay = 1", start)
        + job("tardl", "demand", "tardl", f"inputs = {{ {ALL} }}\nrefit_every = 10", start)
        + job("clock", "demand", "random-walk", "", start)
    )
    assert_live_equals_backtest(running, "tardl", frame[:-1], frame.index[-3])
    assert_others_equal_that_backtest(running, ["ardl", "nardl"], frame.index[-3])

    def origins():
        return [running.latest(name)["origin"] for name in ("ardl", "nardl", "tardl")]

    before, now = (f"{day:%F}" for day in frame.index[-3:-1])
    running.send(tomorrow[["gas", "temperature"]])
    running.wait_for("clock", now)
    assert origins() == [before] * 3

    running.send(tomorrow[["power"]])
    published = running.wait_for("ardl", now)
    assert published["forecasts"][0]["date"] == f"{tomorrow.index[0]:%F}"
    assert (published["stale_inputs"], published["revision"]) == ([], 0)
    delayed = running.wait_for("nardl", now)
    assert origins() == [now, now, before]

    running.send(tomorrow[["operator"]])
    running.wait_for("tardl", now)

    # The metered figure replaces a provisional one, which only the delayed job had not read.
    running.send(today[["demand"]] * 1.1)
    assert running.wait_for("ardl", now, 1)["forecasts"] != published["forecasts"]
    unmoved = running.wait_for("nardl", now, 1)
    assert unmoved["forecasts"][0]["quantiles"] == delayed["forecasts"][0]["quantiles"]


def test_the_command_line_takes_seven_days(tmp_path):
    open_ended(market(304, days="D")).to_csv(tmp_path / "demand.csv")
    settings = ("days=all", "lags=[1,2,1]", "holidays=DE-BY", "winter=[12,1,2]")
    done = cli(
        *("forecast", tmp_path / "demand.csv", "--target", "demand", "--model", "tardl", "--json"),
        *("--input", "gas_price=gas", "--input", "power_price=power"),
        *(f"--set=tardl.{setting}" for setting in settings),
    )
    document = json.loads(done.stdout)
    assert (document["origin"], document["forecasts"][0]["date"]) == ("2015-10-30", "2015-10-31")
