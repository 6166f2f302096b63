"""One step of the state-space model, and the three loops over it.

With r(t) the regression on what was known the day before:

    y(t) = ℓ(t−1) + r(t) + d(t)            ℓ(t) = ℓ(t−1) + λ d(t)
    d(t) = φ d(t−1) + θ ε(t−1) + ε(t)      ε(t) ~ skew-t(0, σ(t), ν, τ)
    σ(t) = δ σ̃(t) on an elevated day, else σ̃(t), where σ̃ follows `tgarch_step`

A state is (ℓ, d, ε, σ̃), the last for the day to come. `dynamics` is ordered as `DYNAMICS`.
"""

from typing import TypeAlias

import numpy as np

from tailcast.numerics import kernel, tgarch_step
from tailcast.plugin import Floats

DYNAMICS = ("lambda", "phi", "theta", "omega", "alpha", "beta", "gamma", "delta")
LAMBDA, PHI, THETA, OMEGA, ALPHA, BETA, GAMMA, DELTA = range(8)

State: TypeAlias = tuple[float, float, float, float]
Flags: TypeAlias = np.typing.NDArray[np.bool_]


@kernel
def expect(
    dynamics: Floats, state: State, regression: float, elevated: bool
) -> tuple[float, float]:
    """The mean and standard deviation of the coming price."""
    level, deviation, error, sigma = state
    mean = level + regression + dynamics[PHI] * deviation + dynamics[THETA] * error
    return mean, sigma * dynamics[DELTA] if elevated else sigma


@kernel
def step(dynamics: Floats, state: State, regression: float, price: float) -> State:
    level, _, _, sigma = state
    error = price - expect(dynamics, state, regression, False)[0]
    deviation = price - level - regression
    omega, alpha, beta, gamma = dynamics[OMEGA], dynamics[ALPHA], dynamics[BETA], dynamics[GAMMA]
    sigma = tgarch_step(sigma, error, omega, alpha, beta, gamma)
    return level + dynamics[LAMBDA] * deviation, deviation, error, sigma


@kernel
def run(dynamics: Floats, state: State, regression: Floats, prices: Floats) -> Floats:
    """The state before each price and after the last, as four rows."""
    states = np.empty((4, len(prices) + 1))
    for t in range(len(prices) + 1):
        states[0, t], states[1, t], states[2, t], states[3, t] = state
        if t < len(prices):
            state = step(dynamics, state, regression[t], prices[t])
    return states


@kernel
def simulate(
    dynamics: Floats,
    origin: State,
    regression: Floats,
    elevated: Flags,
    last: float,
    feedback: float,
    draws: Floats,
) -> None:
    """Turn standard `draws`, by path and day, into prices.

    `regression` holds the price at `last`; `feedback` is its slope in the previous day's price.
    """
    for path in range(draws.shape[0]):
        state, price = origin, last
        for day in range(draws.shape[1]):
            shifted = regression[day] + feedback * (price - last)
            mean, sigma = expect(dynamics, state, shifted, elevated[day])
            price = draws[path, day] = mean + sigma * draws[path, day]
            state = step(dynamics, state, shifted, price)


@kernel
def mean_scores(
    scores: Floats,
    dynamics: Floats,
    states: Floats,
    by_error: Floats,
    by_sigma: Floats,
    which: int,
    regressor: Floats,
    first_level_slope: float,
) -> None:
    """Fill `scores` for λ, φ or θ, or else for the coefficient of `regressor`.

    The locals are derivatives by that parameter. `by_sigma` is the likelihood's slope in σ̃.
    """
    level, deviation, error, sigma = first_level_slope, 0.0, 0.0, 0.0
    for t in range(len(scores)):
        direct = states[1, t] if which == PHI else states[2, t] if which == THETA else 0.0
        carried = direct + dynamics[PHI] * deviation + dynamics[THETA] * error
        deviation = -level - (regressor[t] if which > DELTA else 0.0)
        error = deviation - carried
        scores[t] = by_error[t] * error + by_sigma[t] * sigma
        level += dynamics[LAMBDA] * deviation + (states[1, t + 1] if which == LAMBDA else 0.0)
        weight = dynamics[ALPHA] + dynamics[GAMMA] * (states[2, t + 1] < 0)
        sigma = weight * np.sign(states[2, t + 1]) * error + dynamics[BETA] * sigma


@kernel
def volatility_scores(beta: float, states: Floats, by_sigma: Floats, first_move: float) -> Floats:
    """The scores of ω, α, β and γ."""
    scores = np.empty((4, len(by_sigma)))
    by_omega, by_alpha, by_beta, by_gamma = 1.0, first_move, first_move, first_move / 2
    for t in range(len(by_sigma)):
        scores[0, t], scores[1, t] = by_sigma[t] * by_omega, by_sigma[t] * by_alpha
        scores[2, t], scores[3, t] = by_sigma[t] * by_beta, by_sigma[t] * by_gamma
        error = states[2, t + 1]
        by_omega = 1 + beta * by_omega
        by_alpha = abs(error) + beta * by_alpha
        by_beta = states[3, t] + beta * by_beta
        by_gamma = max(-error, 0.0) + beta * by_gamma
    return scores


@kernel
def smooth(values: Floats, memory: float) -> Floats:
    smoothed = values.copy()
    for t in range(1, len(values)):
        smoothed[t] = memory * smoothed[t - 1] + (1 - memory) * values[t]
    return smoothed
