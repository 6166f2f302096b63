"""The job that people really run, `auto` 21 days ahead: beside arch, and beside itself.

python benchmarks/default_speed.py [backtest] [workers] [seeds] [first_run] [growth]
"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from arch import arch_model
from threadpoolctl import threadpool_limits

import tailcast
from common import market, show_ratio, show_table
from tailcast.distributions import LEVELS
from tailcast.plugin import Ahead, context_for, history_of

PRICES = market("henry_hub.csv")["m1"].dropna()
JOB = {"horizon": 21, "refit_every": 63}


def seconds(work: Callable[[], object]) -> float:
    begun = time.perf_counter()
    work()
    return time.perf_counter() - begun


def backtest() -> None:
    """504 origins after 2,000 prices. Ours scores every horizon, and arch's loop scores nothing."""
    prices = PRICES[:2505]
    returns = 100 * np.diff(np.log(prices))

    def ours() -> None:
        tailcast.backtest(prices, start=prices.index[2000], workers=1, **JOB)

    def theirs() -> None:
        for origin in range(2000, 2504):
            model = arch_model(returns[:origin], dist="t")
            if (origin - 2000) % JOB["refit_every"] == 0:
                parameters = model.fit(disp="off").params
            forecast = model.fix(parameters).forecast(
                horizon=21, method="simulation", simulations=10_000
            )
            np.quantile(forecast.simulations.values[-1].cumsum(axis=1), LEVELS, axis=0)

    ours()
    times = [seconds(run) / 504 for run in (ours, ours, theirs, ours)]
    own = float(np.median([*times[:2], times[3]]))
    show_ratio("a backtest, for each origin", {"tailcast": own, "arch": times[2]})


def workers() -> None:
    """Every origin from the 751st price, with the second worker's start."""
    tailcast.backtest(PRICES[:800], workers=1, **JOB)
    times: dict[int, list[float]] = {2: [], 1: []}
    for count in [*times] * 5:
        times[count].append(seconds(partial(tailcast.backtest, PRICES, workers=count, **JOB)))
    show_ratio("one job", {f"{n} workers": float(np.median(own)) for n, own in times.items()})


def seeds() -> None:
    """The standard deviation over 100 seeds of the 1% and 99% quantiles, in % of the 90% width."""
    rows = {}
    for name, prices in {
        "Henry Hub m1": PRICES,
        "TTF m1": market("ttf_month_ahead.csv")["m1"],
        "WTI to 2019": market("wti_spot.csv")["wti"][:"2019"],
        "German power": market("german_power_spot.csv")["base"],
    }.items():
        history, context = history_of(prices), context_for()
        model = context.registry.models["auto"]()
        parameters = model.fit(history, None, context).parameters
        state = model.start(parameters, history, None, context)
        ahead = Ahead(context.calendar.after(history.day(-1).date, 21), skips_paths=True)
        predictions = (
            model.predict(parameters, state, ahead, context_for(seed=s)) for s in range(100)
        )
        low, q05, q95, high = np.transpose(
            [one.distributions[-1][0].quantile([0.01, 0.05, 0.95, 0.99]) for one in predictions]
        )
        rows[name] = 100 * pd.Series({"1%": low.std(), "99%": high.std()}) / (q95 - q05).mean()
    show_table("Variation between seeds at 21 days", pd.DataFrame(rows).T)


def first_run() -> None:
    times: dict[str, list[float]] = {"warm": [], "empty cache": []}
    for _ in range(3):
        with tempfile.TemporaryDirectory() as folder:
            PRICES[:2000].to_csv(path := Path(folder) / "prices.csv")
            command = [sys.executable, "-m", "tailcast", "forecast", path, "--horizon", "21"]
            run = {"env": os.environ | {"NUMBA_CACHE_DIR": folder}, "capture_output": True}
            for name in ("empty cache", "warm", "warm"):
                begun = time.perf_counter()
                subprocess.run(command, check=True, **run)
                times[name].append(time.perf_counter() - begun)
    show_ratio("`forecast --horizon 21`", {k: float(np.median(v)) for k, v in times.items()})


def growth() -> None:
    """Of a forecast, or for many series a backtest of 20 origins. Ten would be in proportion."""
    wti = market("wti_spot.csv")["wti"].dropna()[:"2019"]

    def forecast(length: int = 800, horizon: int = 21) -> None:
        tailcast.scenarios(wti[-length:], horizon=horizon)

    def backtests(series: int = 1) -> None:
        frame = pd.DataFrame({f"s{n}": wti[-800:] * (1 + n) for n in range(series)})
        tailcast.backtest(frame, list(frame), start=frame.index[-21], workers=1, **JOB)

    def cost(work: Callable[[], None]) -> pd.Series:
        taken = min(seconds(work) for _ in range(2))
        tracemalloc.start()
        work()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return pd.Series({"time": taken, "memory": peak})

    larger = {
        "history": cost(lambda: forecast(length=8000)) / cost(forecast),
        "horizon": cost(lambda: forecast(horizon=210)) / cost(forecast),
        "series": cost(lambda: backtests(10)) / cost(backtests),
    }
    show_table("With ten times as much, times the cost", pd.DataFrame(larger).T)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (backtest, workers, seeds, first_run, growth)}
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for name in sys.argv[1:] or parts:
            parts[name]()
