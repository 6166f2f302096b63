"""The changes that keep the printed equations sound when they are simulated for weeks."""

from functools import lru_cache

import numpy as np

from tailcast.distributions import SkewT
from tailcast.plugin import Floats, LongRun
from tailcast_statespace._fields import Dynamics
from tailcast_statespace._kernels import FilterState

# A slope in the last price below this is reversion that the data can show. One nearer to 1, or
# above it, is a drift: it only says which way the price went during the history.
_HIGHEST_REVERTING_SLOPE = 0.98


@lru_cache(maxsize=256)
def reverting(dynamics: Dynamics, shocks: SkewT, long_run: LongRun) -> Dynamics:
    """The dynamics with a volatility that reverts, given the standardised errors `shocks`."""
    below = float(shocks.cdf(0.0))
    mean_fall = -below * shocks.expected_shortfall(below)  # Half of E|z|, as z has mean zero.
    persistence = dynamics.beta + (2 * dynamics.alpha + dynamics.gamma) * mean_fall
    own, usual = LongRun.reversion(persistence)
    return dynamics._replace(
        omega=own * dynamics.omega + usual * long_run.usual,
        alpha=own * dynamics.alpha,
        beta=own * dynamics.beta,
        gamma=own * dynamics.gamma,
    )


def without_momentum(dynamics: Dynamics, state: FilterState) -> tuple[Dynamics, FilterState]:
    """ARMA errors whose trend fades as fast as a drift does, and the state to start them from.

    Tomorrow's mean, and the next day's response to an error, stay as they are. So does a model in
    which part of an error is taken back in the end, for that is reversion.
    """
    _, phi = LongRun.fading(2).tolist()
    if dynamics.phi <= phi or dynamics.lambda_ * (1 + dynamics.theta) <= 1 - dynamics.phi:
        return dynamics, state
    theta, (level, deviation, error, sigma) = dynamics.theta + dynamics.phi - phi, state
    deviation = (dynamics.phi * deviation + (dynamics.theta - theta) * error) / phi
    return dynamics._replace(phi=phi, theta=theta), (level, deviation, error, sigma)


def without_trend(regression: Floats, slope: float, drifts: Floats) -> tuple[Floats, Floats]:
    """Each coming day's r(t) and its slope in the last price, with the `drifts` in r(t) fading."""
    if slope < _HIGHEST_REVERTING_SLOPE:
        return regression, np.full(len(regression), slope)
    fading = LongRun.fading(len(regression))
    return regression - (1 - fading) * drifts, 1 - fading * max(1 - slope, 0)
