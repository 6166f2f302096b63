"""Each way into Tailcast, once. `make quick-test` runs this under other versions of Python."""

import json

import numpy as np
import pandas as pd

import tailcast
from support.harness import assert_live_equals_backtest, cli, job, prices

GAS = prices(200).rename("gas")


def test_the_commands_on_files_agree_with_python(tmp_path):
    GAS.to_csv(path := tmp_path / "gas.csv")
    flags = ("--horizon", 2, "--average", "next-week", "--above", 30, "--json")
    printed = tailcast.Forecast.from_json(cli("forecast", path, *flags).stdout)
    frame = tailcast.forecast(GAS, horizon=2, averages="next-week", above=30)
    assert printed.distribution(2).quantile(0.5) == frame["q50"].iloc[1]
    assert printed.averages()["mean"].tolist() == frame.averages()["mean"].tolist()
    fitted = json.loads(cli("fit", path, "--model", "random-walk", "--json").stdout)
    assert fitted["parameters"] == tailcast.fit(GAS, model="random-walk").parameters.to_dict()


def test_a_forecaster_goes_on_from_its_file(tmp_path):
    live = tailcast.Forecaster(GAS[:-1], model="random-walk")
    live.save(tmp_path / "gas.tailcast")
    loaded = tailcast.Forecaster.load(tmp_path / "gas.tailcast")
    np.testing.assert_array_equal(
        *(one.update(GAS[-1:]).forecast()["q95"] for one in (live, loaded))
    )


def test_the_service_equals_the_backtest_and_shows_its_pages(service):
    live = service(job(start=GAS.index[-12], more='horizon = 2\naverages = "next-week"'))
    assert_live_equals_backtest(live, "a", GAS.to_frame())
    with tailcast.Client(live.redis_url) as client:
        assert client.latest("a").origin == GAS.index[-1].date()
    assert [live.get(path).status_code for path in ("/", "/job?name=a", "/metrics")] == [200] * 3
    assert (
        json.loads(cli("history", live.config, "gas", "--json").stdout)[0]["value"] == GAS.iloc[0]
    )
    cli("export", live.config, "--out", live.folder / "export")
    assert len(pd.read_csv(live.folder / "export" / "prices.csv")) == len(GAS)
