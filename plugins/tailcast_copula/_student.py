"""The multivariate t distribution of scores x = tν⁻¹(u). The normal is ν = ∞.

With correlations Σ and given the last k scores x₂, the others are t with ν + k degrees of freedom:

    location = Σ₁₂ Σ₂₂⁻¹ x₂        scatter = (ν + x₂′ Σ₂₂⁻¹ x₂) / (ν + k) · (Σ₁₁ − Σ₁₂ Σ₂₂⁻¹ Σ₂₁)
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from tailcast.numerics import normal_shocks
from tailcast.plugin import Floats

DOF_RANGE = (1.5, 200.0)
_MOST_ROUNDS = 100


class Estimate(NamedTuple):
    correlation: Floats
    dof: float
    log_likelihood: float
    """That of the copula, without the marginals."""


class Conditional(NamedTuple):
    location: Floats
    widening: Floats
    """√[(ν + x₂′ Σ₂₂⁻¹ x₂) / (ν + k)], shape (rows, 1)."""
    scatter: Floats
    """Σ₁₁ − Σ₁₂ Σ₂₂⁻¹ Σ₂₁, before the widening."""
    dof: float

    @property
    def scale(self) -> Floats:
        return np.asarray(self.widening * np.sqrt(self.scatter.diagonal()))


def conditional(correlation: Floats, dof: float, given: Floats) -> Conditional:
    """The distribution of the first variables, for each row of values `given` for the last.

    A column of `given` that holds NaN is left out of the condition.
    """
    free = len(correlation) - given.shape[1]
    known = np.flatnonzero(~np.isnan(given).any(axis=0))
    given, across = given[:, known], correlation[free + known, :free]
    precision = np.linalg.inv(correlation[np.ix_(free + known, free + known)])
    whitened = given @ precision
    distance = np.einsum("ij,ij->i", whitened, given)[:, None]
    return Conditional(
        whitened @ across,
        np.sqrt((1 + distance / dof) / (1 + len(known) / dof)),
        correlation[:free, :free] - across.T @ precision @ across,
        dof + len(known),
    )


def quantile(dof: float, levels: Floats) -> Floats:
    return np.asarray(special.stdtrit(dof, levels) if dof < math.inf else special.ndtri(levels))


def sample(scatter: Floats, dof: float, count: int, rng: np.random.Generator) -> Floats:
    draws = normal_shocks(len(scatter), count, rng).T @ np.linalg.cholesky(scatter).T
    if dof < math.inf:
        draws *= np.sqrt(dof / rng.chisquare(dof, (count, 1)))
    return np.asarray(draws)


def estimate(scores_at: Callable[[float], Floats]) -> Estimate:
    """Fit a t copula. `scores_at` gives the sample's scores, shape (days, variables), at any ν."""
    # The profile likelihood is close to a parabola in 1/ν.
    found = optimize.minimize_scalar(
        lambda inverse: -estimate_at(scores_at(1 / inverse), 1 / inverse).log_likelihood,
        bounds=(1 / DOF_RANGE[1], 1 / DOF_RANGE[0]),
        options={"xatol": 2e-4},
    )
    dof = 1 / float(found.x)
    return estimate_at(scores_at(dof), dof)


def estimate_at(scores: Floats, dof: float) -> Estimate:
    """Fit the correlations at the given degrees of freedom.

    A copula's density is the scores' joint density over the product of their marginal densities.
    """
    correlation, (days, size) = _correlation(scores, dof), scores.shape
    joint = _log_density(distances(scores, correlation), size, dof)
    apart = _log_density(scores.ravel() ** 2, 1, dof)
    half_log_determinant = float(np.log(np.linalg.cholesky(correlation).diagonal()).sum())
    return Estimate(correlation, dof, joint - apart - days * half_log_determinant)


def _correlation(scores: Floats, dof: float) -> Floats:
    """The t's EM iteration for its scatter, scaled to a correlation matrix in each round."""
    weights, correlation = np.ones(len(scores)), np.eye(scores.shape[1])
    for _ in range(_MOST_ROUNDS):
        before, scatter = correlation, (scores.T * weights) @ scores
        correlation = scatter / np.sqrt(np.outer(scatter.diagonal(), scatter.diagonal()))
        if np.abs(correlation - before).max() < 1e-6:
            break
        weights = 1 / (1 + distances(scores, correlation) / dof)
    return correlation


def distances(scores: Floats, correlation: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", scores @ np.linalg.inv(correlation), scores))


def _log_density(distances: Floats, size: int, dof: float) -> float:
    """The summed log density at squared `distances` in `size` dimensions.

    The powers of π are left out, since they cancel in the copula.
    """
    if dof == math.inf:
        return float(-distances.sum() / 2)
    peak = math.lgamma((dof + size) / 2) - math.lgamma(dof / 2) - size / 2 * math.log(dof)
    return float(len(distances) * peak - (dof + size) / 2 * np.log1p(distances / dof).sum())
