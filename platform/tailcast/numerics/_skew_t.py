"""The skew-t likelihood and its derivatives, for any model of errors and their volatility."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import digamma

from tailcast._base.days import Floats
from tailcast._base.skew_t import log_beta_half, skew_t_constants
from tailcast.numerics._kernel import kernel
from tailcast.numerics._optimiser import Parameter

#: Start values and bounds for `skew` and `dof`, in that order.
SKEW_T_PARAMETERS = (
    Parameter("skew", 1.0, 0.2, 5.0),
    Parameter("dof", 6.0, 2.05, 300.0, reciprocal=True),
)


class SkewTLikelihood(NamedTuple):
    """A log-likelihood, and its derivatives by each argument, each of shape (observations,)."""

    total: float
    by_error: Floats
    by_sigma: Floats
    by_skew: Floats
    by_dof: Floats


def skew_t_likelihood(errors: Floats, sigmas: Floats, skew: float, dof: float) -> SkewTLikelihood:
    """The log-likelihood of `errors` that follow `SkewT(0, sigmas, skew, dof)`.

    A model multiplies `by_error` and `by_sigma` by its own derivatives to get its scores.

    Args:
        errors: Outcomes less their means, shape (observations,).
        sigmas: Their standard deviations, in the same unit and shape.
        skew: ν, above 0. At 1 the distribution is symmetric.
        dof: τ, the degrees of freedom, above 2.

    >>> found = skew_t_likelihood(np.array([-1.0, 1.0]), np.ones(2), skew=1.0, dof=3.0)
    >>> round(found.total, 4), found.by_error.round(4)
    (-3.6758, array([ 2., -2.]))
    """
    nu, tau = skew, dof
    m, s, log_peak = skew_t_constants(nu, tau)
    log_beta_by_tau = float(digamma(tau / 2) - digamma((tau + 1) / 2)) / 2
    m_by_nu = 2 * math.sqrt(tau) * (1 + nu**-2) / ((tau - 1) * math.exp(log_beta_half(tau)))
    m_by_tau = m * (0.5 / tau - 1 / (tau - 1) - log_beta_by_tau)
    s_by_nu = (tau / (tau - 2) * (nu - nu**-3) - m * m_by_nu) / s
    s_by_tau = (-(nu**2 + nu**-2 - 1) / (tau - 2) ** 2 - m * m_by_tau) / s
    by_nu = (m_by_nu, s_by_nu, 1 / nu + s_by_nu / s - 2 * nu / (1 + nu * nu))
    by_tau = (m_by_tau, s_by_tau, s_by_tau / s - log_beta_by_tau - 0.5 / tau)

    terms = _terms(errors, sigmas, float(nu), float(tau), m, s, by_nu, by_tau)
    # Logs are left to numpy, which takes them several at a time.
    log_spread = np.log(terms[4], out=terms[4])
    total = len(errors) * log_peak - (tau + 1) / 2 * log_spread.sum() - np.log(sigmas).sum()
    log_spread *= 0.5
    by_dof = np.subtract(terms[3], log_spread, out=log_spread)
    return SkewTLikelihood(float(total), terms[0], terms[1], terms[2], by_dof)


@kernel
def _terms(
    errors: Floats,
    sigmas: Floats,
    nu: float,
    tau: float,
    m: float,
    s: float,
    by_nu: tuple[float, float, float],
    by_tau: tuple[float, float, float],
) -> Floats:
    """Rows: the four derivatives, that by τ still lacking its log term; then 1 + u²/τ.

    `by_nu` and `by_tau` hold the derivatives of m, s and the log of the density's peak.
    """
    terms = np.empty((5, len(errors)))
    per_nu, per_tau = 1 / nu, 1 / tau
    for t in range(len(errors)):
        precision = 1 / sigmas[t]
        z = errors[t] * precision
        x = m + s * z
        u_by_x = nu if x < 0 else per_nu
        u = u_by_x * x
        spread = 1 + u * u * per_tau
        by_u = -(1 + per_tau) * u / spread
        by_x = by_u * u_by_x
        terms[0, t] = by_x * s * precision
        terms[1, t] = -(by_x * s * z + 1) * precision
        terms[2, t] = by_nu[2] + by_x * (by_nu[0] + z * by_nu[1]) - by_u * abs(u) * per_nu
        terms[3, t] = by_tau[2] + by_x * (by_tau[0] + z * by_tau[1]) - by_u * u * per_tau / 2
        terms[4, t] = spread
    return terms
