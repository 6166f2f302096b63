"""Simulated markets, and a copula model's operations without the engine."""

import numpy as np
import pandas as pd
from scipy import stats

from tailcast.calendars import calendar
from tailcast.plugin import Ahead, Context, History, Registry

FUELS = ["gas", "power", "carbon"]
ACROSS = np.array([[1, 0.7, 0.2], [0.7, 1, 0.4], [0.2, 0.4, 1]])


def frame_of(moves, first=100.0):
    moves = np.reshape(moves, (len(moves), -1))
    dates = pd.bdate_range("2001-01-01", periods=len(moves), name="date")
    return pd.DataFrame(first + moves.cumsum(axis=0), dates, FUELS[: moves.shape[1]])


def fuels(count=300, seed=0):
    """Three correlated prices with fat tails."""
    moves = stats.multivariate_t(shape=ACROSS, df=5, seed=seed).rvs(count)
    return frame_of(0.5 * moves).round(4)


def context():
    return Context(calendar("weekdays"), Registry(), [0])


def history_of(frame):
    return History(frame.index.to_numpy("datetime64[D]"), tuple(frame), frame.to_numpy())


def predict(model, parameters, frame, horizon=1):
    state = model.start(parameters, history_of(frame), None, context())
    dates = calendar("weekdays").after(frame.index[-1].date(), horizon)
    return model.predict(parameters, state, Ahead(dates, wants_paths=True), context())


def fitted(model, frame):
    fit = model.fit(history_of(frame), None, context())
    assert fit.converged, fit.message
    return fit.parameters
