"""A market whose consumption follows a known equation, and shortcuts to forecast it."""

import numpy as np
import pandas as pd

from tailcast.plugin import Ahead, context_for, history_of

PRICES = {"gas_price": "gas", "power_price": "power"}
WITH_OPERATOR = PRICES | {"operator_forecast": "operator"}
THRESHOLD = 0.8
PLAIN = {"weekdays": False, "winter": []}


def market(
    count=600, seed=0, above=0.4, below=0.1, noise=0.02, winter_noise=1, monday_noise=1, days="B"
):
    """Long-run multipliers are 0.5 for the spark ratio, −0.25 for gas and 0.4 for winter."""
    rng = np.random.default_rng(seed)
    dates = pd.date_range("2015-01-01", periods=count, freq=days, name="date")
    winter = dates.month.isin([11, 12, 1, 2, 3])
    errors = noise * rng.standard_normal(count) * np.where(winter, winter_noise, 1)
    errors[dates.day_of_week == 0] *= monday_noise
    p = 3 + np.cumsum(0.02 * rng.standard_normal(count))
    q, s = np.full(count, 6.8), 0.7 + 0.15 * rng.standard_normal(count)
    for t in range(1, count):
        s[t] += 0.7 * (s[t - 1] - 0.7)
        gap = q[t - 1] - 7 - 0.5 * s[t - 1] + 0.25 * p[t - 1] - 0.4 * winter[t]
        effect = (above if s[t] > THRESHOLD else below) * (s[t] - s[t - 1])
        q[t] = q[t - 1] - 0.2 * gap + effect + 0.1 * (p[t] - p[t - 1]) + errors[t]
    operator = q - 0.03 - 0.1 * (s - 0.7) + noise * rng.standard_normal(count)
    frame = np.exp(pd.DataFrame({"demand": q, "gas": p, "power": s + p, "operator": operator}))
    return frame.set_index(dates).assign(temperature=rng.normal(12, 6, count))


def history(frame, inputs=PRICES):
    return history_of(frame, "demand", inputs)


def fitted(model, frame, inputs=PRICES):
    return model.fit(history(frame, inputs), None, context_for())


def predicted(model, parameters, state, coming, horizon=1):
    """From the history of the days ahead, of which only the first one's inputs are shown."""
    ahead = Ahead(tuple(coming.dates[:horizon].tolist()), coming.day(0).inputs, horizon > 1)
    return model.predict(parameters, state, ahead, context_for())


def open_ended(frame):
    """As it stands when the last day's prices are out, and its consumption is not."""
    return frame.assign(demand=frame["demand"][:-1])
