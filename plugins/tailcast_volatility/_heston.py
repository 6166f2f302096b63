from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator

from tailcast.distributions import Scale
from tailcast.plugin import (
    Ahead,
    Context,
    Day,
    Diagnosis,
    Fit,
    Floats,
    History,
    Model,
    Prediction,
    Values,
    lazy_import,
)
from tailcast_volatility._heston_options import HestonOptions

if TYPE_CHECKING:
    from tailcast_volatility import _heston_kernels, _heston_posterior, _mixture
else:
    _heston_kernels = lazy_import("tailcast_volatility._heston_kernels")
    _heston_posterior = lazy_import("tailcast_volatility._heston_posterior")
    _mixture = lazy_import("tailcast_volatility._mixture")

_LOG = Scale("log")
_DRAWS = 32
_LIKELIHOOD_PARTICLES = 500
# A filter has long forgotten its start after this many returns.
_FILTER_MEMORY = 250
_HOPELESS_R_HAT = 2.0


class Heston(Model):
    """Heston's stochastic volatility, estimated by MCMC as in Nguyen's thesis.

    With r(t) the log return, V(t) the variance a year, Δ = 1/252, ψ = ρ σᵥ and Ω = σᵥ² (1 − ρ²):

        a(t) = r(t) − (μ − V(t−1)/2) Δ                 a ~ N(0, V(t−1) Δ)
        b(t) = V(t) − V(t−1) − κ (θ − V(t−1)) Δ        b given a ~ N(ψ a, Ω V(t−1) Δ)

    The fit is a set of posterior draws, and the state a cloud of variances for each of them. A
    forecast mixes over both.
    """

    name = "heston"
    options: HestonOptions

    @classmethod
    def check_options(cls, folder: Path) -> Mapping[str, Any]:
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
        draws, cloud, rng = np.ones((1, 5)), np.ones((1, 1)), np.random.default_rng(0)
        _heston_kernels.run(draws, 0.0, cloud, np.zeros(1), rng)
        _heston_kernels.simulate(draws, 0.0, cloud, np.zeros((1, 1)), rng)
        _mixture.normal_mixture(*_heston_kernels.tomorrow(draws, cloud))

    def fit(self, history: History, previous: Values | None, context: Context) -> Fit:
        history, rng = history[-self.options.lookback :], context.rng
        posterior = _heston_posterior.infer(
            history, self.options, previous and previous["ends"], rng
        )
        parameters = {
            "draws": posterior.draws(_DRAWS),
            "floor": posterior.prior.floor,
            "first_variance": posterior.prior.first_variance,
            "ends": posterior.ends,
        }
        at_mean = parameters | {"draws": posterior.trace.mean(axis=(0, 1))[None]}
        cloud = _first_cloud(at_mean, _LIKELIHOOD_PARTICLES, rng)
        _, (log_likelihood,) = _filter(at_mean, cloud, _returns(history), rng)
        doubt = (
            f"the chains for {history.series[0]} disagree (R-hat {posterior.r_hat:.2f}): "
            "raise heston.sweeps, or use egarch if prices are often stale or spike"
        )
        return Fit(
            parameters,
            {name: float(draws.mean()) for name, draws in posterior.named().items()},
            float(log_likelihood + _LOG.log_slope(history.target[1:]).sum()),
            posterior.r_hat < _HOPELESS_R_HAT,
            "" if posterior.mixed else doubt,
        )

    def diagnose(self, fit: Fit, history: History, context: Context) -> Diagnosis:
        # The context has the fit's seed, so this gives the fit's chains without storing them.
        history, parameters, rng = history[-self.options.lookback :], fit.parameters, context.rng
        found = _heston_posterior.infer(history, self.options, None, rng).diagnosis()
        cloud, residuals, sigmas = _first_cloud(parameters, self.options.particles, rng), [], []
        for log_return in _returns(history)[:, None]:
            means, variances = _heston_kernels.tomorrow(parameters["draws"], cloud)
            residuals.append((log_return[0] - means.mean()) / np.sqrt(variances.mean()))
            sigmas.append(np.sqrt(cloud.mean()))
            cloud, _ = _filter(parameters, cloud, log_return, rng)
        plot = {"Filtered volatility, a year": lambda on: on.plot(history.dates[1:], sigmas)}
        return replace(found, residuals=np.array(residuals), plots={**found.plots, **plot})

    def start(
        self, parameters: Values, history: History, previous: Values | None, context: Context
    ) -> Values:
        cloud = _first_cloud(parameters, self.options.particles, context.rng)
        cloud, _ = _filter(parameters, cloud, _returns(history[-_FILTER_MEMORY:]), context.rng)
        return {"last": float(np.log(history.target[-1])), "cloud": cloud}

    def update(self, parameters: Values, state: Values, day: Day, context: Context) -> Values:
        level = np.log(day.targets)
        cloud, _ = _filter(parameters, state["cloud"], level - state["last"], context.rng)
        return {"last": float(level[0]), "cloud": cloud}

    def predict(
        self, parameters: Values, state: Values, ahead: Ahead, context: Context
    ) -> Prediction:
        draws, cloud = parameters["draws"], state["cloud"]
        means, variances = _heston_kernels.tomorrow(draws, cloud)
        tomorrow = [_LOG.to_prices(_mixture.normal_mixture(state["last"] + means, variances))]
        if len(ahead.dates) == 1:
            return Prediction([tomorrow])
        paths = context.rng.standard_normal((len(ahead.dates), self.options.paths))
        _heston_kernels.simulate(draws, parameters["floor"], cloud, paths, context.rng)
        return Prediction.from_paths(_LOG.inverse(state["last"] + paths).T[:, :, None], tomorrow)


def _returns(history: History) -> Floats:
    return np.diff(np.log(history.target))


def _first_cloud(parameters: Values, particles: int, rng: Generator) -> Floats:
    """From the prior of V(0)."""
    factors = rng.lognormal(size=(len(parameters["draws"]), particles))
    return np.asarray(np.maximum(parameters["first_variance"] * factors, parameters["floor"]))


def _filter(
    parameters: Values, cloud: Floats, returns: Floats, rng: Generator
) -> tuple[Floats, Floats]:
    return _heston_kernels.run(parameters["draws"], parameters["floor"], cloud, returns, rng)
