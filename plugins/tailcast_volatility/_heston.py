import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator

from tailcast import plugin
from tailcast.distributions import Scale
from tailcast.plugin import Ahead, Context, Day, Diagnosis, Fit, Floats, History, Prediction
from tailcast_volatility import _expiry
from tailcast_volatility._heston_fields import Parameters, State
from tailcast_volatility._heston_options import HestonOptions

if TYPE_CHECKING:
    from tailcast import numerics
    from tailcast_volatility import _heston_kernels, _heston_posterior, _mixture
else:
    numerics = plugin.lazy_import("tailcast.numerics")
    _heston_kernels = plugin.lazy_import("tailcast_volatility._heston_kernels")
    _heston_posterior = plugin.lazy_import("tailcast_volatility._heston_posterior")
    _mixture = plugin.lazy_import("tailcast_volatility._mixture")

_LOG = Scale("log")
_DRAWS = 32
_LIKELIHOOD_PARTICLES = 500
# A filter has long forgotten its start after this many returns.
_FILTER_MEMORY = 250
# From this R-hat on a fit has not converged. Below it, chains that disagree draw a warning.
_HIGHEST_R_HAT = 2.0


@plugin.robust
class Heston(plugin.Model[Parameters, State]):
    """Heston's stochastic volatility, estimated by MCMC as in Nguyen's thesis.

    With r(t) the log return, V(t) the variance a year, Δ = 1/252, ψ = ρ σᵥ and Ω = σᵥ² (1 − ρ²):

        a(t) = r(t) − (μ − V(t−1)/2) Δ                 a ~ N(0, V(t−1) Δ)
        b(t) = V(t) − V(t−1) − κ (θ − V(t−1)) Δ        b given a ~ N(ψ a, Ω V(t−1) Δ)

    The fit is a set of posterior draws, and the state a particle filter of V for each draw. A
    forecast mixes over both, so it allows for the uncertainty of the parameters and of V.

    For a future with a roll rule, roll days are left out and forecast wider, and r(t) may be over
    the contract's relative volatility: see `_expiry`. Unless `robust` is false, simulated paths
    settle as `LongRun` says.
    """

    name = "heston"
    options: HestonOptions
    on_rolls = "widens"

    @classmethod
    def check_options(cls, folder: Path) -> dict[str, Any]:
        return {"lookback": 250}

    @property
    def min_history(self) -> int:
        return 60

    @property
    def positive_only(self) -> str:
        return "use egarch, with its scale set to asinh or level"

    def suits(self, history: History) -> bool:
        """No: a fit takes a hundred times as long as any other member's."""
        return False

    def warm_up(self) -> None:
        draws, particles, rng = np.ones((1, 5)), np.ones((1, 1)), np.random.default_rng(0)
        _heston_kernels.run(draws, 0.0, particles, np.zeros(1), rng)
        shocks = np.zeros((1, 1), np.float32)
        _heston_kernels.simulate(draws, 0.0, particles, shocks, (np.ones(1),) * 3, rng)
        _mixture.normal_mixture(*_heston_kernels.tomorrow(draws, particles))

    def fit(
        self, history: History, previous: Parameters | None, context: Context
    ) -> Fit[Parameters]:
        history, rng = history[-self.options.lookback :], context.rng
        returns, ends = _returns(history, context), previous.ends if previous else None
        posterior = _heston_posterior.infer(history, returns, self.options, ends, rng)
        parameters = Parameters(
            draws=posterior.draws(_DRAWS),
            floor=posterior.prior.floor,
            first_variance=posterior.prior.first_variance,
            ends=posterior.ends,
            roll_gap=returns.roll_gap,
        )
        at_mean = parameters.replace(draws=posterior.trace.mean(axis=(0, 1))[None])
        particles = _first_particles(at_mean, _LIKELIHOOD_PARTICLES, rng)
        _, (log_likelihood,) = _filter(at_mean, particles, returns.values, rng)
        jacobian = _LOG.log_jacobian(history.target[1:][returns.kept]) + returns.log_jacobian
        warning = (
            f"the chains for {history.series[0]} disagree (R-hat {posterior.r_hat:.2f}): "
            "raise heston.sweeps, or use egarch if prices are often stale or spike"
        )
        return Fit(
            parameters,
            {name: float(draws.mean()) for name, draws in posterior.named().items()},
            float(log_likelihood) + jacobian,
            posterior.r_hat < _HIGHEST_R_HAT,
            "" if posterior.mixed else warning,
        )

    def diagnose(self, fit: Fit[Parameters], history: History, context: Context) -> Diagnosis:
        history, rng = history[-self.options.lookback :], context.rng
        returns = _returns(history, context)
        # The context has the fit's seed, so this gives the fit's chains without storing them.
        found = _heston_posterior.infer(history, returns, self.options, None, rng).diagnosis()
        parameters, residuals, sigmas = Parameters.load(fit.parameters), [], []
        particles = _first_particles(parameters, self.options.particles, rng)
        for log_return in returns.values[:, None]:
            means, variances = _heston_kernels.tomorrow(parameters.draws, particles)
            residuals.append((log_return[0] - means.mean()) / np.sqrt(variances.mean()))
            sigmas.append(np.sqrt(particles.mean()))
            particles, _ = _filter(parameters, particles, log_return, rng)
        dates, by_date = history.dates[1:][returns.kept], returns.by_date(np.array(residuals))
        plot = {"Filtered volatility, a year": lambda on: on.plot(dates, sigmas)}
        return replace(found, residuals=by_date, plots={**found.plots, **plot})

    def start(
        self, parameters: Parameters, history: History, previous: State | None, context: Context
    ) -> State:
        first = _first_particles(parameters, self.options.particles, context.rng)
        returns, last = _returns(history[-_FILTER_MEMORY:], context), history.day(-1)
        particles, _ = _filter(parameters, first, returns.values, context.rng)
        return _state_on(last, particles)

    def update(self, parameters: Parameters, state: State, day: Day, context: Context) -> State:
        move, particles = math.log(day.target) - state.log_price, state.particles
        if (log_return := _expiry.newest_move(move, state.day, day.date, context)) is not None:
            particles, _ = _filter(parameters, particles, np.array([log_return]), context.rng)
        return _state_on(day, particles)

    def predict(
        self, parameters: Parameters, state: State, ahead: Ahead, context: Context
    ) -> Prediction:
        draws, particles = parameters.draws, state.particles
        means, variances = _heston_kernels.tomorrow(draws, particles)
        sigma = math.sqrt(variances.mean())
        factors = _expiry.factors_ahead(state.day, ahead, parameters.roll_gap, sigma, context)

        def simulate() -> "numerics.Singles":
            days, robust, rng = len(ahead.dates), self.options.robust, context.rng
            paths = numerics.normal_shocks(days, self.options.paths, rng)
            settled = _heston_kernels.reverting(draws) if robust else draws
            by_day = *factors, plugin.LongRun.fading(days) if robust else np.ones(days)
            _heston_kernels.simulate(settled, parameters.floor, particles, paths, by_day, rng)
            return paths.T

        means, variances = factors.on_mean[0] * means, factors.on_sigma[0] ** 2 * variances
        tomorrow = _mixture.normal_mixture(state.log_price + means, variances)
        return plugin.exact_then_simulated(tomorrow, simulate, ahead, _LOG, state.log_price)


def _returns(history: History, context: Context) -> _expiry.Moves:
    return _expiry.moves_of(np.log(history.target), history.dates, context)


def _state_on(day: Day, particles: Floats) -> State:
    today = plugin.day_number(day.date)
    return State(log_price=math.log(day.target), particles=particles, day=today)


def _first_particles(parameters: Parameters, count: int, rng: Generator) -> Floats:
    """Variances from the prior of V(0), shape (draws, count)."""
    factors = rng.lognormal(size=(len(parameters.draws), count))
    return np.maximum(parameters.first_variance * factors, parameters.floor)


def _filter(
    parameters: Parameters, particles: Floats, returns: Floats, rng: Generator
) -> tuple[Floats, Floats]:
    return _heston_kernels.run(parameters.draws, parameters.floor, particles, returns, rng)
