"""A simulated futures market whose rolls are known exactly."""

import numpy as np
import pandas as pd

from support.harness import prices
from tailcast.calendars import roll_rule


def futures(rule="nymex-gas", count=900, spread=0.1, seed=0):
    """`m1`, `m2` and `spot`. Contracts are `spread` apart in logs, up and down by turns.

    Every contract moves with one random walk, which `spot` follows with a little noise.
    """
    walk = prices(count, seed)
    front = roll_rule(rule).front(walk.index.to_numpy().astype("datetime64[D]"))
    noise = np.random.default_rng(seed).normal(0, 0.005, count)
    return pd.DataFrame(
        {
            "m1": walk * np.exp(spread * (front % 2)),
            "m2": walk * np.exp(spread * ((front + 1) % 2)),
            "spot": walk * np.exp(noise),
        }
    )


def last_trading_days(frame, rule="nymex-gas"):
    """The dates of `frame` after which its contracts roll."""
    days = frame.index.to_numpy().astype("datetime64[D]")
    return frame.index[:-1][roll_rule(rule).rolls_between(days[:-1], days[1:]) > 0]
