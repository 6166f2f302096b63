"""Simulated prices with a column for every kind of model."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from support.harness import prices


def market(count):
    """`count` weekdays of a spot price, three futures, coal, power and gas demand."""
    rng = np.random.default_rng(1)
    trend = prices(count)

    def noise(size):
        return np.exp(size * pd.Series(rng.normal(size=count), trend.index).ewm(alpha=0.5).mean())

    premium = noise(0.05)
    frame = pd.DataFrame({"spot": trend * premium, "coal": prices(count, seed=2)})
    for month in (1, 2, 3):
        damped = 25 * (trend / 25) ** (1 - 0.1 * month)
        frame[f"m{month}"] = damped * premium ** (0.5**month) * noise(0.004)
    frame["power"] = 2 * frame["spot"] * noise(0.15)
    frame["demand"] = 900 * (frame["power"] / frame["spot"]) ** 0.3 * noise(0.04)
    return frame.round(3)


def identified():
    """A spot price and coal, on which `day-ahead` has a standard error for every estimate."""
    volatile = prices(2000)
    moves = lfilter(np.convolve([1, 0.5], [1, -0.3]), [1, -0.85], np.diff(np.log(volatile)))
    spot = pd.Series(50 + moves.cumsum(), volatile.index[1:])
    return pd.DataFrame({"spot": spot, "coal": prices(2000, seed=2)}).dropna()
