"""How `adapter` calls each library. Prices have the shape (days, series), the target first."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from tailcast.distributions import LEVELS
from tailcast.plugin import Floats, TailcastError
from tailcast_baselines._estimator_text import estimator_from, libraries_of

_INTERVALS = list(range(2, 100, 2))


@dataclass(frozen=True)
class Library(ABC):
    """One estimator. Equal ones give equal forecasts, so their results can be cached."""

    text: str
    title: str
    seed: int
    window: int
    """How many of the newest prices a forecast reads."""

    takes_inputs: ClassVar[bool] = False

    @property
    @abstractmethod
    def cost(self) -> str:
        """What a user must know about the time that a new price takes, if anything."""

    @abstractmethod
    def fit(self, prices: Floats) -> Any:
        """What the other methods take as `fitted`."""

    @abstractmethod
    def points(self, fitted: Any, histories: Sequence[Floats], days: int) -> Floats:
        """The point forecasts after each history, shape (histories, days)."""

    def has_intervals(self, fitted: Any, prices: Floats) -> bool:
        return False

    def with_quantiles(self, fitted: Any, prices: Floats, days: int) -> tuple[Floats, Floats]:
        """If it has intervals: the points, shape (days,), and the percentiles, shape (days, 99)."""
        raise TailcastError(f"{self.title} gives no intervals")

    def new(self) -> Any:
        """An unfitted estimator, seeded wherever the user left a `random_state` open."""
        estimator = estimator_from(self.text)
        for name, value in getattr(estimator, "get_params", dict)().items():
            if name.rpartition("__")[2] == "random_state" and value is None:
                estimator.set_params(**{name: self.seed})
        return estimator


class Regressor(Library):
    """scikit-learn: tomorrow's change from the newest changes, and so on day by day.

    Changes are in units of their mean size. In later days the inputs stay as last known.
    """

    takes_inputs = True

    @property
    def cost(self) -> str:
        return ""

    def fit(self, prices: Floats) -> Any:
        changes, lags = np.diff(prices, axis=0), self.window - 1
        sizes = np.abs(changes).mean(axis=0)
        changes = changes / (units := np.where(sizes > 0, sizes, 1.0))
        lagged = np.lib.stride_tricks.sliding_window_view(changes[:-1], lags, axis=0)
        return self.new().fit(lagged.reshape(len(lagged), -1), changes[lags:, 0]), units

    def points(self, fitted: Any, histories: Sequence[Floats], days: int) -> Floats:
        (regressor, units), lags = fitted, self.window - 1
        newest = np.array([one[-self.window :] for one in histories])
        # By history, series and day.
        changes = np.zeros((len(newest), len(units), lags + days))
        changes[:, :, :lags] = (np.diff(newest, axis=1) / units).transpose(0, 2, 1)
        for day in range(days):
            features = changes[:, :, day : day + lags].reshape(len(newest), -1)
            changes[:, 0, lags + day] = np.ravel(regressor.predict(features))
        return newest[:, -1, :1] + units[0] * changes[:, 0, lags:].cumsum(axis=1)


class Refitting(Library):
    """A forecaster that is fitted afresh at each origin."""

    @property
    def cost(self) -> str:
        return (
            f"{self.title} cannot update in constant time: "
            f"each forecast fits it again on up to {self.window:,} prices"
        )

    def fit(self, prices: Floats) -> Any:
        return None

    def points(self, fitted: Any, histories: Sequence[Floats], days: int) -> Floats:
        return np.array(
            [_refitted_points(self, self.target(one).tobytes(), days) for one in histories]
        )

    def target(self, prices: Floats) -> Floats:
        return prices[-self.window :, 0].copy()

    @abstractmethod
    def refitted_points(self, target: Floats, days: int) -> Floats: ...


class StatsForecast(Refitting):
    """A model of statsforecast without `forward`."""

    def refitted_points(self, target: Floats, days: int) -> Floats:
        return np.asarray(self.call(None, target, days)["mean"], float)

    def has_intervals(self, fitted: Any, prices: Floats) -> bool:
        self.points(fitted, [prices], 1)  # Any other fault must show.
        try:
            return bool(np.isfinite(self.with_quantiles(fitted, prices, 1)[1]).all())
        except Exception:  # A model without intervals raises a bare `Exception`.
            return False

    def with_quantiles(self, fitted: Any, prices: Floats, days: int) -> tuple[Floats, Floats]:
        found = self.call(fitted, self.target(prices), days, level=_INTERVALS)
        names = [*(f"lo-{n}" for n in _INTERVALS[::-1]), "mean", *(f"hi-{n}" for n in _INTERVALS)]
        return np.asarray(found["mean"], float), np.array([found[name] for name in names], float).T

    def call(self, fitted: Any, target: Floats, days: int, **more: Any) -> Any:
        return self.new().forecast(y=target, h=days, **more)


class ForwardStatsForecast(StatsForecast):
    """A model of statsforecast whose `forward` runs a fitted model over other prices."""

    @property
    def cost(self) -> str:
        return (
            f"{self.title} cannot update in constant time: "
            f"each forecast runs it over up to {self.window:,} prices"
        )

    def fit(self, prices: Floats) -> Any:
        return self.new().fit(y=self.target(prices))

    def points(self, fitted: Any, histories: Sequence[Floats], days: int) -> Floats:
        found = [self.call(fitted, self.target(one), days)["mean"] for one in histories]
        return np.array(found, float)

    def call(self, fitted: Any, target: Floats, days: int, **more: Any) -> Any:
        return fitted.forward(y=target, h=days, **more)


class Sktime(Refitting):
    """Its `update` is not used: without a refit, many of its forecasters ignore the new prices."""

    def refitted_points(self, target: Floats, days: int) -> Floats:
        return np.asarray(self._fitted_to(target, days).predict(), float).ravel()

    def has_intervals(self, fitted: Any, prices: Floats) -> bool:
        return bool(self._fitted_to(self.target(prices), 1).get_tag("capability:pred_int"))

    def with_quantiles(self, fitted: Any, prices: Floats, days: int) -> tuple[Floats, Floats]:
        forecaster = self._fitted_to(self.target(prices), days)
        quantiles = forecaster.predict_quantiles(alpha=LEVELS.tolist())
        return np.asarray(forecaster.predict(), float).ravel(), np.asarray(quantiles, float)

    def _fitted_to(self, target: Floats, days: int) -> Any:
        import pandas as pd

        return self.new().fit(pd.Series(target), fh=np.arange(1, days + 1))


@lru_cache(maxsize=256)
def library_of(text: str, seed: int, lags: int, memory: int) -> Library:
    estimator = estimator_from(text)
    title, libraries = type(estimator).__name__, libraries_of(type(estimator))
    if "sktime" in libraries and hasattr(estimator, "predict_quantiles"):
        return Sktime(text, title, seed, memory)
    if (
        "statsforecast" in libraries
        and hasattr(estimator, "forecast")
        and hasattr(estimator, "new")
    ):
        kind = ForwardStatsForecast if hasattr(estimator, "forward") else StatsForecast
        return kind(text, title, seed, memory)
    if libraries == {"sklearn"} and hasattr(estimator, "predict"):
        return Regressor(text, title, seed, lags + 1)
    raise TailcastError(
        f"{title} is not a model from statsforecast.models, a forecaster of sktime, "
        "or a regressor of scikit-learn"
    )


def fitted_once(library: Library, prices: Floats) -> Any:
    """`library.fit(prices)`. Each process keeps its newest fits."""
    return _fitted(library, prices.tobytes(), prices.shape[1])


@lru_cache(maxsize=64)
def _fitted(library: Library, prices: bytes, series: int) -> Any:
    return library.fit(np.frombuffer(prices).reshape(-1, series))


# From one refit to the next, most of the origins whose errors count stay the same.
@lru_cache(maxsize=2048)
def _refitted_points(library: Refitting, target: bytes, days: int) -> Floats:
    return library.refitted_points(np.frombuffer(target).copy(), days)
