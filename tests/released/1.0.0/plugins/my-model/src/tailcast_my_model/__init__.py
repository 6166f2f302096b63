from typing import Annotated

import numpy as np
from msgspec import Meta
from tailcast.distributions import Normal
from tailcast.plugin import (
    Ahead, Context, Day, Fit, History, Model, Options, Prediction, TailcastError, Values, hookimpl,
)  # fmt: skip

TAILCAST_API = 1


class MyModelOptions(Options, frozen=True):
    memory: Annotated[float, Meta(gt=0, lt=1, description="Weight of the past variance")] = 0.94


class MyModel(Model):
    """No change in the price, with a variance that follows recent moves."""

    name = "my-model"
    options: MyModelOptions

    def fit(self, history: History, previous: Values | None, context: Context) -> Fit:
        usual = float(np.mean(np.diff(history.target) ** 2))
        if usual == 0:
            raise TailcastError(f"{history.series[0]} never changes")
        return Fit({"usual": usual}, estimates={"usual_variance": usual})

    def start(
        self, parameters: Values, history: History, previous: Values | None, context: Context
    ) -> Values:
        state = {"price": history.target[0], "variance": parameters["usual"]}
        for price in history.target[1:]:
            state = self.step(state, price)
        return state

    def update(self, parameters: Values, state: Values, day: Day, context: Context) -> Values:
        return self.step(state, day.target)

    def predict(
        self, parameters: Values, state: Values, ahead: Ahead, context: Context
    ) -> Prediction:
        tomorrow = Normal(state["price"], np.sqrt(state["variance"]))
        paths = []
        for shocks in context.rng.standard_normal((len(ahead.dates), 10_000)):
            state = self.step(state, state["price"] + np.sqrt(state["variance"]) * shocks)
            paths.append(state["price"])
        return Prediction.from_paths(np.transpose(paths)[:, :, None], first=[tomorrow])

    def step(self, state: Values, price: float) -> Values:
        """One day on, for one price or for an array of simulated ones."""
        memory, move = self.options.memory, price - state["price"]
        return {"price": price, "variance": memory * state["variance"] + (1 - memory) * move**2}


@hookimpl
def tailcast_models() -> list[type[Model]]:
    return [MyModel]
