"""The Kalman filter. One loop serves the likelihood, the daily update and the simulation.

For a contract that matures at T, with τ = T − t, w = e^(−κτ) and g the sum of the waves:

    ln F(t,T) = α + g(T) + w χ(t) + ξ(t) + μτ + V(τ)/2 + e(t) + white noise
    dχ = −κ χ dt + σ dW        dξ = μ dt + σξ dZ        dW dZ = ρ dt
    V(τ) = σ² (1 − w²)/(2κ) + σξ² τ + 2 ρ σ σξ (1 − w)/κ

χ is the log spot's distance from α + g(t); with one factor, ξ stays at zero. The paper's form has
white noise and no e. Otherwise e is the contract's own pricing error, which follows it across
rolls and fades at the rate λ. A newly listed contract has its neighbour's, plus a surprise.

The surprise in the middle contract, which stands for the curve's level, is a Student t. Given
that, the others' surprises, the spreads, are a multivariate t with a tail of their own. Each of
the two has its variance multiplied by a number h that follows the t's score s. The score has a
mean of 1 and is bounded, so that a misprint cannot swell h:

    h′ = 1 − β + β h + a h (s − 1)

The state's mean and covariance are over χ, ξ, and e for each month from the first target's to the
last's. Prices enter one at a time, so a missing one is passed over and no matrix is inverted.
"""

import math
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np

from tailcast.numerics import kernel
from tailcast.plugin import Floats
from tailcast_curve._contracts import WEEKDAYS_A_YEAR, YEAR, Integers
from tailcast_curve._waves import Schedule, schedule_of

#: The order of `dynamics`. Zero degrees of freedom stand for normal errors.
DYNAMICS = (
    "alpha", "kappa", "sigma", "drift", "sigma_long", "rho", "error_reversion", "new_contract",
    "dof", "spread_dof", "persistence", "reaction", "spread_reaction",
)  # fmt: skip
ALPHA, KAPPA, SIGMA, DRIFT, SIGMA_LONG, RHO, REVERSION, NEW_CONTRACT = range(8)
DOF, SPREAD_DOF, PERSISTENCE, REACTION, SPREAD_REACTION = range(8, 13)
SHORT, LONG, ERRORS = 0, 1, 2
LEVEL, SPREAD = 0, 1
WEIGHT, INTERCEPT, MEAN, VARIANCE, BEYOND_FRONT, SHARE_OF_FRONT = range(6)

#: `dynamics`; the yearly covariance of the shocks to e, split along its last axis into the part
#: that goes with the level and the rest; each target's noise variance; and its offset.
System: TypeAlias = tuple[Floats, Floats, Floats, Integers]
#: The mean, the covariance, and h for the level and for the spreads. Kernels change it in place.
State: TypeAlias = tuple[Floats, Floats, Floats]
#: Kernels pass numpy's, because numba would compile `run` anew for a literal.
Flag: TypeAlias = bool | np.bool_

Function = TypeVar("Function", bound=Callable[..., Any])


def _part(function: Function) -> Function:
    """A piece of `run`, inlined. Counting references to its arrays would treble the time."""
    return cast(Function, numba.njit(forceinline=True, _nrt=False, error_model="numpy")(function))


def first_state(system: System) -> State:
    """Next to nothing is known: each factor is within a standard deviation of 1 in logs."""
    dynamics, shocks, _, _ = system
    listed = np.arange(1, len(shocks) + 1)
    covariance = np.zeros((ERRORS + len(shocks),) * 2)
    covariance[SHORT, SHORT], covariance[LONG, LONG] = 1, dynamics[SIGMA_LONG] > 0
    covariance[ERRORS:, ERRORS:] = dynamics[NEW_CONTRACT] ** 2 * np.minimum.outer(listed, listed)
    return np.zeros(len(covariance)), covariance, np.ones(2)


@kernel
def intercept(dynamics: Floats, tau: float, weight: float) -> float:
    """α + μτ + V(τ)/2."""
    sigma, sigma_long = dynamics[SIGMA], dynamics[SIGMA_LONG]
    reverting = sigma * (sigma * (1 + weight) / 4 + dynamics[RHO] * sigma_long) / dynamics[KAPPA]
    return float(
        dynamics[ALPHA] + (dynamics[DRIFT] + sigma_long**2 / 2) * tau + reverting * (1 - weight)
    )


@_part
def _weekdays_through(day: int) -> int:
    weeks, weekday = divmod(day + 3, 7)  # Day 0 was a Thursday.
    return 5 * weeks + min(weekday, 4)


@_part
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


@_part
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
    short = volatility[LEVEL] * sigma * (1 - kept) / kappa
    covariance[SHORT, SHORT] += short * sigma * (1 + kept) / 2
    covariance[SHORT, LONG] += short * dynamics[RHO] * sigma_long
    covariance[LONG, SHORT] = covariance[SHORT, LONG]
    covariance[LONG, LONG] += volatility[LEVEL] * sigma_long**2 * traded


@_part
def _move_errors(system: System, state: State, elapsed: float, traded: float) -> None:
    (dynamics, shocks, _, _), (mean, covariance, volatility) = system, state
    decay = math.exp(-dynamics[REVERSION] * elapsed)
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


@_part
def _expect(state: State, weight: float, own: int, gain: Floats) -> tuple[float, float]:
    """The mean and variance of w χ + ξ + e, with its covariance with the state put in `gain`.

    `own` is the place of e in the state, and lies beyond it where there are no such errors.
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


@_part
def _learn(state: State, gain: Floats, surprise: float, precision: float) -> None:
    mean, covariance, _ = state
    if len(mean) == ERRORS:  # The same without loops, which would take longer than their work.
        short, long = gain[SHORT], gain[LONG]
        mean[SHORT] += short * precision * surprise
        mean[LONG] += long * precision * surprise
        covariance[SHORT, SHORT] -= short * short * precision
        covariance[LONG, LONG] -= long * long * precision
        covariance[SHORT, LONG] -= short * long * precision
        covariance[LONG, SHORT] = covariance[SHORT, LONG]
        return
    for i in range(len(mean)):
        mean[i] += gain[i] * precision * surprise
        for j in range(len(mean)):
            covariance[i, j] -= gain[i] * gain[j] * precision


@_part
def _log_density(dof: float, count: int, distance: float) -> float:
    """Of a standard normal or t vector with `count` parts, at a squared `distance` from zero."""
    if dof == 0:
        return -(count * math.log(2 * math.pi) + distance) / 2
    peak = math.lgamma((dof + count) / 2) - math.lgamma(dof / 2)
    tail = (dof + count) * math.log1p(distance / (dof - 2))
    return peak - (count * math.log(math.pi * (dof - 2)) + tail) / 2


@_part
def _score(dof: float, count: int, distance: float) -> float:
    return distance / count * (dof + count) / (dof - 2 + distance) if count else 1.0


@_part
def _follow(dynamics: Floats, volatility: Floats, level: float, spread: float) -> None:
    beta = dynamics[PERSISTENCE]
    volatility[LEVEL] *= beta + dynamics[REACTION] * (level - 1)
    volatility[SPREAD] *= beta + dynamics[SPREAD_REACTION] * (spread - 1)
    volatility[LEVEL] += 1 - beta
    volatility[SPREAD] += 1 - beta


@_part
def _advance(system: System, state: State, before: int, day: int, rolls: int) -> None:
    # Prices move with trading: a weekend adds far less than two days' variance.
    traded = max(_weekdays_through(day) - _weekdays_through(before), 1) / WEEKDAYS_A_YEAR
    _move_factors(system[0], state, (day - before) / YEAR, traded)
    if len(system[1]):
        for _ in range(rolls):
            _roll(system[0], state)
        _move_errors(system, state, (day - before) / YEAR, traded)


@_part
def _observe(
    system: System, state: State, today: Floats, logs: Floats, gain: Floats, drawing: Flag
) -> float:
    """Take in one day's prices, from the middle contract on, and give their log-likelihood."""
    dynamics, _, noise, offsets = system
    count, level, spreads, level_score, precisions, total = 0, 0.0, 0.0, 0.0, 1.0, 0.0
    for turn in range(len(logs) // 2, len(logs) // 2 + len(logs)):
        j = turn if turn < len(logs) else turn - len(logs)
        if math.isnan(logs[j]):
            continue
        mean, variance = _expect(state, today[WEIGHT, j], ERRORS + offsets[j] - offsets[0], gain)
        mean, variance = mean + today[INTERCEPT, j], variance + noise[j]
        if drawing:
            logs[j] = mean + logs[j] * math.sqrt(variance)
        _learn(state, gain, logs[j] - mean, 1 / variance)
        distance = (logs[j] - mean) ** 2 * (1 / variance)
        level, spreads = (level, spreads + distance) if count else (distance, 0.0)
        count, precisions = count + 1, precisions * (1 / variance)
        if precisions > 1e200:  # One logarithm a day, unless the product nears overflow.
            total, precisions = total + math.log(precisions) / 2, 1.0
        if dynamics[REACTION]:  # Every contract's own surprise tells of the level's volatility.
            alone = (logs[j] - today[MEAN, j]) ** 2 / today[VARIANCE, j]
            level_score += _score(dynamics[DOF], 1, alone)
    if count and dynamics[REACTION]:
        spread_score = _score(dynamics[SPREAD_DOF], count - 1, spreads)
        _follow(dynamics, state[2], level_score / count, spread_score)
    total += math.log(precisions) / 2 + _log_density(dynamics[DOF], min(count, 1), level)
    return total + _log_density(dynamics[SPREAD_DOF], max(count - 1, 0), spreads)


@_part
def _days(
    system: System,
    state: State,
    schedule: Schedule,
    logs: Floats,
    drawing: Flag,
    results: tuple[Floats, Floats, Floats],
    today: Floats,
    gain: Floats,
) -> None:
    """The body of `run`. A part cannot allocate, so `today` and `gain` are room to work in."""
    (dynamics, _, noise, offsets), (days, fronts, waves) = system, schedule
    likelihoods, means, variances = results
    for j in range(len(offsets)):
        today[BEYOND_FRONT, j] = offsets[j] / 12
        today[SHARE_OF_FRONT, j] = math.exp(-dynamics[KAPPA] * offsets[j] / 12)
    for t in range(len(logs)):
        _advance(system, state, days[t], days[t + 1], fronts[t + 1] - fronts[t])
        tau = (fronts[t + 1] + 0.5) / 12 - days[t + 1] / YEAR
        front_weight = math.exp(-dynamics[KAPPA] * tau)
        for j in range(len(offsets)):
            weight = today[WEIGHT, j] = front_weight * today[SHARE_OF_FRONT, j]
            fixed = waves[t, j] + intercept(dynamics, tau + today[BEYOND_FRONT, j], weight)
            mean, variance = _expect(state, weight, ERRORS + offsets[j] - offsets[0], gain)
            today[INTERCEPT, j] = fixed
            means[t, j] = today[MEAN, j] = fixed + mean
            variances[t, j] = today[VARIANCE, j] = variance + noise[j]
        likelihoods[t] = _observe(system, state, today, logs[t], gain, drawing)


@kernel
def run(
    system: System, state: State, schedule: Schedule, logs: Floats, drawing: Flag
) -> tuple[Floats, Floats, Floats]:
    """Take in `logs`, by day and target. Gives each day's log-likelihood, and the means and
    variances that were forecast for it.

    When `drawing`, `logs` holds standard draws instead, and each is replaced by its log price.
    """
    results = np.empty(len(logs)), np.empty(logs.shape), np.empty(logs.shape)
    today, gain = np.empty((6, logs.shape[1])), np.empty(len(state[0]))
    _days(system, state, schedule, logs, drawing, results, today, gain)
    return results


@kernel
def step(
    system: System,
    state: State,
    days: tuple[int, int],
    fronts: tuple[int, int],
    waves: Floats,
    kappa: float,
    prices: Floats,
) -> None:
    """`run` over one day's `prices`, in one call: handing arrays over is most of its cost."""
    schedule = schedule_of(np.array(days), np.array(fronts), system[3], waves, kappa)
    logs = np.empty((1, len(prices)))
    for j in range(len(prices)):
        logs[0, j] = math.log(prices[j])
    run(system, state, schedule, logs, np.False_)


@kernel
def simulate(system: System, state: State, schedule: Schedule, draws: Floats) -> None:
    """Turn standard `draws`, by path, day and target, into log prices. `state` is left as it is."""
    for path in range(len(draws)):
        own = (state[0].copy(), state[1].copy(), state[2].copy())
        run(system, own, schedule, draws[path], np.True_)
