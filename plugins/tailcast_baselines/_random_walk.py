from typing import Annotated

import numpy as np
from msgspec import Meta

from tailcast.plugin import Context, Day, Fit, Floats, History, Values
from tailcast_baselines._baseline import Baseline, BaselineOptions


class RandomWalkOptions(BaselineOptions, frozen=True):
    period: Annotated[int, Meta(ge=1, le=366, description="7 repeats last week's daily prices")] = 1


class RandomWalk(Baseline):
    """No change: y(t) = y(t − period) + ε(t)."""

    name = "random-walk"
    options: RandomWalkOptions

    @property
    def min_history(self) -> int:
        return 19 + self.options.period

    def fit_mean(self, history: History, previous: Values | None, context: Context) -> Fit:
        return Fit({})

    def residuals(self, parameters: Values, history: History) -> Floats:
        return history.target[self.options.period :] - history.target[: -self.options.period]

    def start(
        self, parameters: Values, history: History, previous: Values | None, context: Context
    ) -> Values:
        return {"prices": history.target[-self.options.period :].tolist()}

    def update(self, parameters: Values, state: Values, day: Day, context: Context) -> Values:
        return {"prices": [*state["prices"][1:], day.target]}

    def follow(self, parameters: Values, state: Values, errors: Floats, context: Context) -> Floats:
        paths, period = np.empty_like(errors), self.options.period
        for phase, price in enumerate(state["prices"][: errors.shape[1]]):
            paths[:, phase::period] = price + errors[:, phase::period].cumsum(axis=1)
        return paths
