"""What the baselines share: errors of one fixed distribution around a point forecast."""

from abc import abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Literal, TypeVar

from msgspec import Meta

from tailcast import plugin
from tailcast.distributions import Distribution, Normal, SkewT
from tailcast.plugin import Ahead, Context, Diagnosis, Fields, Fit, Floats, History, Prediction

if TYPE_CHECKING:
    from tailcast import numerics
    from tailcast_baselines import _errors
else:
    numerics = plugin.lazy_import("tailcast.numerics")
    _errors = plugin.lazy_import("tailcast_baselines._errors")


class BaselineOptions(plugin.Options, frozen=True):
    errors: Annotated[Literal["t", "normal"], Meta(description="The errors' distribution")] = "t"
    paths: plugin.PathsOption = 10_000


class BaselineParameters(Fields):
    """A model adds the fields of its point forecast to these."""

    sigma: float
    """The errors' standard deviation, in the unit of the price."""
    dof: float | None
    """Their degrees of freedom, or None if they are normal."""


Parameters = TypeVar("Parameters", bound=BaselineParameters)
State = TypeVar("State", bound=Fields)
#: From errors to the prices that they lead to, both of shape (paths, days).
Simulation = Callable[[Floats], Floats]


class Baseline(plugin.Model[Parameters, State]):
    """A subclass writes the point forecast, and this class adds normal or t errors to it."""

    options: BaselineOptions
    parameters_type: type[Parameters]

    @abstractmethod
    def fit_mean(self, history: History, previous: Parameters | None, context: Context) -> Fit:
        """Fit the point forecast. The result's parameters are all fields but `sigma` and `dof`."""

    @abstractmethod
    def residuals(self, parameters: Parameters, history: History) -> Floats:
        """The point forecast's errors on the newest days of the history, shape (days,)."""

    def mean_uncertainty(self, parameters: Parameters, history: History) -> "numerics.Uncertainty":
        """The uncertainty of the point forecast's estimates, if it has any."""
        return numerics.Uncertainty({}, {})

    def suits(self, history: History) -> bool:
        """No: a baseline is what an ensemble is measured against."""
        return False

    def fit(
        self, history: History, previous: Parameters | None, context: Context
    ) -> Fit[Parameters]:
        load, series = self.parameters_type.load, history.series[0]
        _errors.require_moves(history.target, series)
        mean = self.fit_mean(history, load(previous) if previous else None, context)
        residuals = self.residuals(load(mean.parameters), history)
        errors, found = _errors.fit(residuals, series, self.options.errors == "normal")
        return Fit(
            load(mean.parameters | errors),
            {**mean.estimates, **errors},
            found.log_likelihood,
            mean.converged and found.converged,
            mean.message or found.message,
        )

    def diagnose(self, fit: Fit[Parameters], history: History, context: Context) -> Diagnosis:
        parameters = self.parameters_type.load(fit.parameters)
        residuals, sigma = self.residuals(parameters, history), parameters.sigma
        uncertainty = _errors.uncertainty(residuals, sigma, parameters.dof)
        uncertainty |= self.mean_uncertainty(parameters, history)
        return plugin.diagnosis_from(uncertainty, residuals=residuals / sigma)

    def predict_with(
        self, mean: float, prices: Simulation, fitted: Parameters, ahead: Ahead, context: Context
    ) -> Prediction:
        """The prediction, from the first date's point forecast and the `prices` of any errors."""

        def simulate() -> Floats:
            days, count = len(ahead.dates), self.options.paths
            return prices(fitted.sigma * _errors.draw(fitted.dof, days, count, context.rng))

        return plugin.exact_then_simulated(_around(mean, fitted), simulate, ahead)


def _around(mean: float, parameters: BaselineParameters) -> Distribution:
    sigma, dof = parameters.sigma, parameters.dof
    return Normal(mean, sigma) if dof is None else SkewT(mean, sigma, 1.0, dof)
