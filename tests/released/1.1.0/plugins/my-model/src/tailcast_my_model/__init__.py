from typing import Annotated

import numpy as np
from msgspec import Meta
from tailcast.distributions import Normal
from tailcast.plugin import (
    Ahead, Context, Day, Fit, History, Model, Options, Prediction, TailcastError, Values,
    exact_then_simulated, hookimpl, lazy_import,
)  # fmt: skip

TAILCAST_API = 1

# Every command imports every plugin, and this module is slow to import.
numerics = lazy_import("tailcast.numerics")


class MyModelOptions(Options, frozen=True):
    memory: Annotated[float, Meta(gt=0, lt=1, description="Weight of the past variance")] = 0.94


class MyModel(Model):
    """No change in the price, with a variance that follows recent moves."""

    name = "my-model"
    options: MyModelOptions

    def suits(self, history: History) -> bool:
        """Return True once the model is ready to join every `auto` job where it is installed."""
        return False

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
        def simulate() -> np.ndarray:
            paths, now = [], state
            for shocks in numerics.normal_shocks(len(ahead.dates), 10_000, context.rng):
                moves = np.sqrt(now["variance"]) * shocks.astype(float)
                now = self.step(now, now["price"] + moves)
                paths.append(now["price"])
            return np.transpose(paths)

        tomorrow = Normal(state["price"], np.sqrt(state["variance"]))
        return exact_then_simulated(tomorrow, simulate, ahead)

    def step(self, state: Values, price: float) -> Values:
        """One day on, for one price or for an array of simulated ones."""
        memory, move = self.options.memory, price - state["price"]
        return {"price": price, "variance": memory * state["variance"] + (1 - memory) * move**2}


@hookimpl
def tailcast_models() -> list[type[Model]]:
    return [MyModel]
