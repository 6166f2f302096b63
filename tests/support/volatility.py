"""What the tests of the volatility plugin share."""

import numpy as np
import pandas as pd

from tailcast.calendars import calendar
from tailcast.plugin import Ahead, Context, History

DELTA = 1 / 252


def dated(values, name="gas"):
    return pd.Series(
        values, pd.bdate_range("2001-01-01", periods=len(values), name="date"), name=name
    )


def history_of(prices):
    dates = prices.index.to_numpy().astype("datetime64[D]")
    return History(dates, (prices.name,), prices.to_numpy()[:, None])


def context(seed=0):
    return Context(calendar("weekdays"), None, (seed,))


def ahead(days):
    return Ahead(tuple(pd.bdate_range("2030-01-01", periods=days).date), wants_paths=days > 1)


def heston_days(parameters, first, days, rng):
    """Returns and variances by day, straight from the equations. A variance may go negative."""
    mu, kappa, theta, psi, omega = parameters
    returns, path = [], [first]
    for _ in range(days):
        sd = np.sqrt(np.abs(path[-1]) * DELTA)
        a, noise = sd * rng.standard_normal((2, *np.shape(first)))
        returns.append((mu - path[-1] / 2) * DELTA + a)
        b = psi * a + np.sqrt(omega) * noise
        path.append(path[-1] + kappa * (theta - path[-1]) * DELTA + b)
    return np.array(returns), np.array(path)
