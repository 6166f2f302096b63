"""`power` on the open benchmark of day-ahead prices, beside the published figures.

python benchmarks/power.py [accuracy] [paths] [speed]
"""

import subprocess
import sys
import tempfile
import time
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.linear_model import Lasso, LassoLarsIC

import tailcast
from common import data_path, show_ratio, show_table


class Market(NamedTuple):
    file: str
    first_origin: str
    """The day before the first test day."""
    inputs: dict[str, Any]
    published: dict[str, tuple[float, float]]
    """MAE and CRPS. The German CRPS is twice the pinball loss that the paper prints."""

    def frame(self) -> pd.DataFrame:
        return pd.read_csv(data_path(self.file), index_col="time", parse_dates=True)


MARKETS = {
    "Germany": Market(
        "power_germany_hourly.csv",
        "2019-06-26",
        {"load": "load", "renewables": "renewables", "fuel": ["gas", "coal", "carbon", "oil"]},
        {"LEAR": (4.161, 3.150), "DNN": (3.668, 2.798), "distributional DNN": (3.564, 2.598)},
    ),
    "Nord Pool": Market(
        "power_nordic_hourly.csv",
        "2016-12-26",
        {"load": "load", "renewables": "wind"},
        {"LEAR": (1.738, np.nan), "DNN": (1.683, np.nan)},
    ),
}
_HORIZONS = (1, 2, 7)


def accuracy() -> None:
    for name, market in MARKETS.items():
        rows = {k: {"mae": mae, "crps": crps} for k, (mae, crps) in market.published.items()}
        for label, inputs in (("power", market.inputs), ("power, prices alone", None)):
            result = tailcast.backtest(
                market.frame(), "price", hours="each", inputs=inputs, start=market.first_origin
            )
            scores = result.day_scores.iloc[0]
            rows[label] = scores[["mae", "crps", "coverage_90", "coverage_98"]].astype(float)
        show_table(f"{name}, {scores['n'] // 24} days", pd.DataFrame(rows).T)


def paths() -> None:
    """How often the 90% intervals of the base and peak prices hold, from the joint paths."""
    blocks = {"base": {"price": 1}, "peak": {"price@08:00..20:00": 1}}
    rows = {}
    for name, market in MARKETS.items():
        frame = market.frame()
        days = frame["price"].resample("D").mean().to_frame("base")
        days["peak"] = frame["price"].between_time("08:00", "19:00").resample("D").mean()
        ahead, found = frame.filter(["load", "renewables", "wind"]), []
        live = tailcast.Forecaster(
            frame[: market.first_origin],
            hours="each",
            inputs=market.inputs,
            horizon=max(_HORIZONS),
            combinations=blocks,
        )
        for day in days[market.first_origin :].index[1:].strftime("%F"):
            found.append(live.update(ahead.loc[day]).forecast().query("series in @blocks"))
            live.update(frame.loc[day])
        both = pd.concat(found).join(days.stack().rename("actual"), ["date", "series"], "inner")
        held = both["actual"].between(both["q05"], both["q95"])
        coverage = held.groupby([both["series"], both["horizon"]]).mean().unstack()
        rows[name] = 100 * coverage[list(_HORIZONS)]
    show_table("Per cent within the 90% interval, by days ahead", pd.concat(rows))


def _lear(frame: pd.DataFrame, day: int) -> np.ndarray:
    """One daily recalibration of Lago and others' LEAR, on the four years before `day`.

    Each hour has a lasso on 247 regressors, with its penalty chosen by least-angle regression.
    """
    price, load, wind = (frame[name].to_numpy().reshape(-1, 24) for name in frame)
    rows = np.arange(max(day - 1456, 7), day + 1)
    lagged = [price[rows - lag] for lag in (1, 2, 3, 7)]
    lagged += [known[rows - lag] for known in (load, wind) for lag in (0, 1, 7)]

    def scaled(values: np.ndarray, past: np.ndarray) -> np.ndarray:
        centre = np.median(past, axis=0)
        return np.arcsinh((values - centre) / (1.4826 * np.median(np.abs(past - centre), axis=0)))

    regressors, outcomes = np.hstack(lagged), scaled(price[rows[:-1]], price[rows[:-1]])
    regressors = np.hstack([scaled(regressors, regressors[:-1]), np.eye(7)[rows % 7]])
    forecasts = []
    for outcome in outcomes.T:
        penalty = LassoLarsIC("aic", max_iter=2500).fit(regressors[:-1], outcome).alpha_
        lasso = Lasso(penalty, max_iter=2500).fit(regressors[:-1], outcome)
        forecasts.append(lasso.predict(regressors[-1:]))
    return np.concatenate(forecasts)


def speed() -> None:
    market = MARKETS["Nord Pool"]
    frame, roles = (
        market.frame(),
        [f"--input={role}={name}" for role, name in market.inputs.items()],
    )
    command = [sys.executable, "-m", "tailcast", "backtest", data_path(market.file), *roles]
    command += ["--hours=each", "--model=power", f"--start={market.first_origin}"]
    subprocess.run([*command[:3], "compile", "power"], check=True, capture_output=True)
    with tempfile.TemporaryDirectory() as folder:
        begun = time.perf_counter()
        subprocess.run([*command, "--out", folder], check=True, capture_output=True)
    middle, first = time.perf_counter(), len(frame[: market.first_origin]) // 24
    for day in range(first, first + 10):
        _lear(frame, day)
    times = {"728 days' backtest": middle - begun, "10 days of LEAR": time.perf_counter() - middle}
    show_ratio("Nord Pool", times)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (accuracy, paths, speed)}
    with warnings.catch_warnings(action="ignore"):
        for part in sys.argv[1:] or parts:
            parts[part]()
