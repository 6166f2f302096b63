"""A made-up hourly power market, whose best possible forecast is known."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

INPUTS = {"load": "load", "renewables": "wind", "fuel": "gas"}
#: Given the inputs, an hour's price has this standard deviation. Half its variance is the day's.
NOISE = 3.0


def hourly_market(days=200, seed=0, first="2021-01-01"):
    rng, times = np.random.default_rng(seed), pd.date_range(first, periods=24 * days, freq="h")
    shape = np.sin(np.pi * times.hour.to_numpy() / 24) ** 2 - 0.4 * (times.day_of_week > 4)
    load = 50_000 + 15_000 * shape + rng.normal(0, 1500, days).repeat(24)
    wind = 15_000 + lfilter([1], [1, -0.97], rng.normal(0, 1500, len(times)))
    noise = rng.standard_normal(days).repeat(24) + rng.standard_normal(len(times))
    columns = {
        "price": (load - wind) / 1000 + NOISE * noise / 2**0.5,
        "load": load,
        "wind": wind,
        "gas": (20 * np.exp(rng.normal(0, 0.01, days).cumsum())).repeat(24),
    }
    return pd.DataFrame(columns, times).rename_axis("time").round(3)


def by_period(frame):
    """As the reader gives it, by pandas alone."""
    hourly = frame.drop(columns="gas", errors="ignore")
    wide = hourly.set_index([frame.index.normalize(), frame.index.strftime("%H:%M")]).unstack()
    wide.columns = [f"{name}@{time}" for name, time in wide.columns]
    return wide.assign(gas=frame["gas"].resample("D").first()) if "gas" in frame else wide
