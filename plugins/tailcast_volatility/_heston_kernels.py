"""One day of the Heston model, and the filter and simulation that repeat it.

Variances are those of a year's log return. `draws` has shape (draws, 5), each row a `Draw`.
`particles` are equally likely variances, shape (draws, particles). Each draw has a particle filter
of its own, so that resampling never discards a draw.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from tailcast.numerics import Singles, kernel
from tailcast.plugin import Floats, LongRun

#: Δ, a day in years.
DELTA = 1 / 252

# A normal variable is this many standard deviations below its mean under once in a billion draws.
_NEVER = 6.0


class Draw(NamedTuple):
    """One value of the parameters μ, κ, θ, ψ and Ω, as the docstring of `Heston` defines them."""

    mu: float
    kappa: float
    theta: float
    psi: float
    omega: float


@kernel
def as_draw(row: Floats) -> Draw:
    mu, kappa, theta, psi, omega = row
    return Draw(mu, kappa, theta, psi, omega)


@kernel
def return_shock(draw: Draw, variance: float, log_return: float) -> float:
    """a(t), the part of the return that was not expected."""
    return log_return - (draw.mu - 0.5 * variance) * DELTA


@kernel
def step(draw: Draw, variance: float, a: float) -> float:
    """The mean of the next variance, given a. Around it, the variance is Ω V Δ."""
    return variance + draw.kappa * DELTA * (draw.theta - variance) + draw.psi * a


@kernel
def normal_above(lowest: float, mean: float, sd: float, rng: Generator) -> float:
    """A normal draw, given that it exceeds `lowest`. Far in the tail, by Marsaglia's method."""
    bound = (lowest - mean) / sd
    while bound < 1:
        z = rng.standard_normal()
        if z > bound:
            return mean + sd * z
    while math.isfinite(bound):
        excess = rng.standard_exponential() / bound
        if excess * excess < 2 * rng.standard_exponential():
            return lowest + sd * excess
    return math.nan


@kernel
def _log_chance_above(lowest: float, mean: float, sd: float) -> float:
    """The log of the probability that a normal variable exceeds `lowest`."""
    bound = (lowest - mean) / sd
    if bound < -_NEVER:
        return 0.0
    if bound > 5 * _NEVER:  # erfc would underflow.
        return -0.5 * bound * bound - math.log(bound * math.sqrt(2 * math.pi))
    return math.log(0.5 * math.erfc(bound / math.sqrt(2)))


@kernel
def run(
    draws: Floats, floor: float, particles: Floats, returns: Floats, rng: Generator
) -> tuple[Floats, Floats]:
    """The particles after `returns`, and each draw's log-likelihood, by a fully adapted filter.

    A return depends only on the variance before it, so particles are resampled before they move.
    """
    particles, count = particles.copy(), particles.shape[1]
    weights, means, sds = np.empty(count), np.empty(count), np.empty(count)
    log_likelihoods = np.zeros(len(draws))
    for row in range(len(draws)):
        draw, variances = as_draw(draws[row]), particles[row]
        for log_return in returns:
            for i in range(count):
                daily = variances[i] * DELTA
                a = return_shock(draw, variances[i], log_return)
                means[i] = step(draw, variances[i], a)
                sds[i] = math.sqrt(draw.omega * daily)
                weights[i] = _log_chance_above(floor, means[i], sds[i]) - 0.5 * a * a / daily
            total, highest = 0.0, weights.max()
            for i in range(count):
                total += math.exp(weights[i] - highest) / sds[i]
                weights[i] = total
            constant = math.sqrt(draw.omega / (2 * math.pi)) / count
            log_likelihoods[row] += highest + math.log(total * constant)
            parent, offset = 0, rng.random()
            for i in range(count):
                while parent < count - 1 and weights[parent] < (i + offset) * total / count:
                    parent += 1
                variances[i] = normal_above(floor, means[parent], sds[parent], rng)
    return particles, log_likelihoods


@kernel
def simulate(
    draws: Floats,
    floor: float,
    particles: Floats,
    shocks: Singles,
    by_day: tuple[Floats, Floats, Floats],
    rng: Generator,
) -> None:
    """Turn normal `shocks`, by day and path, into log returns since the origin.

    A path keeps one posterior draw throughout, and starts from one of that draw's particles.
    `by_day` has each day's factors on the mean and on σ, and the share of μ that is left on it.
    """
    (days, paths), (on_mean, on_sigma, shares) = shocks.shape, by_day
    rows, count = particles.shape
    for row in range(rows):
        draw = as_draw(draws[row])
        for path in range(row, paths, rows):
            variance, total = particles[row, int(rng.random() * count)], 0.0
            for day in range(days):
                a = math.sqrt(variance * DELTA) * shocks[day, path]
                mean = (shares[day] * draw.mu - 0.5 * variance) * DELTA
                total += on_mean[day] * mean + on_sigma[day] * a
                shocks[day, path] = total
                sd = math.sqrt(draw.omega * variance * DELTA)
                variance = normal_above(floor, step(draw, variance, a), sd, rng)


def reverting(draws: Floats) -> Floats:
    """The draws, with κ raised where V would revert more slowly than `LongRun` allows."""
    _, slowest = LongRun.reversion(1.0)
    fitted = Draw(*draws.T)
    return np.column_stack(fitted._replace(kappa=np.maximum(fitted.kappa, slowest / DELTA)))


def tomorrow(draws: Floats, particles: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of the coming log return, for each particle."""
    mu = Draw(*draws.T[:, :, None]).mu
    return ((mu - particles / 2) * DELTA).ravel(), (particles * DELTA).ravel()
