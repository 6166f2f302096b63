"""One step of the state-space model, and the loops over it.

With y(t) the price on the model's scale, and r(t) the regression on what was known the day before:

    y(t) = ℓ(t−1) + r(t) + d(t)            ℓ(t) = ℓ(t−1) + λ d(t)
    d(t) = φ d(t−1) + θ ε(t−1) + ε(t)      ε(t) ~ skew-t(0, σ(t), ν, τ)
    σ(t) = δ σ̃(t) on an elevated day, else σ̃(t), where σ̃ follows `tgarch_step`

ℓ is the level, d the deviation from it, and ε the error. An elevated day, such as a Monday, is one
with a volatility of its own. The filter's state after day t is (ℓ(t), d(t), ε(t), σ̃(t+1)).

Each kernel takes the `Dynamics` as a plain tuple of `values`, which numba accepts a microsecond
sooner than a named one.
"""

import numpy as np

from tailcast.numerics import kernel, positive_price, tgarch_step
from tailcast.plugin import Flags, Floats
from tailcast_statespace._fields import Dynamics

FilterState = tuple[float, float, float, float]
Numbers = tuple[float, ...]


@kernel
def expect(
    values: Numbers, state: FilterState, regression: float, elevated: bool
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
    error = price - expect(values, state, regression, False)[0]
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
def simulate(
    values: Numbers,
    origin: FilterState,
    last_price: float,
    coming: tuple[Floats, Flags, Floats],
    bounds: tuple[float, Floats, bool],
    draws: Floats,
) -> Floats:
    """Turn standardised errors `draws`, shape (paths, days), into prices. Works in place.

    `coming` has each day's r(t) if the price stayed at `last_price`, whether each day is elevated,
    and the slope of r(t) in the previous day's price. `bounds` has the largest shock, each day's
    highest σ̃, and whether prices are to stay positive.
    """
    (regression, elevated, slopes), (largest_shock, ceilings, positive) = coming, bounds
    for path in range(draws.shape[0]):
        state, price = origin, last_price
        for day in range(draws.shape[1]):
            shifted = regression[day] + slopes[day] * (price - last_price)
            state = (state[0], state[1], state[2], min(state[3], ceilings[day]))
            mean, sigma = expect(values, state, shifted, elevated[day])
            drawn = mean + sigma * draws[path, day]
            following = step(values, state, shifted, drawn, largest_shock)
            if positive:
                drawn = positive_price(mean, drawn - mean, price, last_price)
                level, deviation, error, _ = step(values, state, shifted, drawn, largest_shock)
                # σ̃ stays that of a price as high as the origin's, so it takes the whole error.
                following = (level, deviation, error, following[3])
            state, price = following, drawn
            draws[path, day] = price
    return draws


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
