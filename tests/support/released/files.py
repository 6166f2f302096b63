"""What the commands and functions that work on files put out: files, fields and columns."""

import json
from contextlib import chdir
from pathlib import Path

import pandas as pd

import tailcast
from support.harness import cli
from support.released.market import hourly, identified, market
from support.released.shapes import columns, fields

PRICES, HOURS = market(200), hourly(110, "2019-10-07")
WALK = ["prices.csv", "--target", "spot", "--model", "random-walk"]
ODDS = ["--average", "next-week", "--above", 30, "--below", 20]
PERIOD = ["--start", f"{PRICES.index[-40]:%F}", "--refit-every", 0, "--horizon", 2]


def describe(folder):
    """Describe the results of the commands and functions, which run in a new `folder`."""
    folder.mkdir()
    PRICES.to_csv(folder / "prices.csv")
    HOURS.to_csv(folder / "hours.csv")
    identified().to_csv(folder / "long.csv")
    with chdir(folder):
        return {
            "commands": _commands(),
            "forecast --out": _forecast_files(),
            "backtests": _backtest_files(),
            "python": _frames(),
        }


def _names(folder):
    return sorted(path.name for path in Path(folder).iterdir())


def _commands():
    job = ["prices.csv", "--target", "spot", "--model", "day-ahead", "--input", "coal=coal"]
    more = ["--model", "walk=random-walk", "--set", "walk.errors=normal", "--lag", "coal=1"]
    cli("backtest", *job, *more, *PERIOD, "--workers", 1, "--out", "out")
    plugins = json.loads(cli("plugins", "--json").stdout)
    (statespace,) = (plugin for plugin in plugins if plugin["name"] == "statespace")
    day_ahead = next(one for one in statespace["components"] if one["name"] == "day-ahead")
    periods = cli("read", "hours.csv", "--target", "price", "--hours", "each").stdout
    return {
        "backtest": columns(Path("out")),
        "backtest writes": _names("out"),
        "forecast --json": fields(json.loads(cli("forecast", *job, "--json").stdout)),
        "fit --json": fields(json.loads(cli("fit", "long.csv", *job[1:], "--json").stdout)),
        "plugins --json": fields(statespace | {"components": [day_ahead]}),
        "read": cli("read", "prices.csv", "--target", "spot").stdout.splitlines()[:2],
        "read --hours each": periods.splitlines()[0].split(","),
    }


def _forecast_files():
    """A forecast in each format that `--out` takes."""
    (folder := Path("forecasts")).mkdir()
    spread = ["--model", "spatial-gaussian", "--combination", "spark=power:1,spot:-2"]
    each = ["--each", "m?", "--model", "random-walk", "--workers", 1]
    cli("forecast", *WALK, *ODDS, "--out", folder / "gas.csv", "--plot", folder / "gas.png")
    cli("forecast", *WALK, *ODDS, "--out", folder / "gas.parquet")
    cli("forecast", *WALK, *ODDS, "--out", folder / "gas.xlsx")
    cli("forecast", "prices.csv", *spread, *ODDS, "--out", folder / "spread.json")
    for ending in ("json", "jsonl"):
        cli("forecast", "prices.csv", *each, "--out", folder / f"each.{ending}")
    sheets = pd.read_excel(folder / "gas.xlsx", sheet_name=None, nrows=0, engine="openpyxl")
    lines = (folder / "each.jsonl").read_text().splitlines()
    return {
        "writes": _names(folder),
        **columns(folder),
        **{path.name: list(pd.read_parquet(path)) for path in sorted(folder.glob("*.parquet"))},
        # The other sheets hold charts and warnings, which are for people to read.
        "gas.xlsx": {name: list(sheet) for name, sheet in sheets.items() if "series" in sheet},
        "spread.json": fields(json.loads((folder / "spread.json").read_text())),
        "jobs in each.json": [one["job"] for one in json.loads((folder / "each.json").read_text())],
        "jobs in each.jsonl": [json.loads(line)["job"] for line in lines],
    }


def _backtest_files():
    """Backtests whose files differ from a plain one's."""
    outside = pd.DataFrame({"origin": PRICES.index, "horizon": 1, "point": PRICES["spot"]})[-40:-1]
    outside.to_csv("point.csv", index=False)
    bands = {f"q{percent}": outside["point"] + (percent - 50) / 40 for percent in (10, 50, 90)}
    outside.drop(columns="point").assign(**bands).to_csv("bands.csv", index=False)
    hours = ["hours.csv", "--target", "price@08:00..12:00", "--hours", "each", "--model", "power"]
    runs = {
        "averages": [*WALK, *PERIOD, "--average", "next-week"],
        "outside": [*WALK, *PERIOD, "--forecasts", "a=point.csv", "--forecasts", "b=bands.csv"],
        "hourly": [*hours, "--start", "2019-09-28"],
    }
    for name, arguments in runs.items():
        cli("backtest", *arguments, "--workers", 1, "--out", name)
    return {name: {"writes": _names(name), **columns(Path(name))} for name in runs}


def _frames():
    return {
        name: {"index": list(frame.index.names), "columns": list(frame)}
        | ({"attrs": sorted(frame.attrs)} if frame.attrs else {})
        for name, frame in (_forecast_frames() | _fit_frames() | _backtest_frames()).items()
    }


def _forecast_frames():
    job = {"data": PRICES, "target": "spot", "model": "day-ahead"}
    odds = {"model": "random-walk", "averages": "next-week", "above": 30}
    spread = {"model": "spatial-gaussian", "combinations": {"spark": {"power": 1, "spot": -2}}}
    each = {"each": "m?", "model": "random-walk", "workers": 1}
    live = tailcast.Forecaster(PRICES, "spot", **odds)
    frames = {
        "forecast": tailcast.forecast(**job),
        "forecast with a point": tailcast.forecast(PRICES, "spot", model="adapter"),
        "forecast of a future": tailcast.forecast(PRICES, "m1", roll="month-start", **odds),
        "forecast of each": tailcast.forecast(PRICES, **each),
        "scenarios": tailcast.scenarios(**job),
        "scenarios with a combination": tailcast.scenarios(PRICES, ["power", "spot"], **spread),
        "scenarios of each": tailcast.scenarios(PRICES, **each)["m1"],
        "Forecaster.forecast": live.forecast(),
        "Forecaster.scenarios": live.scenarios(),
    }
    for name, source in {
        "forecast": frames["forecast of a future"],
        "Forecaster": live,
        "Forecast": tailcast.Forecast.from_json(Path("forecasts/spread.json").read_text()),
    }.items():
        frames[f"{name}.averages"] = source.averages()
        frames[f"{name}.probabilities"] = source.probabilities()
    return frames


def _fit_frames():
    fitted = tailcast.fit(PRICES, "spot", model="day-ahead")
    return {"FitResult.estimates": fitted.estimates, "FitResult.tests": fitted.tests}


def _backtest_frames():
    models = ["random-walk", "b=random-walk"]
    tested = tailcast.backtest(
        PRICES["spot"], model=models, start=PRICES.index[-40], averages="next-week", workers=1
    )
    by_hour = tailcast.backtest(
        HOURS, "price@08:00..12:00", hours="each", start="2019-09-28", workers=1
    )
    names = ["scores", "forecasts", "losses", "tails", "confidence_set", "rankings"]
    names += ["averages", "average_scores"]
    return {
        "BacktestResult.compare": tested.compare(),
        **{f"BacktestResult.{name}": getattr(tested, name) for name in names},
        "BacktestResult.day_scores": by_hour.day_scores,
    }
