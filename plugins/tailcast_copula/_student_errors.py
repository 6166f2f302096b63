"""Standard errors of a t or Gaussian copula's estimates."""

import math
from collections.abc import Mapping

import numpy as np

from tailcast.numerics import Uncertainty
from tailcast.plugin import Floats
from tailcast_copula import _student

# The step in 1/ν over which the profile likelihood is differentiated.
_STEP = 0.004


def uncertainty(uniforms: Floats, dof: float, places: Mapping[str, tuple[int, int]]) -> Uncertainty:
    """That of `dof`, and of the correlations at `places`, fitted to `uniforms` by day and variable.

    With scores x in p dimensions at the squared distance d, a day's influence on a correlation is

        (ν + p + 2) / (ν + d) · (xᵢ xⱼ − ρ (xᵢ² + xⱼ²) / 2) / days

    An error in a marginal's scale leaves that unchanged, so the marginals are taken as known.
    """
    scores = _student.quantile(dof, uniforms)
    correlation, (days, size) = _student.estimate_at(scores, dof).correlation, scores.shape
    weights = (1 + (size + 2) / dof) / (1 + _student.distances(scores, correlation) / dof) / days
    estimates, influence = {}, {}
    for name, (i, j) in places.items():
        rho, x, y = float(correlation[i, j]), scores[:, i], scores[:, j]
        estimates[name], influence[name] = rho, weights * (x * y - rho * (x * x + y * y) / 2)
    found = Uncertainty(estimates, influence)
    # Consecutive pairs of days share a day.
    return (found if dof == math.inf else found | _of_dof(uniforms, dof)).autocorrelated()


def _of_dof(uniforms: Floats, dof: float) -> Uncertainty:
    """From the slope and the curvature of the profile likelihood."""
    below, here, above = (_log_densities(uniforms, 1 / (1 / dof + h)) for h in (-_STEP, 0, _STEP))
    slopes, curvature = (above - below) / (2 * _STEP), (2 * here - above - below).sum() / _STEP**2
    found = Uncertainty({"dof": dof}, {"dof": -(dof**2) * slopes / curvature})
    lowest, highest = _student.DOF_RANGE
    if not (curvature > 0 and 1 / highest + _STEP < 1 / dof < 1 / lowest - _STEP):
        return found.without(["dof"], "it is at a limit of its range")
    if 2 * found.standard_errors["dof"] > dof:
        return found.without(["dof"], "it cannot be told from infinity")
    return found


def _log_densities(uniforms: Floats, dof: float) -> Floats:
    """Each day's log density under the best copula with that `dof`."""
    from scipy import stats

    scores = _student.quantile(dof, uniforms)
    correlation = _student.estimate_at(scores, dof).correlation
    joint = stats.multivariate_t.logpdf(scores, shape=correlation, df=dof)
    return np.asarray(joint - stats.t.logpdf(scores, dof).sum(axis=1))
