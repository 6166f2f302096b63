"""The four copula models, which differ only in their copula."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, cast

import numpy as np

from tailcast.distributions import Normal, Scale, asinh_unit
from tailcast.plugin import (
    Ablations,
    Ahead,
    Context,
    Day,
    Diagnosis,
    Fit,
    Floats,
    History,
    LongRun,
    Model,
    Prediction,
    TailcastError,
    diagnosis_from,
    dry_run,
    lazy_import,
    robust,
)
from tailcast_copula import _points
from tailcast_copula._copula import Copula
from tailcast_copula._options import CopulaOptions, VineOptions
from tailcast_copula._parameters import Parameters, State

if TYPE_CHECKING:
    from tailcast_copula import _elliptical, _marginals, _plots, _process, _standardised, _vine
else:
    _elliptical = lazy_import("tailcast_copula._elliptical")
    _marginals = lazy_import("tailcast_copula._marginals")
    _plots = lazy_import("tailcast_copula._plots")
    _process = lazy_import("tailcast_copula._process")
    _standardised = lazy_import("tailcast_copula._standardised")
    _vine = lazy_import("tailcast_copula._vine")

_FEWEST_PRICES = 50
# In standard deviations, as in `egarch`.
_LARGEST_SHOCK = 8.0


@robust
class CopulaModel(Model[Parameters, State]):
    """Several prices whose daily moves depend on each other, and on those of the day before.

    With x(t) the day's moves of all series, Fᵢ and fᵢ each series' marginal distribution and
    density, and c the copula's density:

        f(x(t) | x(t−1)) = c[F(x(t)), F(x(t−1))] / c[F(x(t−1))] · Π fᵢ(xᵢ(t))

    The marginals are fitted first, and then the copula to the uniforms F(x) that they give.
    """

    options: CopulaOptions
    joint = True
    takes_stale_quotes = True
    """An unchanged price has a probability of its own, and leaves the volatility as it was."""
    caution: ClassVar[str] = ""
    """A warning to publish with each forecast of several series."""

    @property
    @abstractmethod
    def copula(self) -> type[Copula]: ...

    @property
    def positive_only(self) -> str | None:
        return f"set {self.name}.scale to asinh or level" if self.options.scale == "log" else None

    @classmethod
    def check_options(cls, folder: Path) -> Mapping[str, Any]:
        return {"paths": 400}

    def ablations(self) -> Ablations:
        return {"moving-volatility": {"marginals": "parametric"}} if self._standardises else {}

    def warm_up(self) -> None:
        dry_run(self)

    def fit(
        self, history: History, previous: Parameters | None, context: Context
    ) -> Fit[Parameters]:
        _require_prices(history)
        # The units stay as first chosen, so that a refit can start from the parameters before.
        units = previous.units if previous else asinh_unit(history.targets)
        moves, _ = _process.moves_of(self._scale(units).forward(history.targets))
        before = previous.marginals if previous else None
        marginals = _marginals.fit_marginals(self.options.marginals, moves, history.series, before)
        largest_shock = _LARGEST_SHOCK if self.options.robust else None
        fitted = marginals.parameters.replace(largest_shock=largest_shock)
        uniforms, _ = _marginals.filter_moves(fitted, moves)
        copula, estimates, log_likelihood = self.copula.fit(uniforms, history.series)
        parameters = Parameters(
            units=units,
            typical_moves=np.nanmean(np.abs(moves), axis=0),
            marginals=fitted,
            copula=copula,
            knots=copula.scores(np.tile(_marginals.GRID[:, None], len(units))),
            networks=None,
            long_runs=None,
            stays_positive=None,
        )
        if self.options.robust:
            positive = (np.nanmin(history.targets, axis=0) > 0) & (self.options.scale == "level")
            parameters = parameters.replace(
                long_runs=list(map(LongRun.of, _marginals.sigmas_of(fitted, moves).T)),
                stays_positive=positive.tolist(),
            )
        if self.options.point == "network":
            days = self._process(parameters).features(moves, uniforms[-_points.TRAINING_DAYS :])
            parameters = parameters.replace(networks=_points.train(days, context.rng))
        estimates |= marginals.estimates
        return Fit(parameters, estimates, log_likelihood, marginals.converged, marginals.message)

    def diagnose(self, fit: Fit[Parameters], history: History, context: Context) -> Diagnosis:
        process, series = self._process(fit.parameters), history.series
        marginals, least = fit.parameters.marginals, fit.parameters.marginals.min_probability
        moves, _ = _process.moves_of(process.scale.forward(history.targets))
        uniforms, _ = _marginals.filter_moves(marginals, moves)
        found = process.copula.uncertainty(uniforms, series)
        if self.options.marginals == "empirical":
            tails = [name for name in found.estimates if name.startswith("dof")]
            found = found.without(tails, "empirical marginals add an error that is not measured")
        else:
            found |= _marginals.uncertainty(self._standardises, moves, series, marginals)
        return diagnosis_from(
            found,
            [(f"alpha:{name}", f"beta:{name}") for name in series],
            plots=_plots.plots_of(process, uniforms[:, 0], series[0], context.rng),
            tables=process.copula.tables(uniforms, series),
            null_values={f"skew:{name}": 1.0 for name in series},
            residuals=Normal(0, 1).quantile(process.pits(uniforms).clip(least, 1 - least)),
        )

    def start(
        self, parameters: Parameters, history: History, previous: State | None, context: Context
    ) -> State:
        return self._process(parameters).start(history.targets)

    def update(self, parameters: Parameters, state: State, day: Day, context: Context) -> State:
        return self._process(parameters).update(state, day.targets)

    def predict(
        self, parameters: Parameters, state: State, ahead: Ahead, context: Context
    ) -> Prediction:
        process = self._process(parameters)
        tomorrow = process.tomorrow(state)
        if tomorrow and len(ahead.dates) == 1 and not ahead.wants_paths:
            prediction = Prediction([tomorrow])
        else:
            paths = process.simulate(state, self.options.paths, len(ahead.dates), context.rng)
            prediction = Prediction.from_paths(paths, tomorrow)
        if (point := self.options.point) != "mean":
            points = _points.points_of(prediction.distributions, point, parameters, state)
            prediction = replace(prediction, points=points)
        if self.caution and len(state.sigmas) > 1:
            prediction = replace(prediction, warnings=[self.caution])
        return prediction

    @property
    def _standardises(self) -> bool:
        return self.options.marginals == "standardised"

    def _process(self, parameters: Parameters) -> "_process.Process":
        copula = self.copula.load(parameters.copula)
        return _process.Process(parameters, copula, self._scale(parameters.units))

    def _scale(self, units: Floats) -> Scale:
        """One scale for all series: its unit broadcasts along the last axis of the prices."""
        return Scale(self.options.scale, cast(float, units))


class TemporalT(CopulaModel):
    """Pappert and Arsova's t copula on each series' move and its move the day before."""

    name = "temporal-t"
    caution = "temporal-t draws its series independently: for a spread's risk use spatial-t"

    @property
    def copula(self) -> type[Copula]:
        return _elliptical.TemporalCopula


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
