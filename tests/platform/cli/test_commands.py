import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

import tailcast
from support.harness import QUANTILES, cli, prices
from tailcast.distributions import LEVELS


@pytest.fixture
def file(tmp_path):
    pd.DataFrame({"gas": prices(), "coal": prices(seed=1)}).to_csv(tmp_path / "prices.csv")
    return tmp_path / "prices.csv"


def test_forecast_as_json_python_and_picture_agree(file, tmp_path):
    flags = ["--target", "GAS", "--model", "day-ahead", "--input", "coal=coal", "--horizon", 3]
    flags += ["--set", "day-ahead.scale=log"]
    printed = cli("forecast", file, *flags, "--json", "--plot", tmp_path / "fan.png").stdout
    frame = tailcast.forecast(
        pd.read_csv(file),
        "gas",
        model="day-ahead",
        inputs={"coal": "coal"},
        horizon=3,
        options={"scale": "log"},
    )
    document = json.loads(printed)
    assert [one["quantiles"] for one in document["forecasts"]] == frame[
        QUANTILES
    ].to_numpy().tolist()
    assert [one["date"] for one in document["forecasts"]] == [
        "2020-07-14",
        "2020-07-15",
        "2020-07-16",
    ]
    assert tailcast.Forecast.from_json(printed).distribution(3).quantile(0.5) == frame["q50"][2]
    assert imread(tmp_path / "fan.png").std() > 0.05
    assert f"{frame['q05'][0]:.2f}" in cli("forecast", file, *flags).stdout


def test_an_unknown_family_is_read_from_its_quantiles(file):
    document = json.loads(cli("forecast", file, "--target", "gas", "--json").stdout)
    document["forecasts"][0]["distribution"] = {"family": "from-the-future"}
    distribution = tailcast.Forecast.from_json(json.dumps(document)).distribution()
    assert distribution.quantile(LEVELS).tolist() == document["forecasts"][0]["quantiles"]


@pytest.mark.filterwarnings("ignore:adfuller")
def test_fit_reports_estimates_and_diagnostics(file):
    from statsmodels.tsa.stattools import adfuller

    flags = ["--target", "gas", "--model", "day-ahead", "--input", "coal=coal"]
    found = json.loads(cli("fit", file, *flags, "--json").stdout)
    assert found["converged"] and np.isfinite(found["log_likelihood"])
    z = found["parameters"]["coal"] / found["standard_errors"]["coal"]
    assert found["z_tests"]["coal"]["z"] == pytest.approx(z) and abs(z) < 3
    tests = {test["name"]: test for test in found["tests"]}
    assert tests["ADF, gas"]["statistic"] == pytest.approx(adfuller(prices())[0])
    assert tests["Phillips-Perron, changes in gas"]["p_value"] < 0.001
    assert "Energy, residuals of gas and coal" in tests and found["tables"]["Autocorrelation"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["forecast"], "--target from gas, coal"),
        (["forecast", "--target", "gass"], "did you mean 'gas'"),
        (["forecast", "--target", "gas", "--set", "scale=log"], "MODEL.scale=log"),
        (
            ["fit", "--target", "gas", "--model", "random-walk", "--input", "coal=coal"],
            "role 'coal'",
        ),
        (["backtest", "--target", "gas", "--out", "out", "--start", "2030"], "ends on 2020-07-13"),
    ],
)
def test_mistakes_exit_2_with_the_cause(file, arguments, cause):
    assert cause in cli(*arguments, file, expect=2, cwd=file.parent).stderr


@pytest.mark.parametrize("command", ["--help", "plugins"])
def test_listings_import_no_heavy_library(command):
    stderr = cli(command, env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    imported = {line.rpartition("|")[2].strip() for line in stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numba", "pandas", "scipy", "sklearn", "statsmodels", "matplotlib"}


def test_the_demo_shows_real_prices_beside_forecasts_from_redis(tmp_path):
    from arch.data import wti

    lines = cli("demo", cwd=tmp_path).stdout.splitlines()
    _, low, _, high, actual, _ = next(
        line for line in lines if line.startswith("2019-01-02")
    ).split()
    assert float(actual) == wti.load().iloc[-1, 0] and float(low) < float(actual) < float(high)
    assert sum(" simulated " in line for line in lines) == 4
    assert not list(tmp_path.iterdir())
