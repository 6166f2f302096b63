"""The constants of the skew-t, which both its distribution and its likelihood need."""

import math
from functools import lru_cache


def log_beta_half(tau: float) -> float:
    """log Beta(1/2, τ/2)."""
    return math.lgamma(0.5) + math.lgamma(tau / 2) - math.lgamma((tau + 1) / 2)


@lru_cache(maxsize=16)
def skew_t_constants(nu: float, tau: float) -> tuple[float, float, float]:
    """m, s and the log of the density at its mode, as the docstring of `SkewT` defines them."""
    beta = math.exp(log_beta_half(tau))
    m = 2 * math.sqrt(tau) * (nu - 1 / nu) / ((tau - 1) * beta)
    s = math.sqrt(tau / (tau - 2) * (nu**2 + nu**-2 - 1) - m * m)
    return m, s, math.log(2 * nu * s / ((1 + nu * nu) * beta * math.sqrt(tau)))
