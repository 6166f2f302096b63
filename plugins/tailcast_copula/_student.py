"""The multivariate t distribution of scores x = tν⁻¹(u). The normal is ν = ∞.

With correlations Σ and given the last k scores x₂, the others are t with ν + k degrees of freedom:

    location = Σ₁₂ Σ₂₂⁻¹ x₂        scatter = (ν + x₂′ Σ₂₂⁻¹ x₂) / (ν + k) · (Σ₁₁ − Σ₁₂ Σ₂₂⁻¹ Σ₂₁)
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from tailcast.plugin import Floats

_DOF_RANGE = (1.5, 200.0)
_MOST_ROUNDS = 100


class Estimate(NamedTuple):
    correlation: Floats
    dof: float
    log_likelihood: float
    """Of the copula."""


class Conditional(NamedTuple):
    location: Floats
    stretch: Floats
    """For each row, the root of the factor before the Schur complement."""
    schur: Floats
    dof: float

    @property
    def scale(self) -> Floats:
        return np.asarray(self.stretch * np.sqrt(self.schur.diagonal()))


def conditional(correlation: Floats, dof: float, given: Floats) -> Conditional:
    """Of the first variables, given rows of the last. A column that holds NaN is left out."""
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
    draws = rng.standard_normal((count, len(scatter))) @ np.linalg.cholesky(scatter).T
    if dof < math.inf:
        draws *= np.sqrt(dof / rng.chisquare(dof, (count, 1)))
    return np.asarray(draws)


def estimate(scores_at: Callable[[float], Floats]) -> Estimate:
    """The t copula of a sample, whose scores depend on the degrees of freedom."""
    # The profile likelihood is close to a parabola in 1/ν.
    found = optimize.minimize_scalar(
        lambda inverse: -estimate_at(scores_at(1 / inverse), 1 / inverse).log_likelihood,
        bounds=(1 / _DOF_RANGE[1], 1 / _DOF_RANGE[0]),
        options={"xatol": 2e-4},
    )
    dof = 1 / float(found.x)
    return estimate_at(scores_at(dof), dof)


def estimate_at(scores: Floats, dof: float) -> Estimate:
    correlation = _correlation(scores, dof)
    return Estimate(correlation, dof, _log_likelihood(scores, correlation, dof))


def _correlation(scores: Floats, dof: float) -> Floats:
    """The t's EM iteration for its scatter, scaled to a correlation matrix in each round."""
    weights, correlation = np.ones(len(scores)), np.eye(scores.shape[1])
    for _ in range(_MOST_ROUNDS):
        before, scatter = correlation, (scores.T * weights) @ scores
        correlation = scatter / np.sqrt(np.outer(scatter.diagonal(), scatter.diagonal()))
        if np.abs(correlation - before).max() < 1e-6:
            break
        weights = 1 / (1 + _distances(scores, correlation) / dof)
    return correlation


def _distances(scores: Floats, correlation: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", scores @ np.linalg.inv(correlation), scores))


def _log_likelihood(scores: Floats, correlation: Floats, dof: float) -> float:
    """The joint density of the scores over the product of their own."""
    days, size = scores.shape
    joint = _log_density(_distances(scores, correlation), size, dof)
    apart = _log_density(scores.ravel() ** 2, 1, dof)
    return joint - apart - days * float(np.log(np.linalg.cholesky(correlation).diagonal()).sum())


def _log_density(distances: Floats, size: int, dof: float) -> float:
    """Summed over points in `size` dimensions, without the powers of π, which cancel."""
    if dof == math.inf:
        return float(-distances.sum() / 2)
    peak = math.lgamma((dof + size) / 2) - math.lgamma(dof / 2) - size / 2 * math.log(dof)
    return float(len(distances) * peak - (dof + size) / 2 * np.log1p(distances / dof).sum())
