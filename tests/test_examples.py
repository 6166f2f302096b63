"""Each script in examples/ runs, and prints figures that agree with its data."""

import os
import re
import runpy
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from arch.data import wti
from scipy import stats

from support.source import ROOT
from tailcast._config.config import load_config

PRICES = wti.load()["DCOILWTICO"].dropna()["2015":]
LAST = PRICES.iloc[-1]


@pytest.fixture
def run(tmp_path):
    def output_of(example):
        command = [sys.executable, ROOT / "examples" / f"{example}.py"]
        done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        return done.stdout.splitlines()

    return output_of


@pytest.fixture
def run_here(tmp_path, monkeypatch, capfd):
    """As `run`, but in this process, which has loaded the libraries already."""
    monkeypatch.chdir(tmp_path)

    def output_of(example):
        runpy.run_path(str(ROOT / "examples" / f"{example}.py"))
        return capfd.readouterr().out.splitlines()

    return output_of


def decimals(line):
    return [float(number) for number in re.findall(r"\d+\.\d+", line)]


def test_every_example_has_a_test_and_uses_only_public_names():
    for path in (ROOT / "examples").glob("*.py"):
        assert f"test_{path.stem}" in globals()
        assert not re.search(r"\._[a-z]|import _", path.read_text("utf-8"))


def test_forecast(run):
    first, _, *rows, chance = run("forecast")
    assert first == f"WTI closed at {LAST:.2f} on 2019-01-03"
    assert [row.split()[0] for row in rows] == [
        f"{day:%F}" for day in pd.bdate_range("2019-01-04", periods=5)
    ]
    low, median, high = np.transpose([decimals(row) for row in rows])
    assert median == pytest.approx(LAST, rel=0.02)
    assert (np.diff(high - low) > 0).all()
    assert low[-1] < 45 < median[-1] and 5 < decimals(chance)[0] < 50


def test_backtest(run, tmp_path):
    _, *rows, verdict = run("backtest")
    forecasts = pd.read_csv(tmp_path / "results" / "forecasts.csv")
    assert [row.split()[0] for row in rows] == ["egarch", "garch-t"]
    for row in rows:
        job, count, _, coverage = row.split()
        own = forecasts[forecasts["job"] == job]
        assert int(count) == len(PRICES["2018":"2018"]) - 1
        held = own["actual"].between(own["q05"], own["q95"])
        assert float(coverage) == pytest.approx(held.mean(), abs=5e-4)
    assert "is best" in verdict and (tmp_path / "results" / "report.html").exists()


def test_outside_forecasts(run):
    _, *rows = run("outside_forecasts")[:4]
    assert [row.split()[0] for row in rows] == ["garch-t", "desk", "broker"]
    errors = (PRICES.shift(-1) - PRICES.rolling(5).mean())["2017":]
    assert decimals(rows[2]) == [pytest.approx(errors.abs().mean(), abs=5e-4)]


def test_scenarios(run):
    first, average, at_the_end, on_any_day = run("scenarios")
    assert first == f"10000 paths of 21 days, from {LAST:.2f}"
    low, high = decimals(average)
    assert 0.7 * LAST < low < LAST < high < 1.3 * LAST
    assert 0 < decimals(at_the_end)[0] < decimals(on_any_day)[0] < 50


def test_own_model(run):
    *checks, interval = run("own_model")
    assert "passed no-look-ahead" in checks
    moves = np.diff(PRICES)
    expected = stats.norm.interval(0.9, LAST + moves.mean(), moves.std())
    assert "2019-01-04" in interval and decimals(interval) == pytest.approx(expected, abs=0.005)


def test_live_service(run):
    sent, *forecasts = run("live_service")
    assert f"{len(PRICES):,} prices accepted" in sent
    origins = PRICES["2018-12-27":].items()
    for sequence, (line, (origin, price)) in enumerate(zip(forecasts, origins, strict=True), 1):
        assert line.startswith(f"#{sequence} from {origin:%F}")
        low, high = decimals(line)
        assert 0.85 * price < low < price < high < 1.15 * price


def test_forecaster(run_here):
    new, misprint, corrected = (np.mean(decimals(line)) for line in run_here("forecaster"))
    assert [new, misprint - 3, corrected] == pytest.approx(PRICES[-3:].tolist(), abs=0.15)


def test_averages_and_odds(run_here):
    week, month, on_the_date, by_the_date = run_here("averages_and_odds")
    assert "07 Jan to 13 Jan" in week and "01 Feb to 28 Feb" in month
    assert decimals(month)[0] < decimals(week)[0] < LAST < decimals(week)[1] < decimals(month)[1]
    assert 0 < decimals(on_the_date)[0] < decimals(by_the_date)[0] < 50


def test_many_series():
    """The script has no `__main__` guard, and a terminal gets a progress bar."""
    done = subprocess.run(
        [sys.executable, ROOT / "examples" / "many_series.py"],
        env=os.environ | {"FORCE_COLOR": "1", "TERM": "xterm", "COLUMNS": "100"},
        capture_output=True,
        text=True,
        timeout=280,
    )
    assert done.returncode == 0 and "4/4" in done.stderr, done.stderr
    _, *rows, skipped = done.stdout.splitlines()
    assert [row.split()[0] for row in rows] == ["wti", "sp500", "nasdaq"]
    low, high = decimals(rows[0])
    assert low < PRICES[:"2018"].iloc[-1] < high and skipped == "Skipped: new contract"


def test_workbook(run_here, tmp_path):
    run_here("workbook")
    sheets = pd.read_excel(tmp_path / "wti.xlsx", None, engine="calamine")
    assert sheets["Forecasts"]["q50"].tolist() == pytest.approx([LAST] * 10, rel=0.01)
    assert sheets["Averages"]["period"].tolist() == ["next-week"]


def test_notebook(run_here, tmp_path):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    run_here("notebook")
    pyplot.close("all")
    for name in ("forecast", "scenarios", "backtest"):
        assert pyplot.imread(tmp_path / f"{name}.png").std() > 0.05


def test_other_libraries(run_here):
    _, ridge, garch = run_here("other_libraries")
    assert ridge.split()[0] == "ridge" and 0.85 < decimals(ridge)[1] < 0.95
    assert decimals(ridge)[0] == pytest.approx(decimals(garch)[0], rel=0.05)


def test_the_hourly_config_finds_its_periods():
    config = load_config(ROOT / "examples" / "hourly_power.toml")
    assert config.jobs_over([])[0].targets == ("price",)
    (job,) = config.jobs_over(["gas", *(f"price@{hour:02}:00" for hour in range(24))])
    assert len(job.targets) == 24
    assert job.combinations["peak"] == {f"price@{hour:02}:00": 1 / 12 for hour in range(8, 20)}
