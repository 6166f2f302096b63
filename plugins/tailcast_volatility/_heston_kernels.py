"""One day of the Heston model, and the filter and simulation that repeat it.

A row of parameters is (μ, κ, θ, ψ, Ω). A cloud holds equally likely variances, by posterior draw
and particle: each draw has a filter of its own, so no run of prices can thin the draws out.
"""

import math

import numpy as np
from numpy.random import Generator

from tailcast.numerics import kernel
from tailcast.plugin import Floats

MU, KAPPA, THETA, PSI, OMEGA = range(5)
DELTA = 1 / 252

# A normal variable is this far below its mean less than once in a billion draws.
_NEVER = 6.0


@kernel
def surprise(parameters: Floats, variance: float, log_return: float) -> float:
    """a(t), the part of the return that was not expected."""
    mu: float = parameters[MU]
    return log_return - (mu - 0.5 * variance) * DELTA


@kernel
def step(parameters: Floats, variance: float, a: float) -> float:
    """The mean of the next variance, given a. Around it, the variance is Ω V Δ."""
    pull: float = parameters[KAPPA] * DELTA * (parameters[THETA] - variance)
    psi: float = parameters[PSI]
    return variance + pull + psi * a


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
    bound = (lowest - mean) / sd
    if bound < -_NEVER:
        return 0.0
    if bound > 5 * _NEVER:  # erfc would underflow.
        return -0.5 * bound * bound - math.log(bound * math.sqrt(2 * math.pi))
    return math.log(0.5 * math.erfc(bound / math.sqrt(2)))


@kernel
def run(
    draws: Floats, floor: float, cloud: Floats, returns: Floats, rng: Generator
) -> tuple[Floats, Floats]:
    """The cloud after `returns`, and each draw's log-likelihood, by a fully adapted filter.

    A return depends only on the variance before it, so particles are resampled before they move.
    """
    cloud, count = cloud.copy(), cloud.shape[1]
    weights, means, sds = np.empty(count), np.empty(count), np.empty(count)
    log_likelihoods = np.zeros(len(draws))
    for row in range(len(draws)):
        parameters, variances = draws[row], cloud[row]
        for log_return in returns:
            for i in range(count):
                daily = variances[i] * DELTA
                a = surprise(parameters, variances[i], log_return)
                means[i] = step(parameters, variances[i], a)
                sds[i] = math.sqrt(parameters[OMEGA] * daily)
                weights[i] = _log_chance_above(floor, means[i], sds[i]) - 0.5 * a * a / daily
            total, highest = 0.0, weights.max()
            for i in range(count):
                total += math.exp(weights[i] - highest) / sds[i]
                weights[i] = total
            constant = math.sqrt(parameters[OMEGA] / (2 * math.pi)) / count
            log_likelihoods[row] += highest + math.log(total * constant)
            parent, offset = 0, rng.random()
            for i in range(count):
                while parent < count - 1 and weights[parent] < (i + offset) * total / count:
                    parent += 1
                variances[i] = normal_above(floor, means[parent], sds[parent], rng)
    return cloud, log_likelihoods


@kernel
def simulate(draws: Floats, floor: float, cloud: Floats, shocks: Floats, rng: Generator) -> None:
    """Turn normal `shocks`, by day and path, into log returns since the origin.

    A path keeps one posterior draw throughout, and starts from one of that draw's particles.
    """
    days, paths = shocks.shape
    rows, count = cloud.shape
    for row in range(rows):
        parameters = draws[row]
        for path in range(row, paths, rows):
            variance, total = cloud[row, int(rng.random() * count)], 0.0
            for day in range(days):
                a = math.sqrt(variance * DELTA) * shocks[day, path]
                total += a - surprise(parameters, variance, 0.0)
                shocks[day, path] = total
                sd = math.sqrt(parameters[OMEGA] * variance * DELTA)
                variance = normal_above(floor, step(parameters, variance, a), sd, rng)


def tomorrow(draws: Floats, cloud: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of the coming log return, for each particle."""
    return ((draws[:, [MU]] - cloud / 2) * DELTA).ravel(), (cloud * DELTA).ravel()
