"""The four models, which differ only in their copula."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from msgspec import Meta

from tailcast.distributions import Distribution, Normal, Scale
from tailcast.plugin import (
    Ahead,
    Context,
    Day,
    Diagnosis,
    Fit,
    Floats,
    History,
    Model,
    Options,
    Prediction,
    TailcastError,
    Values,
    lazy_import,
)
from tailcast_copula import _points
from tailcast_copula._copula import Copula

if TYPE_CHECKING:
    from tailcast_copula import _elliptical, _marginals, _process, _standardised, _vine
else:
    _elliptical = lazy_import("tailcast_copula._elliptical")
    _marginals = lazy_import("tailcast_copula._marginals")
    _process = lazy_import("tailcast_copula._process")
    _standardised = lazy_import("tailcast_copula._standardised")
    _vine = lazy_import("tailcast_copula._vine")

Paths = Annotated[int, Meta(ge=100, le=1_000_000, description="Paths simulated")]
_FEWEST_PRICES = 50


class CopulaOptions(Options, frozen=True):
    marginals: Annotated[
        Literal["standardised", "parametric", "empirical"],
        Meta(description="Skew-t with moving volatility, plain skew-t, or the moves seen so far"),
    ] = "standardised"
    scale: Annotated[
        Literal["level", "log", "asinh"], Meta(description="The scale on which moves are taken")
    ] = "level"
    point: Annotated[
        Literal["mean", "median", "mode", "network"],
        Meta(description="The point forecast; network picks a quantile with a perceptron"),
    ] = "mean"
    paths: Paths = 10_000


class VineOptions(CopulaOptions, frozen=True):
    paths: Paths = 1000


class CopulaModel(Model):
    """With x(t) the day's moves of all series, F their marginals and c the copula's density:

    f(x(t) | x(t−1)) = c[F(x(t)), F(x(t−1))] / c[F(x(t−1))] · Π fᵢ(xᵢ(t))
    """

    options: CopulaOptions
    joint = True

    @property
    @abstractmethod
    def copula(self) -> type[Copula]: ...

    @property
    def positive_only(self) -> str | None:
        return f"set {self.name}.scale to asinh or level" if self.options.scale == "log" else None

    @classmethod
    def check_options(cls, folder: Path) -> Mapping[str, Any]:
        return {"paths": 400}

    def ablations(self) -> dict[str, dict[str, Any]]:
        return {"moving-volatility": {"marginals": "parametric"}} if self._standardises else {}

    def warm_up(self) -> None:
        one = np.ones((1, 1))
        marginals = _marginals.Marginals(
            np.ones((1, 4)), one[0], _marginals.GRID[None], one[0], one
        )
        marginals.filter(one)
        marginals.step(one, one)
        self.copula  # noqa: B018

    def fit(self, history: History, previous: Values | None, context: Context) -> Fit:
        _require_prices(history)
        # The units stay as first chosen, so that a refit can start from the parameters before.
        units = _units(history.targets) if previous is None else previous["units"]
        moves = self._moves(history, units)
        marginals, estimates, failure = _marginals.fit_marginals(
            self.options.marginals, moves, history.series, previous and previous["marginals"]
        )
        levels, _ = marginals.filter(moves)
        found = self.copula.fit(levels, history.series)
        parameters: Values = {
            "units": units,
            "typical_moves": np.nanmean(np.abs(moves), axis=0),
            "marginals": vars(marginals),
            "copula": found.parameters,
            "knots": _process.knots(self.copula(found.parameters), len(units)),
        }
        if self.options.point == "network":
            days = self._process(parameters).features(moves, levels[-_points.TRAINING_DAYS :])
            parameters["networks"] = _points.train(days, context.rng)
        estimates = found.estimates | estimates
        return Fit(parameters, estimates, found.log_likelihood, not failure, failure)

    def diagnose(self, fit: Fit, history: History, context: Context) -> Diagnosis:
        process, series = self._process(fit.parameters), history.series
        moves = self._moves(history, fit.parameters["units"])
        levels, _ = process.marginals.filter(moves)
        own = process.copula.diagnose(levels, series, context.rng)
        errors = _marginals.marginal_errors(
            self.options.marginals, moves, series, process.marginals
        )
        rarest = process.marginals.rarest
        return replace(
            own,
            standard_errors={**own.standard_errors, **errors},
            null_values={f"skew:{name}": 1.0 for name in series},
            residuals=Normal(0, 1).quantile(process.ranks(levels).clip(rarest, 1 - rarest)),
        )

    def start(
        self, parameters: Values, history: History, previous: Values | None, context: Context
    ) -> Values:
        return self._process(parameters).start(history.targets)

    def update(self, parameters: Values, state: Values, day: Day, context: Context) -> Values:
        return self._process(parameters).update(state, day.targets)

    def predict(
        self, parameters: Values, state: Values, ahead: Ahead, context: Context
    ) -> Prediction:
        process = self._process(parameters)
        tomorrow = process.tomorrow(state)
        if tomorrow and len(ahead.dates) == 1 and not ahead.wants_paths:
            prediction = Prediction([tomorrow])
        else:
            paths = process.simulate(state, self.options.paths, len(ahead.dates), context.rng)
            prediction = Prediction.from_paths(paths, tomorrow)
        if self.options.point == "mean":
            return prediction
        return replace(prediction, points=self._points(parameters, state, prediction.distributions))

    @property
    def _standardises(self) -> bool:
        return self.options.marginals == "standardised"

    def _points(
        self, parameters: Values, state: Values, rows: Sequence[Sequence[Distribution]]
    ) -> Floats:
        summary = _points.mode if self.options.point == "mode" else _points.median
        points = np.array([[summary(one) for one in row] for row in rows])
        # A network has learnt about the first date only.
        for column, network in enumerate(parameters.get("networks", ())):
            level = _points.chosen_level(network, state["recent"])
            points[0, column] = rows[0][column].quantile(level)
        return points

    def _process(self, parameters: Values) -> "_process.Process":
        copula = self.copula(parameters["copula"])
        return _process.Process(parameters, copula, self._scales(parameters["units"]))

    def _scales(self, units: Floats) -> list[Scale]:
        return [Scale(self.options.scale, unit) for unit in units]

    def _moves(self, history: History, units: Floats) -> Floats:
        return _process.moves_of(_process.scaled(history.targets, self._scales(units)))[0]


class TemporalT(CopulaModel):
    """Pappert and Arsova's t copula on each series' move and its move the day before."""

    name = "temporal-t"

    @property
    def copula(self) -> type[Copula]:
        return _elliptical.TemporalCopula

    def predict(
        self, parameters: Values, state: Values, ahead: Ahead, context: Context
    ) -> Prediction:
        prediction = super().predict(parameters, state, ahead, context)
        if len(prediction.distributions[0]) == 1:
            return prediction
        caution = "temporal-t draws its series independently: for a spread's risk use spatial-t"
        return replace(prediction, warnings=[caution])


class SpatialGaussian(CopulaModel):
    """Pappert and Arsova's Gaussian copula on all series' moves, today and the day before."""

    name = "spatial-gaussian"

    @property
    def copula(self) -> type[Copula]:
        return _standardised.ShrunkCopula if self._standardises else _elliptical.GaussianCopula


class SpatialT(CopulaModel):
    """Pappert and Arsova's t copula on all series' moves, today and the day before."""

    name = "spatial-t"

    @property
    def copula(self) -> type[Copula]:
        return _standardised.ShockCopula if self._standardises else _elliptical.StudentCopula


class DVine(CopulaModel):
    """Pappert and Arsova's D-vine on all series' moves, today and the day before."""

    name = "d-vine"
    options: VineOptions

    def __init__(self, /, **options: Any) -> None:
        super().__init__(**options)
        if find_spec("pyvinecopulib") is None:
            raise TailcastError(
                "d-vine needs the package pyvinecopulib, which is not installed: "
                "install it, or use spatial-t"
            )

    @property
    def copula(self) -> type[Copula]:
        return _vine.VineCopula


def _require_prices(history: History) -> None:
    for name, count in zip(history.series, (~np.isnan(history.targets)).sum(axis=0), strict=True):
        if count < _FEWEST_PRICES:
            raise TailcastError(
                f"{name} has {count} prices up to {history.dates[-1]}, and needs {_FEWEST_PRICES}"
            )


def _units(prices: Floats) -> Floats:
    """Half the typical price, above which asinh is close to a logarithm."""
    halves = np.nanmedian(np.abs(prices), axis=0) / 2
    return np.where(halves > 0, halves, 1.0)
