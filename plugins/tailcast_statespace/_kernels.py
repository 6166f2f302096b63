"""One step of the state-space model, and the loops over it.

With y(t) the price on the model's scale, and r(t) the regression on what was known the day before:

    y(t) = ℓ(t−1) + r(t) + d(t)            ℓ(t) = ℓ(t−1) + λ d(t)
    d(t) = φ d(t−1) + θ ε(t−1) + ε(t)      ε(t) ~ skew-t(0, σ(t), ν, τ)
    σ(t) = δ σ̃(t) on an elevated day, else σ̃(t), where σ̃ follows `tgarch_step`

ℓ is the level, d the deviation from it, and ε the error. An elevated day, such as a Monday, is one
with a volatility of its own. The filter's state after day t is (ℓ(t), d(t), ε(t), σ̃(t+1)).

The filter takes the `Dynamics` as a plain tuple of `values`, which numba accepts a microsecond
sooner than a named one.
"""

import numpy as np

from tailcast.numerics import Singles, kernel, positive_price, tgarch_step
from tailcast.plugin import Floats
from tailcast_statespace._fields import Dynamics

FilterState = tuple[float, float, float, float]
Numbers = tuple[float, ...]

_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)
# Of the origin's price. As a move from there, single precision cannot tell much less from zero.
_SMALLEST_SHARE = 1e-6


@kernel
def expect(
    values: Numbers, state: FilterState, regression: float, elevated: bool | np.bool_
) -> tuple[float, float]:
    """The mean and standard deviation of the coming price."""
    dynamics, (level, deviation, error, sigma) = Dynamics(*values), state
    mean = level + regression + dynamics.phi * deviation + dynamics.theta * error
    return mean, sigma * dynamics.delta if elevated else sigma


@kernel
def step(
    values: Numbers, state: FilterState, regression: float, price: float, largest_shock: float
) -> FilterState:
    """The state after one more price. For σ̃, an error counts as at most `largest_shock` σ̃."""
    dynamics, (level, _, _, sigma) = Dynamics(*values), state
    error = price - expect(values, state, regression, np.False_)[0]
    deviation = price - level - regression
    shock = min(max(error, -largest_shock * sigma), largest_shock * sigma)
    sigma = tgarch_step(sigma, shock, dynamics.omega, dynamics.alpha, dynamics.beta, dynamics.gamma)
    return level + dynamics.lambda_ * deviation, deviation, error, sigma


@kernel
def run(
    values: Numbers, state: FilterState, regression: Floats, prices: Floats, largest_shock: float
) -> Floats:
    """The state before each price and after the last, shape (4, days + 1)."""
    states = np.empty((4, len(prices) + 1))
    for t in range(len(prices) + 1):
        states[0, t], states[1, t], states[2, t], states[3, t] = state
        if t < len(prices):
            state = step(values, state, regression[t], prices[t], largest_shock)
    return states


@kernel
def simulate(weights: Singles, by_day: Singles, shocks: Singles, scratch: Singles) -> None:
    """Turn standardised `shocks`, shape (days, paths), into the moves since the origin, in place.

    These are the equations of `step`, with prices and levels measured from the origin's. Each inner
    loop runs across paths, in single precision, so that the compiler vectorises it.

    Args:
        weights: λ, φ, θ, ω, α, β, γ, the largest shock, and the origin's price if prices are to
            stay positive, or else 0.
        by_day: Shape (4, days). Each day's ℓ + r(t) − y if the level and the price stayed the
            origin's, the slope of r(t) in the previous price, the factor on σ̃, and the highest σ̃.
        scratch: Shape (4, paths). The first φ d + θ ε, the first σ̃, and two rows of zeros.
    """
    lambda_, phi, theta, omega = weights[0], weights[1], weights[2], weights[3]
    alpha, beta, gamma, largest, origin = weights[4], weights[5], weights[6], weights[7], weights[8]
    armas, sigmas, levels, previous = scratch[0], scratch[1], scratch[2], scratch[3]
    per_origin = _ONE / origin if origin > 0 else _ZERO
    for day in range(len(shocks)):
        base, slope = by_day[0, day], by_day[1, day]
        factor, ceiling, drawn = by_day[2, day], by_day[3, day], shocks[day]
        # σ̃ stays that of a price as high as the origin's, so it takes the error before it shrinks.
        for path in range(len(drawn)):
            sigma = min(sigmas[path], ceiling)
            error = drawn[path] = factor * sigma * drawn[path]
            weight = alpha + gamma if error < 0 else alpha
            sigmas[path] = omega + weight * min(abs(error), largest * sigma) + beta * sigma
        steep_falls = False
        for path in range(len(drawn)):
            before = previous[path]
            error = drawn[path] * min(_ONE + before * per_origin, _ONE)
            move = drawn[path] = levels[path] + base + slope * before + armas[path] + error
            steep_falls |= move < _HALF * (before - origin)
        if steep_falls and origin > 0:
            for path in range(len(drawn)):
                start = np.float64(origin)
                price = positive_price(start + drawn[path], 0.0, start + previous[path], start)
                drawn[path] = max(price, _SMALLEST_SHARE * start) - start
        for path in range(len(drawn)):
            deviation = drawn[path] - levels[path] - base - slope * previous[path]
            levels[path] += lambda_ * deviation
            armas[path] = phi * deviation + theta * (deviation - armas[path])
            previous[path] = drawn[path]


@kernel
def fill_mean_scores(
    scores: Floats,
    values: Numbers,
    errors: Floats,
    by_error: Floats,
    by_sigma: Floats,
    effects: tuple[Floats, Floats, Floats],
    has_level: bool,
) -> None:
    """Fill `scores` for one parameter of the mean: λ, φ, θ or a regressor's coefficient.

    `effects` are its direct derivatives of λ d(t), of φ d(t−1) + θ ε(t−1), and of r(t). `by_error`
    and `by_sigma` are the log-likelihood's derivatives by ε and σ̃. All have shape (days,). In the
    loop, `level`, `deviation`, `error` and `sigma` are derivatives by the parameter.
    """
    dynamics, (on_level, on_arma, on_regression) = Dynamics(*values), effects
    level, deviation, error, sigma = -on_regression[0] if has_level else 0.0, 0.0, 0.0, 0.0
    for t in range(len(errors)):
        arma = on_arma[t] + dynamics.phi * deviation + dynamics.theta * error
        deviation = -level - on_regression[t]
        error = deviation - arma
        scores[t] = by_error[t] * error + by_sigma[t] * sigma
        level += dynamics.lambda_ * deviation + on_level[t]
        weight = dynamics.alpha + dynamics.gamma * (errors[t] < 0)
        sigma = weight * np.sign(errors[t]) * error + dynamics.beta * sigma


@kernel
def smooth(values: Floats, memory: float) -> Floats:
    """The exponential moving average in which the past keeps the weight `memory`."""
    smoothed = values.copy()
    for t in range(1, len(values)):
        smoothed[t] = memory * smoothed[t - 1] + (1 - memory) * values[t]
    return smoothed
