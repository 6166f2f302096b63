from typing import Annotated

import numpy as np
from msgspec import Meta

from tailcast.plugin import Ahead, Context, Day, Fields, Fit, Floats, History, Prediction
from tailcast_baselines._baseline import Baseline, BaselineOptions
from tailcast_baselines._baseline import BaselineParameters as Parameters


class RandomWalkOptions(BaselineOptions, frozen=True):
    period: Annotated[int, Meta(ge=1, le=366, description="7 repeats last week's daily prices")] = 1


class State(Fields):
    prices: list[float]
    """The newest `period` prices, oldest first."""


class RandomWalk(Baseline[Parameters, State]):
    """No change: y(t) = y(t − period) + ε(t)."""

    name = "random-walk"
    options: RandomWalkOptions
    parameters_type = Parameters

    @property
    def min_history(self) -> int:
        return 19 + self.options.period

    def fit_mean(self, history: History, previous: Parameters | None, context: Context) -> Fit:
        return Fit({})

    def residuals(self, parameters: Parameters, history: History) -> Floats:
        return history.target[self.options.period :] - history.target[: -self.options.period]

    def start(
        self, parameters: Parameters, history: History, previous: State | None, context: Context
    ) -> State:
        return State(prices=history.target[-self.options.period :].tolist())

    def update(self, parameters: Parameters, state: State, day: Day, context: Context) -> State:
        return State(prices=[*state.prices[1:], day.target])

    def predict(
        self, parameters: Parameters, state: State, ahead: Ahead, context: Context
    ) -> Prediction:
        def prices(errors: Floats) -> Floats:
            paths, period = np.empty_like(errors), self.options.period
            for phase, price in enumerate(state.prices[: errors.shape[1]]):
                paths[:, phase::period] = price + errors[:, phase::period].cumsum(axis=1)
            return paths

        return self.predict_with(state.prices[0], prices, parameters, ahead, context)
