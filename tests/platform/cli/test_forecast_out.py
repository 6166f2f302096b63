"""`forecast` with averages, odds and combinations, on the terminal and in each kind of file."""

import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import tailcast
from support.harness import QUANTILES, cli, prices
from tailcast import TailcastError

NAME = "=SUM(1,2)"
FRAME = pd.DataFrame({NAME: prices(), "coal": prices(seed=1)})
JOB = {"model": "random-walk", "horizon": 4, "options": {"errors": "normal"}}
FLAGS = ["--target", NAME, "--model", "random-walk", "--horizon", "4"]
FLAGS += ["--set", "random-walk.errors=normal"]
LEVEL = round(FRAME[NAME].iloc[-1] + 0.5, 2)
QUESTIONS = ["--average", "next-week", "--above", str(LEVEL), "--below", "-5"]


@pytest.fixture
def forecast(command):
    FRAME.to_csv("prices.csv")
    return lambda *flags: command("forecast", "prices.csv", *flags).out


@pytest.fixture(scope="module")
def tables():
    frame = tailcast.forecast(FRAME, NAME, averages="next-week", above=LEVEL, below=-5, **JOB)
    found = {
        "forecasts": frame,
        "averages": frame.averages(),
        "probabilities": frame.probabilities(),
    }
    return {name: one.drop(columns="distribution", errors="ignore") for name, one in found.items()}


def assert_same(written, expected):
    assert set(written["job"]) == set(written["model"]) == {"random-walk"}
    assert_frame_equal(written.iloc[:, 2:], expected, check_dtype=False, rtol=1e-14)


def test_the_terminal_shows_the_arithmetic_of_a_gaussian_walk(forecast):
    lines = [line.split() for line in forecast(*FLAGS, *QUESTIONS).splitlines()]
    last, sigma = FRAME[NAME].iloc[-1], (FRAME[NAME].diff() ** 2).mean() ** 0.5
    average = next(line for line in lines if "next-week" in line)
    assert average[2:4] == ["2020-07-20", "2020-07-26"]
    # From a Monday, next week's days are 5 to 9 ahead.
    spread = sigma * np.minimum.outer(np.arange(5, 10), np.arange(5, 10)).mean() ** 0.5
    assert float(average[-2]) == pytest.approx(stats.norm.ppf(0.95, last, spread), abs=0.05)
    tomorrow = next(line for line in lines if line[-1:] == ["<0.1%"])
    assert tomorrow[3] == tomorrow[4] == f"{stats.norm.sf(LEVEL, last, sigma):.1%}"


def test_parquet_and_csv_have_a_file_for_each_table(forecast, tables, tmp_path):
    for ending in ("parquet", "CSV"):
        forecast(*FLAGS, *QUESTIONS, "--out", f"gas.{ending}")
    for name, expected in tables.items():
        stem = "gas" if name == "forecasts" else f"gas.{name}"
        assert_same(pd.read_parquet(f"{stem}.parquet"), expected)
        dates = list(expected.select_dtypes("datetime"))
        written = pd.read_csv(f"{stem}.CSV", parse_dates=dates)
        assert_same(written, expected.assign(series=f"'{NAME}"))
    assert len(list(tmp_path.iterdir())) == 7


def test_json_is_the_published_document(forecast, tables, tmp_path):
    printed = forecast(*FLAGS, *QUESTIONS, "--json", "--out", "gas.json")
    for text in (printed, (tmp_path / "gas.json").read_text()):
        document = tailcast.Forecast.from_json(text)
        assert_frame_equal(document.averages().iloc[:, :-1], tables["averages"])
        assert_frame_equal(document.probabilities(), tables["probabilities"])


def test_a_workbook_has_the_tables_a_chart_and_no_formula(forecast, tables):
    forecast(*FLAGS, *QUESTIONS, "--out", "gas.xlsx")
    for name, expected in tables.items():
        assert_same(pd.read_excel("gas.xlsx", name.capitalize(), engine="calamine"), expected)
    book = openpyxl.load_workbook("gas.xlsx")
    assert not [c for sheet in book for row in sheet.rows for c in row if c.data_type == "f"]
    (chart,) = book["Charts"]._charts
    sheet, cells = chart.series[2].val.numRef.f.split("!")
    drawn = [cell.value for (cell,) in book[sheet.strip("'")][cells.replace("$", "")]]
    assert drawn[-4:] == pytest.approx(tables["forecasts"]["q95"].tolist())
    assert "<c:f>SUM" not in zipfile.ZipFile("gas.xlsx").read("xl/charts/chart1.xml").decode()


def test_a_spread_is_the_same_in_the_command_and_in_python(forecast):
    flags = ["--model", "spatial-t", "--horizon", "2", "--above", "0", "--json"]
    FRAME.set_axis(["gas", "coal"], axis=1).to_csv("prices.csv")
    document = json.loads(forecast("--combination", "spread=GAS:1, coal:-0.5", *flags))
    job = {"model": "spatial-t", "horizon": 2, "combinations": {"spread": {"gas": 1, "coal": -0.5}}}
    frame, paths = (
        tailcast.forecast("prices.csv", above=0, **job),
        tailcast.scenarios("prices.csv", **job),
    )
    quantiles = frame.query("series == 'spread'")[QUANTILES].to_numpy()
    assert [one["quantiles"] for one in document["combinations"]] == quantiles.tolist()
    assert paths["spread"].to_numpy() == pytest.approx(paths["gas"] - paths["coal"] / 2)
    assert paths["spread"].groupby("date").median().tolist() == pytest.approx(quantiles[:, 49])
    assert [one["by_date"] for one in document["probabilities"]] == frame.probabilities()[
        "by_date"
    ].tolist()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--average", "2019-01-01..2019-01-31"], "is over"),
        (["--average", "2030..2030"], "1,?000"),
        (["--average", "next-year"], "not a period"),
        (["--above", "high"], "--above takes a number such as 3.5, not 'high'"),
        (["--below", "nan"], "--below takes a number"),
        (["--above", "inf"], "--above takes a number"),
        (["--combination", "spread=coal"], "NAME=COL:WEIGHT"),
        (["--combination", "spread=coal:much"], "the weight of coal"),
        (["--out", "gas.xls"], "ends in .csv, .parquet"),
        (["--out", "missing/gas.csv"], "there is no folder missing"),
        (["--out", "./prices.csv"], "would overwrite the prices"),
    ],
)
def test_nonsense_is_refused_and_writes_nothing(forecast, flags, cause, tmp_path):
    with pytest.raises(TailcastError, match=cause):
        forecast(*FLAGS, "--out", "gas.csv", *flags)
    assert [path.name for path in tmp_path.iterdir()] == ["prices.csv"]


def test_a_table_beside_the_forecasts_does_not_overwrite_the_prices_either(command):
    FRAME.to_csv("gas.averages.csv")
    with pytest.raises(TailcastError, match=r"overwrite the prices in gas\.averages\.csv"):
        command("forecast", "gas.averages.csv", *FLAGS, *QUESTIONS, "--out", "gas.csv")


def test_a_table_that_an_earlier_run_left_is_named(command):
    FRAME.to_csv("prices.csv")
    command("forecast", "prices.csv", *FLAGS, *QUESTIONS, "--out", "gas.csv")
    done = cli("forecast", "prices.csv", *FLAGS, "--out", "gas.csv")
    assert "gas.averages.csv is from an earlier run" in done.stderr


@pytest.mark.parametrize("level", ["high", np.nan, -np.inf, True, [None], 10**400])
def test_python_refuses_a_level_that_is_no_number(level):
    with pytest.raises(TailcastError, match="above takes a number"):
        tailcast.forecast(FRAME, NAME, above=level, **JOB)
