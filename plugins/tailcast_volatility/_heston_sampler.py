"""Markov chain Monte Carlo for the Heston model's parameters and its path of variances.

A sweep draws the parameters from their full conditionals, then moves the path by
Metropolis-Hastings. Moving one variance at a time, as the thesis does, mixes slowly for two
reasons, and each has its remedy here:

- Neighbours hold each other in place, so whole stretches are lifted at once (`_lift`).
- A path's roughness all but fixes Ω and ψ, so they move together with it (`_roughen`, `_lean`).

Acceptance ratios are for the density of ln V, in which the factors 1/V(t) cancel but at the ends.
A path has one more entry than the returns: return t has the variance `path[t]`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from tailcast.numerics import kernel
from tailcast.plugin import Floats
from tailcast_volatility._heston_kernels import (
    DELTA,
    KAPPA,
    MU,
    OMEGA,
    PSI,
    THETA,
    normal_above,
    step,
    surprise,
)

# In days. These and the steps' sizes affect how fast a chain mixes, not what it converges to.
_REACHES = (1, 3, 9, 27)
_ROUGHENED_SPANS = (8, 12, 16, 24, 32, 48)
_LEANED_SPANS = (12, 20, 32)
# In standard deviations of the target, the best step of a random walk in one dimension.
_STRIDE = 2.4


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


@kernel
def sample(
    prior: Prior, returns: Floats, parameters: Floats, path: Floats, sweeps: int, rng: Generator
) -> Floats:
    """Advance one chain's `parameters` and `path` in place. Gives the parameters of each sweep."""
    trace, trial = np.empty((sweeps, len(parameters))), np.empty(len(path))
    for sweep in range(sweeps):
        _draw_drifts(prior, returns, parameters, path, rng)
        _draw_noise(prior, returns, parameters, path, rng)
        for reach in _REACHES:
            _lift(prior, returns, parameters, path, trial, reach, rng)
        for span in _ROUGHENED_SPANS:
            _roughen(prior, returns, parameters, path, trial, span, rng)
        for span in _LEANED_SPANS:
            _lean(prior, returns, parameters, path, trial, span, rng)
        for column in range(len(parameters)):
            trace[sweep, column] = parameters[column]
    return trace


@kernel
def _draw_drifts(
    prior: Prior, returns: Floats, parameters: Floats, path: Floats, rng: Generator
) -> None:
    """Gibbs steps for μ, κ and θ. Both shocks are linear in each, so each is normal."""
    psi, omega = parameters[PSI], parameters[OMEGA]
    for which, mean, sd, lowest in (
        (MU, prior.mu_mean, prior.mu_sd, -math.inf),
        (KAPPA, prior.kappa_mean, prior.kappa_sd, 0.0),
        (THETA, prior.theta_mean, prior.theta_sd, 0.0),
    ):
        precision, slope = 1 / sd**2, (mean - parameters[which]) / sd**2
        for t in range(len(returns)):
            a = surprise(parameters, path[t], returns[t])
            residual = path[t + 1] - step(parameters, path[t], a)
            # A unit of the parameter lowers a and the residual by Δ times these.
            if which == MU:
                of_a, of_residual = 1.0, -psi
            else:
                of_a = 0.0
                of_residual = parameters[THETA] - path[t] if which == KAPPA else parameters[KAPPA]
            weight = 1 / (omega * path[t])
            precision += (omega * of_a + of_residual**2) * DELTA * weight
            slope += (omega * of_a * a + of_residual * residual) * weight
        centre = parameters[which] + slope / precision
        parameters[which] = normal_above(lowest, centre, 1 / math.sqrt(precision), rng)


@kernel
def _draw_noise(
    prior: Prior, returns: Floats, parameters: Floats, path: Floats, rng: Generator
) -> None:
    """The Gibbs step for Ω and ψ: a conjugate regression of b on a, weighted by 1 / (V Δ)."""
    aa = prior.psi_precision
    ab, bb = aa * prior.psi_mean, aa * prior.psi_mean**2
    for t in range(len(returns)):
        a = surprise(parameters, path[t], returns[t])
        b, weight = path[t + 1] - step(parameters, path[t], 0.0), 1 / (path[t] * DELTA)
        aa, ab, bb = aa + a * a * weight, ab + a * b * weight, bb + b * b * weight
    scale = prior.omega_scale + (bb - ab * ab / aa) / 2
    parameters[OMEGA] = scale / rng.standard_gamma(prior.omega_shape + len(returns) / 2)
    parameters[PSI] = ab / aa + math.sqrt(parameters[OMEGA] / aa) * rng.standard_normal()


@kernel
def _misfit(returns: Floats, parameters: Floats, path: Floats, first: int, stop: int) -> float:
    """Half the squared standardised shocks of the days from `first` up to `stop`."""
    total = 0.0
    for t in range(first, stop):
        a = surprise(parameters, path[t], returns[t])
        residual = path[t + 1] - step(parameters, path[t], a)
        total += (parameters[OMEGA] * a * a + residual * residual) / path[t]
    omega: float = parameters[OMEGA]
    return total / (2 * omega * DELTA)


@kernel
def _log_first(prior: Prior, variance: float) -> float:
    """What V(0) adds to the log density: its prior, and a factor 1/V that nothing cancels."""
    distance = math.log(variance / prior.first_variance)
    return -0.5 * distance * distance - distance


@kernel
def _lift(
    prior: Prior,
    returns: Floats,
    parameters: Floats,
    path: Floats,
    trial: Floats,
    reach: int,
    rng: Generator,
) -> None:
    """Stretch by stretch, propose to add to ln V a tent that spans `reach` days either way."""
    last, noise = len(returns), parameters[OMEGA] * DELTA
    stiffness = (2 / reach + 2 * reach / 3 * (parameters[KAPPA] * DELTA) ** 2) / noise
    for left in range(-1 - int(rng.random() * 2 * reach), last, 2 * reach):
        right = left + 2 * reach
        first, stop = max(left, 0), min(right, last)
        # The step's size may depend only on what the move leaves alone.
        before = path[left] if left >= 0 else parameters[THETA]
        after = path[right] if right <= last else before
        precision = stiffness * (before + after) / 2 + reach / 3
        slope = _STRIDE * rng.standard_normal() / (math.sqrt(precision) * reach)
        growth, lowest = math.exp(slope), math.inf
        shrinkage = 1 / growth
        factor = 1.0 if left >= 0 else math.exp(slope * min(-left, right))
        for t in range(first, stop + 1):
            trial[t] = path[t] * factor
            lowest = min(lowest, trial[t])
            factor *= growth if t < left + reach else shrinkage
        gain = _misfit(returns, parameters, path, first, stop)
        gain -= _misfit(returns, parameters, trial, first, stop)
        if left < 0:
            gain += _log_first(prior, trial[0]) - _log_first(prior, path[0])
        if right > last:
            gain += math.log(trial[last] / path[last])
        if lowest > prior.floor and gain > -rng.standard_exponential():
            for t in range(max(left + 1, 0), min(right, last + 1)):
                path[t] = trial[t]


@kernel
def _information(days: int, span: int) -> float:
    """Roughly what resists a move between fixed days: those days, and the returns between them."""
    return 1 + days / span + days * span / 1000


@kernel
def _roughen(
    prior: Prior,
    returns: Floats,
    parameters: Floats,
    path: Floats,
    trial: Floats,
    span: int,
    rng: Generator,
) -> None:
    """Propose to scale σᵥ, and with it how far √V strays from a line through every `span` days."""
    last = len(returns)
    log_factor = 1.3 * rng.standard_normal() / math.sqrt(_information(last, span))
    factor, proposed = math.exp(log_factor), parameters.copy()
    proposed[PSI] *= factor
    proposed[OMEGA] *= factor * factor
    # Faster reversion offsets a rougher path, and leaves the long swings as they are.
    proposed[KAPPA] *= factor
    log_jacobian = 4 * log_factor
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
    _consider(prior, returns, parameters, path, proposed, trial, log_jacobian, rng)


@kernel
def _lean(
    prior: Prior,
    returns: Floats,
    parameters: Floats,
    path: Floats,
    trial: Floats,
    span: int,
    rng: Generator,
) -> None:
    """Propose to shift ψ, and with it the returns' imprint on V within every `span` days."""
    last = len(returns)
    precision = _information(last, span) / parameters[OMEGA]
    shift, proposed = 1.3 * rng.standard_normal() / math.sqrt(precision), parameters.copy()
    proposed[PSI] += shift
    log_jacobian = 0.0
    for left in range(-int(rng.random() * span), last, span):
        first, stop = max(left, 0), min(left + span, last)
        average, imprint, ratio = returns[first:stop].sum() / (stop - first), 0.0, 1.0
        trial[first], trial[stop] = path[first], path[stop]
        for t in range(first + 1, stop):
            imprint += shift * (returns[t - 1] - average)
            trial[t] = path[t] + imprint
            ratio *= path[t] / trial[t]
        log_jacobian += math.log(ratio)
    _consider(prior, returns, parameters, path, proposed, trial, log_jacobian, rng)


@kernel
def _consider(
    prior: Prior,
    returns: Floats,
    parameters: Floats,
    path: Floats,
    proposed: Floats,
    trial: Floats,
    log_jacobian: float,
    rng: Generator,
) -> None:
    """Accept or reject new κ, ψ and Ω together with a new path that has the same ends."""
    for variance in trial:
        if not variance > prior.floor:
            return
    gain = _log_density(prior, returns, proposed, trial) + log_jacobian
    if gain - _log_density(prior, returns, parameters, path) > -rng.standard_exponential():
        for column in (KAPPA, PSI, OMEGA):
            parameters[column] = proposed[column]
        for t in range(len(path)):
            path[t] = trial[t]


@kernel
def _log_density(prior: Prior, returns: Floats, parameters: Floats, path: Floats) -> float:
    """Up to terms that depend on neither κ, ψ, Ω nor the inside of the path."""
    omega: float = parameters[OMEGA]
    psi: float = parameters[PSI]
    scale = prior.omega_scale + prior.psi_precision * (psi - prior.psi_mean) ** 2 / 2
    power = prior.omega_shape + (3 + len(returns)) / 2
    misfit = _misfit(returns, parameters, path, 0, len(returns))
    distance: float = (parameters[KAPPA] - prior.kappa_mean) / prior.kappa_sd
    return -power * math.log(omega) - scale / omega - distance * distance / 2 - misfit
