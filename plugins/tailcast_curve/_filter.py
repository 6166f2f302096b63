"""The Kalman filter. One loop serves the likelihood, the daily update and the simulation.

For a contract that matures at T, with τ = T − t, w = e^(−κτ) and g the sum of the waves:

    ln F(t,T) = α + g(T) + w χ(t) + ξ(t) + μτ + V(τ)/2 + e(t) + white noise
    dχ = −κ χ dt + σ dW        dξ = μ dt + σξ dZ        dW dZ = ρ dt
    V(τ) = σ² (1 − w²)/(2κ) + σξ² τ + 2 ρ σ σξ (1 − w)/κ

χ is the short-term factor, the log spot's distance from α + g(t). ξ is the long-term factor, which
stays at zero in a model with one factor. `_parameters.Dynamics` names the other symbols.

The paper's form has white noise and no e. Otherwise e is the contract's own pricing error, which
stays with it across rolls and fades at the rate λ. A newly listed contract starts with its
neighbour's error, plus a random part.

An innovation is a log price less its forecast. That of the middle contract stands for the curve's
level, and is a Student t. Given it, the others' innovations, the spreads, are a multivariate t with
a tail of their own. The level and the spreads each have a variance multiplier h, which follows the
t's score s. The score has a mean of 1 and is bounded, so that a misprint cannot swell h:

    h′ = 1 − β + β h + a h (s − 1)

A run of large scores still multiplies h without limit. So on a simulated path, h is at most four
times its value at the origin, or 4 if that is more: the volatility can double, but no more.

The state vector is χ, ξ, and e for each month from the first target's to the last's. Prices enter
one at a time, so a missing one is passed over and no matrix is inverted.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from tailcast.numerics import kernel
from tailcast.plugin import Days, Floats
from tailcast_curve._delivery import WEEKDAYS_A_YEAR, YEAR
from tailcast_curve._parameters import Dynamics, FilterState, System
from tailcast_curve._waves import Schedule, schedule_of

#: Places in the state vector: χ, ξ, and the first pricing error.
SHORT, LONG, ERRORS = 0, 1, 2
#: Places along an axis that tells the curve's level from its spreads.
LEVEL, SPREAD = 0, 1
_SCALARS = len(Dynamics._fields)
_HEADROOM = 4.0

#: Kernels pass numpy's, because numba would compile `run` anew for a literal.
Flag: TypeAlias = bool | np.bool_

Function = TypeVar("Function", bound=Callable[..., Any])


class _Measurement(NamedTuple):
    """One day's measurement equation and the forecast that it gives. Arrays are by target."""

    weights: Floats
    intercepts: Floats
    means: Floats
    variances: Floats


def _inlined(function: Function) -> Function:
    """Compile a part of `run` without reference counting, which would treble its time."""
    return cast(Function, numba.njit(forceinline=True, _nrt=False, error_model="numpy")(function))


def initial_state(system: System) -> FilterState:
    """A vague prior: each factor has a standard deviation of 1 in logs."""
    dynamics, listed = system.dynamics, np.arange(len(system.error_covariance)) + 1
    covariance = np.zeros((ERRORS + len(listed),) * 2)
    covariance[SHORT, SHORT], covariance[LONG, LONG] = 1, dynamics.sigma_long > 0
    covariance[ERRORS:, ERRORS:] = dynamics.new_contract**2 * np.minimum.outer(listed, listed)
    return np.zeros(len(covariance)), covariance, np.ones(2)


@kernel
def intercept(dynamics: Dynamics, tau: float, weight: float) -> float:
    """α + μτ + V(τ)/2, for `tau` years to maturity and the `weight` w."""
    sigma, sigma_long = dynamics.sigma, dynamics.sigma_long
    reverting = sigma * (sigma * (1 + weight) / 4 + dynamics.rho * sigma_long) / dynamics.kappa
    return dynamics.alpha + (dynamics.drift + sigma_long**2 / 2) * tau + reverting * (1 - weight)


@_inlined
def _weekdays_through(day: int) -> int:
    weeks, weekday = divmod(day + 3, 7)  # Day 0 was a Thursday.
    return 5 * weeks + min(weekday, 4)


@_inlined
def _roll(dynamics: Dynamics, state: FilterState) -> None:
    """Move each pricing error one place forward. The new contract starts with the last one's."""
    mean, covariance, _ = state
    last = len(mean) - 1
    for i in range(len(mean)):
        source = min(i + (i >= ERRORS), last)
        mean[i] = mean[source]
        for j in range(len(mean)):
            covariance[i, j] = covariance[source, min(j + (j >= ERRORS), last)]
    covariance[last, last] += dynamics.new_contract**2


@_inlined
def _move_factors(dynamics: Dynamics, state: FilterState, elapsed: float, traded: float) -> None:
    """Predict χ and ξ. Means move with the years `elapsed`, variances with the years `traded`."""
    mean, covariance, volatility = state
    kappa, sigma, sigma_long = dynamics.kappa, dynamics.sigma, dynamics.sigma_long
    decay, kept = math.exp(-kappa * elapsed), math.exp(-kappa * traded)
    mean[SHORT] *= decay
    mean[LONG] += dynamics.drift * elapsed
    for i in range(len(mean)):
        covariance[SHORT, i] *= decay
        covariance[i, SHORT] *= decay
    short = volatility[LEVEL] * sigma * (1 - kept) / kappa
    covariance[SHORT, SHORT] += short * sigma * (1 + kept) / 2
    covariance[SHORT, LONG] += short * dynamics.rho * sigma_long
    covariance[LONG, SHORT] = covariance[SHORT, LONG]
    covariance[LONG, LONG] += volatility[LEVEL] * sigma_long**2 * traded


@_inlined
def _move_errors(system: System, state: FilterState, elapsed: float, traded: float) -> None:
    """Predict the pricing errors, as `_move_factors` does the factors."""
    (dynamics, shocks, _, _), (mean, covariance, volatility) = system, state
    decay = math.exp(-dynamics.error_reversion * elapsed)
    level, spread = volatility[LEVEL] * traded, volatility[SPREAD] * traded
    for i in range(ERRORS, len(mean)):
        mean[i] *= decay
        for j in range(ERRORS):
            covariance[i, j] = covariance[j, i] = decay * covariance[i, j]
        for j in range(len(shocks)):
            covariance[i, ERRORS + j] *= decay * decay
            covariance[i, ERRORS + j] += (
                level * shocks[i - ERRORS, j, LEVEL] + spread * shocks[i - ERRORS, j, SPREAD]
            )


@_inlined
def _forecast(state: FilterState, weight: float, own: int, gain: Floats) -> tuple[float, float]:
    """The mean and variance of w χ + ξ + e. Its covariance with the state is put in `gain`.

    `own` is the place of e in the state vector. With white errors it lies beyond the end.
    """
    mean, covariance, _ = state
    if own >= len(mean):
        gain[SHORT] = weight * covariance[SHORT, SHORT] + covariance[LONG, SHORT]
        gain[LONG] = weight * covariance[SHORT, LONG] + covariance[LONG, LONG]
        return weight * mean[SHORT] + mean[LONG], weight * gain[SHORT] + gain[LONG]
    for i in range(len(mean)):
        gain[i] = weight * covariance[SHORT, i] + covariance[LONG, i] + covariance[own, i]
    return (
        weight * mean[SHORT] + mean[LONG] + mean[own],
        weight * gain[SHORT] + gain[LONG] + gain[own],
    )


@_inlined
def _correct(state: FilterState, gain: Floats, innovation: float, precision: float) -> None:
    """The Kalman update for one price, whose `innovation` has the variance 1 / `precision`."""
    mean, covariance, _ = state
    if len(mean) == ERRORS:  # The same without loops, which would take longer than their work.
        short, long = gain[SHORT], gain[LONG]
        mean[SHORT] += short * precision * innovation
        mean[LONG] += long * precision * innovation
        covariance[SHORT, SHORT] -= short * short * precision
        covariance[LONG, LONG] -= long * long * precision
        covariance[SHORT, LONG] -= short * long * precision
        covariance[LONG, SHORT] = covariance[SHORT, LONG]
        return
    for i in range(len(mean)):
        mean[i] += gain[i] * precision * innovation
        for j in range(len(mean)):
            covariance[i, j] -= gain[i] * gain[j] * precision


@_inlined
def _log_density(dof: float, count: int, distance: float) -> float:
    """The log density of a standard normal or t in `count` dimensions, at a squared `distance`."""
    if dof == 0:
        return -(count * math.log(2 * math.pi) + distance) / 2
    peak = math.lgamma((dof + count) / 2) - math.lgamma(dof / 2)
    tail = (dof + count) * math.log1p(distance / (dof - 2))
    return peak - (count * math.log(math.pi * (dof - 2)) + tail) / 2


@_inlined
def _score(dof: float, count: int, distance: float) -> float:
    """s, for `count` standardised innovations whose squares add up to `distance`."""
    return distance / count * (dof + count) / (dof - 2 + distance) if count else 1.0


@_inlined
def _move_volatility(dynamics: Dynamics, state: FilterState, level: float, spread: float) -> None:
    """Move both multipliers h one day on, given the scores of the `level` and the `spread`."""
    beta, (_, _, volatility) = dynamics.persistence, state
    volatility[LEVEL] *= beta + dynamics.reaction * (level - 1)
    volatility[SPREAD] *= beta + dynamics.spread_reaction * (spread - 1)
    volatility[LEVEL] += 1 - beta
    volatility[SPREAD] += 1 - beta


@_inlined
def _advance(system: System, state: FilterState, before: int, day: int, rolls: int) -> None:
    """The Kalman prediction from the day `before` to `day`, between which `rolls` contracts end."""
    # Prices move with trading: a weekend adds far less than two days' variance.
    traded = max(_weekdays_through(day) - _weekdays_through(before), 1) / WEEKDAYS_A_YEAR
    _move_factors(system.dynamics, state, (day - before) / YEAR, traded)
    if len(system.error_covariance):
        for _ in range(rolls):
            _roll(system.dynamics, state)
        _move_errors(system, state, (day - before) / YEAR, traded)


@_inlined
def _observe(
    system: System, state: FilterState, today: _Measurement, logs: Floats, gain: Floats, draw: Flag
) -> float:
    """Update on one day's log prices, the middle contract first. Returns their log-likelihood."""
    dynamics, _, noise, offsets = system
    count, level, spreads, level_score, precisions, total = 0, 0.0, 0.0, 0.0, 1.0, 0.0
    for turn in range(len(logs) // 2, len(logs) // 2 + len(logs)):
        j = turn if turn < len(logs) else turn - len(logs)
        if math.isnan(logs[j]):
            continue
        mean, variance = _forecast(state, today.weights[j], ERRORS + offsets[j] - offsets[0], gain)
        mean, variance = mean + today.intercepts[j], variance + noise[j]
        if draw:
            logs[j] = mean + logs[j] * math.sqrt(variance)
        _correct(state, gain, logs[j] - mean, 1 / variance)
        distance = (logs[j] - mean) ** 2 * (1 / variance)
        level, spreads = (level, spreads + distance) if count else (distance, 0.0)
        count, precisions = count + 1, precisions * (1 / variance)
        if precisions > 1e200:  # One logarithm a day, unless the product nears overflow.
            total, precisions = total + math.log(precisions) / 2, 1.0
        if dynamics.reaction:  # Every contract's own innovation tells of the level's volatility.
            alone = (logs[j] - today.means[j]) ** 2 / today.variances[j]
            level_score += _score(dynamics.dof, 1, alone)
    if count and dynamics.reaction:
        spread_score = _score(dynamics.spread_dof, count - 1, spreads)
        _move_volatility(dynamics, state, level_score / count, spread_score)
    total += math.log(precisions) / 2 + _log_density(dynamics.dof, min(count, 1), level)
    return total + _log_density(dynamics.spread_dof, max(count - 1, 0), spreads)


@_inlined
def _run_days(
    system: System,
    state: FilterState,
    schedule: Schedule,
    logs: Floats,
    draw: Flag,
    results: tuple[Floats, Floats, Floats],
    scratch: Floats,
    gain: Floats,
) -> None:
    """The body of `run`. It cannot allocate, so `scratch` and `gain` are room to work in."""
    (dynamics, _, noise, offsets), (days, fronts, wave_sums) = system, schedule
    likelihoods, means, variances = results
    weights, intercepts, years_from_front, decay_from_front = scratch
    volatility = state[2]
    highest_level = _HEADROOM * max(volatility[LEVEL], 1.0)
    highest_spread = _HEADROOM * max(volatility[SPREAD], 1.0)
    for j in range(len(offsets)):
        years_from_front[j] = offsets[j] / 12
        decay_from_front[j] = math.exp(-dynamics.kappa * offsets[j] / 12)
    for t in range(len(logs)):
        _advance(system, state, days[t], days[t + 1], fronts[t + 1] - fronts[t])
        tau = (fronts[t + 1] + 0.5) / 12 - days[t + 1] / YEAR
        front_weight = math.exp(-dynamics.kappa * tau)
        for j in range(len(offsets)):
            weight = weights[j] = front_weight * decay_from_front[j]
            intercepts[j] = wave_sums[t, j] + intercept(dynamics, tau + years_from_front[j], weight)
            mean, variance = _forecast(state, weight, ERRORS + offsets[j] - offsets[0], gain)
            means[t, j], variances[t, j] = intercepts[j] + mean, variance + noise[j]
        today = _Measurement(weights, intercepts, means[t], variances[t])
        likelihoods[t] = _observe(system, state, today, logs[t], gain, draw)
        if draw:
            volatility[LEVEL] = min(volatility[LEVEL], highest_level)
            volatility[SPREAD] = min(volatility[SPREAD], highest_spread)


@kernel
def run(
    system: System, state: FilterState, schedule: Schedule, logs: Floats, draw: Flag
) -> tuple[Floats, Floats, Floats]:
    """Filter the log prices `logs`, shape (days, targets), changing `state` in place.

    Returns each day's log-likelihood, and the means and variances that were forecast for `logs`.
    To `draw` a path, give standardised draws as `logs`: each is replaced by its log price.
    """
    results = np.empty(len(logs)), np.empty(logs.shape), np.empty(logs.shape)
    scratch, gain = np.empty((4, logs.shape[1])), np.empty(ERRORS + len(system.error_covariance))
    _run_days(system, state, schedule, logs, draw, results, scratch, gain)
    return results


@kernel
def step(
    dynamics: Floats,
    error_covariance: Floats,
    noise: Floats,
    offsets: Days,
    waves: Floats,
    kappa: float,
    mean: Floats,
    covariance: Floats,
    volatility: Floats,
    previous_day: int,
    day: int,
    previous_front: int,
    front: int,
    prices: Floats,
) -> None:
    """`run` over one day's `prices`, shape (targets,).

    Passing arguments is most of its cost, so it is a single call and takes no tuples. The first
    six arguments are `Parameters.for_step`, and the next three a `FilterState`.
    """
    system = System(Dynamics(*to_fixed_tuple(dynamics, _SCALARS)), error_covariance, noise, offsets)
    days, fronts = np.array((previous_day, day)), np.array((previous_front, front))
    schedule = schedule_of(days, fronts, offsets, waves, kappa)
    logs = np.empty((1, len(prices)))
    for j in range(len(prices)):
        logs[0, j] = math.log(prices[j])
    run(system, (mean, covariance, volatility), schedule, logs, np.False_)


@kernel
def simulate(system: System, state: FilterState, schedule: Schedule, draws: Floats) -> None:
    """Turn standardised `draws`, shape (paths, days, targets), into log prices in place."""
    mean, covariance, volatility = state
    for path in draws:
        run(system, (mean.copy(), covariance.copy(), volatility.copy()), schedule, path, np.True_)
