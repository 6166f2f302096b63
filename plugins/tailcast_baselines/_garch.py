import math
from typing import TYPE_CHECKING

import numpy as np

from tailcast import plugin
from tailcast.distributions import Scale, SkewT
from tailcast.plugin import Ahead, Context, Day, Diagnosis, Fields, Fit, Floats, History, Prediction

if TYPE_CHECKING:
    from tailcast import numerics
    from tailcast_baselines import _garch_likelihood
else:
    numerics = plugin.lazy_import("tailcast.numerics")
    _garch_likelihood = plugin.lazy_import("tailcast_baselines._garch_likelihood")

_LOG, _LEVEL = Scale("log"), Scale("level")
# The exponential of a t variable has no mean, and a few wild paths would flatter every rival.
_FARTHEST_FACTOR = 5


class GarchOptions(plugin.Options, frozen=True):
    paths: plugin.PathsOption = 10_000


class Parameters(Fields):
    mu: float
    omega: float
    alpha: float
    beta: float
    dof: float
    first_square: float
    """The mean square of the earliest errors, from which σ² starts."""
    in_logs: bool
    """Whether the moves are log returns. If not, they are differences."""

    @property
    def scale(self) -> Scale:
        return _LOG if self.in_logs else _LEVEL

    @property
    def values_in_order(self) -> Floats:
        return np.array([self.mu, self.omega, self.alpha, self.beta, self.dof])


class State(Fields):
    last_price: float
    """On the model's scale."""
    variance: float
    """σ² for the coming day."""
    skipped_price: bool
    """Whether a model of log returns has had to skip a price that is not positive."""


class GarchT(plugin.Model[Parameters, State]):
    """Bollerslev's GARCH(1,1) with a constant mean and Student's t errors.

        r(t) = μ + ε(t)                     ε(t) = σ(t) z(t), with z a t of variance 1
        σ²(t+1) = ω + α ε²(t) + β σ²(t)     α + β ≤ 1

    r is the log return, or the difference if any price in the history is not positive. With log
    returns, forecasts are kept within a factor of five of the last price.
    """

    name = "garch-t"
    options: GarchOptions

    @property
    def min_history(self) -> int:
        return 60

    def suits(self, history: History) -> bool:
        """No: a baseline is what an ensemble is measured against."""
        return False

    def warm_up(self) -> None:
        plugin.dry_run(self)

    def fit(
        self, history: History, previous: Parameters | None, context: Context
    ) -> Fit[Parameters]:
        prices = history.target
        in_logs = bool(prices.min() > 0)
        scale = _LOG if in_logs else _LEVEL
        likelihood = _likelihood(history, scale)
        warm_start = previous.values_in_order if previous and previous.in_logs == in_logs else None
        found = likelihood.maximum(warm_start)
        estimates = likelihood.named(found.values)
        parameters = Parameters(**estimates, first_square=likelihood.first_square, in_logs=in_logs)
        return plugin.fit_from(found, parameters, estimates, scale.log_jacobian(prices[1:]))

    def diagnose(self, fit: Fit[Parameters], history: History, context: Context) -> Diagnosis:
        parameters = Parameters.load(fit.parameters)
        errors, variances = _filter(parameters, parameters.scale.forward(history.target))
        likelihood = _likelihood(history, parameters.scale)
        uncertainty = likelihood.uncertainty(parameters.values_in_order)
        return plugin.diagnosis_from(
            uncertainty.unless_reacting(["alpha"], ["omega", "beta"]),
            [("alpha", "beta")],
            residuals=errors / np.sqrt(variances[:-1]),
        )

    def start(
        self, parameters: Parameters, history: History, previous: State | None, context: Context
    ) -> State:
        usable = history.target[history.target > 0] if parameters.in_logs else history.target
        prices = parameters.scale.forward(usable)
        return State(
            last_price=float(prices[-1]),
            variance=float(_filter(parameters, prices)[1][-1]),
            skipped_price=len(usable) < len(history),
        )

    def update(self, parameters: Parameters, state: State, day: Day, context: Context) -> State:
        if parameters.in_logs and day.target <= 0:
            return state.replace(skipped_price=True)
        price = float(parameters.scale.forward(day.target))
        error = price - state.last_price - parameters.mu
        variance = _garch_likelihood.step(state.variance, error**2, *_recursion(parameters))
        return state.replace(last_price=price, variance=variance)

    def needs_refit(self, parameters: Parameters, state: State) -> bool:
        return state.skipped_price

    def predict(
        self, parameters: Parameters, state: State, ahead: Ahead, context: Context
    ) -> Prediction:
        last, sigma = state.last_price, math.sqrt(state.variance)

        def simulate() -> "numerics.Singles":
            errors, count = SkewT(0, 1, 1.0, parameters.dof), self.options.paths
            moves = numerics.shocks(errors, len(ahead.dates), count, context.monthly_seed)
            omega, alpha, beta = _recursion(parameters)
            weights = np.array([parameters.mu, sigma, omega / sigma**2, alpha, beta], np.float32)
            scratch = np.zeros((2, count), np.float32)
            scratch[0] = 1
            _garch_likelihood.simulate(weights, moves, scratch)
            return moves.T

        tomorrow = SkewT(last + parameters.mu, sigma, 1.0, parameters.dof)
        prediction = plugin.exact_then_simulated(tomorrow, simulate, ahead, parameters.scale, last)
        if not parameters.in_logs:
            return prediction
        price = math.exp(state.last_price)
        limits = [(price / _FARTHEST_FACTOR, price * _FARTHEST_FACTOR)]
        return prediction.clipped(limits, f"a factor of {_FARTHEST_FACTOR} from the last price")


def _likelihood(history: History, scale: Scale) -> "_garch_likelihood.Likelihood":
    return _garch_likelihood.Likelihood(np.diff(scale.forward(history.target)), history.series[0])


def _recursion(parameters: Parameters) -> tuple[float, float, float]:
    return parameters.omega, parameters.alpha, parameters.beta


def _filter(parameters: Parameters, prices: Floats) -> tuple[Floats, Floats]:
    """From prices on the model's scale: the errors, and σ² before each and after the last."""
    errors = np.diff(prices) - parameters.mu
    return errors, _garch_likelihood.run(parameters.first_square, errors, *_recursion(parameters))
