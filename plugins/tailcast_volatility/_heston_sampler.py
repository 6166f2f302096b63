"""Markov chain Monte Carlo for the Heston model's parameters and its path of variances.

A sweep draws the parameters from their full conditionals, then moves the path by
Metropolis-Hastings. Moving one variance at a time, as the thesis does, mixes slowly for two
reasons, and each has its remedy here:

- Neighbouring variances hold each other in place, so whole blocks move at once (`_move_blocks`).
- A path's roughness all but fixes Ω and ψ, so they move together with the path (`_scale_sigma_v`,
  `_shift_psi`).

Acceptance ratios are for the density of ln V, in which the factors 1/V(t) cancel but at the ends.
A path has one more entry than the returns: return t has the variance `path[t]`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from tailcast.numerics import kernel
from tailcast.plugin import Floats
from tailcast_volatility._heston_kernels import DELTA, Draw, normal_above, return_shock, step

# In days. These and the steps' sizes affect how fast a chain mixes, not what it converges to.
_BLOCK_REACHES = (1, 3, 9, 27)
_SIGMA_V_SPANS = (8, 12, 16, 24, 32, 48)
_PSI_SPANS = (12, 20, 32)
# In standard deviations of the target, the best step of a random walk in one dimension.
_STEP_SIZE = 2.4


class Prior(NamedTuple):
    """μ, κ > 0 and θ > 0 are normal; Ω is inverse gamma; ψ ~ N(`psi_mean`, Ω / `psi_precision`).

    ln V(0) ~ N(ln `first_variance`, 1), and no variance is at or below `floor`.
    """

    mu_mean: float
    mu_sd: float
    kappa_mean: float
    kappa_sd: float
    theta_mean: float
    theta_sd: float
    psi_mean: float
    psi_precision: float
    omega_shape: float
    omega_scale: float
    first_variance: float
    floor: float


class _Chain(NamedTuple):
    """What every step of a sweep works on, besides the current `Draw`."""

    prior: Prior
    returns: Floats
    path: Floats
    """The current variances, changed in place."""
    trial: Floats
    """Room for a proposed path."""


@kernel
def sample(
    prior: Prior, returns: Floats, draw: Draw, path: Floats, sweeps: int, rng: Generator
) -> Floats:
    """Run one chain on from `draw` and `path`. Gives each sweep's draw, shape (sweeps, 5).

    `path` is changed in place, so it and the last row are where the chain stopped.
    """
    trace, chain = np.empty((sweeps, len(draw))), _Chain(prior, returns, path, np.empty(len(path)))
    for sweep in range(sweeps):
        draw = _draw_psi_and_omega(chain, _draw_drifts(chain, draw, rng), rng)
        for reach in _BLOCK_REACHES:
            _move_blocks(chain, draw, reach, rng)
        for span in _SIGMA_V_SPANS:
            draw = _scale_sigma_v(chain, draw, span, rng)
        for span in _PSI_SPANS:
            draw = _shift_psi(chain, draw, span, rng)
        for column, value in enumerate(draw):
            trace[sweep, column] = value
    return trace


@kernel
def _draw_drifts(chain: _Chain, draw: Draw, rng: Generator) -> Draw:
    """Gibbs steps for μ, κ and θ in turn. Both shocks are linear in each, so each is normal."""
    prior, (mu, kappa, theta, psi, omega) = chain.prior, draw
    mean, sd = _conditional(chain, draw, mu, prior.mu_mean, prior.mu_sd, (1.0, -psi, 0.0))
    draw = Draw(normal_above(-math.inf, mean, sd, rng), kappa, theta, psi, omega)
    mean, sd = _conditional(chain, draw, kappa, prior.kappa_mean, prior.kappa_sd, (0.0, theta, 1.0))
    mu, kappa = draw.mu, normal_above(0.0, mean, sd, rng)
    draw = Draw(mu, kappa, theta, psi, omega)
    mean, sd = _conditional(chain, draw, theta, prior.theta_mean, prior.theta_sd, (0.0, kappa, 0.0))
    return Draw(mu, kappa, normal_above(0.0, mean, sd, rng), psi, omega)


@kernel
def _conditional(
    chain: _Chain, draw: Draw, value: float, mean: float, sd: float, effects: tuple[float, ...]
) -> tuple[float, float]:
    """The mean and standard deviation of μ, κ or θ given all else, from its `value` and prior.

    With `effects` (e, f, g), a unit of the parameter lowers a by e Δ, and the variance's residual
    by (f − g V) Δ.
    """
    path, (on_a, constant, per_variance) = chain.path, effects
    precision, slope = 1 / sd**2, (mean - value) / sd**2
    for t, log_return in enumerate(chain.returns):
        a, on_residual = return_shock(draw, path[t], log_return), constant - per_variance * path[t]
        residual, weight = path[t + 1] - step(draw, path[t], a), 1 / (draw.omega * path[t])
        precision += (draw.omega * on_a + on_residual**2) * DELTA * weight
        slope += (draw.omega * on_a * a + on_residual * residual) * weight
    return value + slope / precision, 1 / math.sqrt(precision)


@kernel
def _draw_psi_and_omega(chain: _Chain, draw: Draw, rng: Generator) -> Draw:
    """The Gibbs step for Ω and ψ: a conjugate regression of b on a, weighted by 1 / (V Δ)."""
    prior, returns, path, _ = chain
    aa = prior.psi_precision
    ab, bb = aa * prior.psi_mean, aa * prior.psi_mean**2
    for t in range(len(returns)):
        a = return_shock(draw, path[t], returns[t])
        b, weight = path[t + 1] - step(draw, path[t], 0.0), 1 / (path[t] * DELTA)
        aa, ab, bb = aa + a * a * weight, ab + a * b * weight, bb + b * b * weight
    scale = prior.omega_scale + (bb - ab * ab / aa) / 2
    omega = scale / rng.standard_gamma(prior.omega_shape + len(returns) / 2)
    psi = ab / aa + math.sqrt(omega / aa) * rng.standard_normal()
    return Draw(draw.mu, draw.kappa, draw.theta, psi, omega)


@kernel
def _misfit(returns: Floats, draw: Draw, path: Floats, first: int, stop: int) -> float:
    """Half the sum of the squared standardised shocks, over the days from `first` up to `stop`."""
    total = 0.0
    for t in range(first, stop):
        a = return_shock(draw, path[t], returns[t])
        residual = path[t + 1] - step(draw, path[t], a)
        total += (draw.omega * a * a + residual * residual) / path[t]
    return total / (2 * draw.omega * DELTA)


@kernel
def _log_density_of_first(prior: Prior, variance: float) -> float:
    """What V(0) adds to the log density: its prior, and a factor 1/V that nothing cancels."""
    distance = math.log(variance / prior.first_variance)
    return -0.5 * distance * distance - distance


@kernel
def _move_blocks(chain: _Chain, draw: Draw, reach: int, rng: Generator) -> None:
    """Block by block, propose to add to ln V a triangle that spans `reach` days either way."""
    prior, returns, path, trial = chain
    last, noise = len(returns), draw.omega * DELTA
    curvature = (2 / reach + 2 * reach / 3 * (draw.kappa * DELTA) ** 2) / noise
    for left in range(-1 - int(rng.random() * 2 * reach), last, 2 * reach):
        right = left + 2 * reach
        first, stop = max(left, 0), min(right, last)
        # The step's size may depend only on what the move leaves alone.
        before = path[left] if left >= 0 else draw.theta
        after = path[right] if right <= last else before
        precision = curvature * (before + after) / 2 + reach / 3
        slope = _STEP_SIZE * rng.standard_normal() / (math.sqrt(precision) * reach)
        growth, lowest = math.exp(slope), math.inf
        shrinkage = 1 / growth
        factor = 1.0 if left >= 0 else math.exp(slope * min(-left, right))
        for t in range(first, stop + 1):
            trial[t] = path[t] * factor
            lowest = min(lowest, trial[t])
            factor *= growth if t < left + reach else shrinkage
        gain = _misfit(returns, draw, path, first, stop)
        gain -= _misfit(returns, draw, trial, first, stop)
        if left < 0:
            gain += _log_density_of_first(prior, trial[0]) - _log_density_of_first(prior, path[0])
        if right > last:
            gain += math.log(trial[last] / path[last])
        if lowest > prior.floor and gain > -rng.standard_exponential():
            for t in range(max(left + 1, 0), min(right, last + 1)):
                path[t] = trial[t]


@kernel
def _information(days: int, span: int) -> float:
    """Roughly the precision of a joint move that keeps V on every `span`th day."""
    return 1 + days / span + days * span / 1000


@kernel
def _scale_sigma_v(chain: _Chain, draw: Draw, span: int, rng: Generator) -> Draw:
    """Propose to scale σᵥ, and with it how far √V strays from a line through every `span` days."""
    last, path, trial = len(chain.returns), chain.path, chain.trial
    log_factor = 1.3 * rng.standard_normal() / math.sqrt(_information(last, span))
    factor, log_jacobian = math.exp(log_factor), 4 * log_factor
    # κ is scaled too: faster reversion offsets a rougher path, and leaves the long swings alone.
    kappa, psi, omega = draw.kappa * factor, draw.psi * factor, draw.omega * (factor * factor)
    proposed = Draw(draw.mu, kappa, draw.theta, psi, omega)
    for left in range(-int(rng.random() * span), last, span):
        first, stop = max(left, 0), min(left + span, last)
        start, ratio = math.sqrt(path[first]), 1.0
        slope = (math.sqrt(path[stop]) - start) / (stop - first)
        trial[first], trial[stop] = path[first], path[stop]
        for t in range(first + 1, stop):
            line, root = start + slope * (t - first), math.sqrt(path[t])
            moved = line + factor * (root - line)
            trial[t] = moved * abs(moved)
            ratio *= factor * root / moved
        log_jacobian += math.log(ratio)
    return _accept_or_reject(chain, draw, proposed, log_jacobian, rng)


@kernel
def _shift_psi(chain: _Chain, draw: Draw, span: int, rng: Generator) -> Draw:
    """Propose to shift ψ, and with it the returns' effect on V within every `span` days."""
    _, returns, path, trial = chain
    last, log_jacobian = len(returns), 0.0
    shift = 1.3 * rng.standard_normal() / math.sqrt(_information(last, span) / draw.omega)
    proposed = Draw(draw.mu, draw.kappa, draw.theta, draw.psi + shift, draw.omega)
    for left in range(-int(rng.random() * span), last, span):
        first, stop = max(left, 0), min(left + span, last)
        average, effect, ratio = returns[first:stop].sum() / (stop - first), 0.0, 1.0
        trial[first], trial[stop] = path[first], path[stop]
        for t in range(first + 1, stop):
            effect += shift * (returns[t - 1] - average)
            trial[t] = path[t] + effect
            ratio *= path[t] / trial[t]
        log_jacobian += math.log(ratio)
    return _accept_or_reject(chain, draw, proposed, log_jacobian, rng)


@kernel
def _accept_or_reject(
    chain: _Chain, draw: Draw, proposed: Draw, log_jacobian: float, rng: Generator
) -> Draw:
    """The Metropolis-Hastings test of new κ, ψ and Ω with a trial path that has the same ends."""
    prior, _, path, trial = chain
    for variance in trial:
        if not variance > prior.floor:
            return draw
    gain = _log_density(chain, proposed, trial) + log_jacobian
    if not gain - _log_density(chain, draw, path) > -rng.standard_exponential():
        return draw
    for t in range(len(path)):
        path[t] = trial[t]
    return proposed


@kernel
def _log_density(chain: _Chain, draw: Draw, path: Floats) -> float:
    """The log posterior, up to terms that depend on neither κ, ψ, Ω nor the inside of the path."""
    prior, returns, _, _ = chain
    scale = prior.omega_scale + prior.psi_precision * (draw.psi - prior.psi_mean) ** 2 / 2
    power = prior.omega_shape + (3 + len(returns)) / 2
    misfit = _misfit(returns, draw, path, 0, len(returns))
    distance = (draw.kappa - prior.kappa_mean) / prior.kappa_sd
    return -power * math.log(draw.omega) - scale / draw.omega - distance * distance / 2 - misfit
