"""Forecasts go to Parquet and Polars, and prices come from there."""

import json
import subprocess
import sys

import pandas as pd
import polars
import pytest

import tailcast
from support.harness import prices
from tailcast.distributions import Distribution

GAS = prices(200).rename("gas")


@pytest.fixture(params=["forecasts", "averages"])
def frame(request):
    found = tailcast.forecast(GAS, model="random-walk", horizon=3, averages="next-week")
    return found if request.param == "forecasts" else found.averages()


def test_a_distribution_leaves_as_json(frame, tmp_path):
    frame.to_parquet(path := tmp_path / "forecast.parquet")
    # A reader need not have Tailcast.
    script = f"import pandas; print(pandas.read_parquet({str(path)!r})['distribution'][0])"
    read = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    for text in (read, polars.from_pandas(frame)["distribution"][0]):
        assert Distribution.from_json(json.loads(text)).quantile(0.05) == frame["q05"][0]


def test_the_column_still_holds_distributions(frame):
    column = frame["distribution"]
    assert column.apply(lambda one: one.quantile(0.05)).equals(frame["q05"])
    assert frame.iloc[0]["distribution"] is column[0] is column.to_numpy()[0]
    joined = pd.concat([frame, frame.drop(columns="distribution")], ignore_index=True)
    assert joined["distribution"].isna().sum() == len(frame)
    assert polars.from_pandas(joined)["distribution"].null_count() == len(frame)


def test_a_lazy_frame_is_read_as_the_frame_that_it_gives():
    lazy = polars.from_pandas(GAS.rename_axis("date").reset_index()).lazy()
    expected = tailcast.forecast(GAS, model="random-walk")["q95"]
    assert tailcast.forecast(lazy, "gas", model="random-walk")["q95"].equals(expected)
    live = tailcast.Forecaster(lazy.head(199), model="random-walk").update(lazy.tail(1))
    assert live.origin == GAS.index[-1].date()
