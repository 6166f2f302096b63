from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
from msgspec import Meta

from tailcast.plugin import Context, Day, Fit, Floats, History, Role, Values, lazy_import
from tailcast_baselines._baseline import Baseline, BaselineOptions
from tailcast_baselines._var import prices_of

if TYPE_CHECKING:
    from tailcast_baselines import _trees
else:
    _trees = lazy_import("tailcast_baselines._trees")

_LEAF = 5


class ForestOptions(BaselineOptions, frozen=True):
    trees: Annotated[int, Meta(ge=20, le=10_000, description="Trees in the forest")] = 500
    lags: Annotated[int, Meta(ge=1, le=2000, description="Past prices of each series")] = 270
    per_split: Annotated[int, Meta(ge=1, description="Lags tried at each split")] = 23
    paths: Annotated[int, Meta(ge=100, le=1_000_000, description="Paths simulated")] = 1000


class RandomForest(Baseline):
    """A scikit-learn forest on a year of past prices. Its errors are those out of the bag.

    It works on levels, as in the paper, so it cannot forecast beyond the range that it has seen.
    In paths the inputs stay as last known.
    """

    name = "random-forest"
    options: ForestOptions
    roles: ClassVar[Mapping[str, Role]] = {"oil": Role("Oil, or any related prices", many=True)}

    @classmethod
    def check_options(cls, folder: Path) -> dict[str, Any]:
        return {"trees": 30, "lags": 20}

    @property
    def min_history(self) -> int:
        return self.options.lags + 100

    def fit_mean(self, history: History, previous: Values | None, context: Context) -> Fit:
        from sklearn.ensemble import RandomForestRegressor

        prices, lags = prices_of(history.targets, history.inputs), self.options.lags
        # scikit-learn compares in single precision and to fixed tolerances, so units must not show.
        units = np.maximum(np.abs(prices).mean(axis=0), 1e-300)
        standard = np.round(prices / units, 6)
        windows = np.lib.stride_tricks.sliding_window_view(standard[:-1], lags, axis=0)
        features = windows.reshape(len(windows), -1)
        forest = RandomForestRegressor(
            self.options.trees,
            max_features=min(self.options.per_split, features.shape[1]),
            min_samples_leaf=_LEAF,
            oob_score=True,
            random_state=int(context.rng.integers(2**31)),
        ).fit(features, standard[lags:, 0])
        residuals = prices[lags:, 0] - units[0] * forest.oob_prediction_
        return Fit(_trees.as_arrays(forest) | {"units": units, "residuals": residuals})

    def residuals(self, parameters: Values, history: History) -> Floats:
        return np.asarray(parameters["residuals"])

    def start(
        self, parameters: Values, history: History, previous: Values | None, context: Context
    ) -> Values:
        return {"prices": prices_of(history.targets, history.inputs)[-self.options.lags :]}

    def update(self, parameters: Values, state: Values, day: Day, context: Context) -> Values:
        return {"prices": np.vstack([state["prices"][1:], prices_of(day.targets, day.inputs)])}

    def follow(self, parameters: Values, state: Values, errors: Floats, context: Context) -> Floats:
        units = parameters["units"]
        standard = np.round(state["prices"] / units, 6)
        known = np.pad(standard, ((0, errors.shape[1]), (0, 0)), "edge").T.copy()
        forest = tuple(parameters[name] for name in ("roots", "feature", "value", "right"))
        return np.asarray(units[0] * _trees.follow(forest, known, errors / units[0]))
