"""Another library's forecaster as a model."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from msgspec import Meta

from tailcast import plugin
from tailcast.distributions import LEVELS, Quantiles, Scale
from tailcast.plugin import Ahead, Context, Day, Fields, Fit, Floats, History, Prediction, Role
from tailcast_baselines._lagged import State, prices_of

if TYPE_CHECKING:
    from tailcast_baselines import _libraries, _past_errors
else:
    _libraries = plugin.lazy_import("tailcast_baselines._libraries")
    _past_errors = plugin.lazy_import("tailcast_baselines._past_errors")

# With fewer origins for each date ahead, the errors come from a handful of separate periods.
_ORIGINS_PER_DATE = 4
# In multiples of the largest price so far. An estimator that is fitted in a crisis may explode.
_FARTHEST = 20


class AdapterOptions(plugin.Options, frozen=True):
    estimator: Annotated[
        str, Meta(max_length=20_000, description="The call that makes it, with its module")
    ] = "sklearn.linear_model.Ridge()"
    scale: Annotated[Literal["level", "log"], Meta(description="The scale that it is given")] = (
        "level"
    )
    intervals: Annotated[
        Literal["own", "errors"], Meta(description="Its own if it has any, or from past errors")
    ] = "own"
    origins: Annotated[int, Meta(ge=20, le=5000, description="Past origins whose errors count")] = (
        250
    )
    lags: Annotated[int, Meta(ge=1, le=400, description="Past changes that a regressor sees")] = 5
    memory: Annotated[
        int, Meta(ge=100, le=100_000, description="Past prices that a forecaster sees")
    ] = 1000


class Parameters(Fields):
    """A fitted estimator could be stored only as a pickle. These make the same one again."""

    prices: Floats
    """What it is fitted to, on the model's scale, shape (days, series)."""
    seed: int
    has_intervals: bool
    """Whether its own are used."""


class Adapter(plugin.Model[Parameters, State]):
    """A forecaster of statsforecast or sktime, or a regressor of scikit-learn.

    One that gives no intervals gets them from its own errors on past dates that it had not seen.
    """

    name = "adapter"
    options: AdapterOptions
    roles = {"related": Role("Related series, for a scikit-learn regressor", many=True)}

    @classmethod
    def check_options(cls, folder: Path) -> dict[str, Any]:
        return {"lags": 2}

    @property
    def min_history(self) -> int:
        return 100 + 2 * self.options.lags

    @property
    def positive_only(self) -> str | None:
        return "use adapter.scale=level" if self.options.scale == "log" else None

    def suits(self, history: History) -> bool:
        """No: it stands for whatever a user gives it."""
        return False

    def fit(
        self, history: History, previous: Parameters | None, context: Context
    ) -> Fit[Parameters]:
        seed = previous.seed if previous else int(context.rng.integers(2**31))
        library, prices = self._library(seed), self._scaled(prices_of(history))
        if prices.shape[1] > 1 and not library.takes_inputs:
            raise plugin.TailcastError(
                f"{library.title} would need its inputs' future values: "
                "only a scikit-learn regressor takes `related`"
            )
        fitted = _libraries.fitted_once(library, prices)
        has_intervals = self.options.intervals == "own" and library.has_intervals(fitted, prices)
        parameters = Parameters(prices=prices, seed=seed, has_intervals=has_intervals)
        return Fit(parameters, message=library.cost)

    def start(
        self, parameters: Parameters, history: History, previous: State | None, context: Context
    ) -> State:
        return State(prices=self._scaled(prices_of(history[-self._kept(parameters) :])))

    def update(self, parameters: Parameters, state: State, day: Day, context: Context) -> State:
        prices = np.concatenate([state.prices, self._scaled(prices_of(day)[None])])
        return State(prices=prices[-self._kept(parameters) :])

    def predict(
        self, parameters: Parameters, state: State, ahead: Ahead, context: Context
    ) -> Prediction:
        predict = self._with_own_intervals if parameters.has_intervals else self._with_past_errors
        prediction, points = predict(parameters, state, ahead)
        scale = Scale(self.options.scale)
        known = scale.inverse(np.concatenate([parameters.prices[:, 0], state.prices[:, 0]]))
        limit = _FARTHEST * float(np.abs(known).max())
        return replace(prediction, points=scale.inverse(points)[:, None]).clipped(
            [(-limit, limit)], f"{_FARTHEST} times the largest price so far"
        )

    def _with_own_intervals(
        self, parameters: Parameters, state: State, ahead: Ahead
    ) -> tuple[Prediction, Floats]:
        """The prediction in prices, and the point forecasts on the model's scale."""
        library, scale = self._library(parameters.seed), Scale(self.options.scale)
        fitted, days = _libraries.fitted_once(library, parameters.prices), len(ahead.dates)
        points, quantiles = library.with_quantiles(fitted, state.prices, days)
        own = [Quantiles(LEVELS, row) for row in np.sort(quantiles)]
        paths = None
        if days > 1 and not ahead.skips_paths:
            ranked = _past_errors.with_ranks_of(self._errors(parameters, days), own)
            paths = scale.inverse(ranked)[:, :, None]
        return Prediction([[scale.to_prices(one)] for one in own], paths), points

    def _with_past_errors(
        self, parameters: Parameters, state: State, ahead: Ahead
    ) -> tuple[Prediction, Floats]:
        library, days = self._library(parameters.seed), len(ahead.dates)
        fitted = _libraries.fitted_once(library, parameters.prices)
        points, errors = (
            library.points(fitted, [state.prices], days)[0],
            self._errors(parameters, days),
        )
        paths = points + errors * _past_errors.usual_move(state.prices[:, 0])
        prediction = Prediction.from_paths(Scale(self.options.scale).inverse(paths)[:, :, None])
        if (origins := len(errors) // 2) < _ORIGINS_PER_DATE * days:
            warning = (
                f"{library.title}'s intervals {days} dates ahead rest on only {origins} "
                "overlapping errors, and are likely too narrow: raise adapter.origins"
            )
            prediction = replace(prediction, warnings=[warning])
        return prediction, points

    def _library(self, seed: int) -> "_libraries.Library":
        options = self.options
        return _libraries.library_of(options.estimator, seed, options.lags, options.memory)

    def _errors(self, parameters: Parameters, days: int) -> Floats:
        library = self._library(parameters.seed)
        return _past_errors.scaled_errors(library, parameters.prices, days, self.options.origins)

    def _kept(self, parameters: Parameters) -> int:
        return max(self._library(parameters.seed).window, _past_errors.USUAL_MOVE_DAYS + 1)

    def _scaled(self, prices: Floats) -> Floats:
        """The target on the model's scale. Inputs, which may have any sign, stay as they are."""
        return np.column_stack([Scale(self.options.scale).forward(prices[:, 0]), prices[:, 1:]])
