"""One step of the EGARCH recursion, and the loops over it.

With h = ln σ², and the standardised error z held within ±`LARGEST_SHOCK`:

    h(t+1) = intercept + α |z(t)| + γ z(t) + β h(t), held between `floor` and `ceiling`
"""

import math

import numpy as np

from tailcast.numerics import Singles, SkewTLikelihood, kernel
from tailcast.plugin import Floats
from tailcast_volatility._egarch_fields import Dynamics

# The variance is exponential in z and a t variable has no exponential moment, so without this
# limit one shock could raise the variance beyond any meaning.
LARGEST_SHOCK = 8.0

_LARGEST, _SIXTEENTH = np.float32(LARGEST_SHOCK), np.float32(1 / 16)
_TAYLOR = tuple(np.float32(1 / math.factorial(power)) for power in range(8))


@kernel
def step(values: tuple[float, ...], log_variance: float, z: float) -> float:
    """h(t+1), from h(t) and z(t). `values` are the `Dynamics`: numba takes a plain tuple sooner."""
    dynamics, z = Dynamics(*values), min(max(z, -LARGEST_SHOCK), LARGEST_SHOCK)
    carried = dynamics.intercept + dynamics.beta * log_variance
    following = carried + (dynamics.alpha * abs(z) + dynamics.gamma * z)
    return min(max(following, dynamics.floor), dynamics.ceiling)


@kernel
def run(dynamics: Dynamics, log_variance: float, moves: Floats) -> tuple[Floats, Floats]:
    """From the first h: h before each move and after the last, and σ before each move."""
    log_variances, sigmas = np.empty(len(moves) + 1), np.empty(len(moves))
    log_variances[0] = log_variance
    for t in range(len(moves)):
        precision = math.exp(-0.5 * log_variance)
        log_variance = step(dynamics[:], log_variance, (moves[t] - dynamics.mu) * precision)
        log_variances[t + 1], sigmas[t] = log_variance, 1 / precision
    return log_variances, sigmas


@kernel
def exp(x: np.float32) -> np.float32:
    """e^x to about one part in a million for |x| < 7. Unlike `math.exp`, it can be vectorised.

    It is the Taylor series at x/16, squared four times.
    """
    c, x = _TAYLOR, x * _SIXTEENTH
    square = x * x
    high = c[4] + c[5] * x + square * (c[6] + c[7] * x)
    power = c[0] + (x + square * (c[2] + c[3] * x + square * high))
    power *= power
    power *= power
    power *= power
    return power * power


@kernel
def simulate(weights: Singles, by_day: Singles, shocks: Singles, scratch: Singles) -> None:
    """Turn standardised `shocks`, shape (days, paths), into the moves since the origin.

    The recursion runs on g = ln(σ / the origin's σ), which single precision holds in any unit.

    Args:
        weights: The intercept, α, γ, β and floor of that recursion.
        by_day: Each day's mean move, its σ where g = 0, and the next g's ceiling; shape (3, days).
        shocks: Changed in place.
        scratch: Zeros, shape (2, paths).
    """
    intercept, alpha, gamma, beta = weights[0], weights[1], weights[2], weights[3]
    floor, log_ratios, totals = weights[4], scratch[0], scratch[1]
    for day in range(len(shocks)):
        mean, sigma, ceiling, drawn = by_day[0, day], by_day[1, day], by_day[2, day], shocks[day]
        for path in range(len(drawn)):
            g, z = log_ratios[path], drawn[path]
            drawn[path] = totals[path] = totals[path] + mean + sigma * exp(g) * z
            z = min(max(z, -_LARGEST), _LARGEST)
            following = intercept + beta * g + alpha * abs(z) + gamma * z
            log_ratios[path] = min(max(following, floor), ceiling)


@kernel
def scores(
    dynamics: Dynamics,
    log_variances: Floats,
    sigmas: Floats,
    errors: Floats,
    terms: SkewTLikelihood,
) -> Floats:
    """The scores of μ, the intercept, α, γ, β, the skew and the tail index, shape (7, days).

    In the loop, `mu` and its like are the derivatives of h(t) by that parameter.
    """
    found = np.empty((7, len(errors)))
    of_mu, of_intercept, of_alpha, of_gamma, of_beta, of_skew, of_dof = found
    mu = intercept = alpha = gamma = beta = 0.0
    for t in range(len(errors)):
        by_h = 0.5 * terms.by_sigma[t] * sigmas[t]
        of_mu[t], of_intercept[t] = by_h * mu - terms.by_error[t], by_h * intercept
        of_alpha[t], of_gamma[t], of_beta[t] = by_h * alpha, by_h * gamma, by_h * beta
        of_skew[t], of_dof[t] = terms.by_skew[t], terms.by_dof[t]
        if not dynamics.floor < log_variances[t + 1] < dynamics.ceiling:
            mu = intercept = alpha = gamma = beta = 0.0
            continue
        precision = 1 / sigmas[t]
        z = errors[t] * precision
        by_z = math.copysign(dynamics.alpha, z) + dynamics.gamma
        if abs(z) > LARGEST_SHOCK:
            z, by_z = math.copysign(LARGEST_SHOCK, z), 0.0
        memory = dynamics.beta - 0.5 * by_z * z
        mu, intercept = memory * mu - by_z * precision, memory * intercept + 1
        alpha, gamma = memory * alpha + abs(z), memory * gamma + z
        beta = memory * beta + log_variances[t]
    return found
