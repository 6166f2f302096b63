"""The Kalman filter. One loop serves the likelihood, the daily update and the simulation.

For a contract that matures at T, with τ = T − t, w = e^(−κτ) and g the sum of the waves:

    ln F(t,T) = α + g(T) + w χ(t) + ξ(t) + μτ + V(τ)/2 + e(t) + white noise
    dχ = −κ χ dt + σ dW        dξ = μ dt + σξ dZ        dW dZ = ρ dt
    V(τ) = σ² (1 − w²)/(2κ) + σξ² τ + 2 ρ σ σξ (1 − w)/κ

χ is the log spot's distance from α + g(t); with one factor, ξ stays at zero. The paper's form has
white noise and no e. Otherwise e is the contract's own pricing error, which follows it across
rolls and fades at the rate λ. A newly listed contract has its neighbour's, plus a surprise.

The factors' variance is multiplied by one number h and the errors' by another. With ν degrees of
freedom, each follows the score s of a Student t, which has mean 1 and which no outlier can swell:

    h′ = 1 − β + β h + a h (s − 1)

The state's mean and covariance are over χ, ξ, and e for each month from the first target's to the
last's. Prices enter one at a time, so a missing one is passed over and no matrix is inverted.
"""

import math
from typing import TypeAlias

import numpy as np

from tailcast.numerics import kernel
from tailcast.plugin import Floats
from tailcast_curve._contracts import WEEKDAYS_A_YEAR, YEAR, Integers

#: The order of `dynamics`. Zero degrees of freedom stand for normal errors.
DYNAMICS = (
    "alpha", "kappa", "sigma", "drift", "sigma_long", "rho", "error_reversion", "new_contract",
    "dof", "persistence", "reaction", "error_reaction",
)  # fmt: skip
ALPHA, KAPPA, SIGMA, DRIFT, SIGMA_LONG, RHO, REVERSION, NEW_CONTRACT = range(8)
DOF, PERSISTENCE, REACTION, ERROR_REACTION = range(8, 12)
SHORT, LONG, ERRORS = 0, 1, 2

#: `dynamics`; the yearly covariance of the shocks to e; each target's noise variance; its offset.
System: TypeAlias = tuple[Floats, Floats, Floats, Integers]
#: The mean, the covariance, and h for the factors and for the errors. Kernels change it in place.
State: TypeAlias = tuple[Floats, Floats, Floats]
#: The days and their front months, both beginning with the state's own; and g by day and target.
Schedule: TypeAlias = tuple[Integers, Integers, Floats]


def first_state(system: System) -> State:
    """Next to nothing is known: each factor is within a standard deviation of 1 in logs."""
    dynamics, shocks, _, _ = system
    listed = np.arange(1, len(shocks) + 1)
    covariance = np.zeros((ERRORS + len(shocks),) * 2)
    covariance[SHORT, SHORT], covariance[LONG, LONG] = 1, dynamics[SIGMA_LONG] > 0
    covariance[ERRORS:, ERRORS:] = dynamics[NEW_CONTRACT] ** 2 * np.minimum.outer(listed, listed)
    return np.zeros(len(covariance)), covariance, np.ones(2)


@kernel
def wave_sum(waves: Floats, time: float) -> float:
    """Σ Re[A e^(iωt)], over rows of cycles a year, |A| and the argument of A."""
    total = 0.0
    for wave in range(len(waves)):
        total += waves[wave, 1] * math.cos(2 * math.pi * waves[wave, 0] * time + waves[wave, 2])
    return total


@kernel
def schedule_of(
    days: Integers, fronts: Integers, offsets: Integers, waves: Floats, kappa: float
) -> Schedule:
    """`waves` has one table for all targets, or one for each.

    In the second case the spot follows their average, and each contract is corrected for the
    distance of its own from that, with the `kappa` that the waves were estimated with.
    """
    means = np.empty((len(days) - 1, len(offsets)))
    now = np.zeros(len(waves))
    for row in range(len(means)):
        time, average = days[row + 1] / YEAR, 0.0
        for own in range(len(waves) if len(waves) > 1 else 0):
            now[own] = wave_sum(waves[own], time)
            average += now[own] / len(waves)
        for target in range(len(offsets)):
            own, then = min(target, len(waves) - 1), (fronts[row + 1] + offsets[target] + 0.5) / 12
            correction = math.exp(kappa * (time - then)) * (average - now[own])
            means[row, target] = wave_sum(waves[own], then) + correction
    return days, fronts, means


@kernel
def intercept(dynamics: Floats, tau: float, weight: float) -> float:
    """α + μτ + V(τ)/2."""
    sigma, sigma_long = dynamics[SIGMA], dynamics[SIGMA_LONG]
    reverting = sigma * (sigma * (1 + weight) / 4 + dynamics[RHO] * sigma_long) / dynamics[KAPPA]
    return float(
        dynamics[ALPHA] + (dynamics[DRIFT] + sigma_long**2 / 2) * tau + reverting * (1 - weight)
    )


@kernel
def _weekdays_through(day: int) -> int:
    weeks, weekday = divmod(day + 3, 7)  # Day 0 was a Thursday.
    return 5 * weeks + min(weekday, 4)


@kernel
def _roll(dynamics: Floats, state: State) -> None:
    """Each error moves one place forward. The last stays as well, for the new contract."""
    mean, covariance, _ = state
    last = len(mean) - 1
    for i in range(len(mean)):
        source = min(i + (i >= ERRORS), last)
        mean[i] = mean[source]
        for j in range(len(mean)):
            covariance[i, j] = covariance[source, min(j + (j >= ERRORS), last)]
    covariance[last, last] += dynamics[NEW_CONTRACT] ** 2


@kernel
def _move_factors(dynamics: Floats, state: State, elapsed: float, traded: float) -> None:
    """Means move with the years `elapsed`, and variances grow with the years `traded`."""
    mean, covariance, volatility = state
    kappa, sigma, sigma_long = dynamics[KAPPA], dynamics[SIGMA], dynamics[SIGMA_LONG]
    decay, kept = math.exp(-kappa * elapsed), math.exp(-kappa * traded)
    mean[SHORT] *= decay
    mean[LONG] += dynamics[DRIFT] * elapsed
    for i in range(len(mean)):
        covariance[SHORT, i] *= decay
        covariance[i, SHORT] *= decay
    short = volatility[0] * sigma * (1 - kept) / kappa
    covariance[SHORT, SHORT] += short * sigma * (1 + kept) / 2
    covariance[SHORT, LONG] += short * dynamics[RHO] * sigma_long
    covariance[LONG, SHORT] = covariance[SHORT, LONG]
    covariance[LONG, LONG] += volatility[0] * sigma_long**2 * traded


@kernel
def _move_errors(system: System, state: State, elapsed: float, traded: float) -> None:
    (dynamics, shocks, _, _), (mean, covariance, volatility) = system, state
    decay, share = math.exp(-dynamics[REVERSION] * elapsed), volatility[1] * traded
    for i in range(ERRORS, len(mean)):
        mean[i] *= decay
        for j in range(ERRORS):
            covariance[i, j] = covariance[j, i] = decay * covariance[i, j]
        for j in range(len(shocks)):
            covariance[i, ERRORS + j] *= decay * decay
            covariance[i, ERRORS + j] += share * shocks[i - ERRORS, j]


@kernel
def _expect(state: State, weight: float, own: int, gain: Floats) -> tuple[float, float]:
    """The mean and variance of w χ + ξ + e, with its covariance with the state put in `gain`.

    `own` is the place of e in the state, and lies beyond it where there are no such errors.
    """
    mean, covariance, _ = state
    for i in range(len(mean)):
        gain[i] = weight * covariance[SHORT, i] + covariance[LONG, i]
    if own >= len(mean):
        return weight * mean[SHORT] + mean[LONG], weight * gain[SHORT] + gain[LONG]
    for i in range(len(mean)):
        gain[i] += covariance[own, i]
    return (
        weight * mean[SHORT] + mean[LONG] + mean[own],
        weight * gain[SHORT] + gain[LONG] + gain[own],
    )


@kernel
def _learn(state: State, gain: Floats, surprise: float, precision: float) -> None:
    mean, covariance, _ = state
    for i in range(len(mean)):
        mean[i] += gain[i] * precision * surprise
        for j in range(len(mean)):
            covariance[i, j] -= gain[i] * gain[j] * precision


@kernel
def _log_density(dof: float, count: int, distance: float) -> float:
    """Of a standard normal or t vector with `count` parts, at a squared `distance` from zero."""
    if dof == 0:
        return -(count * math.log(2 * math.pi) + distance) / 2
    peak = math.lgamma((dof + count) / 2) - math.lgamma(dof / 2)
    tail = (dof + count) * math.log1p(distance / (dof - 2))
    return peak - (count * math.log(math.pi * (dof - 2)) + tail) / 2


@kernel
def _score(dof: float, count: int, distance: float) -> float:
    return distance / count * (dof + count) / (dof - 2 + distance)


@kernel
def _follow(dynamics: Floats, volatility: Floats, factor_score: float, error_score: float) -> None:
    beta = dynamics[PERSISTENCE]
    volatility[0] = 1 - beta + volatility[0] * (beta + dynamics[REACTION] * (factor_score - 1))
    volatility[1] = 1 - beta + volatility[1] * (beta + dynamics[ERROR_REACTION] * (error_score - 1))


@kernel
def run(
    system: System, state: State, schedule: Schedule, logs: Floats, drawing: bool
) -> tuple[Floats, Floats, Floats]:
    """Take in `logs`, by day and target. Gives each day's log-likelihood, and the means and
    variances that were forecast for it.

    When `drawing`, `logs` holds standard draws instead, and each is replaced by its log price.
    """
    (dynamics, shocks, noise, offsets), (days, fronts, waves) = system, schedule
    likelihoods, means, variances = np.zeros(len(logs)), np.empty(logs.shape), np.empty(logs.shape)
    gain, (weights, intercepts, apart) = np.empty(len(state[0])), np.empty((3, len(offsets)))
    for j in range(len(offsets)):
        apart[j] = math.exp(-dynamics[KAPPA] * offsets[j] / 12)
    for t in range(len(logs)):
        # Prices move with trading: a weekend adds far less than two days' variance.
        weekdays = _weekdays_through(days[t + 1]) - _weekdays_through(days[t])
        elapsed, traded = (days[t + 1] - days[t]) / YEAR, max(weekdays, 1) / WEEKDAYS_A_YEAR
        _move_factors(dynamics, state, elapsed, traded)
        if len(shocks):
            for _ in range(fronts[t + 1] - fronts[t]):
                _roll(dynamics, state)
            _move_errors(system, state, elapsed, traded)

        tau = (fronts[t + 1] + 0.5) / 12 - days[t + 1] / YEAR
        front_weight = math.exp(-dynamics[KAPPA] * tau)
        for j in range(len(offsets)):
            weights[j] = front_weight * apart[j]
            intercepts[j] = waves[t, j] + intercept(dynamics, tau + offsets[j] / 12, weights[j])
            mean, variance = _expect(state, weights[j], ERRORS + offsets[j] - offsets[0], gain)
            means[t, j], variances[t, j] = intercepts[j] + mean, variance + noise[j]

        count, distance, precisions, factor_score = 0, 0.0, 1.0, 0.0
        for j in range(len(offsets)):
            if math.isnan(logs[t, j]):
                continue
            mean, variance = _expect(state, weights[j], ERRORS + offsets[j] - offsets[0], gain)
            if drawing:
                logs[t, j] = intercepts[j] + mean + logs[t, j] * math.sqrt(variance + noise[j])
            surprise, precision = logs[t, j] - intercepts[j] - mean, 1 / (variance + noise[j])
            _learn(state, gain, surprise, precision)
            count, distance = count + 1, distance + surprise**2 * precision
            precisions *= precision  # One logarithm a day, unless the product nears overflow.
            if precisions > 1e200:
                likelihoods[t], precisions = likelihoods[t] + math.log(precisions) / 2, 1.0
            if dynamics[REACTION]:
                alone = (logs[t, j] - means[t, j]) ** 2 / variances[t, j]
                factor_score += _score(dynamics[DOF], 1, alone)

        likelihoods[t] += math.log(precisions) / 2 + _log_density(dynamics[DOF], count, distance)
        if count and dynamics[DOF]:
            # Contracts taken singly move mostly with the factors; given each other, with errors.
            _follow(
                dynamics, state[2], factor_score / count, _score(dynamics[DOF], count, distance)
            )
    return likelihoods, means, variances


@kernel
def simulate(system: System, state: State, schedule: Schedule, draws: Floats) -> None:
    """Turn standard `draws`, by path, day and target, into log prices. `state` is left as it is."""
    for path in range(len(draws)):
        run(
            system, (state[0].copy(), state[1].copy(), state[2].copy()), schedule, draws[path], True
        )
