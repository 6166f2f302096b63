"""What `var` and `random-forest` share: their state is the newest prices of several series."""

import numpy as np

from tailcast.plugin import Context, Day, Fields, Floats, History, Role
from tailcast_baselines._baseline import Baseline, Parameters


class State(Fields):
    prices: Floats
    """Shape (days, series): oldest first, and the target before the inputs."""


class LaggedPrices(Baseline[Parameters, State]):
    roles = {"oil": Role("Oil, or any related prices", many=True)}

    def update(self, parameters: Parameters, state: State, day: Day, context: Context) -> State:
        return State(prices=np.concatenate([state.prices[1:], prices_of(day)[None]]))


def prices_of(data: Day | History) -> Floats:
    """The target and then the inputs: shape (series,) for a day, (days, series) for a history."""
    return np.concatenate([data.targets, *data.inputs.values()], axis=-1)
