"""The Gaussian and t copulas, whose conditionals are in closed form.

Scores are x = tν⁻¹(u), jointly t with ν degrees of freedom and correlations Σ. Given the k scores
x₂ of yesterday, today's x₁ are t with ν + k degrees of freedom, and

    location = Σ₁₂ Σ₂₂⁻¹ x₂        scatter = (ν + x₂′ Σ₂₂⁻¹ x₂) / (ν + k) · (Σ₁₁ − Σ₁₂ Σ₂₂⁻¹ Σ₂₁)

The Gaussian copula is ν = ∞.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from tailcast.plugin import Diagnosis, Floats
from tailcast_copula._copula import Copula, CopulaFit, Pairs

_DOF_RANGE = (1.5, 200.0)
_MOST_ROUNDS = 100
_RESAMPLES = 50
_BLOCK_DAYS = 20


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


class StudentCopula(Copula):
    """Equation 19."""

    @classmethod
    def fit(cls, levels: Floats, series: Sequence[str]) -> CopulaFit:
        return cls._fit(Pairs.of(levels, series))

    @classmethod
    def _fit(cls, pairs: Pairs) -> CopulaFit:
        # The profile likelihood is close to a parabola in 1/ν.
        found = optimize.minimize_scalar(
            lambda inverse: -_fit_given(pairs, 1 / inverse).log_likelihood,
            bounds=(1 / _DOF_RANGE[1], 1 / _DOF_RANGE[0]),
            options={"xatol": 2e-4},
        )
        fit = _fit_given(pairs, 1 / float(found.x))
        return fit._replace(estimates=fit.estimates | {"dof": fit.parameters["dof"]})

    def diagnose(
        self, levels: Floats, series: Sequence[str], rng: np.random.Generator
    ) -> Diagnosis:
        """Standard errors by a block bootstrap, which takes the marginals as known."""
        pairs, fits = Pairs.of(levels, series), []
        for _ in range(_RESAMPLES):
            starts = rng.integers(len(pairs.days), size=(len(pairs.days) // _BLOCK_DAYS + 1, 1))
            days = pairs.days.take(starts + np.arange(_BLOCK_DAYS), mode="wrap").ravel()
            try:
                fits.append(self._fit(pairs._replace(days=days)).estimates)
            except np.linalg.LinAlgError:  # A short history may repeat too few distinct days.
                return Diagnosis()
        return Diagnosis({name: float(np.std([f[name] for f in fits], ddof=1)) for name in fits[0]})

    def scores(self, levels: Floats) -> Floats:
        return _t_quantile(self.parameters["dof"], levels)

    def draw(self, yesterday: Floats, count: int, rng: np.random.Generator) -> Floats:
        location, stretch, schur, dof = self._given(yesterday)
        normal = rng.standard_normal((count, len(schur))) @ np.linalg.cholesky(schur).T
        if dof < math.inf:
            stretch = stretch * np.sqrt(dof / rng.chisquare(dof, (count, 1)))
        return np.asarray(location + stretch * normal)

    def ranks(self, today: Floats, yesterday: Floats) -> Floats:
        ranks, gaps = np.empty_like(today), np.isnan(yesterday)
        for pattern in np.unique(gaps, axis=0):
            rows = (gaps == pattern).all(axis=1)
            given = self._given(yesterday[rows])
            ranks[rows] = special.stdtr(given.dof, (today[rows] - given.location) / given.scale)
        return ranks

    def quantiles(self, yesterday: Floats, levels: Floats) -> Floats:
        given = self._given(yesterday)
        return given.location + given.scale * _t_quantile(given.dof, levels)[:, None]

    def _given(self, yesterday: Floats) -> Conditional:
        return conditional(self.parameters["correlation"], self.parameters["dof"], yesterday)


class GaussianCopula(StudentCopula):
    """Equation 18."""

    @classmethod
    def _fit(cls, pairs: Pairs) -> CopulaFit:
        return _fit_given(pairs, math.inf)


class TemporalCopula(Copula):
    """Equation 21: a t copula for each series alone."""

    @classmethod
    def fit(cls, levels: Floats, series: Sequence[str]) -> CopulaFit:
        fits = [StudentCopula.fit(levels[:, [i]], [name]) for i, name in enumerate(series)]
        return CopulaFit(
            {"parts": [fit.parameters for fit in fits]},
            _by_series([fit.estimates for fit in fits], series),
            sum(fit.log_likelihood for fit in fits),
        )

    def diagnose(
        self, levels: Floats, series: Sequence[str], rng: np.random.Generator
    ) -> Diagnosis:
        found = (part.diagnose(levels[:, own], series[own], rng) for part, own in self._parts())
        return Diagnosis(_by_series([dict(one.standard_errors) for one in found], series))

    def scores(self, levels: Floats) -> Floats:
        return np.hstack([part.scores(levels[:, own]) for part, own in self._parts()])

    def draw(self, yesterday: Floats, count: int, rng: np.random.Generator) -> Floats:
        return np.hstack([part.draw(yesterday[:, own], count, rng) for part, own in self._parts()])

    def ranks(self, today: Floats, yesterday: Floats) -> Floats:
        return np.hstack([p.ranks(today[:, own], yesterday[:, own]) for p, own in self._parts()])

    def quantiles(self, yesterday: Floats, levels: Floats) -> Floats:
        return np.hstack([p.quantiles(yesterday[:, own], levels) for p, own in self._parts()])

    def _parts(self) -> Iterator[tuple[StudentCopula, slice]]:
        for column, parameters in enumerate(self.parameters["parts"]):
            yield StudentCopula(parameters), slice(column, column + 1)


def _by_series(figures: Sequence[dict[str, float]], series: Sequence[str]) -> dict[str, float]:
    return {
        f"dof:{name},{name}(-1)" if key == "dof" else key: value
        for name, own in zip(series, figures, strict=True)
        for key, value in own.items()
    }


def _t_quantile(dof: float, levels: Floats) -> Floats:
    return np.asarray(special.stdtrit(dof, levels) if dof < math.inf else special.ndtri(levels))


def _fit_given(pairs: Pairs, dof: float) -> CopulaFit:
    scores = pairs.join(_t_quantile(dof, pairs.levels))
    correlation, names = _correlation(scores, dof), pairs.names()
    estimates = {
        f"rho:{names[row]},{names[column]}": float(correlation[row, column])
        for row in range(len(pairs.series))
        for column in range(row + 1, len(names))
    }
    likelihood = _log_likelihood(scores, correlation, dof)
    return CopulaFit({"correlation": correlation, "dof": dof}, estimates, likelihood)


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
