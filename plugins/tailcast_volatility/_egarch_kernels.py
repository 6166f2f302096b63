"""One step of the EGARCH recursion, and the loops over it.

With h = ln σ², and z held within ±`LARGEST_SHOCK`:

    h(t+1) = intercept + α |z(t)| + γ z(t) + β h(t), held between `floor` and `ceiling`

The intercept is ω − α E|z|, which keeps the errors' shape out of the recursion. `dynamics` holds
μ and these six numbers, in the order of the constants below.
"""

import math

import numpy as np

from tailcast.numerics import kernel
from tailcast.plugin import Floats

MU, INTERCEPT, ALPHA, GAMMA, BETA, FLOOR, CEILING = range(7)

# The variance is exponential in z and a t variable has no exponential moment, so without this
# limit one shock could raise the variance beyond any meaning.
LARGEST_SHOCK = 8.0


@kernel
def step(dynamics: Floats, log_variance: float, z: float) -> float:
    z = min(max(z, -LARGEST_SHOCK), LARGEST_SHOCK)
    carried = dynamics[INTERCEPT] + dynamics[BETA] * log_variance
    following: float = carried + (dynamics[ALPHA] * abs(z) + dynamics[GAMMA] * z)
    floor: float = dynamics[FLOOR]
    ceiling: float = dynamics[CEILING]
    return min(max(following, floor), ceiling)


@kernel
def run(dynamics: Floats, first: float, moves: Floats) -> tuple[Floats, Floats]:
    """h before each move and after the last; and σ before each move."""
    log_variances, sigmas = np.empty(len(moves) + 1), np.empty(len(moves))
    log_variances[0] = log_variance = first
    for t in range(len(moves)):
        precision = math.exp(-0.5 * log_variance)
        log_variance = step(dynamics, log_variance, (moves[t] - dynamics[MU]) * precision)
        log_variances[t + 1], sigmas[t] = log_variance, 1 / precision
    return log_variances, sigmas


@kernel
def advance(dynamics: Floats, log_variances: Floats, levels: Floats, shocks: Floats) -> None:
    """Move each simulated path on by a day, in place."""
    for path, z in enumerate(shocks):
        levels[path] += dynamics[MU] + math.exp(0.5 * log_variances[path]) * z
        log_variances[path] = step(dynamics, log_variances[path], z)


@kernel
def fill_scores(
    scores: Floats,
    dynamics: Floats,
    log_variances: Floats,
    sigmas: Floats,
    errors: Floats,
    by_error: Floats,
    by_sigma: Floats,
) -> None:
    """Fill the rows for μ, the intercept, α, γ and β. The locals are the derivatives of h."""
    mu = intercept = alpha = gamma = beta = 0.0
    for t in range(len(errors)):
        by_h = 0.5 * by_sigma[t] * sigmas[t]
        scores[MU, t], scores[INTERCEPT, t] = by_h * mu - by_error[t], by_h * intercept
        scores[ALPHA, t], scores[GAMMA, t] = by_h * alpha, by_h * gamma
        scores[BETA, t] = by_h * beta
        if not dynamics[FLOOR] < log_variances[t + 1] < dynamics[CEILING]:
            mu = intercept = alpha = gamma = beta = 0.0
            continue
        precision = 1 / sigmas[t]
        z = errors[t] * precision
        by_z = math.copysign(dynamics[ALPHA], z) + dynamics[GAMMA]
        if abs(z) > LARGEST_SHOCK:
            z, by_z = math.copysign(LARGEST_SHOCK, z), 0.0
        memory = dynamics[BETA] - 0.5 * by_z * z
        mu, intercept = memory * mu - by_z * precision, memory * intercept + 1
        alpha, gamma = memory * alpha + abs(z), memory * gamma + z
        beta = memory * beta + log_variances[t]
