"""A futures market simulated from the paper's equations, written apart from the plugin's."""

import numpy as np
import pandas as pd

from tailcast.plugin import Ahead, context_for, history_of

CONTRACTS = ["m1", "m2", "m3", "m4"]
POWER = [f"m{place}" for place in range(1, 7)]
SPOT = {"spot": "spot"}

KAPPA, ALPHA, SIGMA = 2.9, 3.74, 0.6
SWING, SWING_PERIOD = -0.32 + 0.03j, 13.6
SEASON = -0.067 + 0.058j


def years(dates):
    return np.asarray(dates, "datetime64[D]").astype(int) / 365.25


def season(time, amplitude=SEASON, period=1.0):
    return (amplitude * np.exp(2j * np.pi * time / period)).real


def log_future(now, then, log_spot, swing=SWING, period=SWING_PERIOD, sigma=SIGMA):
    weight, omega = np.exp(-KAPPA * (then - now)), 2 * np.pi / period
    turning = np.exp(1j * omega * then) - weight * np.exp(1j * omega * now)
    return (
        season(then)
        + weight * (log_spot - season(now))
        + (1 - weight) * ALPHA
        + sigma**2 / (4 * KAPPA) * (1 - weight**2)
        + (KAPPA * swing / (KAPPA + 1j * omega) * turning).real
    )


def market(days=500, seed=0, swing=0.0, period=SWING_PERIOD, noise=0.0, drifting=0.004):
    """`spot` and four contracts, with white `noise` and errors `drifting` with each contract."""
    rng, dates = (
        np.random.default_rng(seed),
        pd.bdate_range("2015-01-01", periods=days, name="date"),
    )
    times, reverting = years(dates), [ALPHA]
    for time, elapsed in zip(times, np.diff(times), strict=False):
        pull = KAPPA * (ALPHA + season(time, swing, period) - reverting[-1]) * elapsed
        reverting.append(reverting[-1] + pull + SIGMA * rng.standard_normal() / np.sqrt(261))
    log_spot = season(times) + reverting
    months = dates.to_numpy("datetime64[M]").astype(int)[:, None] + np.arange(1, 5)
    logs = log_future(times[:, None], (months + 0.5) / 12, log_spot[:, None], swing, period)
    for month in np.unique(months):
        listed = months == month
        logs[listed] += drifting * (5 * rng.normal() + rng.normal(size=listed.sum()).cumsum())
    logs += noise * rng.standard_normal(logs.shape)
    return pd.DataFrame(np.exp(logs), dates, CONTRACTS).assign(spot=np.exp(log_spot))


class Fitted:
    """A model at the end of `prices`, whose columns other than `spot` are the targets."""

    def __init__(self, prices, name="lucia-schwartz", **options):
        self.context = context_for()
        self.model = self.context.registry.models[name](**options)
        self.history = history(prices)
        self.fit = self.model.fit(self.history, None, self.context)
        assert self.fit.converged, self.fit.message
        self.parameters, self.estimates = self.fit.parameters, self.fit.estimates
        self.state = self.model.start(self.parameters, self.history, None, self.context)

    def tables(self):
        tables = self.model.diagnose(self.fit, self.history, self.context).tables
        return {title: pd.DataFrame(rows) for title, rows in tables.items()}

    def predict(self, horizon=1, state=None):
        state = state or self.state
        origin = np.datetime64(state.day, "D").item()
        ahead = Ahead(self.context.calendar.after(origin, horizon), wants_paths=True)
        return self.model.predict(self.parameters, state, ahead, self.context)


def history(prices):
    targets = prices.columns.drop("spot", errors="ignore")
    return history_of(prices, targets, SPOT if "spot" in prices else None)
