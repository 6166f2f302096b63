"""The paper's Gaussian and t copulas, whose conditionals are in closed form."""

import math
from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np
from numpy.random import Generator
from scipy import special

from tailcast.plugin import Diagnosis, Floats
from tailcast_copula import _student
from tailcast_copula._copula import Copula, CopulaFit, Pairs

_RESAMPLES = 50
_BLOCK_DAYS = 20


class StudentCopula(Copula):
    """The t copula of equation 19."""

    correlation: Floats
    """Of today's scores and then yesterday's, shape (2 × series, 2 × series)."""
    dof: float

    @classmethod
    def fit(cls, uniforms: Floats, series: Sequence[str]) -> CopulaFit[Self]:
        return cls._fit(Pairs.of(uniforms, series))

    @classmethod
    def _fit(cls, pairs: Pairs) -> CopulaFit[Self]:
        found = _student.estimate(lambda dof: pairs.join(_student.quantile(dof, pairs.uniforms)))
        return cls._as_fit(found, pairs)

    @classmethod
    def _as_fit(cls, found: _student.Estimate, pairs: Pairs) -> CopulaFit[Self]:
        estimates = named_correlations("rho", found.correlation[: len(pairs.series)], pairs.names())
        if found.dof < math.inf:
            estimates["dof"] = found.dof
        copula = cls(correlation=found.correlation, dof=found.dof)
        return CopulaFit(copula, estimates, found.log_likelihood)

    def diagnose(self, uniforms: Floats, series: Sequence[str], rng: Generator) -> Diagnosis:
        """Standard errors by a block bootstrap, which takes the marginals as known."""
        pairs, fits = Pairs.of(uniforms, series), []
        for _ in range(_RESAMPLES):
            starts = rng.integers(len(pairs.days), size=(len(pairs.days) // _BLOCK_DAYS + 1, 1))
            days = pairs.days.take(starts + np.arange(_BLOCK_DAYS), mode="wrap").ravel()
            try:
                fits.append(self._fit(pairs._replace(days=days)).estimates)
            except np.linalg.LinAlgError:  # A short history may repeat too few distinct days.
                return Diagnosis()
        return Diagnosis({name: float(np.std([f[name] for f in fits], ddof=1)) for name in fits[0]})

    def scores(self, uniforms: Floats) -> Floats:
        return _student.quantile(self.dof, uniforms)

    def draw(self, yesterday: Floats, count: int, rng: Generator) -> Floats:
        location, widening, scatter, dof = self._given(yesterday)
        return location + widening * _student.sample(scatter, dof, count, rng)

    def pits(self, today: Floats, yesterday: Floats) -> Floats:
        pits, gaps = np.empty_like(today), np.isnan(yesterday)
        for pattern in np.unique(gaps, axis=0):
            rows = (gaps == pattern).all(axis=1)
            given = self._given(yesterday[rows])
            pits[rows] = special.stdtr(given.dof, (today[rows] - given.location) / given.scale)
        return pits

    def quantiles(self, yesterday: Floats, levels: Floats) -> Floats:
        given = self._given(yesterday)
        return given.location + given.scale * _student.quantile(given.dof, levels)[:, None]

    def _given(self, yesterday: Floats) -> _student.Conditional:
        return _student.conditional(self.correlation, self.dof, yesterday)


class GaussianCopula(StudentCopula):
    """The Gaussian copula of equation 18: a t copula whose `dof` is infinite."""

    @classmethod
    def _fit(cls, pairs: Pairs) -> CopulaFit[Self]:
        scores = pairs.join(special.ndtri(pairs.uniforms))
        return cls._as_fit(_student.estimate_at(scores, math.inf), pairs)


class TemporalCopula(Copula):
    """Equation 21: a t copula for each series alone."""

    parts: list[StudentCopula]

    @classmethod
    def fit(cls, uniforms: Floats, series: Sequence[str]) -> CopulaFit[Self]:
        fits = [StudentCopula.fit(uniforms[:, [i]], [name]) for i, name in enumerate(series)]
        return CopulaFit(
            cls(parts=[fit.copula for fit in fits]),
            _by_series([fit.estimates for fit in fits], series),
            sum(fit.log_likelihood for fit in fits),
        )

    def diagnose(self, uniforms: Floats, series: Sequence[str], rng: Generator) -> Diagnosis:
        found = (part.diagnose(uniforms[:, own], series[own], rng) for part, own in self._parts())
        return Diagnosis(_by_series([dict(one.standard_errors) for one in found], series))

    def scores(self, uniforms: Floats) -> Floats:
        return np.hstack([part.scores(uniforms[:, own]) for part, own in self._parts()])

    def draw(self, yesterday: Floats, count: int, rng: Generator) -> Floats:
        return np.hstack([part.draw(yesterday[:, own], count, rng) for part, own in self._parts()])

    def pits(self, today: Floats, yesterday: Floats) -> Floats:
        return np.hstack([p.pits(today[:, own], yesterday[:, own]) for p, own in self._parts()])

    def quantiles(self, yesterday: Floats, levels: Floats) -> Floats:
        return np.hstack([p.quantiles(yesterday[:, own], levels) for p, own in self._parts()])

    def _parts(self) -> Iterator[tuple[StudentCopula, slice]]:
        return ((part, slice(column, column + 1)) for column, part in enumerate(self.parts))


def _by_series(figures: Sequence[dict[str, float]], series: Sequence[str]) -> dict[str, float]:
    """Merge the figures of each series' own copula, adding the series to the name `dof`."""
    return {
        f"dof:{name},{name}(-1)" if key == "dof" else key: value
        for name, own in zip(series, figures, strict=True)
        for key, value in own.items()
    }


def named_correlations(label: str, rows: Floats, names: Sequence[str]) -> dict[str, float]:
    """The entries above the diagonal in the first `rows` of a correlation matrix, by name."""
    pairs = ((i, j) for i in range(len(rows)) for j in range(i + 1, len(names)))
    return {f"{label}:{names[i]},{names[j]}": float(rows[i, j]) for i, j in pairs}
