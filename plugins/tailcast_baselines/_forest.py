from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from msgspec import Meta

from tailcast.plugin import (
    Ahead,
    Context,
    Fit,
    Floats,
    History,
    PathsOption,
    Prediction,
    lazy_import,
)
from tailcast_baselines._baseline import BaselineOptions, BaselineParameters
from tailcast_baselines._lagged import LaggedPrices, State, prices_of

if TYPE_CHECKING:
    from tailcast_baselines import _trees
else:
    _trees = lazy_import("tailcast_baselines._trees")

Integers = np.typing.NDArray[np.integer]
_SMALLEST_LEAF = 5


class ForestOptions(BaselineOptions, frozen=True):
    trees: Annotated[int, Meta(ge=20, le=10_000, description="Trees in the forest")] = 500
    lags: Annotated[int, Meta(ge=1, le=2000, description="Past prices of each series")] = 270
    per_split: Annotated[int, Meta(ge=1, description="Lags tried at each split")] = 23
    paths: PathsOption = 1000


class Parameters(BaselineParameters):
    """The first four fields are the trees, as `_trees.as_arrays` describes them."""

    roots: Integers
    feature: Integers
    value: Floats
    right: Integers
    units: Floats
    """What each series is divided by before the trees see it."""
    residuals: Floats
    """The out-of-bag errors, in the unit of the price."""


class RandomForest(LaggedPrices[Parameters]):
    """A scikit-learn forest on a year of past prices. Its errors are the out-of-bag ones.

    It works on levels, as in the paper, so it cannot forecast beyond the range that it has seen.
    In paths the inputs stay as last known.
    """

    name = "random-forest"
    options: ForestOptions
    parameters_type = Parameters

    @classmethod
    def check_options(cls, folder: Path) -> dict[str, Any]:
        return {"trees": 30, "lags": 20}

    @property
    def min_history(self) -> int:
        return self.options.lags + 100

    def fit_mean(self, history: History, previous: Parameters | None, context: Context) -> Fit:
        from sklearn.ensemble import RandomForestRegressor

        prices, lags = prices_of(history), self.options.lags
        # scikit-learn compares in single precision and to fixed tolerances, so units must not show.
        units = np.maximum(np.abs(prices).mean(axis=0), 1e-300)
        standard = np.round(prices / units, 6)
        windows = np.lib.stride_tricks.sliding_window_view(standard[:-1], lags, axis=0)
        features = windows.reshape(len(windows), -1)
        forest = RandomForestRegressor(
            self.options.trees,
            max_features=min(self.options.per_split, features.shape[1]),
            min_samples_leaf=_SMALLEST_LEAF,
            oob_score=True,
            random_state=int(context.rng.integers(2**31)),
        ).fit(features, standard[lags:, 0])
        residuals = prices[lags:, 0] - units[0] * forest.oob_prediction_
        return Fit(_trees.as_arrays(forest) | {"units": units, "residuals": residuals})

    def residuals(self, parameters: Parameters, history: History) -> Floats:
        return parameters.residuals

    def start(
        self, parameters: Parameters, history: History, previous: State | None, context: Context
    ) -> State:
        return State(prices=prices_of(history)[-self.options.lags :])

    def predict(
        self, parameters: Parameters, state: State, ahead: Ahead, context: Context
    ) -> Prediction:
        def prices(errors: Floats) -> Floats:
            units, standard = parameters.units, np.round(state.prices / parameters.units, 6)
            known = np.pad(standard, ((0, errors.shape[1]), (0, 0)), "edge").T.copy()
            forest = (parameters.roots, parameters.feature, parameters.value, parameters.right)
            return units[0] * _trees.simulate(forest, known, np.divide(errors, units[0], order="C"))

        mean = prices(np.zeros((1, 1))).item()
        return self.predict_with(mean, prices, parameters, ahead, context)
