"""A `Forecaster`'s update and one-day forecast from pandas rows, beside arch's fix and forecast.

python benchmarks/forecaster_speed.py

Both sides have 2,000 prices, get one more at a time in a pandas object, and do not refit. Ours
gives a frame with 99 quantiles of the price, and arch only the mean and variance of the return.
"""

import time
import warnings

import numpy as np
from arch import arch_model
from threadpoolctl import threadpool_limits

import tailcast
from common import market, show_ratio

HISTORY, DAYS, BLOCK = 2000, 400, 20
PRICES = market("henry_hub.csv")[["spot", "m1"]].dropna()[: HISTORY + DAYS]
RETURNS = 100 * np.log(PRICES["m1"]).diff().dropna()
CASES = {
    "garch-t": {"target": "m1", "model": "garch-t"},
    "day-ahead": {"target": "m1", "model": "day-ahead"},
    "auto": {"target": "m1"},
    "auto with a future": {"target": "spot", "inputs": {"future": "m1"}},
}


def compare(name: str) -> None:
    live = tailcast.Forecaster(PRICES[:HISTORY], refit_every=0, **CASES[name])
    parameters = arch_model(RETURNS[: HISTORY - 1], dist="t").fit(disp="off").params
    # Each side's pandas object is made beforehand, as it comes from the user's own code.
    days = range(HISTORY, HISTORY + DAYS)
    rows, returns = [PRICES[day : day + 1] for day in days], [RETURNS[:day] for day in days]
    steps = {
        "tailcast": lambda n: live.update(rows[n]).forecast(),
        "arch": lambda n: arch_model(returns[n], dist="t").fix(parameters).forecast(horizon=1),
    }
    times: dict[str, list[float]] = {side: [] for side in steps}
    for first in range(0, DAYS, BLOCK):
        for side, step in steps.items():
            begun = time.process_time()
            for number in range(first, first + BLOCK):
                step(number)
            times[side].append((time.process_time() - begun) / BLOCK)
    assert live.origin == PRICES.index[-1].date()
    show_ratio(name, {side: float(np.median(taken)) for side, taken in times.items()})


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for case in CASES:
            compare(case)
