"""Write a model, run the conformance checks on it, and call it on WTI oil prices.

To use a model by name in backtests and the service, package it: see docs/how-to/plugin.md.
"""

import numpy as np
from arch.data import wti

from tailcast.distributions import Normal
from tailcast.numerics import normal_shocks
from tailcast.plugin import Ahead, Fit, Model, Prediction, context_for, history_of
from tailcast.testing import checks_for


class Drift(Model):
    """A random walk with drift: y(t) = y(t−1) + drift + normal noise."""

    name = "drift"

    def fit(self, history, previous, context):
        moves = np.diff(history.target)
        return Fit({"drift": moves.mean(), "sigma": moves.std()})

    def start(self, parameters, history, previous, context):
        return {"price": history.target[-1]}

    def update(self, parameters, state, day, context):
        return {"price": day.target}

    def predict(self, parameters, state, ahead, context):
        shocks = normal_shocks(len(ahead.dates), 10_000, context.rng).astype(float)
        moves = parameters["drift"] + parameters["sigma"] * shocks.T[..., None]  # For one series.
        tomorrow = Normal(state["price"] + parameters["drift"], parameters["sigma"])
        return Prediction.from_paths(state["price"] + moves.cumsum(axis=1), first=[tomorrow])


for check in checks_for(Drift):
    check()  # A failure raises AssertionError, which says what to change.
    print("passed", check.name)

history = history_of(wti.load()["2015":])
model, context = Drift(), context_for("nymex")
parameters = model.fit(history, None, context).parameters
state = model.start(parameters, history, None, context)
ahead = Ahead(context.calendar.after(history.day(-1).date, 1))
tomorrow = model.predict(parameters, state, ahead, context).distributions[0][0]

low, high = tomorrow.quantile([0.05, 0.95])
print(f"90% interval for {ahead.dates[0]}: {low:.2f} to {high:.2f}")
