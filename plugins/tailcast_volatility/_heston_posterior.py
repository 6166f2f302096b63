"""Running the Heston model's chains: their prior, where they start, and when they stop."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from tailcast.numerics import typical_move
from tailcast.plugin import Diagnosis, Floats, History, Values
from tailcast_volatility._convergence import effective_size, r_hat
from tailcast_volatility._heston_kernels import DELTA, OMEGA, PSI
from tailcast_volatility._heston_options import HestonOptions
from tailcast_volatility._heston_sampler import Prior, sample
from tailcast_volatility._moves import tamed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A refit's chains are short, so their R-hat is higher even when all is well.
_FIRST_R_HAT, _REFIT_R_HAT = 1.1, 1.4
_ROUNDS = 3
_RECENT_WEIGHTS = np.hanning(23)[1:-1] / np.hanning(23).sum()


@dataclass(frozen=True)
class Posterior:
    prior: Prior
    trace: Floats
    """By chain, sweep and parameter."""
    ends: Values
    """Where the chains stopped, for a refit to go on from."""
    r_hat: float
    """The worst of any parameter."""
    mixed: bool

    def draws(self, count: int) -> Floats:
        """Rows of parameters, evenly spaced along the chains."""
        rows = self.trace.reshape(-1, self.trace.shape[2])
        return rows[np.linspace(len(rows) - 1, 0, count, endpoint=False).astype(int)]

    def named(self) -> dict[str, Floats]:
        """The draws of the parameters as the model is usually written, by chain and sweep."""
        mu, kappa, theta, psi, omega = self.trace.transpose(2, 0, 1)
        sigma = np.sqrt(omega + psi**2)
        return {"mu": mu, "kappa": kappa, "theta": theta, "sigma_v": sigma, "rho": psi / sigma}

    def diagnosis(self) -> Diagnosis:
        named, title = self.named(), f"Posterior, from {len(self.ends['days']):,} prices"
        return Diagnosis(
            {name: float(draws.std()) for name, draws in named.items()},
            tables={title: [_summary(*item) for item in named.items()]},
            plots={f"Trace of {name}": partial(_trace, draws) for name, draws in named.items()},
        )


def prior_for(returns: Floats, series: str, options: HestonOptions) -> Prior:
    usual = math.pi / 2 * typical_move(tamed(returns), series) ** 2 / DELTA
    return Prior(
        *(options.mu_prior or (0.0, (math.sqrt(usual) + usual) / 2)),
        *options.kappa_prior,
        *(options.theta_prior or (usual, usual)),
        *options.psi_prior,
        *(options.omega_prior or (2.0, 4 * usual)),
        first_variance=usual,
        floor=usual / 100,
    )


def infer(
    history: History, options: HestonOptions, ends: Values | None, rng: Generator
) -> Posterior:
    """Chains that have not mixed run again for twice as long, from where they are."""
    returns, days = np.diff(np.log(history.target)), history.dates.view(np.int64)
    prior = prior_for(returns, history.series[0], options)
    if ends is None:
        sweeps, limit = options.sweeps, _FIRST_R_HAT
        chains = [_scattered(prior, returns, rng) for _ in range(options.chains)]
    else:
        sweeps, limit = options.sweeps // 4, _REFIT_R_HAT
        chains = list(_resumed(prior, returns, days, ends))
    for chain in chains:
        sample(prior, returns, *chain, sweeps // 4, rng)
    for doublings in range(_ROUNDS):
        trace = np.array([sample(prior, returns, *one, sweeps << doublings, rng) for one in chains])
        worst = max(r_hat(draws) for draws in trace.transpose(2, 0, 1))
        if worst <= limit:
            break
    parameters, paths = map(np.array, zip(*chains, strict=True))
    ends = {"parameters": parameters, "paths": paths, "days": days.copy()}
    return Posterior(prior, trace, ends, worst, worst <= limit)


def _rough_path(prior: Prior, returns: Floats) -> Floats:
    squares = np.append(returns, returns[-1]) ** 2 / DELTA
    return 0.8 * np.convolve(squares, _RECENT_WEIGHTS, "same") + 0.2 * prior.first_variance


def _scattered(prior: Prior, returns: Floats, rng: Generator) -> tuple[Floats, Floats]:
    """Chains start apart, or their agreement would prove nothing."""
    usual = prior.first_variance
    parameters = np.array([0.0, 5.0, usual, 0.0, 4 * usual]) * rng.lognormal(0, 0.7, 5)
    parameters[PSI] = math.sqrt(parameters[OMEGA]) * rng.normal(0, 0.5)
    return parameters, _roughened(_rough_path(prior, returns), parameters, prior, rng)


def _roughened(path: Floats, parameters: Floats, prior: Prior, rng: Generator) -> Floats:
    """The first sweep reads Ω off the path, so the path must be as rough as Ω says."""
    noise = np.sqrt(parameters[OMEGA] * DELTA / (2 * path)) * rng.standard_normal(len(path))
    return np.maximum(path * np.exp(noise), 2 * prior.floor)


def _resumed(
    prior: Prior, returns: Floats, days: np.typing.NDArray[np.int64], ends: Values
) -> Iterator[tuple[Floats, Floats]]:
    """Each chain's old path on the dates that it covers, and a rough one on the new dates."""
    known, rough = days <= ends["days"][-1], _rough_path(prior, returns)
    for parameters, path in zip(ends["parameters"], ends["paths"], strict=True):
        carried = np.where(known, np.interp(days, ends["days"], path), rough)
        yield parameters.copy(), np.maximum(carried, 1.01 * prior.floor)


def _summary(name: str, draws: Floats) -> dict[str, float | str]:
    low, median, high = np.quantile(draws, [0.05, 0.5, 0.95]).tolist()
    spread = {"q05": low, "median": median, "q95": high}
    return {"parameter": name, **spread, "r_hat": r_hat(draws), "ess": effective_size(draws)}


def _trace(draws: Floats, axes: "Axes") -> None:
    axes.plot(draws.T, linewidth=0.5, alpha=0.8)
    axes.set_xlabel("sweep")
