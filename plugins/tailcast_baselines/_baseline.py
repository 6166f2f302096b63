"""What the baselines share: a point forecast, with errors of one fixed distribution."""

from abc import abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from msgspec import Meta

from tailcast.distributions import Distribution, Normal, SkewT
from tailcast.plugin import (
    Ahead,
    Context,
    Diagnosis,
    Fit,
    Floats,
    History,
    Model,
    Options,
    Prediction,
    Values,
    lazy_import,
)

if TYPE_CHECKING:
    from tailcast import numerics
else:
    numerics = lazy_import("tailcast.numerics")


class BaselineOptions(Options, frozen=True):
    errors: Annotated[Literal["t", "normal"], Meta(description="The errors' distribution")] = "t"
    paths: Annotated[int, Meta(ge=100, le=1_000_000, description="Paths simulated")] = 10_000


class Baseline(Model):
    options: BaselineOptions

    @abstractmethod
    def fit_mean(self, history: History, previous: Values | None, context: Context) -> Fit:
        """The fit of the point forecast alone."""

    @abstractmethod
    def residuals(self, parameters: Values, history: History) -> Floats:
        """The point forecast's errors on the newest rows."""

    @abstractmethod
    def follow(self, parameters: Values, state: Values, errors: Floats, context: Context) -> Floats:
        """The prices that `errors` lead to, both by path and day."""

    def suits(self, history: History) -> bool:
        return False

    def fit(self, history: History, previous: Values | None, context: Context) -> Fit:
        numerics.typical_move(np.diff(history.target), history.series[0])
        mean = self.fit_mean(history, previous, context)
        residuals = self.residuals(mean.parameters, history)
        shape, found = self._fit_errors(residuals, history.series[0])
        return Fit(
            mean.parameters | shape,
            {**mean.estimates, **shape},
            found.log_likelihood,
            mean.converged and found.converged,
            mean.message or found.message,
        )

    def predict(
        self, parameters: Values, state: Values, ahead: Ahead, context: Context
    ) -> Prediction:
        expected = float(self.follow(parameters, state, np.zeros((1, 1)), context)[0, 0])
        tomorrow = [_around(expected, parameters)]
        if len(ahead.dates) == 1:
            return Prediction([tomorrow])
        errors = _around(0.0, parameters).sample(
            (self.options.paths, len(ahead.dates)), context.rng
        )
        paths = self.follow(parameters, state, errors, context)
        return Prediction.from_paths(paths[:, :, None], tomorrow)

    def diagnose(self, fit: Fit, history: History, context: Context) -> Diagnosis:
        residuals, sigma = self.residuals(fit.parameters, history), fit.parameters["sigma"]
        errors = {"sigma": sigma / np.sqrt(2 * len(residuals))}
        if self.options.errors == "t":
            width = sigma * np.sqrt(1 - 2 / fit.parameters["dof"])
            problem = _t_problem(residuals, width)
            at = np.array([width, fit.parameters["dof"]])
            errors = {"dof": numerics.standard_errors(*problem, at)[1]}
        return Diagnosis(errors | fit.parameters.get("standard_errors", {}), {}, residuals / sigma)

    def _fit_errors(self, residuals: Floats, series: str) -> tuple[Values, "numerics.Maximum"]:
        unit = numerics.typical_move(residuals, series)
        if self.options.errors == "normal":
            sigma = float(np.sqrt(np.mean(residuals**2)))
            likelihood = float(Normal(0, sigma).log_density(residuals).sum())
            return {"sigma": sigma}, numerics.Maximum(np.array([sigma]), likelihood, True, "")
        found = numerics.maximise(*_t_problem(residuals, unit))
        width, dof = found.values.tolist()
        return {"sigma": width / (1 - 2 / dof) ** 0.5, "dof": dof}, found


def _around(mean: float, parameters: Values) -> Distribution:
    if "dof" in parameters:
        return SkewT(mean, parameters["sigma"], 1.0, parameters["dof"])
    return Normal(mean, parameters["sigma"])


def _t_problem(
    residuals: Floats, unit: float
) -> tuple[Callable[[Floats], tuple[float, Floats]], list["numerics.Parameter"]]:
    """In the t's own width, since its standard deviation explodes as the tail index nears 2."""

    def objective(values: Floats) -> tuple[float, Floats]:
        width, dof = values
        sigma = width / np.sqrt(1 - 2 / dof)
        found = numerics.skew_t_likelihood(residuals, np.full(len(residuals), sigma), 1.0, dof)
        by_dof = found.by_dof - found.by_sigma * sigma / (dof * (dof - 2))
        return found.total, np.array([found.by_sigma * sigma / width, by_dof])

    # The floor keeps a series that mostly stands still from being fitted as a spike at zero.
    width = numerics.Parameter("width", unit, unit / 20, unit=unit)
    return objective, [width, numerics.SKEW_T_PARAMETERS[1]]
