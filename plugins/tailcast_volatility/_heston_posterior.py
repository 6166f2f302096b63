"""Running the Heston model's chains: their prior, where they start, and when they stop."""

import math
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from tailcast.numerics import typical_move
from tailcast.plugin import Days, Diagnosis, Floats, History
from tailcast_volatility._convergence import effective_size, r_hat
from tailcast_volatility._expiry import Moves
from tailcast_volatility._heston_fields import ChainEnds
from tailcast_volatility._heston_kernels import DELTA, Draw
from tailcast_volatility._heston_options import HestonOptions
from tailcast_volatility._heston_sampler import Prior, sample
from tailcast_volatility._moves import winsorised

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
    """Each sweep's `Draw`, shape (chains, sweeps, 5)."""
    ends: ChainEnds
    r_hat: float
    """The worst of any parameter."""
    mixed: bool
    """Whether `r_hat` is low enough to trust the draws."""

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
        named, title = self.named(), f"Posterior, from {len(self.ends.days):,} prices"
        errors = {name: float(draws.std()) for name, draws in named.items()}
        return Diagnosis(
            errors | {"sigma_v": math.nan},
            withheld={"sigma_v": "its posterior leans on the prior, and can lie too low"},
            tables={title: [_summary(*item) for item in named.items()]},
            plots={f"Trace of {name}": partial(_trace, draws) for name, draws in named.items()},
        )


def prior_for(returns: Floats, series: str, options: HestonOptions) -> Prior:
    """The options' priors. Those left out follow the usual variance of the daily log `returns`."""
    usual = math.pi / 2 * typical_move(winsorised(returns), series) ** 2 / DELTA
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
    history: History, moves: Moves, options: HestonOptions, ends: ChainEnds | None, rng: Generator
) -> Posterior:
    """Sample the posterior, with new chains or with those that stopped at `ends`.

    Chains that have not mixed go on for twice as long, up to two more times.
    """
    returns, days = moves.values, history.dates[np.append(True, moves.kept)].view(np.int64)
    prior = prior_for(returns, history.series[0], options)
    if ends is None:
        sweeps, limit = options.sweeps, _FIRST_R_HAT
        starts = [_random_start(prior, returns, rng) for _ in range(options.chains)]
        draws, paths = map(np.array, zip(*starts, strict=True))
    else:
        sweeps, limit = options.sweeps // 4, _REFIT_R_HAT
        draws, paths = ends.draws.copy(), _extended_paths(prior, returns, days, ends)

    def run_chains(count: int) -> Floats:
        chains = zip(draws.tolist(), paths, strict=True)
        trace = np.array([sample(prior, returns, Draw(*d), path, count, rng) for d, path in chains])
        draws[:] = trace[:, -1]
        return trace

    run_chains(sweeps // 4)  # The burn-in.
    for doublings in range(_ROUNDS):
        trace = run_chains(sweeps << doublings)
        worst = max(map(r_hat, trace.transpose(2, 0, 1)))
        if worst <= limit:
            break
    ends = ChainEnds(draws=draws, paths=paths, days=days.copy())
    return Posterior(prior, trace, ends, worst, worst <= limit)


def _rough_path(prior: Prior, returns: Floats) -> Floats:
    """A first guess of the variances: a moving average of the squared returns."""
    squares = np.append(returns, returns[-1]) ** 2 / DELTA
    return 0.8 * np.convolve(squares, _RECENT_WEIGHTS, "same") + 0.2 * prior.first_variance


def _random_start(prior: Prior, returns: Floats, rng: Generator) -> tuple[Draw, Floats]:
    """A new chain's draw and path. Chains start apart, or their agreement would prove nothing."""
    usual, path = prior.first_variance, _rough_path(prior, returns)
    draw = Draw(*np.array([0.0, 5.0, usual, 0.0, 4 * usual]) * rng.lognormal(0, 0.7, 5))
    draw = draw._replace(psi=math.sqrt(draw.omega) * rng.normal(0, 0.5))
    # The first sweep reads Ω off the path, so the path must be as rough as Ω says.
    noise = np.sqrt(draw.omega * DELTA / (2 * path)) * rng.standard_normal(len(path))
    return draw, np.maximum(path * np.exp(noise), 2 * prior.floor)


def _extended_paths(prior: Prior, returns: Floats, days: Days, ends: ChainEnds) -> Floats:
    """Each chain's old path on the `days` that it covers, and a rough one on the new days."""
    old = [np.interp(days, ends.days, path) for path in ends.paths]
    paths = np.where(days <= ends.days[-1], old, _rough_path(prior, returns))
    return np.maximum(paths, 1.01 * prior.floor)


def _summary(name: str, draws: Floats) -> dict[str, float | str]:
    low, median, high = np.quantile(draws, [0.05, 0.5, 0.95]).tolist()
    spread = {"q05": low, "median": median, "q95": high}
    return {"parameter": name, **spread, "r_hat": r_hat(draws), "ess": effective_size(draws)}


def _trace(draws: Floats, axes: "Axes") -> None:
    axes.plot(draws.T, linewidth=0.5, alpha=0.8)
    axes.set_xlabel("sweep")
