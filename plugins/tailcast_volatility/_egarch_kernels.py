"""One step of the EGARCH recursion, and the loops over it.

With h = ln σ², and the standardised error z held within ±`LARGEST_SHOCK`:

    h(t+1) = intercept + α |z(t)| + γ z(t) + β h(t), held between `floor` and `ceiling`
"""

import math

import numpy as np

from tailcast.numerics import SkewTLikelihood, kernel
from tailcast.plugin import Floats
from tailcast_volatility._egarch_fields import Dynamics

# The variance is exponential in z and a t variable has no exponential moment, so without this
# limit one shock could raise the variance beyond any meaning.
LARGEST_SHOCK = 8.0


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
        log_variance = step(dynamics, log_variance, (moves[t] - dynamics.mu) * precision)
        log_variances[t + 1], sigmas[t] = log_variance, 1 / precision
    return log_variances, sigmas


@kernel
def advance(
    dynamics: Dynamics, log_variances: Floats, prices: Floats, shocks: Floats, factor: float
) -> None:
    """Move simulated paths on by a day, in place. The arrays have shape (paths,).

    `factor` is the day's relative volatility.
    """
    for path, z in enumerate(shocks):
        prices[path] += factor * (dynamics.mu + math.exp(0.5 * log_variances[path]) * z)
        log_variances[path] = step(dynamics, log_variances[path], z)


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
